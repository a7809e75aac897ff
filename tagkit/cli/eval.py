from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from tagkit.cli import eval_report
from tagkit.cli.console import log, print_json
from tagkit.cli.options import (
    FILE,
    Command,
    decoding_options,
    device_option,
    flag_for,
    json_option,
    model_option,
    option,
    quiet_option,
    reading_options,
    section,
    threads_option,
)
from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layers import Layer
from tagkit.corpus.scheme_detection import detect_scheme
from tagkit.corpus.schemes import SCHEMES
from tagkit.errors import DataError, UsageError, count
from tagkit.evaluation import errors, inputs, significance
from tagkit.evaluation.calibration import calibration, judge
from tagkit.evaluation.induced import induced_scores
from tagkit.evaluation.layers import layer_scores
from tagkit.evaluation.scores import Comparison, Score
from tagkit.formats.layout import Need, ReadOptions
from tagkit.formats.table import files_read
from tagkit.reading.corpora import read_files
from tagkit.reading.misreading import constant_label, stray_labels
from tagkit.reading.reader import Reader
from tagkit.runtime.arrays import Bools
from tagkit.runtime.files import check_page_target, saving
from tagkit.runtime.threads import Workers
from tagkit.training.shared_options import UNLABELLED

if TYPE_CHECKING:
    from tagkit.tagging.layers import Annotation
    from tagkit.tagging.options import Decoding
    from tagkit.tagging.tagger import Tagger

FOLDS = "With no test set"
_detail, _folds = section("Looking closer"), section(FOLDS)


