"""Runs the training that `eval --folds` needs. Plain `eval` never imports this."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from tagkit.cli.progress import Bar
from tagkit.cli.training_options import basic_options, learning_options, options_from
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.scheme_detection import detect_scheme
from tagkit.errors import UsageError
from tagkit.evaluation.folds import Round
from tagkit.formats.layout import ReadOptions
from tagkit.training.algorithms import ALGORITHMS
from tagkit.training.shared_options import BASIC

if TYPE_CHECKING:
    from tagkit.tagging.options import Decoding

REFUSED = {
    "model": ("-m", "Drop -m, since each fold trains its own model; or drop --folds, to score that model."),
    "dev": ("--dev", "The folds are the held-out data. To score that file, train a model and use eval -m."),
    "train": ("--train", "Drop it, since each fold has training data of its own."),
    "against": ("--against", "Run eval --folds once for each setting; the folds are the same each time."),
    "induced": ("--induced", "Each fold would name its labels differently. Train a model, and use eval -m."),
    "tokeniser": ("--tokeniser", "Drop it, since the folds are scored on the file's own tokens."),
}


def training_flags(own: Sequence[click.Parameter], section: str) -> list[click.Parameter]:
    """Return the options of training that are not among a command's own. Its help shows only the commonest."""
    training = click.command()(basic_options(learning_options(lambda: None)))
    taken = {parameter.name for parameter in own}
    flags: list[Any] = [parameter for parameter in training.params if parameter.name not in taken]
    for flag in flags:
        flag.hidden = flag.section != BASIC or flag.name in REFUSED
        flag.section = section
    return flags


def cross_validate(
    files: Sequence[str], reading: ReadOptions, decoding: "Decoding", flags: dict[str, Any]
) -> tuple[list[Corpus], list[Round]]:
    """Return the held-out folds, and what was predicted for them."""
    from tagkit.reading.review import scheme_of
    from tagkit.training import cross_validation
    from tagkit.training.checks import check, check_columns
    from tagkit.training.data import data_for
    from tagkit.training.tuning import folds_of

    options = options_from(_for_training(flags), reading, has_dev=False)
    with data_for(files, None, reading, options, as_written=True) as data, Bar("training", "model") as bar:
        corpus, schema = data.corpus, data.corpus.schema
        if schema.layers and not schema.nested:
            cause = f"--folds scores one layer, and --label names {', '.join(schema.layer_names)}"
            raise UsageError(cause, "Name one of them at a time.")
        check(data, options)
        if flags["template"] is None and not schema.nested:
            check_columns(corpus, [schema.word, *schema.features], options)
        if decoding.min_probability and scheme_of(corpus) is None:
            raise UsageError("these labels have no spans to drop", "Drop --min-probability.", corpus.name)
        if flags["scheme"]:
            detect_scheme(corpus.labels, corpus.starts, flags["scheme"])  # so that a wrong one is refused now
        runs = folds_of(corpus, flags["folds"])
        held_out = cross_validation.held_out_folds(corpus, runs, files, reading)
        folds = list(zip(runs, held_out, strict=True))
        shares = cross_validation.CURVE if flags["curve"] else (1.0,)
        return held_out, cross_validation.predicted_rounds(data, options, decoding, folds, shares, bar.show)


def refuse_clashes(flags: dict[str, Any], decoding: "Decoding") -> None:
    for name, (flag, remedy) in REFUSED.items():
        if flags[name]:
            raise UsageError(f"{flag} cannot be used with --folds", remedy)
    if not ALGORITHMS[flags["algorithm"]].labelled:
        cause = f"-a {flags['algorithm']} learns without labels, so --folds cannot score it"
        raise UsageError(cause, "Train a model, and use eval -m.")
    has_probabilities = ALGORITHMS[flags["algorithm"]].accepts("calibrate")
    if (decoding.posterior or decoding.min_probability) and not has_probabilities:
        flag = "--posterior" if decoding.posterior else "--min-probability"
        raise UsageError(f"-a {flags['algorithm']} gives no probabilities", f"Drop {flag}, or use -a crf.")


def _for_training(flags: dict[str, Any]) -> dict[str, Any]:
    """Return the flags without those that `eval` has only for decoding."""
    has_device = ALGORITHMS[flags["algorithm"]].accepts("device")
    return flags | {"dictionary": None, "device": flags["device"] if has_device else None}
