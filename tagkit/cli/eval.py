from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import click

from tagkit.cli import eval_report
from tagkit.cli.console import log, print_json
from tagkit.cli.options import (
    FILE,
    Command,
    decoding_options,
    device_option,
    json_option,
    model_option,
    option,
    reading_options,
    section,
    threads_option,
)
from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layers import Layer
from tagkit.corpus.scheme_detection import detect_scheme
from tagkit.corpus.schemes import SCHEMES
from tagkit.errors import DataError
from tagkit.evaluation import errors, inputs, significance
from tagkit.evaluation.calibration import calibration, outcomes
from tagkit.evaluation.induced import induced_scores
from tagkit.evaluation.scores import Comparison, Score
from tagkit.formats.layout import Need, ReadOptions
from tagkit.formats.table import files_read
from tagkit.reading.misreading import constant_label, stray_labels
from tagkit.reading.reader import Reader, read_files
from tagkit.runtime.files import check_writable, saving
from tagkit.runtime.threads import Workers

if TYPE_CHECKING:
    from tagkit.tagging.options import Decoding
    from tagkit.tagging.tagger import Tagger

_detail = section("Looking closer")


@dataclass
class _Labelled:
    gold: Corpus
    predicted: Layer
    file: inputs.LabelledFile
    alignment: dict[str, Score] = field(default_factory=dict)  # if the two sides split the text differently
    vocabulary: frozenset[str] | None = None
    induced: bool = False
    calibration: dict[str, Any] | None = None


@click.command("eval", cls=Command)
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
@threads_option
@device_option
@json_option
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
    """
    if len(files) > (1 if model else 2) or [*files, flags["against"], flags["train"]].count("-") > 1:
        raise click.UsageError("give one file, GOLD PREDICTED, or -m MODEL GOLD")
    if flags["html"]:
        check_writable(
            flags["html"], filter(None, [*files_read(files or ["-"]), model, flags["against"], flags["train"]])
        )
    data = _read(files or ("-",), model, reading, decoding, flags["threads"], flags["device"])
    gold = data.gold
    if not gold.tokens:
        raise DataError("there are no tokens to score", "Check that the step before this one succeeded.", gold.name)
    scheme = detect_scheme(gold.labels, gold.starts, flags["scheme"]) if flags["scheme"] else None
    comparison = Comparison(gold.gold, data.predicted, flags["strict"], scheme)
    result = comparison.report().to_dict()
    if data.alignment:
        result["alignment"] = {name: score.to_dict() for name, score in data.alignment.items()}
    if comparison.scheme:
        result["spans"]["errors"] = errors.span_errors(comparison)
    if flags["induced"] or data.induced:
        result["induced"] = induced_scores(comparison)
        for problem in constant_label(gold):
            log.warning("%s", problem)
    elif not data.alignment or data.alignment["labels"].correct:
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
        result["against"] = _against(flags["against"], data, comparison, reading)
    if flags["html"]:
        from tagkit.evaluation.page import error_page

        with saving(flags["html"]) as file:
            file.write(error_page(comparison, gold, result, gold.name).encode(errors="replace"))
    if flags["as_json"]:
        print_json(result)
    else:
        click.echo(eval_report.render(result))


def _against(source: str, data: _Labelled, ours: Comparison, reading: ReadOptions) -> dict[str, Any]:
    gold, rival = data.gold, inputs.read_predictions(source, data.file, reading)
    if rival.gold is not gold or rival.scores:
        remedy = "Score each system alone; eval aligns two tokenisations, but not three."
        raise DataError("--against needs both systems to have the gold file's tokens and sentences", remedy, source)
    other = Comparison(gold.gold, rival.predicted, ours.strict, ours.scheme)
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
    found = Decoder(head, decoding, confidence=is_weighed).analyse(tagger.aligned(corpus), workers=Workers(threads))
    whole = head.layer(found.paths[0], corpus.starts)
    predicted, trust = whole if induced else part_for(corpus, whole, tagger), None
    if is_weighed and predicted is whole:
        scheme = head.labels.scheme
        comparison = Comparison(corpus.gold, predicted, scheme=scheme)
        answers = len(comparison.gold_spans) if scheme else corpus.tokens
        figures = calibration(found.confidence[0], outcomes(comparison, bool(scheme)), answers)
        trust = {"of": "spans" if scheme else "labels", **figures}
    return _Labelled(corpus, predicted, file, {}, tagger.vocabulary, induced, trust)


def _read(
    files: tuple[str, ...],
    model: str | None,
    reading: ReadOptions,
    decoding: "Decoding | None",
    threads: int | None,
    device: str | None,
) -> _Labelled:
    if model and decoding:
        from tagkit.api import load

        tagger = load(model, device=device).placed(device, threads)
        return _tagged(tagger, inputs.LabelledFile(tagger.open(files[0], reading, labelled=True)), decoding, threads)
    if len(files) == 1:
        file = inputs.LabelledFile(Reader(files[0], reading, Need("both")))
        return _Labelled(file.corpus, file.corpus.predicted if file.corpus.tokens else file.corpus.gold, file)
    file = inputs.LabelledFile(Reader(files[0], reading))
    aligned = inputs.read_predictions(files[1], file, reading)
    return _Labelled(aligned.gold, aligned.predicted, file, aligned.scores)
