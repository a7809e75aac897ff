from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Iterator

import click
import numpy as np

from tagkit.cli.console import log, write_to
from tagkit.cli.options import FILE, Command, bom_option, option, output_option, reading_options
from tagkit.corpus import lint, schemes
from tagkit.corpus.convert import OUTPUT_FORMATS, Writer
from tagkit.corpus.corpus import Column, Corpus
from tagkit.corpus.layout import Block, ReadOptions
from tagkit.corpus.reader import Reader
from tagkit.errors import DataError, count
from tagkit.runtime.files import check_writable


@click.command("convert", cls=Command)
@click.argument("file", default="-", type=FILE, metavar="[FILE]")
@option(
    "--to",
    type=click.Choice(OUTPUT_FORMATS),
    metavar="FORMAT",
    help=f"One of {', '.join(OUTPUT_FORMATS)}. Default: the input's.",
)
@option(
    "--scheme",
    type=click.Choice(schemes.SCHEMES, case_sensitive=False),
    metavar="NAME",
    help=f"Write spans in one of {', '.join(schemes.SCHEMES)}.",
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
    if output != "-":
        check_writable(output, [file])
    reader = Reader(file, reading)
    blocks = list(reader.blocks())
    labels = (
        _respelled(Corpus.concatenate([block.corpus for block in blocks]), scheme, repair)
        if blocks and (scheme or repair)
        else None
    )
    picked = (
        None
        if columns is None or reader.empty
        else [reader.layout.column(spec, "--columns", reader.name) for spec in columns.split(",")]
    )
    source = reader.layout.format
    writer = Writer(
        to or ("text" if source == "raw" else "columns" if picked and source == "crfsuite" else source), picked
    )
    data = BOM_UTF8 * bom + b"".join(
        _converted(blocks, labels, writer, in_place=writer.format == source and not picked)
    )
    write_to(output, [data])


def _respelled(corpus: Corpus, scheme: str | None, repair: bool) -> Column:
    labels = corpus.labels
    if not corpus.tokens:
        return labels
    current = schemes.detect_scheme(labels, corpus.starts)
    if current is None or len(corpus.schema.label) > 1:
        raise DataError(
            "the labels are not spans, so they have no scheme", "Choose their column with --label.", corpus.name
        )
    problems = lint.span_problems(corpus, current)
    broken = [problem for problem in problems if problem.kind == "ill-formed span"]
    if broken and not repair:
        remedy = f"Pass --repair to read it as conlleval does; `tagkit check` lists all {len(broken):,}."
        raise DataError(broken[0].message, remedy, broken[0].where)
    if repair:
        log.info("Repaired %s.", count(len(broken), "span"))
    for problem in problems[len(broken) :]:
        log.warning("%s; it is left as it is", problem)
    if (scheme or current) == "io":
        spans = schemes.SpanLabels(labels.values).spans(labels.ids, corpus.starts)
        if len(merged := spans[schemes.touching(spans, corpus.starts)]):
            lost = count(len(merged), "boundary").replace("ys", "ies")
            log.warning(
                "%s: IO cannot part spans of one type that touch; %s lost", corpus.where(int(merged[0, 0])), lost
            )
    return schemes.convert_scheme(labels, corpus.starts, scheme or current)


def _converted(blocks: list[Block], labels: Column | None, writer: Writer, in_place: bool) -> Iterator[bytes]:
    done, skipped = 0, Counter[str]()
    for block in blocks:
        corpus = block.corpus
        own = None if labels is None else labels.take(np.arange(done, done + corpus.tokens))
        done += corpus.tokens
        if in_place and corpus.schema.label:
            kept = block.relabelled(corpus.columns[corpus.schema.label[0]] if own is None else own)
            if kept is not None:
                yield kept
                continue
        skipped += block.skipped
        yield writer.write(corpus if own is None else corpus.with_labels(own))
    if writer.dropped:
        log.warning("left out the columns %s", ", ".join(sorted(writer.dropped)))
    if skipped:
        log.warning("left out %s", ", ".join(count(number, kind) for kind, number in skipped.items()))
    for what, cells in writer.altered.items():
        log.warning("%s %s", count(cells, "cell"), what)
