import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tagkit.cli.console import log, print_json
from tagkit.cli.options import FILE, Command, json_option, model_option, quiet_option, reading_options, threads_option
from tagkit.cli.progress import TrainingDisplay
from tagkit.cli.training_options import basic_options, check_outputs, learning_options, long_run_options, settings_from
from tagkit.corpus.layout import ReadOptions
from tagkit.corpus.reader import read_files
from tagkit.errors import count
from tagkit.runtime.memory import readable

if TYPE_CHECKING:
    from tagkit.models.tagger import Tagger

ENDINGS = {
    "converged": "Converged after {}",
    "iteration limit": "Stopped at the limit of {}",
    "no gain on dev": "Stopped after {}, with no gain on the held-out data",
    "interrupted": "Interrupted after {}; saving the best model so far",
}


@click.command("train", cls=Command)
@click.argument("files", nargs=-1, required=True, type=FILE, metavar="FILE...")
@model_option("Where to write the model.")
@basic_options
@threads_option
@json_option
@quiet_option
@learning_options
@long_run_options
@reading_options
def command(
    files: tuple[str, ...], model: str, dev: str | None, as_json: bool, reading: ReadOptions, **values: Any
) -> None:
    """Learn a model from labelled text.

    \b
      tagkit train -m model train.conll
      tagkit train -m model --label xpos --dev dev.conllu train.conllu
    """
    began = time.monotonic()
    check_outputs(model, [*files, dev], values)
    from tagkit.training.train import check_settings, job_for, run_job

    settings = settings_from(values, reading)
    check_settings(settings, has_dev=bool(dev))
    held_out = read_files([dev], reading) if dev else None
    with job_for(files, reading, settings) as job, TrainingDisplay() as display:
        tagger = run_job(replace(job, dev=held_out, report=display.report, interrupted=display.interrupted))
        tagger.save(model)
    summarise(tagger, model, time.monotonic() - began)
    if as_json:
        print_json(
            {name: value for name, value in tagger.training.items() if name != "curve"} | {"labels": len(tagger.labels)}
        )


def summarise(tagger: "Tagger", model: str, seconds: float) -> None:
    run = tagger.training
    if run["stopped"] in ENDINGS:
        log.info(
            "%s; objective %s.",
            ENDINGS[run["stopped"]].format(count(run["iterations"], "iteration")),
            f"{run['objective']:,.2f}",
        )
    if "dev" in run:
        log.info(
            "Score on the held-out data: %.2f%s.", run["dev"], f", at iteration {run['kept']}" if "kept" in run else ""
        )
    log.info("Saved %s (%s) in %.1f s.", model, readable(Path(model).stat().st_size), seconds)
