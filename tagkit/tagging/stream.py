"""Tags any amount of text in constant memory, a block at a time on each core."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

from tagkit.corpus.columns import ColumnBlock
from tagkit.corpus.convert import Writer
from tagkit.corpus.corpus import Column, Corpus
from tagkit.corpus.jsonl import JsonBlock
from tagkit.corpus.layout import PREDICTED, Block, ReadOptions
from tagkit.corpus.parts import Part, can_be_cut, parts_of
from tagkit.corpus.reader import Parser, Reader
from tagkit.corpus.stream import BLOCK_BYTES, Source
from tagkit.errors import DataError, UsageError, quote
from tagkit.models.decoder import Decoder, Decoding
from tagkit.models.tagger import Tagger
from tagkit.runtime.threads import Workers
from tagkit.tagging import scored

if TYPE_CHECKING:
    from tagkit.runtime.cluster import Cluster

log = logging.getLogger("tagkit")


@dataclass(frozen=True)
class Request:
    tagger: Tagger
    decoding: Decoding
    to: str | None = None  # an output format, in place of the input's
    nbest: int = 0
    marginals: bool = False
    pin: bool = False

    @property
    def detailed(self) -> bool:
        return bool(self.nbest or self.marginals)

    @cached_property
    def decoder(self) -> Decoder:
        return Decoder(
            self.tagger.model, self.tagger.label_set, self.decoding, self.nbest, self.marginals, self.marginals
        )


class _Job(NamedTuple):
    parser: Parser
    text: Part | tuple[int, bytes]  # for a worker to read, or already read
    opens_file: bool


def tag_stream(
    request: Request, sources: Sequence[Source], reading: ReadOptions, workers: "Workers | Cluster"
) -> Iterator[bytes]:
    if request.detailed and request.to not in (None, "columns", "jsonl"):
        raise UsageError(f"--to {request.to} has no place for --nbest or --marginals", "Use --to columns or jsonl.")
    _ = request.decoder  # so that options that the model cannot honour are refused before any input is read
    writer, ending = Writer(request.to or "columns"), b"\n\n"
    jobs = _jobs(request, sources, reading, remote=not isinstance(workers, Workers))
    for needs_gap, results in workers.stream(partial(_do, request), jobs):
        if needs_gap and not ending.endswith(b"\n\n"):
            ending = b"\n\n"
            yield b"\n"  # else the last sentence of one file would run into the first of the next
        for result in results:
            output = writer.write(result) if isinstance(result, Corpus) else result
            ending = (ending + output[-2:])[-2:]
            yield output
    for what, cells in writer.altered.items():
        log.warning("%d cells %s", cells, what)


def _jobs(request: Request, sources: Sequence[Source], reading: ReadOptions, remote: bool) -> Iterator[_Job]:
    for source in sources:
        reader = request.tagger.open(source, reading)
        _settle_columns(request, reader, reading)
        texts = parts_of(reader.closed(), BLOCK_BYTES) if remote and can_be_cut(reader) else reader.chunks()
        for number, text in enumerate(texts):
            yield _Job(reader.parser, text, number == 0)  # type: ignore[arg-type]


def _do(request: Request, job: _Job) -> tuple[bool, list[bytes | Corpus]]:
    chunks = job.text.chunks() if isinstance(job.text, Part) else [job.text]
    needs_gap = job.opens_file and (request.to or job.parser.layout.format) in ("columns", "conllu", "crfsuite")
    return needs_gap, [_tag_chunk(request, job.parser, chunk) for chunk in chunks]


def _settle_columns(request: Request, reader: Reader, reading: ReadOptions) -> None:
    schema, trained = reader.schema, request.tagger.schema
    if request.pin and not schema.label and not reader.empty:
        raise DataError("--pin needs a column of labels", "Add one, with _ for each free token.", reader.name)
    foreign = schema.format == "conllu" and reading.label is None and trained.format != "conllu"
    if foreign and request.tagger.label_set.scheme and request.to is None:
        remedy = "Name one with --label, such as misc, or write another format with --to."
        raise UsageError("CoNLL-U has no column for this model's labels", remedy, reader.name)


def _tag_chunk(request: Request, parser: Parser, chunk: tuple[int, bytes]) -> bytes | Corpus:
    """Finished output, or a corpus for the one writer that keeps count across blocks."""
    block, labels = parser.parse(chunk), request.tagger.label_set
    corpus, trained = block.corpus, request.tagger.schema
    if isinstance(block, JsonBlock) and trained.format == "jsonl" and len(trained.label) == 1:
        block.new_key = trained.name_of(trained.label[0])
    if chunk[0] == 1 and not request.pin:
        _warn_if_text(block, labels.names)
    found = request.decoder.analyse(request.tagger.aligned(corpus), corpus.labels if request.pin else None)
    if request.to == "jsonl" or (request.detailed and request.to is None and corpus.schema.format == "jsonl"):
        return scored.as_json(block, found, labels, bool(request.nbest))
    in_kind = request.to in (None, corpus.schema.format)
    if request.detailed:
        return scored.as_columns(
            block if in_kind and isinstance(block, ColumnBlock) else corpus, found, labels, bool(request.nbest)
        )
    if in_kind:
        return block.tagged(labels.columns(found.paths[0]))
    return _with_prediction(corpus, Column(found.paths[0], labels.names), request)


def _with_prediction(corpus: Corpus, predicted: Column, request: Request) -> Corpus:
    """The input's word, extra and gold columns, then the prediction as the label."""
    schema, trained = corpus.schema, request.tagger.schema
    others = [
        n for n in range(schema.width) if n != schema.word and n not in schema.label and schema.format != "conllu"
    ]
    columns = {"word": corpus.words} | {
        schema.name_of(n) if schema.names else f"column{n:02}": corpus.columns[n] for n in others
    }
    if schema.label and corpus.tokens:
        columns["gold"] = corpus.labels
    if request.to == "conllu" and trained.format == "conllu":
        parts = request.tagger.label_set.columns(predicted.ids)
        columns |= {trained.names[n]: part for n, part in zip(trained.label, parts, strict=False)}
    else:
        columns[PREDICTED] = predicted
    schema = replace(
        schema, width=len(columns), word=0, label=(len(columns) - 1,), names=tuple(columns), format="columns"
    )
    return replace(corpus, columns=list(columns.values()), schema=schema)


def _warn_if_text(block: Block, labels: list[str]) -> None:
    """A short line of running text reads as one token with a gold label."""
    corpus = block.corpus
    spaced = corpus.schema.format == "columns" and corpus.schema.separator == " "
    if spaced and corpus.schema.label and len(corpus) == 1 and not set(corpus.labels.values) & set(labels):
        remedy = "for a sentence a line, pass --format text or raw"
        log.warning(
            "%s: read as columns, though %s is not a label; %s", corpus.where(0), quote(corpus.labels[0]), remedy
        )