class _Command(Command):
    """Takes the options of training too, but does not wait to load them when it has no use for them."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        given = {argument.partition("=")[0] for argument in args}
        ctx.meta["only scores"] = given.isdisjoint(["--folds", *ctx.help_option_names])
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            from tagkit.cli.eval_folds import REFUSED

            for flag in self._training_flags:
                if error.option_name in (*flag.opts, *flag.secondary_opts):
                    remedy = "give it to tagkit train" if flag.name in REFUSED else "give --folds K too"
                    raise click.UsageError(f"{error.option_name} is for training; {remedy}", ctx) from None
            raise

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        return [*super().get_params(ctx), *([] if ctx.meta.get("only scores") else self._training_flags)]

    @cached_property
    def _training_flags(self) -> list[click.Parameter]:
        from tagkit.cli.eval_folds import training_flags

        return training_flags(self.params, FOLDS)


@dataclass
class _Labelled:
    gold: Corpus
    predicted: Layer
    file: inputs.LabelledFile | None  # None for folds
    reached: Bools  # whether each gold token is in a text that someone has annotated
    alignment: dict[str, Score] = field(default_factory=dict)  # if the two sides split the text differently
    vocabulary: frozenset[str] | None = None
    induced: bool = False
    calibration: dict[str, Any] | None = None
    layers: Sequence[Column] = ()  # the predictions for each of the gold file's layers, if it has several
    by_fold: dict[str, Any] = field(default_factory=dict)  # the result's fields, if there are folds


@click.command("eval", cls=_Command)
@click.argument("files", nargs=-1, type=FILE, metavar="[FILE | GOLD PREDICTED]")
@model_option("Tag the gold file with this model, and score that.", required=False)
@option("--strict", is_flag=True, help="Count no span that is ill-formed in its scheme.")
@option(
    "--scheme",
    type=click.Choice(SCHEMES, case_sensitive=False),
    metavar="NAME",
    help="The span scheme, if not the one detected.",
)
@option("--induced", is_flag=True, help="Score labels whose names mean nothing.")
@flag_for("unlabelled", UNLABELLED, "Options")
@threads_option
@device_option
@json_option
@quiet_option
@_folds("--folds", type=click.IntRange(min=2), metavar="K", help="Cross-validate, with the options of train.")
@_folds("--curve", is_flag=True, help="Also train on a quarter and a half of the data.")
@_detail("--confusion", is_flag=True, help="Show which labels are taken for which.")
@_detail("--train", type=FILE, metavar="FILE", help="Score words seen in this file apart from unseen ones.")
@_detail("--bootstrap", is_flag=True, help="Give a 95% confidence interval.")
@_detail("--against", type=FILE, metavar="FILE", help="Test the difference from another system's output.")
@_detail("--html", type=FILE, metavar="FILE", help="Write a page for browsing the errors.")
@decoding_options
@reading_options
def command(
    files: tuple[str, ...], model: str | None, reading: ReadOptions, decoding: "Decoding | None", **flags: Any
) -> None:
    """Score predicted labels against gold ones.

    With one file, or stdin, the last two columns are gold and predicted.

    \b
      tagkit tag -m model test.conll | tagkit eval
      tagkit eval gold.conll predicted.conll
      tagkit eval -m model test.conll
      tagkit eval --folds 5 --curve train.conll
    """
    files = files or ("-",)
    too_many = not flags["folds"] and len(files) > (1 if model else 2)
    if too_many or [*files, flags["against"], flags["train"]].count("-") > 1:
        raise click.UsageError("give one file, GOLD PREDICTED, or -m MODEL GOLD")
    if flags["curve"] and not flags["folds"]:
        raise click.UsageError("--curve is for cross-validation; give --folds K too")
    if flags["html"]:
        check_page_target(flags["html"], filter(None, [*files_read(files), model, flags["against"], flags["train"]]))
    if flags["folds"] and decoding:
        data = _cross_validated(files, reading, decoding, flags | {"model": model})
    else:
        data = _read(files, model, reading, decoding, flags["threads"], flags["device"], flags["unlabelled"])
    scored = data.reached & data.gold.gold.answered()
    if left_out := int((data.reached & ~scored).sum()):
        log.info("%s: not scoring %s whose label is padding or not known", data.gold.name, count(left_out, "token"))
    gold = data.gold.keeping(scored)
    if not gold.tokens:
        raise DataError("there are no tokens to score", "Check that the step before this one succeeded.", gold.name)
    scheme = detect_scheme(gold.labels, gold.starts, flags["scheme"]) if flags["scheme"] else None
    comparison = Comparison(gold.gold, data.predicted.keeping(scored), flags["strict"], scheme)
    result = comparison.report().to_dict() | data.by_fold
    if data.alignment:
        result["alignment"] = {name: score.to_dict() for name, score in data.alignment.items()}
    if comparison.scheme:
        result["spans"]["errors"] = errors.span_errors(comparison)
        result["spans"] |= errors.inner_spans(comparison)
    if data.layers:
        result |= _layer_scores(data)
    if flags["induced"] or data.induced:
        result["induced"] = induced_scores(comparison)
        for problem in constant_label(gold):
            log.warning("%s", problem)
    elif not data.by_fold and (not data.alignment or data.alignment["labels"].correct):
        inputs.report_problems(gold, comparison)
    if flags["train"]:
        data.vocabulary = frozenset(read_files([flags["train"]], reading).words.normalised().values)
    if data.vocabulary:
        result["words"] = errors.by_familiarity(comparison, gold.words, data.vocabulary)
    if data.calibration and not flags["induced"]:
        result["calibration"] = data.calibration
    if flags["confusion"]:
        result["confusion"] = errors.confusions(comparison)
    if flags["bootstrap"]:
        result["interval"] = significance.confidence_interval(comparison)
    if flags["against"]:
        result["against"] = _against(flags["against"], data, scored, comparison, reading)
    if flags["html"]:
        from tagkit.evaluation.page import error_page

        with saving(flags["html"]) as file:
            file.write(error_page(comparison, gold, result, gold.name).encode(errors="replace"))
    if flags["as_json"]:
        print_json(result)
    else:
        click.echo(eval_report.render(result))


def _cross_validated(
    files: tuple[str, ...], reading: ReadOptions, decoding: "Decoding", flags: dict[str, Any]
) -> _Labelled:
    from tagkit.cli.eval_folds import cross_validate, refuse_clashes
    from tagkit.cli.training_options import inputs_of
    from tagkit.evaluation.folds import fold_scores

    refuse_clashes(flags, decoding)
    if flags["html"]:
        check_page_target(flags["html"], inputs_of([flags["init"]], flags))
    held_out, rounds = cross_validate(files, reading, decoding, flags)
    gold = Corpus.concatenate(held_out)
    scheme = detect_scheme(gold.labels, gold.starts, flags["scheme"]) if flags["scheme"] else None
    by_fold = fold_scores(held_out, rounds, flags["strict"], scheme)
    return _Labelled(gold, Layer.concatenate(rounds[-1].predicted), None, np.ones(gold.tokens, bool), by_fold=by_fold)


def _layer_scores(data: _Labelled) -> dict[str, Any]:
    assert data.file
    gold, words = data.file.corpus, data.alignment.get("words")
    sides = zip(gold.layer_labels(), data.layers, strict=True)
    layers = dict(zip(gold.schema.layer_names, sides, strict=True))
    return layer_scores(layers, gold.starts, words.predicted if words else None)


def _against(source: str, data: _Labelled, scored: Bools, ours: Comparison, reading: ReadOptions) -> dict[str, Any]:
    assert data.file
    gold, rival = data.gold, inputs.read_predictions(source, data.file, reading)
    if rival.gold is not gold or rival.scores:
        remedy = "Score each system alone; eval aligns two tokenisations, but not three."
        raise DataError("--against needs both systems to have the gold file's tokens and sentences", remedy, source)
    gold = gold.keeping(scored)
    other = Comparison(gold.gold, rival.predicted.keeping(scored), ours.strict, ours.scheme)
    if other.scheme:
        for problem in stray_labels(gold, Column(other.predicted, other.names), other.scheme, "rival's label"):
            log.warning("%s", problem)
    return significance.paired_test(ours, other)


def _tagged(tagger: "Tagger", file: inputs.LabelledFile, decoding: "Decoding", threads: int | None) -> _Labelled:
    """Tag a gold file, and measure how far the model's probabilities can be trusted there."""
    from tagkit.tagging.decoder import Decoder
    from tagkit.tagging.joined_labels import part_for

    corpus, head, induced = file.corpus, tagger.head, tagger.training.get("induced") is True
    is_weighed = head.model.probabilistic and not induced and corpus.tokens > 0
    decoder = Decoder(head, decoding, confidence=is_weighed)
    if corpus.tokens and (tagger.later or tagger.schema.nested):
        return _with_layers(tagger, file, tagger.annotation(corpus, decoder, Workers(threads)))
    if corpus.schema.layers:
        raise UsageError("the model predicts one layer, and --label names several", "Name just that one.")
    found = decoder.analyse(tagger.aligned(corpus), workers=Workers(threads))
    whole = head.layer(found.labels(), corpus.starts)
    predicted, trust = whole if induced else part_for(corpus, whole, tagger), None
    if is_weighed and predicted is whole:
        scheme = head.labels.scheme
        judged, right, answers = judge(corpus.gold, predicted, scheme, file.reached)
        figures = calibration(found.confidence[0][judged], right, answers)
        trust = {"of": "spans" if scheme else "labels", **figures}
    return _Labelled(corpus, predicted, file, file.reached, {}, tagger.vocabulary, induced, trust)


