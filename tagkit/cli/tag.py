from codecs import BOM_UTF8
from contextlib import nullcontext
from itertools import chain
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
from tagkit.formats.layout import ReadOptions

if TYPE_CHECKING:
    from tagkit.tagging.options import Decoding


@click.command("tag", cls=Command)
@click.argument("files", nargs=-1, type=FILE, metavar="[FILE]...")
@model_option()
@to_option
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
      echo 'Ada moved to Oslo.' | tagkit tag -m model --format raw --to jsonl
    """
    destination = Destination(output, files or ["-"], [model])
    from tagkit.api import load
    from tagkit.runtime.threads import Workers
    from tagkit.tagging.stream import Request, tag_stream

    request = Request(load(model, device=device).placed(device, threads), decoding, to, nbest or 0, marginals, pin)
    if cluster:
        from tagkit.runtime.cluster import connected
    with connected(cluster, threads) if cluster else nullcontext(Workers(threads)) as workers:
        destination.write(chain([BOM_UTF8] if bom else [], tag_stream(request, files or ["-"], reading, workers)))
