import sys
from codecs import BOM_UTF8
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tagkit.cli.options import (
    FILE,
    POSITIVE,
    Command,
    bom_option,
    cluster_option,
    decoding_options,
    device_option,
    model_option,
    option,
    output_option,
    pin_option,
    reading_options,
    threads_option,
    to_option,
)
from tagkit.cli.output import Destination
from tagkit.cli.text_column import for_texts, text_option
from tagkit.errors import UsageError
from tagkit.formats.layout import ReadOptions
from tagkit.formats.table import SPANS

if TYPE_CHECKING:
    from tagkit.tagging.options import Decoding


@click.command("tag", cls=Command)
@click.argument("files", nargs=-1, type=FILE, metavar="[FILE]...")
@model_option()
@text_option
@to_option(SPANS)
@option("--marginals", is_flag=True, help="Add the probabilities of labels, spans and the sentence.")
@option("--nbest", type=POSITIVE, metavar="N", help="Give the N best labellings of each sentence.")
@pin_option
@output_option
@bom_option
@threads_option
@device_option
@cluster_option
@decoding_options
@reading_options
def command(
    files: tuple[str, ...],
    model: str,
    text: str | None,
    to: str | None,
    marginals: bool,
    nbest: int | None,
    pin: bool,
    output: str,
    bom: bool,
    threads: int | None,
    device: str | None,
    cluster: str | None,
    decoding: "Decoding",
    reading: ReadOptions,
) -> None:
    """Label text with a model, from files or stdin to stdout.

    \b
      tagkit tag -m model test.conll > tagged.conll
      tagkit tag -m model --format document report.txt --to jsonl
      tagkit tag -m model --text body tickets.csv --to spans -o entities.xlsx
      echo 'Ada moved to Oslo.' | tagkit tag -m model --format raw --to jsonl
    """
    ending = Path(output).suffix.lower()
    if text is not None:
        reading, to = for_texts(reading, text), to or "jsonl"
    if bom and to == SPANS and ending in (".xlsx", ".parquet"):
        raise UsageError(f"a {ending} file cannot begin with a byte-order mark", "Drop --bom.")
    destination = Destination(output, files or ["-"], [model])
    from tagkit.api import load
    from tagkit.runtime.threads import Workers
    from tagkit.tagging.stream import Request, tag_stream

    request = Request(load(model, device=device).placed(device, threads), decoding, to, nbest or 0, marginals, pin)
    if cluster:
        from tagkit.runtime.cluster import connected
    with ExitStack() as stack:
        workers = stack.enter_context(connected(cluster, threads)) if cluster else Workers(threads)
        progress = None
        if text is not None and not (output == "-" and sys.stdout.isatty()):
            from tagkit.cli.progress import Bar

            progress = stack.enter_context(Bar("tagging", "row")).show
        pieces = tag_stream(request, files or ["-"], reading, workers, ending, progress)
        destination.write(chain([BOM_UTF8] if bom else [], pieces))
