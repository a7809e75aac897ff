"""Adds a prediction to JSON objects, without losing any field that they have."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tagkit.corpus.names import free_name
from tagkit.formats.base import Block
from tagkit.formats.losses import Losses
from tagkit.formats.prediction import Prediction
from tagkit.runtime.arrays import Int64s

Record = dict[str, Any]

DETAIL_KEYS = ("spans", "offsets", "nbest", "marginals", "probabilities")  # lists that are not columns


def move_field(record: Record, key: str, new_key: str, value: Any, losses: Losses) -> None:
    """Set a field, first moving any value that the input had there to `new_key`, numbered if that is taken."""
    if key in record:
        losses.moved[key] = free_name(new_key, record)
        record[losses.moved[key]] = record[key]
    record[key] = value


def add_details(
    records: list[Record], lengths: list[int], block: Block, prediction: Prediction, losses: Losses
) -> None:
    """Add spans, probabilities and n-best lists to the records. Each has `lengths` tokens, in whole sentences."""
    corpus, ends = block.corpus, np.cumsum(lengths, dtype=np.int64)
    firsts = ends - lengths
    sentences, stops = (np.searchsorted(corpus.starts, edges).tolist() for edges in (firsts, ends))
    spans = [list(_spans_by_record(block, prediction, rank, firsts, ends)) for rank in prediction.ranks]
    for number, (record, first, end) in enumerate(zip(records, firsts.tolist(), ends.tolist(), strict=True)):
        sentence, ranks = sentences[number], list[Record]()
        for rank in prediction.ranks:
            ranks.append({})
            if prediction.probabilities is not None and end > first:
                ranks[-1]["probability"] = float(prediction.probabilities[rank, sentence : stops[number]].prod())
            if prediction.reading:
                ranks[-1]["spans"] = spans[rank][number]
        fields = dict(ranks[0])
        if prediction.marginals is not None and end > first:
            rows = prediction.marginals[first:end].astype(np.float64).round(7).tolist()
            fields["marginals"] = [dict(zip(prediction.names, row, strict=True)) for row in rows]
        if prediction.scores is not None and end > first:
            fields["nbest"] = [
                {"tags": [prediction.names[label] for label in path[first:end].tolist()], "score": score, **detail}
                for path, score, detail in zip(
                    prediction.paths, prediction.scores[:, sentence].tolist(), ranks, strict=False
                )
                if score > -np.inf
            ]
        for key, value in fields.items():
            move_field(record, key, "gold_spans" if key == "spans" else f"input_{key}", value, losses)


def _spans_by_record(
    block: Block, prediction: Prediction, rank: int, firsts: Int64s, ends: Int64s
) -> Iterator[list[Record]]:
    """Yield each record's spans at this rank, as JSON objects."""
    corpus = block.corpus
    spans = prediction.spans(corpus.starts, rank)
    cuts, listed = np.searchsorted(spans[:, 0], ends).tolist(), spans.tolist()
    types = prediction.reading.types if prediction.reading else []
    for record, (base, low, high) in enumerate(zip(firsts.tolist(), [0, *cuts], cuts, strict=False)):
        found = []
        for number in range(low, high):
            first, end, kind = listed[number]
            span: Record = {"type": types[kind], "token_start": first - base, "token_end": end - base}
            if block.passages is None:
                span["text"] = " ".join(corpus.words[token] for token in range(first, end))
            else:
                passage = block.passages[record]
                start, stop = passage.offsets[first - base][0], passage.offsets[end - base - 1][1]
                shift = passage.start or 0
                span |= {"start": shift + start, "end": shift + stop, "text": passage.text[start:stop]}
            if prediction.span_probabilities:
                span["probability"] = round(float(prediction.span_probabilities[rank][number]), 7)
            found.append(span)
        yield found
