"""Provides the calls that most programs need. `import tagkit` offers them."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layers import Layer
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, UsageError
from tagkit.formats.layout import ReadOptions
from tagkit.runtime.arrays import offsets_of
from tagkit.runtime.files import FileName
from tagkit.runtime.text_stream import Source

if TYPE_CHECKING:  # each call imports only what it needs, so that a short job starts quickly
    from tagkit.evaluation.scores import Report
    from tagkit.labelling.audit import Suspect
    from tagkit.labelling.pool import Selected
    from tagkit.tagging.tagger import Tagger
    from tagkit.training.trainer import Progress

TrainingData = Corpus | FileName | Sequence[FileName] | Iterable[Sequence[Sequence[str]]]
Pool = Corpus | FileName | Iterable[FileName] | Iterable[Sequence[str] | Sequence[Sequence[str]]]
Labels = Corpus | Iterable[Sequence[str] | Sequence[Sequence[str]]]


def read(
    *sources: Source,
    format: str | None = None,
    encoding: str | None = None,
    word: str | int | None = None,
    label: str | int | Sequence[str | int] | None = None,
    separator: str | None = None,
    header: bool | None = None,
    sentence: str | int | None = None,
    characters: bool = False,
    features: Sequence[str | int] | None = None,
    label_names: Sequence[str] = (),
    keep_empty: bool = False,
    nested: bool = False,
) -> Corpus:
    """Read files, or open streams, as one corpus. Each keyword is the command-line option of the same name."""
    from tagkit.reading.corpora import read_files

    if not sources:
        raise UsageError("read() needs at least one file")
    options = ReadOptions(
        format,
        encoding,
        word,
        label,
        separator,
        header,
        sentence,
        characters,
        features,
        label_names,
        keep_empty,
        nested,
    )
    return read_files(sources, options)


def train(
    data: TrainingData,
    algorithm: str = "crf",
    *,
    dev: TrainingData | None = None,
    reading: Mapping[str, Any] | None = None,
    progress: "Callable[[Progress], None] | None" = None,
    **settings: Any,
) -> "Tagger":
    """Train on a corpus, one or more files, or sentences of (word, ..., label) rows.

    `settings` are the options of `tagkit train`, such as template="chunk", l2=0.5 or boundaries=False.
    `reading` holds the keywords of `read`, for files.
    """
    from tagkit.training import train as training
    from tagkit.training.algorithms import options_for
    from tagkit.training.data import data_for
    from tagkit.training.trainer import Monitor

    if not isinstance(algorithm, str):
        raise UsageError("the second argument is the algorithm's name", "Give sentences of (word, label) rows.")
    if reading and isinstance(data, Corpus) and (dev is None or isinstance(dev, Corpus)):
        logging.getLogger("tagkit").warning("reading has no effect on a corpus; give its keywords to read()")
    if settings.pop("nested", False):
        reading = {**(reading or {}), "nested": True}
    for name in settings.keys() & ReadOptions.__dataclass_fields__.keys():
        raise UsageError(
            f"{name!r} is about reading files", f"Pass reading={{{name!r}: {settings[name]!r}}}, or use read()."
        )
    if isinstance(settings.get("init"), str | os.PathLike):
        settings["init"] = load(settings["init"])
    options = options_for(algorithm, settings, has_dev=dev is not None)
    held_out = None if dev is None else _corpus_or_files(dev)
    with data_for(_corpus_or_files(data), held_out, ReadOptions(**reading or {}), options) as found:
        return training.train(found, options, Monitor(progress) if progress else Monitor())


def load(path: FileName, *, device: str | None = None) -> "Tagger":
    """Open a model file, tagkit's or a peer's. Nothing in it is trusted, and nothing in it is run.

    A neural model goes on `device`, such as "cpu" or "cuda:1"; by default, on a GPU if there is one.
    """
    from tagkit.compat.loading import load_for_text

    return load_for_text(path).placed(device)


def evaluate(gold: Labels, predicted: Labels, *, strict: bool = False) -> "Report":
    """Score predicted labels, a list for each sentence, against gold ones. Of a row, the last cell is the label."""
    from tagkit.evaluation.inputs import report_problems, warn_if_shaped
    from tagkit.evaluation.scores import Comparison
    from tagkit.reading.unreached import reached_tokens

    truth, guess = (
        side.by_sentence(side.labels) if isinstance(side, Corpus) else list(side) for side in (gold, predicted)
    )
    if any(isinstance(sentence, str) for sentence in (*truth, *guess)):
        raise DataError("labels come as a list for each sentence", "Wrap a single sentence in a list.")
    if any(isinstance(sentence, Mapping) for sentence in (*truth, *guess)):
        remedy = 'Score one layer at a time, as in [layers["upos"] for layers in annotated].'
        raise DataError("labels come as a list for each sentence, not as a dictionary of layers", remedy)
    if len(truth) != len(guess):
        raise DataError(f"there are {len(truth)} gold sentences but {len(guess)} predicted ones")
    for number, (right, given) in enumerate(zip(truth, guess, strict=True), 1):
        if len(right) != len(given):
            raise DataError(
                f"it has {len(right)} gold labels but {len(given)} predicted ones", where=f"sentence {number}"
            )
    columns = [
        Column.of(
            str(label[-1] if isinstance(label, tuple | list) else label) for sentence in side for label in sentence
        )
        for side in (truth, guess)
    ]
    starts = offsets_of([len(sentence) for sentence in truth if len(sentence)])
    spans = [side.gold.spans if isinstance(side, Corpus) else None for side in (gold, predicted)]
    layers = [Layer(column, starts, own) for column, own in zip(columns, spans, strict=True)]
    scored = layers[0].answered() & (reached_tokens(gold) if isinstance(gold, Corpus) else True)
    comparison = Comparison(layers[0].keeping(scored), layers[1].keeping(scored), strict)
    if isinstance(gold, Corpus) and not isinstance(predicted, Corpus):
        warn_if_shaped(gold)
    if scored.any():
        report_problems(Corpus(columns, starts, Schema(2, label=(0,))).keeping(scored), comparison)
    return comparison.report()


def audit(
    data: TrainingData,
    *,
    folds: int | None = None,
    reading: Mapping[str, Any] | None = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> "list[Suspect]":
    """Return the labels most likely to be wrong, worst first, as judged by CRFs that did not train on them.

    `data`, `reading` and `settings` are those of `train`. `progress` is told how many of how many models are done.
    """
    from tagkit.labelling import audit as auditing
    from tagkit.training.algorithms import options_for
    from tagkit.training.data import data_for

    options = options_for("crf", settings)
    with data_for(_corpus_or_files(data), None, ReadOptions(**reading or {}), options, as_written=True) as found:
        return auditing.audit(found, options, folds, progress or (lambda done, total: None)).suspects


def select(
    tagger: "Tagger",
    pool: Pool,
    tokens: int,
    *,
    exclude: Pool = (),
    reading: Mapping[str, Any] | None = None,
    threads: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> "list[Selected]":
    """Return the sentences most worth labelling next, best first, with at most `tokens` tokens in all.

    `pool` and `exclude` are each a corpus, one or more files, or sentences as `Tagger.tag` takes them.
    `progress` is told how many tokens of the pool have been read.
    """
    from tagkit.labelling import pool as pools
    from tagkit.runtime.threads import Workers

    options = ReadOptions(**reading or {})
    blocks = pools.blocks_given(tagger, pool, lambda files: pools.blocks_in(tagger, files, options))
    labelled = pools.blocks_given(tagger, exclude, lambda files: pools.labelled_blocks(tagger, files, options))
    chosen = pools.select(tagger, blocks, tokens, labelled, Workers(threads), progress or (lambda read: None))
    return [pools.Selected.of(sentence, tagger) for sentence in chosen]


def _corpus_or_files(data: TrainingData) -> Corpus | list[FileName]:
    if isinstance(data, Corpus):
        return data
    items: list[Any] = [data] if isinstance(data, str | os.PathLike) else list(data)
    if items and all(isinstance(item, tuple) and list(map(type, item)) == [list, list] for item in items):
        raise DataError("a sentence is a list of rows, not a pair of lists", "Use list(zip(words, labels)).")
    return items if items and all(isinstance(item, str | os.PathLike) for item in items) else Corpus.of(items)
