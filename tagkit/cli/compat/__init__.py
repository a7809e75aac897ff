"""Stands in for the older tools' command lines. Their flags and exit statuses are theirs, not tagkit's."""

from pathlib import Path

import click

from tagkit.cli.compat.crfpp import crf_learn, crf_test
from tagkit.cli.compat.crfsuite import crfsuite
from tagkit.cli.compat.hunpos import hunpos_tag, hunpos_train
from tagkit.cli.compat.peer import Peer
from tagkit.cli.compat.wapiti import wapiti
from tagkit.cli.console import write
from tagkit.cli.options import Command, option


@click.group("compat", commands=[crf_learn, crf_test, crfsuite, wapiti, hunpos_train, hunpos_tag])
def command() -> None:
    """Stand in for CRF++, CRFsuite, Wapiti, HunPos and conlleval in existing scripts.

    \b
      tagkit compat crf_learn -c 4 template train.data model
      tagkit compat install ~/bin
    """


@command.command("conlleval", cls=Peer)
@option("-d", "delimiter", metavar="PATTERN", help="What separates fields. Default: spaces and tabs.")
@option("-l", "latex", is_flag=True, help="Print a LaTeX table.")
@option("-r", "raw", is_flag=True, help="Tags have no B- or I-; each token is a chunk.")
@option("-o", "outside", default="O", metavar="TAG", help="With -r, the tag that is no chunk. Default: O.")
def conlleval(delimiter: str | None, latex: bool, raw: bool, outside: str) -> None:
    """Score stdin as conlleval does."""
    from tagkit.compat.conlleval import latex_report, plain_report, score

    report = score("-", delimiter, raw, outside.encode(errors="surrogateescape").decode("latin-1"))
    write((latex_report if latex else plain_report)(report).encode("latin-1"))


@command.command("install", cls=Command)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@option("--force", is_flag=True, help="Replace other programs of the same names.")
def install(folder: Path, force: bool) -> None:
    """Write launchers with the original names into a folder."""
    from tagkit.compat import launchers

    click.echo("\n".join(map(str, launchers.install(folder, force))))
