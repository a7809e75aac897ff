from pathlib import Path

import click

from tagkit.cli.console import log
from tagkit.cli.options import Command, option
from tagkit.reading.public import CORPORA, fetch, is_present

_folder_option = option(
    "-o",
    "--output",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="corpora",
    envvar="TAGKIT_CORPORA",
    metavar="FOLDER",
    help="Where corpora are kept. Default: $TAGKIT_CORPORA, or ./corpora.",
)


@click.group("corpus")
def command() -> None:
    """List and download public corpora.

    \b
      tagkit corpus get conll2000
    """


@command.command("list", cls=Command)
@_folder_option
def list_corpora(folder: Path) -> None:
    """Show the corpora, with their credits and licences."""
    for name, corpus in CORPORA.items():
        here = all(is_present(name, file, folder) for file in corpus.checksums)
        click.echo(click.style(name, bold=True) + (f"  (in {folder / name})" if here else ""))
        click.echo(f"  {corpus.about}\n  Labelled by {corpus.credit}\n  Licence: {corpus.licence}")


@command.command("get", cls=Command)
@click.argument("names", nargs=-1, required=True, type=click.Choice(list(CORPORA)), metavar="NAME...")
@_folder_option
@option("--mirror", envvar="TAGKIT_MIRROR", metavar="URL", help="An address or folder that holds NAME/FILE.")
def get_corpora(names: tuple[str, ...], folder: Path, mirror: str | None) -> None:
    """Download corpora, verify their checksums, and print their files."""
    for name in names:
        corpus = CORPORA[name]
        log.info("%s: labelled by %s. Licence: %s.", name, corpus.credit, corpus.licence)
        for file in corpus.checksums:
            if not is_present(name, file, folder):
                fetch(name, file, folder, mirror)
            click.echo(folder / name / file)
