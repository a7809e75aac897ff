"""Cuts running text into paragraphs, at blank lines."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tagkit.text.texts import CharRange, Texts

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


def in_paragraphs(texts: Texts, strings: Sequence[str]) -> Texts:
    """Return the texts, which are these strings, with each of their paragraphs as a text of its own."""
    cuts = [
        texts.bounds.item(number, 0) + start
        for number, text in enumerate(strings)
        if "\n" in text or "\r" in text
        for start, _ in paragraphs_in(text)[1:]
    ]
    edges = np.concatenate([texts.bounds.ravel(), np.array(cuts * 2, np.int64)])
    return replace(texts, bounds=np.sort(edges).reshape(-1, 2))
