import statistics
import time
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import click

from tagkit.cli.console import log, print_json, table
from tagkit.cli.options import FILE, Command, json_option, model_option, option, quiet_option, reading_options
from tagkit.cli.train import summarise
from tagkit.cli.training_options import basic_options, check_outputs, learning_options, options_from
from tagkit.errors import UsageError
from tagkit.formats.layout import ReadOptions
from tagkit.training.algorithms import ALGORITHMS

if TYPE_CHECKING:
    from tagkit.training.tuning import Trial

FOLDS = 5


def _numbers(context: click.Context, option: click.Parameter, text: str | None) -> list[float]:
    strength: Any = click.FloatRange(0, 1e12)
    return [strength.convert(value, option, context) for value in text.split(",")] if text else []


@click.command("tune", cls=Command)
@click.argument("files", nargs=-1, required=True, type=FILE, metavar="FILE...")
@model_option("Where to write the best model.", required=False)
@basic_options
@option("--folds", type=click.IntRange(min=2), metavar="K", help=f"Without --dev, cross-validate. Default: {FOLDS}.")
@option("--penalty", type=click.Choice(["l2", "l1"]), help="Which to search. Default: l2.")
@option("--values", "strengths", callback=_numbers, metavar="X,...", help="The strengths to try.")
@option("--no-search", is_flag=True, help="Only score the settings given.")
@json_option
@quiet_option
@learning_options
@reading_options
def command(files: tuple[str, ...], model: str | None, as_json: bool, reading: ReadOptions, **values: Any) -> None:
    """Find the best regularisation, or cross-validate.

    \b
      tagkit tune -m model --dev dev.conll train.conll
      tagkit tune --no-search --folds 10 -a hmm train.conll
    """
    began = time.monotonic()
    dev, folds = values.pop("dev"), values.pop("folds")
    if dev and folds:
        raise UsageError("there is held-out data, so there are no folds", "Give either --dev or --folds.")
    check_outputs(model, [*files, dev], values)
    from tagkit.training import tuning
    from tagkit.training.calibration import calibrated
    from tagkit.training.checks import check, check_columns
    from tagkit.training.data import data_for
    from tagkit.training.fit import fit, prepare
    from tagkit.training.train import with_tokeniser

    strengths, penalty = values.pop("strengths"), _penalty(values)
    if strengths and not penalty:
        raise UsageError("--values are for a search", "Drop either --values or --no-search.")
    tried = tuning.candidates(penalty, strengths) if penalty else [{}]
    options, tagger = options_from(values, reading, has_dev=bool(dev)), None
    with data_for(files, [dev] if dev else None, reading, options) as given:
        given.corpus.schema.require_one_layer("`tune`")
        check(given, options)
        if values["template"] is None:
            check_columns(given.corpus, [given.corpus.schema.word, *given.corpus.schema.features], options)
    data = replace(given, dev=None)  # the held-out data judges finished models, and chooses no iteration
    if given.dev:
        trials, tagger = tuning.on_dev(data, options, given.dev, tried)
    else:
        trials = tuning.cross_validated(data, options, folds or FOLDS, tried)
    best = tuning.best(trials)
    if len(trials) > 2 and best in (trials[0], trials[-1]):
        log.warning("the best value is at an end of those tried; --values can look further")
    if model:  # before the report, whose reader may have gone
        chosen = options.changed(**best.settings)
        tagger = calibrated(tagger or fit(prepare(data, chosen), chosen), given.dev, chosen)
        tagger = with_tokeniser(tagger, data, chosen)
        tagger.save(model)
        summarise(tagger, model, time.monotonic() - began)
    if as_json:
        print_json({"trials": list(map(asdict, trials)), "best": asdict(best)})
    else:
        click.echo(_report(trials, best))


def _penalty(values: dict[str, Any]) -> str | None:
    """Take the options about the search out of `values`, and return the penalty to search, or None for no search."""
    penalty, no_search, algorithm = values.pop("penalty"), values.pop("no_search"), values["algorithm"]
    if no_search:
        if penalty:
            raise UsageError("--penalty is for a search", "Drop either --penalty or --no-search.")
        return None
    penalty = penalty or "l2"
    if not ALGORITHMS[algorithm].accepts(penalty):
        raise UsageError(f"-a {algorithm} has no --{penalty} to search", "Pass --no-search to score it as it is.")
    if values[penalty] is not None:
        raise UsageError(f"--{penalty} is what the search sets", "List strengths with --values, or pass --no-search.")
    return str(penalty)


def _report(trials: list["Trial"], best: "Trial") -> str:
    from tagkit.training.tuning import describe

    rows, several = [], len(best.folds) > 1
    for trial in trials:
        row: list[object] = [describe(trial.settings), trial.score]
        if several:
            row += [statistics.stdev(trial.folds), " ".join(f"{score:.2f}" for score in trial.folds)]
        rows.append([*row, "best" if trial is best and len(trials) > 1 else ""])
    spread = ["deviation", "by fold"] if several else []
    return table(rows, ["settings", best.measure, *spread, ""])
