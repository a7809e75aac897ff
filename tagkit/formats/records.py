"""Adds a prediction to JSON objects, without losing any field that they have."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.names import free_name
from tagkit.formats.losses import Losses
from tagkit.formats.prediction import Prediction
from tagkit.runtime.arrays import Int64s
from tagkit.text.passages import Passages

Record = dict[str, Any]

DETAIL_KEYS = ("spans", "offsets", "nbest", "marginals", "probabilities")  # lists that are not columns


def move_field(record: Record, key: str, new_key: str, value: Any, losses: Losses) -> None:
    """Set a field, first moving any value that the input had there to `new_key`, numbered if that is taken."""
    if key in record:
        losses.moved[key] = free_name(new_key, record)
        record[losses.moved[key]] = record[key]
    record[key] = value


def move_gold(record: Record, key: str, value: Any, losses: Losses) -> None:
    """Set a field of spans, moving the input's to gold_KEY. Any already there are from before a correction."""
    if key in record:
        move_field(record, f"gold_{key}", f"earlier_gold_{key}", record[key], losses)
        losses.moved[key] = f"gold_{key}"
    record[key] = value


def add_details(
    records: list[Record],
    lengths: list[int],
    corpus: Corpus,
    passages: Passages | None,
    prediction: Prediction,
    losses: Losses,
) -> None:
    """Add spans, probabilities and n-best lists to the records. Each has `lengths` tokens, in whole sentences."""
    ends = np.cumsum(lengths, dtype=np.int64)
    firsts = ends - lengths
    sentences, stops = (np.searchsorted(corpus.starts, edges).tolist() for edges in (firsts, ends))
    spans = [list(_spans_by_record(corpus, passages, prediction, rank, firsts, ends)) for rank in prediction.ranks]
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
    corpus: Corpus, passages: Passages | None, prediction: Prediction, rank: int, firsts: Int64s, ends: Int64s
) -> Iterator[list[Record]]:
    """Yield each record's spans at this rank, as JSON objects."""
    spans = prediction.spans(corpus.starts, rank)
    cuts, listed = np.searchsorted(spans[:, 0], ends).tolist(), spans.tolist()
    types = prediction.types
    shifts = [] if passages is None else passages.shifts().tolist()
    for record, (base, low, high) in enumerate(zip(firsts.tolist(), [0, *cuts], cuts, strict=False)):
        found = []
        for number in range(low, high):
            first, end, kind = listed[number]
            span: Record = {"type": types[kind], "token_start": first - base, "token_end": end - base}
            if passages is None:
                span["text"] = " ".join(corpus.words[token] for token in range(first, end))
            else:
                start, stop, shift = passages.offsets.item(first, 0), passages.offsets.item(end - 1, 1), shifts[record]
                span |= {"start": shift + start, "end": shift + stop, "text": passages.texts.string[start:stop]}
            if prediction.span_probabilities:
                span["probability"] = round(float(prediction.span_probabilities[rank][number]), 7)
            found.append(span)
        yield found
