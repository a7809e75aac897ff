"""Keeps the user's own text, with the place of each token in it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from tagkit.text.words import CharRange


@dataclass(frozen=True)
class Passage:
    """Holds the text of whole sentences and each token's offsets.

    The words of a multiword token, such as German "im", share its offsets.
    """

    text: str
    offsets: list[CharRange]
    start: int | None = None  # where the text begins in its document, if it is only a part of one
    name: str = ""  # of its document, where an input has several with names
    opens_paragraph: bool | None = None  # None if that is not known
    space_after: bool = True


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


def by_sentence(passages: Sequence[Passage], starts: Sequence[int]) -> list[Passage]:
    """Split the passages into one for each sentence, each recording where in its document it starts."""
    sentences, bounds = [], pairwise(starts)
    for passage, base in with_firsts(passages):
        stop = base
        while stop < base + len(passage.offsets):
            first, stop = next(bounds)
            offsets = passage.offsets[first - base : stop - base]
            low, high = offsets[0][0], offsets[-1][1]
            following = passage.text[high : high + 1]
            sentences.append(
                replace(
                    passage,
                    text=passage.text[low:high],
                    offsets=[(start - low, end - low) for start, end in offsets],
                    start=(passage.start or 0) + low,
                    opens_paragraph=passage.opens_paragraph if first == base else False,
                    space_after=following.isspace() if following else passage.space_after,
                )
            )
    return sentences
