"""Builds the page of `eval --html` and `audit --html`. Corpus text reaches it only as JSON, and is set as text."""

import base64
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layers import END, FIRST
from tagkit.evaluation import errors
from tagkit.evaluation.scores import Comparison
from tagkit.runtime.arrays import Array, Int64s

LONGEST_PASSAGE = 150  # tokens; a longer sentence is shown in pieces
_KINDS = {errors.CORRECT: "correct", errors.TYPE: "type", errors.BOUNDARY: "boundary"}


def error_page(comparison: Comparison, gold: Corpus, result: dict[str, Any], title: str) -> str:
    """Return the page's HTML. For an audit, `result` has "suspects", each a token and a score."""
    starts = _passages(comparison)
    gold_spans, predicted_spans = comparison.gold_spans, comparison.predicted_spans
    data = {
        "title": title,
        "result": result,
        "confusion": errors.confusions(comparison),
        "labels": comparison.names,
        "vocabulary": gold.words.values,
        "words": gold.words.ids.tolist(),
        "gold": comparison.gold.tolist(),
        "predicted": comparison.predicted.tolist(),
        "starts": starts.tolist(),
        "places": [gold.where(token) for token in starts[:-1].tolist()],
        "goldSpans": _judged(comparison.types, gold_spans, predicted_spans, "missed"),
        "predictedSpans": _judged(comparison.types, predicted_spans, gold_spans, "spurious"),
    }
    frame, script = (Path(__file__).with_suffix(suffix).read_text("utf-8") for suffix in (".html", ".js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    frame = frame.replace("{digest}", digest).replace("{script}", script)
    return frame.replace("{data}", json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"))


def _judged(types: list[str], spans: Int64s, others: Int64s, unmatched: str) -> list[list[int | str]]:
    """List one side's spans with their verdicts, each before those that lie within it."""
    spans = spans[np.lexsort((-spans[:, END], spans[:, FIRST]))]
    verdicts = zip(spans.tolist(), errors.verdicts(spans, others).tolist(), strict=True)
    return [[first, end, types[kind], _KINDS.get(verdict, unmatched)] for (first, end, kind, *_), verdict in verdicts]


def _passages(comparison: Comparison) -> Array:
    """Return the sentence starts, with long sentences also cut where that splits no span."""
    tokens, starts = len(comparison.gold), comparison.starts
    spans = np.vstack([comparison.gold_spans, comparison.predicted_spans])
    opened, closed = (np.bincount(ends, minlength=tokens + 1) for ends in (spans[:, 0] + 1, spans[:, 1]))
    free = np.flatnonzero(np.cumsum(opened - closed) == 0)
    long = np.flatnonzero(np.diff(starts) > LONGEST_PASSAGE)
    wanted = [np.arange(starts[sentence], starts[sentence + 1], LONGEST_PASSAGE) for sentence in long]
    return np.union1d(starts, free[np.searchsorted(free, np.concatenate([starts[:1], *wanted]))])
