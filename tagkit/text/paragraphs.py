"""Cuts running text into paragraphs, at blank lines."""

import re

import numpy as np

from tagkit.text.texts import Texts

PARAGRAPH_END = re.compile(r"(?:\r\n|\r(?!\n)|\n)(?:[^\S\r\n]*+(?:\r\n|\r(?!\n)|\n))++")


def paragraphs_of(text: str) -> Texts:
    """Return the paragraphs of a text, each with the blank lines that follow it."""
    cuts = [cut for match in PARAGRAPH_END.finditer(text) if (cut := match.end()) < len(text)]
    return Texts.within(text, np.array([0, *sorted(cuts + cuts), len(text)], np.int64).reshape(-1, 2))
