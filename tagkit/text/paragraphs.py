"""Cuts running text into paragraphs, at blank lines."""

import re

from tagkit.text.texts import CharRange

# A line break and then blank lines. A pattern that opens with a set of characters is the quickest to search for.
PARAGRAPH_END = re.compile(r"[\r\n](?:(?<=\r)\n)?+(?:[^\S\r\n]*+[\r\n])++")


def paragraphs_in(text: str) -> list[CharRange]:
    """Return the paragraphs of a text, each with the blank lines that follow it."""
    paragraphs, start = [], 0
    for match in PARAGRAPH_END.finditer(text):
        if (end := match.end()) < len(text):
            paragraphs.append((start, end))
            start = end
    paragraphs.append((start, len(text)))
    return paragraphs
