"""Cuts running text into paragraphs, at blank lines."""

import re

import numpy as np

from tagkit.text.texts import Texts

# A line break and then blank lines. A pattern that opens with a set of characters is the quickest to search for.
PARAGRAPH_END = re.compile(r"[\r\n](?:(?<=\r)\n)?+(?:[^\S\r\n]*+[\r\n])++")


def paragraphs_of(text: str) -> Texts:
    """Return the paragraphs of a text, each with the blank lines that follow it."""
    edges = [0]
    for match in PARAGRAPH_END.finditer(text):
        if (cut := match.end()) < len(text):
            edges += cut, cut
    edges.append(len(text))
    return Texts.within(text, np.array(edges, np.int64).reshape(-1, 2))