def _with_layers(tagger: "Tagger", file: inputs.LabelledFile, found: "Annotation") -> _Labelled:
    """Pair each of a gold file's layers with the model's."""
    from tagkit.tagging.joined_labels import layer_for

    corpus, layers = file.corpus, list(found.layers.values())
    if tagger.schema.nested:
        return _Labelled(corpus, found.layer(corpus.starts), file, file.reached, {}, tagger.vocabulary)
    if corpus.schema.nested and corpus.schema.layers:
        raise UsageError("the model's layers are not depths of nested spans", "Drop --nested.", corpus.name)
    predicted = []
    for number, name in enumerate(corpus.schema.layer_names):
        if (place := layer_for(corpus.layer(number), tagger)) is None:
            cause = f"the model predicts {', '.join(tagger.layers)}, and none of those is like column {name}"
            raise UsageError(cause, "With --label, name the model's columns or some of them.", corpus.name)
        predicted.append(layers[place])
    first, layers = Layer(predicted[0], corpus.starts), predicted if corpus.schema.layers else []
    return _Labelled(corpus, first, file, file.reached, {}, tagger.vocabulary, layers=layers)


def _read(
    files: tuple[str, ...],
    model: str | None,
    reading: ReadOptions,
    decoding: "Decoding | None",
    threads: int | None,
    device: str | None,
    unlabelled: str | None,
) -> _Labelled:
    if model and decoding:
        from tagkit.api import load

        tagger = load(model, device=device).placed(device, threads)
        unlabelled = tagger.schema.unlabelled if unlabelled is None else unlabelled
        file = inputs.LabelledFile(tagger.open(files[0], reading, labelled=True), unlabelled)
        return _tagged(tagger, file, decoding, threads)
    if len(files) == 1:
        file = inputs.LabelledFile(Reader(files[0], reading, Need("both")), unlabelled)
        corpus = file.corpus
        if reading.label is None and not reading.nested:
            inputs.warn_of_layers(corpus)
            inputs.warn_if_tagged_twice(corpus)
        layers = corpus.as_predicted().layer_labels() if corpus.schema.layers else []
        return _Labelled(corpus, corpus.predicted if corpus.tokens else corpus.gold, file, file.reached, layers=layers)
    file = inputs.LabelledFile(Reader(files[0], reading), unlabelled)
    aligned = inputs.read_predictions(files[1], file, reading)
    reached = file.reached if aligned.origins is None else file.reached[aligned.origins]
    return _Labelled(aligned.gold, aligned.predicted, file, reached, aligned.scores, layers=aligned.layers)
