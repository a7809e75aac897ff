import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tagkit.cli.console import log, print_json
from tagkit.cli.options import FILE, Command, json_option, model_option, quiet_option, reading_options
from tagkit.cli.progress import TrainingDisplay
from tagkit.cli.training_options import basic_options, check_outputs, learning_options, long_run_options, options_from
from tagkit.errors import count
from tagkit.formats.layout import ReadOptions
from tagkit.runtime.memory import readable

if TYPE_CHECKING:
    from tagkit.tagging.tagger import Tagger

USUAL_OPTIONS = ("model", "label", "dev", "names", "any_case", "nested", "tokeniser", "encoder")
ENDINGS = {
    "converged": "Converged after {}",
    "iteration limit": "Stopped at the limit of {}",
    "no gain on dev": "Stopped after {}, with no gain on the held-out data",
    "interrupted": "Interrupted after {}; saving the best model so far",
}


@click.command("train", cls=Command, usual=USUAL_OPTIONS)
@click.argument("files", nargs=-1, required=True, type=FILE, metavar="FILE...")
@model_option("Where to write the model.")
@basic_options
@json_option
@quiet_option
@learning_options
@long_run_options
@reading_options
def command(
    files: tuple[str, ...], model: str, dev: str | None, as_json: bool, reading: ReadOptions, **values: Any
) -> None:
    """Learn a model from labelled text.

    The format is detected, and no other option is needed.

    \b
      tagkit train -m model train.conll
      tagkit train -m model --names names.txt export.jsonl
      tagkit train -m model --label all --tokeniser train.conllu
    """
    began = time.monotonic()
    check_outputs(model, [*files, dev], values)
    options = options_from(values, reading, has_dev=bool(dev))
    from tagkit.cli.rehearsal import compiling_ahead
    from tagkit.training.data import data_for
    from tagkit.training.train import train
    from tagkit.training.trainer import Monitor

    with (
        compiling_ahead(options),
        data_for(files, [dev] if dev else None, reading, options) as data,
        TrainingDisplay() as display,
    ):
        tagger = train(data, options, Monitor(display.report, display.interrupted))
        tagger.save(model)
    summarise(tagger, model, time.monotonic() - began)
    if as_json:
        print_json(
            {name: value for name, value in tagger.training.items() if name != "curve"} | {"labels": len(tagger.labels)}
        )


def summarise(tagger: "Tagger", model: str, seconds: float) -> None:
    run = tagger.training
    if run["stopped"] in ENDINGS and (not tagger.later or run["stopped"] == "interrupted"):  # else it is one layer's
        log.info(
            "%s; objective %s.",
            ENDINGS[run["stopped"]].format(count(run["iterations"], "iteration")),
            f"{run['objective']:,.2f}",
        )
    if "dev" in run:
        log.info(
            "Score on the held-out data: %.2f%s.", run["dev"], f", at iteration {run['kept']}" if "kept" in run else ""
        )
    if "temperature" in run:
        log.info("Calibrated the probabilities on it, with a temperature of %.2f.", run["temperature"])
    log.info("Saved %s (%s) in %.1f s.", model, readable(Path(model).stat().st_size), seconds)
