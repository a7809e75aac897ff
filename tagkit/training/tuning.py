"""Scores settings on held-out data or by cross-validation, and searches the regularisation."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layers import Layer
from tagkit.errors import UsageError, count
from tagkit.evaluation.folds import fold_reports
from tagkit.runtime.arrays import split_runs
from tagkit.tagging.tagger import Tagger
from tagkit.training.fit import fit, prepare
from tagkit.training.options import Options
from tagkit.training.trainer import Data, Monitor

log = logging.getLogger("tagkit")

VALUES = {"l2": (10.0, 3.0, 1.0, 0.3, 0.1, 0.03, 0.01), "l1": (3.0, 1.0, 0.3, 0.1, 0.03, 0.01)}
MOST_REPEATED = 0.1  # of the tokens; real corpora repeat a few short sentences
TrialSettings = dict[str, float]  # the settings that differ between trials
Run = tuple[int, int]  # a fold's first sentence, and one past its last


@dataclass(frozen=True)
class Trial:
    settings: TrialSettings
    measure: str
    score: float  # over all held-out tokens together
    folds: list[float]


def candidates(penalty: str, values: Sequence[float]) -> list[TrialSettings]:
    """Return the settings to try, with the strongest penalty first."""
    return [{penalty: value} for value in sorted(set(values or VALUES[penalty]), reverse=True)]


def on_dev(data: Data, options: Options, dev: Corpus, tried: list[TrialSettings]) -> tuple[list[Trial], Tagger]:
    """Score each candidate on `dev`. Return the trials and the best model."""
    trials = list[Trial]()
    for candidate, tagger in zip(tried, _fits(data, options, tried), strict=True):
        trials.append(_trial(candidate, [dev], [tagger.predict(dev, threads=options.threads)]))
        log.info("%s: %s %.2f", describe(candidate), trials[-1].measure, trials[-1].score)
        if best(trials) is trials[-1]:
            winner = tagger
    return trials, winner


def cross_validated(data: Data, options: Options, folds: int, tried: list[TrialSettings]) -> list[Trial]:
    """Cross-validate each candidate."""
    corpus, spans = data.corpus, folds_of(data.corpus, folds)
    held_out, predictions = [corpus.select(np.arange(*span)) for span in spans], [list[Layer]() for _ in tried]
    for number, (span, fold) in enumerate(zip(spans, held_out, strict=True), 1):
        log.info("Fold %d of %d", number, folds)
        rest = outside(corpus, span)
        for own, tagger in zip(predictions, _fits(Data.of(rest, encoding=data.encoding), options, tried), strict=True):
            own.append(tagger.predict(fold, threads=options.threads))
    return [_trial(candidate, held_out, own) for candidate, own in zip(tried, predictions, strict=True)]


def folds_of(corpus: Corpus, folds: int) -> list[Run]:
    """Cut a corpus into runs of sentences that keep documents whole, and so keep a document's names on one side."""
    if len(corpus) < folds:
        raise UsageError(f"{count(len(corpus), 'sentence')} cannot make {folds} folds", "Give fewer --folds.")
    units = corpus.document_offsets()
    if len(units) <= folds:
        cause = f"{count(len(units) - 1, 'document')} cannot make {folds} folds, so some are cut"
        log.warning("%s: %s, and scores will be too high", corpus.name, cause)
        units = np.arange(len(corpus) + 1)
    runs = split_runs(corpus.starts[units], folds)
    if len(runs) < folds:
        runs = split_runs(np.arange(len(units)), folds)
    found = [(int(units[first]), int(units[stop])) for first, stop in runs]
    if (share := _repeated_share(corpus, found)) >= MOST_REPEATED:
        cause = f"{share:.0%} of the text is in sentences that another fold has too, so scores will be too high"
        log.warning("%s: %s; give each text once", corpus.name, cause)
    return found


def _repeated_share(corpus: Corpus, folds: list[Run]) -> float:
    """Return the share of the tokens whose sentence is in more than one fold."""
    if corpus.attributes:
        return 0
    places, words = defaultdict[bytes, list[int]](list), corpus.words.normalised().ids
    for fold, (first, stop) in enumerate(folds):
        for start, end in pairwise(corpus.starts[first : stop + 1].tolist()):
            places[words[start:end].tobytes()].append(fold)
    repeated = sum(len(sentence) * len(own) for sentence, own in places.items() if own[0] != own[-1])
    return repeated / words.nbytes


def outside(corpus: Corpus, fold: Run) -> Corpus:
    """Return the sentences that a fold's model may learn from."""
    return corpus.select(np.r_[: fold[0], fold[1] : len(corpus)])


def best(trials: list[Trial]) -> Trial:
    """Return the trial with the highest score. A tie goes to the stronger penalty."""
    return max(trials, key=lambda trial: trial.score)


def describe(candidate: TrialSettings) -> str:
    return " ".join(f"--{name} {value:g}" for name, value in candidate.items()) or "as given"


def _fits(data: Data, options: Options, tried: list[TrialSettings]) -> Iterator[Tagger]:
    """Yield a model for each candidate, listing features once. Each fit starts afresh, so trials are independent."""
    dataset = prepare(data, options.changed(**tried[0]))
    return (fit(dataset, options.changed(**candidate), Monitor(quiet=True)) for candidate in tried)


def _trial(candidate: TrialSettings, held_out: list[Corpus], predicted: list[Layer]) -> Trial:
    whole, folds = fold_reports(held_out, predicted)
    return Trial(candidate, *whole.headline, [fold.headline[1] for fold in folds])
