from pathlib import Path

import click

from tagkit.cli.console import log
from tagkit.cli.options import FILE, Command, model_argument, option
from tagkit.runtime.files import check_model_target
from tagkit.runtime.memory import readable


@click.command("shrink", cls=Command)
@model_argument
@option("-o", "--output", type=FILE, required=True, metavar="MODEL", help="Where to write the smaller model.")
@option(
    "--prune",
    type=click.FloatRange(min=0),
    metavar="X",
    help="Drop weights smaller than this. Default: what suits the size of the largest.",
)
@option("--half/--no-half", default=None, help="Keep weights in half precision. Default: if they fit.")
def command(model: str, output: str, prune: float | None, half: bool | None) -> None:
    """Make a model's file smaller.

    A linear model loses its tiny weights, and the rest get half the precision. A transformer gets int8 weights, which
    also tag faster.

    \b
      tagkit shrink model -o small
    """
    from tagkit.api import load
    from tagkit.tagging.shrink import shrunk

    check_model_target(output, [model])
    shrunk(load(model), prune, half).save(output)
    log.info("Saved %s: %s, down from %s.", output, *(readable(Path(name).stat().st_size) for name in (output, model)))
