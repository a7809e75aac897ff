"""Reads tag dictionaries: each line is a word, then the labels that it may have."""

from tagkit.errors import DataError, quote
from tagkit.runtime.text_stream import Source, TextStream, numbered_lines


def read_dictionary(source: Source, encoding: str | None = None) -> dict[str, list[str]]:
    """Return the labels allowed for each word. Lines for one word add up, so a file of words and labels will do."""
    stream, entries = TextStream(source, encoding), dict[str, dict[str, None]]()
    for piece in stream:
        for number, text in numbered_lines(*piece):
            if not text.strip(" \t"):
                continue
            word, _, rest = text.strip(" \t").partition("\t" if "\t" in text.strip(" \t") else " ")
            if not rest.split():
                remedy = "Write a word, a tab, and then its labels."
                raise DataError(f"{quote(word)} has no labels", remedy, f"{stream.name}:{number}")
            entries.setdefault(word.strip(" "), {}).update(dict.fromkeys(rest.split()))
    if not entries:
        raise DataError("the dictionary is empty", "Give each word a line, with its labels after it.", stream.name)
    return {word: list(labels) for word, labels in entries.items()}
