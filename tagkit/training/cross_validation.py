"""Labels each fold of a corpus with models that did not see it, for `eval --folds`."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.errors import DataError
from tagkit.evaluation.folds import Round
from tagkit.formats.layout import ReadOptions
from tagkit.reading.resplitting import originals_of
from tagkit.runtime.arrays import pick_runs
from tagkit.runtime.text_stream import Source
from tagkit.tagging.options import Decoding
from tagkit.tagging.tagger import Tagger
from tagkit.training.data import needs_several_steps, wants_plain_words
from tagkit.training.fit import fit, prepare
from tagkit.training.layers import train_layers
from tagkit.training.options import Options
from tagkit.training.trainer import Data, Monitor
from tagkit.training.tuning import Run, outside

log = logging.getLogger("tagkit")

CURVE = (0.25, 0.5, 1.0)  # shares of the training folds
FEWEST_DOCUMENTS = 8  # for a share to be made of whole ones


def held_out_folds(corpus: Corpus, runs: list[Run], files: Sequence[Source], reading: ReadOptions) -> list[Corpus]:
    """Return each fold as `eval -m` would read it, with its text split without the help of its own spans."""
    folds = [corpus.select(np.arange(*run)) for run in runs]
    if not any(spans.shaped_tokens for spans in corpus.spans.values()):
        return folds
    openings = corpus.starts.searchsorted([*(document.token for document in corpus.documents), corpus.tokens])
    originals = originals_of(corpus, files, reading) if np.isin(runs, openings).all() else None
    if originals is None:
        cause = "the text was split at its gold spans, so scores on it are a little too high"
        remedy = "to avoid that, name files that all have offsets, with a document or more for each fold"
        log.warning("%s: %s; %s", corpus.name, cause, remedy)
        return folds
    chosen = [range(*numbers) for numbers in openings.searchsorted(runs).tolist()]
    return [originals.held_out(documents).with_unlabelled(corpus.schema.unlabelled) for documents in chosen]


def predicted_rounds(
    data: Data,
    options: Options,
    decoding: Decoding,
    folds: Sequence[tuple[Run, Corpus]],
    shares: Sequence[float],
    report: Callable[[int, int], None],
) -> list[Round]:
    """Label each fold once for each share of the rest. The data's words must be as they were written."""
    rounds = [Round(share, [], []) for share in shares]
    for number, (run, fold) in enumerate(folds):
        log.info("Fold %d of %d", number + 1, len(folds))
        rest = outside(data.corpus, run)
        for place, each in enumerate(rounds):
            report(number * len(rounds) + place, len(folds) * len(rounds))
            text = _share_of(rest, each.share, options.seed)
            try:
                tagger = _trained(text, data.encoding, options)
            except DataError as error:
                cause = f"no model could be trained for fold {number + 1}: {error.cause}"
                raise DataError(cause, error.remedy, data.corpus.name) from None
            each.sentences.append(len(text))
            each.predicted.append(tagger.predict(fold, decoding, options.threads))
    report(len(folds) * len(rounds), len(folds) * len(rounds))
    return rounds


def _share_of(corpus: Corpus, share: float, seed: int) -> Corpus:
    """Draw documents at random until they have a share of the sentences. A larger share includes a smaller one."""
    if share == 1:
        return corpus
    units = corpus.document_offsets()
    if len(units) <= FEWEST_DOCUMENTS:
        units = np.arange(len(corpus) + 1)
    order = np.random.default_rng(seed).permutation(len(units) - 1)
    enough = np.searchsorted(np.diff(units)[order].cumsum(), share * len(corpus)) + 1
    return corpus.select(pick_runs(units, np.sort(order[:enough]))[0])


def _trained(text: Corpus, encoding: str | None, options: Options) -> Tagger:
    monitor = Monitor(quiet=True)
    if needs_several_steps(text.schema, options):
        with _without_notes():
            return train_layers(Data.of(text, encoding=encoding), options, monitor)
    if wants_plain_words(options) and not text.attributes:
        text = text.with_plain_words()
    return fit(prepare(Data.of(text, encoding=encoding), options), options, monitor)


@contextmanager
def _without_notes() -> Iterator[None]:
    before = log.level
    log.setLevel(max(before, logging.WARNING))
    try:
        yield
    finally:
        log.setLevel(before)
