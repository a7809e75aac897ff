"""Scores the folds of a cross-validation, together and apart."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layers import Layer
from tagkit.corpus.schemes import Scheme
from tagkit.evaluation.scores import Comparison, Report


@dataclass(frozen=True)
class Round:
    """Holds what is predicted for each fold by a model that learned from a share of the other folds."""

    share: float
    sentences: list[int]  # that each model learned from
    predicted: list[Layer]


def fold_reports(
    held_out: Sequence[Corpus], predicted: Sequence[Layer], strict: bool = False, scheme: Scheme | None = None
) -> tuple[Report, list[Report]]:
    """Return the report on all the folds together, and that on each."""
    gold = [fold.gold for fold in held_out]
    whole = Comparison(Layer.concatenate(gold), Layer.concatenate(predicted), strict, scheme)
    parts = [Comparison(*sides, strict, whole.scheme).report() for sides in zip(gold, predicted, strict=True)]
    return whole.report(), parts


def fold_scores(
    held_out: Sequence[Corpus], rounds: Sequence[Round], strict: bool, scheme: Scheme | None
) -> dict[str, Any]:
    """Return the fields of `eval`'s result for folds. The last round is the one that learned from all it could."""
    reports = [fold_reports(held_out, each.predicted, strict, scheme) for each in rounds]
    whole, parts = reports[-1]
    by_fold = [_f1_by_name(part) for part in parts]
    by_name = {name: _spread([own.get(name) for own in by_fold]) for name in _f1_by_name(whole)}
    folds = {"count": len(parts), "measure": whole.headline[0], **_headlines(whole, parts)}
    result: dict[str, Any] = {"folds": folds | {"types" if whole.spans else "labels": by_name}}
    if len(rounds) > 1:
        result["curve"] = [
            {"share": each.share, "sentences": round(statistics.mean(each.sentences)), **_headlines(*own)}
            for each, own in zip(rounds, reports, strict=True)
        ]
    return result


def _f1_by_name(report: Report) -> dict[str, float]:
    scores = report.labels if report.types is None else report.types
    return {name: score.f1 for name, score in scores.items()}


def _headlines(whole: Report, parts: Sequence[Report]) -> dict[str, Any]:
    return {"score": whole.headline[1], **_spread([_headline(part) for part in parts])}


def _headline(report: Report) -> float | None:
    """Return a fold's score, or None if it has nothing to score."""
    is_empty = not (report.spans.gold or report.spans.predicted) if report.spans else not report.tokens
    return None if is_empty else report.headline[1]


def _spread(scores: list[float | None]) -> dict[str, Any]:
    known = [score for score in scores if score is not None]
    return {"deviation": statistics.stdev(known) if len(known) > 1 else None, "scores": scores}
