from codecs import BOM_UTF8

import click

from tagkit.cli.console import log
from tagkit.cli.options import FILE, Command, bom_option, option, output_option, reading_options
from tagkit.cli.output import Destination
from tagkit.corpus.schemes import SCHEMES
from tagkit.formats.layout import ReadOptions
from tagkit.formats.table import WRITABLE
from tagkit.reading.conversion import Conversion, convert
from tagkit.reading.reader import Reader


@click.command("convert", cls=Command)
@click.argument("file", default="-", type=FILE, metavar="[FILE]")
@option(
    "--to", type=click.Choice(WRITABLE), metavar="FORMAT", help=f"One of {', '.join(WRITABLE)}. Default: the input's."
)
@option(
    "--scheme",
    type=click.Choice(SCHEMES, case_sensitive=False),
    metavar="NAME",
    help=f"Write spans in one of {', '.join(SCHEMES)}.",
)
@option("--repair", is_flag=True, help="Rewrite ill-formed spans as conlleval reads them.")
@option("--columns", metavar="COL,...", help="Write these columns, in this order.")
@bom_option
@output_option
@reading_options
def command(
    file: str,
    to: str | None,
    scheme: str | None,
    repair: bool,
    columns: str | None,
    bom: bool,
    output: str,
    reading: ReadOptions,
) -> None:
    """Change a file's format or span scheme, saying what is lost on the way.

    \b
      tagkit convert --to jsonl train.conll > train.jsonl
      tagkit convert --scheme bioes --repair train.conll -o train.bioes
    """
    destination = Destination(output, [file])
    wanted = Conversion(to, scheme, repair, None if columns is None else columns.split(","))
    pieces, losses = convert(Reader(file, reading), wanted)
    for message in (*losses.omissions(), *losses.changes()):
        log.warning("%s", message)
    destination.write([BOM_UTF8, *pieces] if bom else pieces)
