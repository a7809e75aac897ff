"""Hashes the views of words without building their strings.

Most views are a slice of a few base strings, such as a suffix of the word in lower case. Python makes each base once
for all the words, and a kernel hashes the slices: with H[k] the hash of the first k bytes,

    hash(text[a:b]) = H[b] - H[a] * BASE ^ (b - a)
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tagkit.features.hashing import BASE, ONE, ZERO
from tagkit.features.macros import WHOLE, Edit, View
from tagkit.features.template import Template
from tagkit.runtime.arrays import Bytes, Int64s, Keys, offsets_of
from tagkit.runtime.jit import inline, kernel

NO_BOUNDS: Int64s = np.empty((0, 2), np.int64)


class Slices(NamedTuple):
    base_starts: Int64s  # [bases + 1] into `table`
    table: Int64s  # [views, 4]: the view's number, and its `Slice`
    collapsed: Int64s  # [bases] whether a run of one character counts as one


class Spelled(NamedTuple):
    """Holds hashed pieces and their text, with each word's views in a row."""

    hashes: Keys  # [pieces, 2]
    text: Bytes
    bounds: Int64s  # [pieces, 2] into `text`, if they were asked for


def room_for(size: int) -> Keys:
    """Allocate scratch for a word of up to `size` bytes: each character's start, H there, and the powers of BASE."""
    return np.empty((size + 2, 3), np.uint64)


@inline
def _is_continuation_byte(text: Bytes, at: np.uint64) -> bool:
    return bool(text[at] & 0xC0 == 0x80)


@inline
def _read_word(text: Bytes, at: np.uint64, collapsed: bool, room: Keys) -> tuple[np.uint64, int]:
    """Fill `room` for one word, collapsing it in place. Return the next word's start, and this one's length."""
    first, end, characters = at, at, 0
    code, power, previous = ZERO, ONE, ZERO
    room[0, 2] = ONE
    while text[at]:
        after, character = at + ONE, np.uint64(text[at])
        while _is_continuation_byte(text, after):
            character = character << np.uint64(8) | np.uint64(text[after])
            after += ONE
        if not (collapsed and character == previous):
            room[np.uint64(characters), 0], room[np.uint64(characters), 1] = end, code
            characters += 1
            while at < after:
                text[end] = text[at]
                code = code * BASE + np.uint64(text[at])
                power *= BASE
                at, end = at + ONE, end + ONE
                room[end - first, 2] = power
        at, previous = after, character
    room[np.uint64(characters), 0], room[np.uint64(characters), 1] = end, code
    return at + ONE, characters


@kernel
def hash_slices(text: Bytes, words: int, slices: Slices, room: Keys, hashes: Keys, bounds: Int64s) -> None:
    """Hash each view of each word.

    `text` has every word's first base, then every word's second, and so on, each ending in a zero byte.
    """
    table, at = slices.table, ZERO
    for base in range(len(slices.collapsed)):
        for word in range(words):
            at, length = _read_word(text, at, slices.collapsed[base] != 0, room)
            for row in range(np.uint64(slices.base_starts[base]), np.uint64(slices.base_starts[base + 1])):
                start, stop, shortest = table[row, 1], table[row, 2], table[row, 3]
                low = np.uint64(max(length + start, 0) if start < 0 else min(start, length))
                high = np.uint64(min(stop, length))
                size = room[high, 0] - room[low, 0]
                code = room[high, 1] - room[low, 1] * room[size, 2]
                absent = (length < shortest) | ((size == ONE) & (code == ONE))
                piece = np.uint64(word * len(table) + table[row, 0])
                hashes[piece, 0] = code
                hashes[piece, 1] = ZERO if absent else room[size, 2]
                if len(bounds):
                    bounds[piece, 0], bounds[piece, 1] = room[low, 0], room[high, 0]


class Slicer:
    """Makes some views of words. Each view comes with the edits that first turn the words into its input."""

    def __init__(self, template: Template, views: Sequence[tuple[tuple[Edit, ...], View]]) -> None:
        self._template = template
        self.count = len(views)
        rows: dict[tuple[tuple[Edit, ...], View], list[tuple[int, ...]]] = {}
        for number, (edits, view) in enumerate(views):
            rows.setdefault((edits, view.base), []).append((number, *view.slice))
        self._bases = [[*edits, *base.edits(template.lexicons)] for edits, base in rows]
        self.slices = Slices(
            offsets_of(list(map(len, rows.values()))),
            np.array([row for own in rows.values() for row in own], np.int64).reshape(-1, 4),
            np.array([base.collapses for _, base in rows], np.int64),
        )
        cuts = any(view.slice != WHOLE or view.collapses for _, view in views)
        # Characters can be counted only in UTF-8, so another tool's slices are taken there and encoded afterwards.
        self.encodes_last = cuts and template.dialect not in ("tagkit", "wapiti")

    def text_of(self, joined_words: str) -> bytes:
        """Return the text that `hash_slices` reads, for one or more words as `joined` gives them."""
        template, is_bytes = self._template, self._template.dialect == "wapiti"  # its patterns match bytes
        words = template.encoded(joined_words).decode("latin-1") if is_bytes else joined_words
        text = ""
        for edits in self._bases:
            base = words
            for edit in edits:
                base = edit(base)
            text += base + "\0"
        if self.encodes_last:
            return text.encode(errors="surrogatepass")
        return text.encode("latin-1") if is_bytes else template.encoded(text)

    def spelled(self, words: Sequence[str], with_bounds: bool = False) -> Spelled:
        """Hash every view of every word. With `with_bounds`, also record where each lies in the text."""
        text = self.text_of(joined(words)) if words else b""
        found = _sliced(text, len(words), self.slices, with_bounds or self.encodes_last)
        if not self.encodes_last:
            return found
        pieces = [found.text[low:high].tobytes().decode(errors="surrogatepass") for low, high in found.bounds.tolist()]
        encoded = whole_pieces(self._template.encoded("\0".join([*pieces, ""])))
        encoded.hashes[found.hashes[:, 1] == 0, 1] = 0
        return encoded


def joined(words: Sequence[str]) -> str:
    """Join words with zero characters, replacing any that they hold themselves."""
    text = "\0".join(words)
    if text.count("\0") < len(words):
        return text
    return "\0".join(word.replace("\0", "\ufffd") for word in words)


def whole_pieces(text: bytes) -> Spelled:
    """Hash strings that each end in a zero byte, as one piece each."""
    slices = Slices(offsets_of([1]), np.array([[0, *WHOLE]], np.int64), np.zeros(1, np.int64))
    return _sliced(text, text.count(0), slices, with_bounds=True)


def concatenated(parts: Sequence[Spelled]) -> Spelled:
    firsts = offsets_of([len(part.text) for part in parts])
    return Spelled(
        np.concatenate([part.hashes for part in parts]),
        np.concatenate([part.text for part in parts]),
        np.concatenate([part.bounds + first for part, first in zip(parts, firsts, strict=False)]),
    )


def _sliced(encoded: bytes, words: int, slices: Slices, with_bounds: bool) -> Spelled:
    text, pieces = np.frombuffer(bytearray(encoded), np.uint8), words * len(slices.table)
    hashes = np.empty((pieces, 2), np.uint64)
    bounds = np.empty((pieces, 2), np.int64) if with_bounds else NO_BOUNDS
    hash_slices(text, words, slices, room_for(len(text)), hashes, bounds)
    return Spelled(hashes, text, bounds)
