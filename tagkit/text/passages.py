"""Keeps the user's own text, with the place of each token in it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, repeat
from typing import Any

import numpy as np

from tagkit.runtime.arrays import Array, Bools, Int64s, offsets_of, owners_of
from tagkit.runtime.records import identity_record, record
from tagkit.text.classes import SPACE
from tagkit.text.texts import CharRange, Texts, pairs_in, ranges_of

WHOLE = -1  # the start of a passage that is a whole document


@record
class Passage:
    """Holds the text of whole sentences and each token's offsets.

    The words of a multiword token, such as German "im", share its offsets.
    """

    text: str
    offsets: list[CharRange]
    start: int | None = None  # where the text begins in its document, if it is only a part of one
    name: str = ""  # of its document, where an input has several with names
    opens_paragraph: bool = False
    space_after: bool = True
    after_bom: bool = False  # whether its document opens with a byte-order mark, which no offset here counts
    token_sizes: Sequence[int] = ()  # how many words each written token is, if its file says


@identity_record
class Passages(Sequence[Passage]):
    """Holds many passages as arrays. A `Passage` is made only when one is asked for."""

    texts: Texts
    offsets: Int64s  # [T, 2] into the string of all the texts
    firsts: Int64s  # [P + 1] the first token of each passage
    starts: Int64s  # [P] where each begins in its document, or WHOLE
    names: Array  # [P] strings
    opens_paragraph: Bools  # [P]
    space_after: Bools  # [P]
    after_bom: bool = False
    goes_on: Bools | None = None  # [T] whether each word makes one written token with the word before it

    @classmethod
    def of(cls, passages: Sequence[Passage]) -> "Passages":
        """Gather passages into arrays, unless they are so already."""
        if isinstance(passages, Passages):
            return passages
        texts = Texts.of([passage.text for passage in passages])
        return cls(
            texts,
            texts.placed([passage.offsets for passage in passages]),
            offsets_of([len(passage.offsets) for passage in passages]),
            np.array([WHOLE if passage.start is None else passage.start for passage in passages], np.int64),
            np.array([passage.name for passage in passages], object),
            np.array([passage.opens_paragraph for passage in passages], bool),
            np.array([passage.space_after for passage in passages], bool),
        )

    @classmethod
    def of_lines(cls, texts: Texts, tokens: Int64s) -> "Passages":
        """Make a passage of each text, as a whole document without a name."""
        count, firsts = len(texts), texts.firsts_among(tokens[:, 0])
        starts, names = np.full(count, WHOLE, np.int64), np.full(count, "", object)
        return cls(texts, tokens, firsts, starts, names, np.zeros(count, bool), np.ones(count, bool))

    @classmethod
    def of_paragraphs(cls, texts: Texts, tokens: Int64s, name: str, starts: Int64s, after_bom: bool) -> "Passages":
        """Make a passage of each text, as the paragraphs that begin at `starts` in one document."""
        count, firsts = len(texts), texts.firsts_among(tokens[:, 0])
        names = np.array([name], object).repeat(count)
        return cls(texts, tokens, firsts, starts, names, np.ones(count, bool), np.ones(count, bool), after_bom)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, number: Any) -> Any:
        number = range(len(self))[number]
        (low, high), (first, stop) = self.texts.bounds[number].tolist(), self.firsts[number : number + 2]
        start = self.starts.item(number)
        return Passage(
            self.texts.string[low:high],
            pairs_in(self.offsets[first:stop] - low),
            None if start == WHOLE else start,
            self.names[number],
            self.opens_paragraph.item(number),
            self.space_after.item(number),
            self.after_bom,
        )

    def __iter__(self) -> Iterator[Passage]:
        offsets = pairs_in(self.offsets - self.texts.bounds[owners_of(self.firsts), :1])
        return map(
            Passage,
            self.texts.strings(),
            [offsets[first:stop] for first, stop in pairwise(self.firsts.tolist())],
            [None if start == WHOLE else start for start in self.starts.tolist()],
            self.names.tolist(),
            self.opens_paragraph.tolist(),
            self.space_after.tolist(),
            repeat(self.after_bom),
        )

    def shifts(self) -> Int64s:
        """Return [P] what turns an offset into the string into one into each passage's document."""
        return np.maximum(self.starts, 0) - self.texts.bounds[:, 0]

    def by_sentence(self, starts: Int64s) -> "Passages":
        """Return a passage for each sentence, each recording where in its document it starts."""
        openers = starts[:-1]
        owners = self.firsts.searchsorted(openers, side="right") - 1
        lows, highs = self.offsets[openers, 0], self.offsets[starts[1:] - 1, 1]
        is_last = highs >= self.texts.bounds[owners, 1]
        return Passages(
            replace(self.texts, bounds=ranges_of(lows, highs)),
            self.offsets,
            starts,
            lows + self.shifts()[owners],
            self.names[owners],
            self.opens_paragraph[owners] & (openers == self.firsts[owners]),
            np.where(is_last, self.space_after[owners], self.texts.classes[highs] & SPACE != 0),
            goes_on=self.goes_on,
        )


def joined(words: Sequence[str], gap: str = " ") -> Passage:
    """Make a passage for tokens that came without a text, by joining them with `gap`."""
    offsets, at = [], 0
    for word in words:
        offsets.append((at, at + len(word)))
        at += len(word) + len(gap)
    return Passage(gap.join(words), offsets)


def with_firsts(passages: Sequence[Passage]) -> Iterator[tuple[Passage, int]]:
    """Yield each passage with the index of its first token."""
    first = 0
    for passage in passages:
        yield passage, first
        first += len(passage.offsets)
