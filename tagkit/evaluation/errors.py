"""Finds where a system goes wrong: confusions, kinds of span error, and words that training never saw."""

from collections.abc import Container
from typing import Any

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.layers import END, FIRST
from tagkit.corpus.nesting import are_inner
from tagkit.evaluation.scores import Comparison, matched, percent
from tagkit.runtime.arrays import Array, Int64s
from tagkit.text.typography import plain

CORRECT, TYPE, BOUNDARY, UNMATCHED = range(4)


def confusions(comparison: Comparison) -> dict[str, dict[str, int]]:
    """Count tokens by gold label, then by predicted label."""
    names, size = comparison.names, len(comparison.names)
    cells, counts = np.unique(comparison.gold.astype(np.int64) * size + comparison.predicted, return_counts=True)
    table: dict[str, dict[str, int]] = {}
    for cell, number in zip(cells.tolist(), counts.tolist(), strict=True):
        table.setdefault(names[cell // size], {})[names[cell % size]] = number
    return table


def verdicts(spans: Int64s, others: Int64s) -> Array:
    """Judge each span as CORRECT; TYPE, if only that differs; BOUNDARY, if it overlaps another; or else UNMATCHED."""
    begun = np.searchsorted(np.sort(others[:, FIRST]), spans[:, END])
    ended = np.searchsorted(np.sort(others[:, END]), spans[:, FIRST], side="right")
    tests = [matched(spans, others), matched(spans, others, typed=False), begun > ended]
    return np.select(tests, [CORRECT, TYPE, BOUNDARY], UNMATCHED)


def span_errors(comparison: Comparison) -> dict[str, int]:
    """Count the gold spans with each kind of error, and the spurious spans, which overlap no gold span."""
    gold, predicted = comparison.gold_spans, comparison.predicted_spans
    kinds = np.bincount(verdicts(gold, predicted), minlength=4).tolist()
    spurious = int((verdicts(predicted, gold) == UNMATCHED).sum())
    return {"type": kinds[TYPE], "boundary": kinds[BOUNDARY], "missed": kinds[UNMATCHED], "spurious": spurious}


def inner_spans(comparison: Comparison) -> dict[str, Any]:
    """Return the field that says how many of the gold spans that lie within others were found, if any do."""
    found = comparison.found[are_inner(comparison.gold_spans)]
    counts = {"gold": len(found), "correct": int(found.sum())}
    return {"inner": counts | {"recall": percent(counts["correct"], len(found))}} if len(found) else {}


def by_familiarity(comparison: Comparison, words: Column, vocabulary: Container[str]) -> dict[str, dict[str, float]]:
    words = words.normalised()
    seen = np.array([word in vocabulary or plain(word) in vocabulary for word in words.values], bool)[words.ids]
    return {
        name: {"tokens": int(chosen.sum()), "accuracy": percent(int(comparison.right[chosen].sum()), int(chosen.sum()))}
        for name, chosen in (("seen", seen), ("unseen", ~seen))
    }
