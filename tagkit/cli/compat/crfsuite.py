from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tagkit.cli.compat.peer import NATURAL, Peer
from tagkit.cli.console import log, report, write_to
from tagkit.cli.options import FILE, POSITIVE, option
from tagkit.errors import UsageError
from tagkit.runtime.files import check_model_target, check_writable

if TYPE_CHECKING:
    from tagkit.compat.crfsuite.parameters import Settings


@click.group("crfsuite")
def crfsuite() -> None:
    """Train, tag and dump as CRFsuite does."""


@crfsuite.command("learn", cls=Peer)
@click.argument("files", nargs=-1, type=FILE, metavar="DATA...")
@option("-m", "--model", type=FILE, metavar="MODEL", help="Where to write the model. Default: nowhere.")
@option("-a", "--algorithm", default="lbfgs", metavar="NAME", help="lbfgs (the default), l2sgd, ap, pa or arow.")
@option("-p", "--set", "values", multiple=True, metavar="NAME=VALUE", help="Set a parameter; -H lists them.")
@option("-t", "--type", type=click.Choice(["1d", "crf1d"]), expose_value=False, help="A first-order chain.")
@option("-g", "--split", type=POSITIVE, metavar="N", help="Shuffle the sentences into N groups. Default: by file.")
@option("-e", "--holdout", type=NATURAL, metavar="M", help="Score on group M, from 1, and train on the others.")
@option("-x", "--cross-validate", is_flag=True, help="Hold out each group in turn, and save no model.")
@option("-l", "--log-to-file", is_flag=True, help="Write the log to a file named after the settings.")
@option("-L", "--logbase", default="log.crfsuite", metavar="BASE", help="How that name begins.")
@option("-H", "--help-params", is_flag=True, help="List the algorithm's parameters.")
def learn(
    files: tuple[str, ...],
    model: str | None,
    algorithm: str,
    values: tuple[str, ...],
    log_to_file: bool,
    logbase: str,
    help_params: bool,
    **grouping: Any,
) -> None:
    """Train a model in CRFsuite's format."""
    from tagkit.compat.crfsuite import commands

    settings, groups = _settings(algorithm, values), commands.Groups(**grouping)
    if help_params:
        for name, parameter in settings.declared.items():
            click.echo(f"{type(parameter.default).__name__} {name} = {settings.values[name]};\n{parameter.help}\n")
        return
    if not files:
        raise click.UsageError("give the DATA files, or - for stdin")
    if (groups.holdout or 0) > (groups.split or len(files)):
        raise click.UsageError(f"there is no group {groups.holdout} to hold out; give more files, or -g N")
    if model and groups.cross_validate:
        log.warning("-m has no effect: cross-validation saves no model")
    elif model:
        check_model_target(model, files)
    with _logging_to("_".join([logbase, algorithm, *values]) if log_to_file else None, files) as say:
        data = commands.learn(files, settings, groups, bool(model), say)
    if model and data:
        write_to(model, [data])


def _settings(algorithm: str, values: tuple[str, ...]) -> "Settings":
    from tagkit.compat.crfsuite.parameters import Settings

    try:
        settings = Settings(algorithm)
        for name, _, value in (text.partition("=") for text in values):
            settings.set(name, value)
        settings.options()
    except ValueError as error:
        raise UsageError(str(error), "-H lists the parameters.") from None
    return settings


@contextmanager
def _logging_to(name: str | None, inputs: tuple[str, ...]) -> Iterator[Callable[[str], None]]:
    if name is None:
        yield lambda piece: report(piece, end="")
        return
    check_writable(name, inputs)
    with Path(name).open("w", buffering=1, encoding="utf-8", errors="surrogateescape") as file:
        yield lambda piece: print(piece, end="", file=file)


@crfsuite.command("tag", cls=Peer)
@click.argument("file", type=FILE, default="-", metavar="[DATA]")
@option("-m", "--model", type=FILE, required=True, metavar="MODEL", help="The model file.")
@option("-t", "--test", is_flag=True, help="End with the scores against the given labels.")
@option("-r", "--reference", is_flag=True, help="Put the given label before each predicted one.")
@option("-p", "--probability", is_flag=True, help="Give each sentence's score and probability.")
@option("-i", "--marginal", is_flag=True, help="Give each predicted label's probability.")
@option("-l", "--marginal-all", is_flag=True, help="Give every label's probability.")
@option("-q", "--quiet", is_flag=True, help="Print no labels.")
def tag(file: str, model: str, **shown: bool) -> None:
    """Label data in CRFsuite's format."""
    from tagkit.compat.crfsuite import commands
    from tagkit.compat.loading import load_any

    write_to("-", commands.tag(load_any(model), file, commands.Shown(**shown)))


@crfsuite.command("dump", cls=Peer)
@click.argument("model", type=FILE)
def dump(model: str) -> None:
    """Print a CRFsuite model as text."""
    from tagkit.compat.crfsuite.model import dumped, load

    write_to("-", dumped(load(model)))
