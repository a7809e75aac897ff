from codecs import BOM_UTF8
from itertools import chain

import click

from tagkit.cli.console import log
from tagkit.cli.options import (
    FILE,
    POSITIVE,
    Command,
    bom_option,
    device_option,
    model_option,
    option,
    output_option,
    quiet_option,
    reading_options,
    threads_option,
    to_option,
)
from tagkit.cli.output import Destination
from tagkit.cli.progress import Bar
from tagkit.cli.text_column import for_texts, text_option
from tagkit.errors import count
from tagkit.formats.layout import ReadOptions


@click.command("select", cls=Command)
@click.argument("files", nargs=-1, type=FILE, metavar="[POOL]...")
@model_option()
@option("--tokens", type=POSITIVE, required=True, metavar="N", help="The most tokens to choose.")
@option(
    "--exclude",
    type=FILE,
    multiple=True,
    metavar="FILE",
    help="Leave out this file's sentences. Repeat it for each file.",
)
@text_option
@to_option()
@output_option
@bom_option
@threads_option
@device_option
@quiet_option
@reading_options
def command(
    files: tuple[str, ...],
    model: str,
    tokens: int,
    exclude: tuple[str, ...],
    text: str | None,
    to: str | None,
    output: str,
    bom: bool,
    threads: int | None,
    device: str | None,
    reading: ReadOptions,
) -> None:
    """Write the sentences most worth labelling next, best first, with the model's labels.

    \b
      tagkit select -m model --tokens 5000 --exclude train.conll pool.conll > next.conll
      tagkit select -m model --tokens 5000 --format document --to doccano reports/*.txt > next.jsonl
      tagkit select -m model --tokens 5000 --text body --to label-studio tickets.csv > next.json
    """
    files = files or ("-",)
    if [*files, *exclude].count("-") > 1:
        raise click.UsageError("only one of the files can be stdin")
    if text is not None:
        reading, to = for_texts(reading, text), to or "jsonl"
    destination = Destination(output, [*files, *exclude], [model])
    from tagkit.api import load
    from tagkit.labelling.pool import blocks_in, labelled_blocks, prelabelled, select
    from tagkit.runtime.threads import Workers

    tagger = load(model, device=device).placed(device, threads)
    pool, labelled = blocks_in(tagger, files, reading), labelled_blocks(tagger, exclude, reading)
    with Bar("reading", "token") as bar:
        chosen = select(tagger, pool, tokens, labelled, Workers(threads), bar.show)
    destination.write(chain([BOM_UTF8] if bom else [], prelabelled(tagger, chosen, to)))
    size = sum(sentence.corpus.tokens for sentence in chosen)
    log.info("Chose %s, with %s.", count(len(chosen), "sentence"), count(size, "token"))
