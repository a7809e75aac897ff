"""Output that carries more than one label a token: n-best lists, probabilities, spans and offsets."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from tagkit.corpus import jsonl
from tagkit.corpus.columns import ColumnBlock
from tagkit.corpus.convert import Writer
from tagkit.corpus.corpus import Column, Corpus
from tagkit.corpus.layout import Block
from tagkit.corpus.sentences import LineBlock
from tagkit.corpus.write import column_text
from tagkit.models.decoder import Analysis
from tagkit.models.labels import LabelSet
from tagkit.runtime.arrays import Floats, Offsets

SHOWN_FROM = 0.001  # in columns, a token's other labels are listed from this probability up


def as_columns(source: ColumnBlock | Corpus, found: Analysis, labels: LabelSet, ranked: bool) -> bytes:
    """Each labelling of each sentence, under comments that give its rank and probability."""
    corpus = source.corpus if isinstance(source, ColumnBlock) else source
    if not corpus.tokens:
        return source.data if isinstance(source, ColumnBlock) else b""
    conllu = isinstance(source, ColumnBlock) and corpus.schema.format == "conllu"
    shares = found.probabilities if len(found.log_z) else None
    spread = Column.of(_distributions(found.marginals, labels.names)) if found.marginals.size else None
    versions = []
    for rank, path in enumerate(found.paths[: np.isfinite(found.scores).any(axis=1).sum() or 1]):
        extras = dict(_probability_columns(found, rank, labels, corpus.starts), Labels=spread) if spread else {}
        cells = [column.mapped((name + "=").__add__) if conllu else column for name, column in extras.items()]
        if isinstance(source, ColumnBlock):
            text, lines = source.tagged(labels.columns(path), cells), corpus.lines - source.first_line
        else:
            columns = [*Writer("columns").cells(corpus).values(), Column(path, labels.names), *cells]
            text = column_text(columns, corpus.starts, "\t")
            lines = np.arange(corpus.tokens) + np.repeat(np.arange(len(corpus)), np.diff(corpus.starts))
        versions.append(text.split(b"\n")[:-1])
    out, done, plain = [], 0, versions[0]
    for sentence, (first, stop) in enumerate(pairwise(corpus.starts.tolist())):
        top = body = int(lines[first])
        end = int(lines[stop - 1]) + 1
        while conllu and top > done and plain[top - 1].strip():
            top -= 1
            body -= not plain[top].startswith(b"#")  # a range row goes with the tokens
        while conllu and end < len(plain) and plain[end].strip():
            end += 1
        out += plain[done:top]
        for rank, version in enumerate(versions):
            if rank and found.scores[rank, sentence] == -np.inf:
                break
            notes = [f"# rank = {rank + 1}", f"# score = {found.scores[rank, sentence]:.6f}"] if ranked else []
            notes += [] if shares is None else [f"# probability = {shares[rank, sentence]:.6g}"]
            out += [*version[top:body], *(note.encode() for note in notes), *version[body:end], b""]
        done = end + (end < len(plain) and not plain[end].strip())
    return b"\n".join([*out, *plain[done:], b""])


def _probability_columns(found: Analysis, rank: int, labels: LabelSet, starts: Offsets) -> dict[str, Column]:
    path = found.paths[rank]
    own = found.marginals[np.arange(len(path)), path]
    columns = {"Probability": Column.of(f"{share:.6f}" for share in own.tolist())}
    if found.span_probabilities:
        cells = ["_"] * len(path)
        for (first, end, _), share in zip(
            labels.spans.spans(path, starts).tolist(), found.span_probabilities[rank], strict=True
        ):
            cells[first:end] = [f"{share:.6f}"] * (end - first)
        columns["SpanProbability"] = Column.of(cells)
    return columns


def _distributions(marginals: Floats, names: list[str]) -> Iterator[str]:
    order = np.argsort(-marginals, axis=1, kind="stable")
    for shares, best, shown in zip(marginals, order, (marginals >= SHOWN_FROM).sum(axis=1).clip(1), strict=True):
        yield ",".join(f"{names[label]}:{shares[label]:.6f}" for label in best[:shown])


def as_json(block: Block, found: Analysis, labels: LabelSet, ranked: bool) -> bytes:
    corpus = block.corpus
    records, filled = _records(block, Column(found.paths[0], labels.names))
    shares = found.probabilities.tolist() if len(found.log_z) else None
    spans = [_spans(block, filled, found, rank, labels) for rank in range(len(found.paths))] if labels.scheme else []
    for sentence, (record, (first, stop)) in enumerate(zip(filled, pairwise(corpus.starts.tolist()), strict=True)):
        details = [
            ({"probability": shares[rank][sentence]} if shares else {})
            | ({"spans": spans[rank][sentence]} if spans else {})
            for rank in range(len(found.paths))
        ]
        if "spans" in record:  # the input's own
            record.setdefault("gold_spans", record["spans"])
        record |= details[0]
        if found.marginals.size:
            rows = found.marginals[first:stop].astype(np.float64).round(7).tolist()
            record["marginals"] = [dict(zip(labels.names, row, strict=True)) for row in rows]
        if ranked:
            record["nbest"] = [
                {"tags": [labels.names[label] for label in path[first:stop].tolist()], "score": score, **detail}
                for path, score, detail in zip(found.paths, found.scores[:, sentence].tolist(), details, strict=True)
                if score > -np.inf
            ]
    for record in records if spans or labels.scheme else ():
        record.setdefault("spans", [])
    return jsonl.dump(records)


def _records(block: Block, predicted: Column) -> tuple[list[jsonl.Record], list[jsonl.Record]]:
    """A record for each line of the output, and those among them that have tokens."""
    corpus = block.corpus
    if isinstance(block, jsonl.JsonBlock):
        records = block.labelled(predicted, keep_gold=True)
        return records, [record for record in records if record[corpus.schema.names[corpus.schema.word]]]
    filled = Writer("jsonl").records(corpus) if corpus.tokens else []
    for record, tags in zip(filled, corpus.by_sentence(predicted), strict=True):
        if "tags" in record:
            record[jsonl.GOLD] = record.pop("tags")
        record["tags"] = tags
    if not isinstance(block, LineBlock) or corpus.schema.format == "slash":
        return filled, filled
    tagged = iter(filled)
    records = [
        {"text": text, **(next(tagged) if offsets else {"tokens": [], "tags": []}), "offsets": offsets}
        for text, offsets in zip(block.texts, block.offsets, strict=True)
    ]
    return records, [record for record in records if record["tokens"]]


def _spans(block: Block, records: list[jsonl.Record], found: Analysis, rank: int, labels: LabelSet) -> list[list[Any]]:
    corpus, by_sentence = block.corpus, [list[Any]() for _ in records]
    if not records:
        return by_sentence
    spans = labels.spans.spans(found.paths[rank], corpus.starts)
    sentences = np.searchsorted(corpus.starts, spans[:, 0], side="right") - 1
    has_text = isinstance(block, LineBlock) and corpus.schema.format != "slash"
    for number, ((first, end, kind), sentence) in enumerate(zip(spans.tolist(), sentences.tolist(), strict=True)):
        record, base = records[sentence], int(corpus.starts[sentence])
        span: dict[str, Any] = {"type": labels.spans.types[kind], "token_start": first - base, "token_end": end - base}
        if has_text:
            span |= {"start": record["offsets"][first - base][0], "end": record["offsets"][end - base - 1][1]}
            span["text"] = record["text"][span["start"] : span["end"]]
        else:
            span["text"] = " ".join(corpus.words[token] for token in range(first, end))
        if found.span_probabilities:
            span["probability"] = round(float(found.span_probabilities[rank][number]), 7)
        by_sentence[sentence].append(span)
    return by_sentence
