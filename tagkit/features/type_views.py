"""Hashes what a template's macros make of one track's types."""

from itertools import repeat

import numpy as np

from tagkit.corpus.columns import normalise
from tagkit.features import slicing
from tagkit.features.extractor import Extractor, labels_key
from tagkit.features.index import NO_VALUES
from tagkit.features.macros import NUMERIC, Edit
from tagkit.features.template import MacroInput
from tagkit.features.type_plan import Track
from tagkit.runtime.arrays import Floats, Keys
from tagkit.runtime.jit import Repeated

MOST_WORDS = 1024  # in one call
TEXT_BYTES = 1 << 17  # of the base strings that are hashed in the arrays that are kept

Views = tuple[Keys, Floats]  # hashes [at least types * V, 2]; and numbers [types * V], or none if all are 1


class TrackViews:
    """Makes the views of a track's types, in the order in which its `TypeProgram` numbers them. Serves one thread."""

    def __init__(self, extractor: Extractor, track: Track) -> None:
        self._extractor, self._template, self._views = extractor, extractor.template, track.views
        edits = {source: () if source == track.source else (self._seen_labels(source),) for source, _ in track.views}
        self._slicer = slicing.Slicer(self._template, [(edits[source], view) for source, view in track.views])
        self._composes = self._template.dialect == "tagkit" and track.source.derived is None
        self.has_numbers = any(view.name in NUMERIC for _, view in track.views)
        self._text, self._room = np.empty(TEXT_BYTES, np.uint8), slicing.room_for(TEXT_BYTES)
        self._written, self._hashes = self._text.data, np.empty((MOST_WORDS * len(track.views), 2), np.uint64)
        self._hash = Repeated(slicing.hash_slices)

    def of_words(self, words: list[str]) -> Views:
        """Return the views of some types, which the next call may overwrite."""
        slicer, joined = self._slicer, slicing.joined(words)
        if self._composes and not joined.isascii():
            words = list(map(normalise, words))
            joined = slicing.joined(words)
        numbers = self._numbers(words) if self.has_numbers else NO_VALUES
        if slicer.encodes_last or len(text := slicer.text_of(joined)) > TEXT_BYTES:
            return slicer.spelled(words).hashes, numbers
        self._written[: len(text)] = text
        self._hash.call(self._text, len(words), slicer.slices, self._room, self._hashes, slicing.NO_BOUNDS)
        return self._hashes, numbers

    def of_padding(self, offsets: list[int]) -> Views:
        """Return the views of what stands at these distances past a sentence's ends."""
        extractor, sources = self._extractor, {source for source, _ in self._views}
        padding = {source: extractor.spell_padding(source, offsets).hashes for source in sources}
        by_view = [
            padding[source].reshape(len(offsets), -1, 2)[:, extractor.views[source].index(view)]
            for source, view in self._views
        ]
        hashes = np.stack(by_view, axis=1).reshape(-1, 2)
        return hashes, np.ones(len(hashes), np.float32) if self.has_numbers else NO_VALUES

    def _seen_labels(self, source: MacroInput) -> Edit:
        """Return the edit that turns words into the labels that they had in training."""
        labels_of = self._template.lexicons[labels_key(source)].value_of.get
        case = str.lower if source.derived and source.derived.lower else str
        return lambda text: slicing.joined(list(map(labels_of, case(text).split("\0"), repeat(""))))

    def _numbers(self, words: list[str]) -> Floats:
        cased = {False: words, True: list(map(str.lower, words))}
        rows = [view.numbers(cased[view.lower], self._template.lexicons) for _, view in self._views]
        return np.array(rows, np.float32).T.ravel()
