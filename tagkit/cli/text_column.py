"""Defines `--text`, which reads one column of a table as running text."""

from dataclasses import replace

from tagkit.cli.options import last_column, option
from tagkit.errors import UsageError
from tagkit.formats.layout import ReadOptions
from tagkit.formats.table import TEXT_TABLE

_TABLES = (None, TEXT_TABLE, "csv", "tsv", "sentence-rows", "json", "jsonl", "records", "parquet", "arrow")

text_option = option(
    "--text",
    metavar="COL",
    multiple=True,
    callback=last_column,
    help="Read the running text in this column of a table.",
)


def for_texts(reading: ReadOptions, column: str) -> ReadOptions:
    """Return the options that read a column of a table as running text."""
    if reading.word is not None:
        raise UsageError("--text and --word both name the column to tag", "Give --text for running text.")
    if reading.format not in _TABLES:
        raise UsageError(f"--text reads a table, which the format {reading.format} is not", "Drop one of the two.")
    separator = reading.separator or ("tab" if reading.format == "tsv" else None)
    return replace(reading, format=TEXT_TABLE, word=column, separator=separator)
