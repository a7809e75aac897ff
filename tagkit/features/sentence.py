"""Finds the features of one short sentence in arrays that are made once, since making them costs more than the work."""

import unicodedata
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from tagkit.features import hashing, slicing
from tagkit.features.extractor import NOT_LEARNING, Extractor, labels_key
from tagkit.features.hashing import Pieces, TileScratch
from tagkit.features.index import NO_VALUES, FeatureIndex, Features
from tagkit.features.template import MacroInput
from tagkit.runtime.jit import Step, bound

MOST_TOKENS = 256
MOST_BYTES = 1 << 15  # of all the base strings
MOST_BASES = 12  # with more, it pays to remember each word's views
MOST_LINES = 500

SentenceColumns = Sequence[Sequence[str]]  # a sentence, by column


class FeatureFinder(Protocol):
    """Finds the features of one sentence at a time, in arrays that it reuses."""

    features: Features

    def load(self, sentence: Any, /) -> bool:
        """Take a sentence in. Return False if it does not fit these arrays, and must be encoded as a corpus."""

    def steps(self, tokens: int) -> list[Step]:
        """Return the calls that fill `features` for the loaded sentence."""


def suits(extractor: Extractor) -> bool:
    """Return whether every feature of a token comes from the cells of nearby tokens, and has the value 1."""
    template = extractor.template
    if template.dialect not in ("tagkit", "crfpp") or template.encoding != "utf-8" or template.edges:
        return False
    by_word = all(source.derived is None or source.derived.name == "labels" for source in extractor.sources)
    bases = sum(len(slicer.bases) for slicer in extractor.slicers.values())
    return by_word and not extractor.numeric and 0 < bases <= MOST_BASES and len(template.unigrams) <= MOST_LINES


class SentenceExtractor:
    """Finds features for one thread: `load` a sentence, then run the `steps` for its length to fill `features`."""

    def __init__(self, extractor: Extractor, index: FeatureIndex) -> None:
        self._template, self._table = extractor.template, index.table
        views = [(number, view) for number, own in enumerate(extractor.views.values()) for view in own]
        self._slicer = slicing.Slicer(self._template, views)
        self._readers = [self._reader(source) for source in extractor.sources]
        self._columns = self._template.columns
        self._plan = extractor.plan(self._template.unigrams)
        self._scratch = TileScratch.sized_for(self._plan)
        self._text, self._room = bytearray(MOST_BYTES), slicing.room_for(MOST_BYTES)
        self._written = memoryview(self._text)
        self._fixed = len(extractor.fixed.hashes)
        self._hashes = np.concatenate([extractor.fixed.hashes, np.empty((MOST_TOKENS * len(views), 2), np.uint64)])
        first_views = np.cumsum([0, *map(len, extractor.views.values())])[:-1, None]
        self._words = (self._fixed + first_views + len(views) * np.arange(MOST_TOKENS)).astype(np.int32)
        self.features = extractor.room(self._plan, MOST_TOKENS)

    def load(self, cells: SentenceColumns) -> bool:
        """Take a sentence in. Return False if it is too long, is not valid NFC text, or has a zero character."""
        for column in self._columns:
            text = "\n".join(cells[column])
            if "\0" in text or not (text.isascii() or unicodedata.is_normalized("NFC", text)):
                return False
        try:
            encoded = self._slicer.text_of([read(cells) for read in self._readers]).encode()
        except UnicodeError:
            return False
        if len(encoded) > MOST_BYTES:
            return False
        self._written[: len(encoded)] = encoded
        return True

    def steps(self, tokens: int) -> list[Step]:
        text, hashes = np.frombuffer(self._text, np.uint8), self._hashes[self._fixed :]
        pieces = Pieces(self._hashes, NO_VALUES, self._words, np.array([0, tokens], np.int64))
        finding = self._plan, pieces, self._scratch, 0, (0, tokens), self._table, NOT_LEARNING, 0
        return [
            bound(slicing.hash_slices, text, tokens, self._slicer.slices, self._room, hashes, slicing.NO_BOUNDS),
            bound(hashing.extract, *finding, *self.features),
        ]

    def _reader(self, source: MacroInput) -> Callable[[SentenceColumns], Sequence[str]]:
        column = source.column
        if source.derived is None:
            return lambda cells: cells[column]
        look_up = partial(self._template.lexicons[labels_key(source)].values_of, lowered=source.derived.lower)
        return lambda cells: look_up(cells[column])
