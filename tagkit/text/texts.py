"""Lays texts end to end in one array of code points, for kernels to read."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from tagkit.runtime.arrays import Int64s, offsets_of
from tagkit.runtime.records import identity_record
from tagkit.text.classes import Classes, Codes, classes_of

CharRange = tuple[int, int]  # the first character, and one past the last


@identity_record
class Texts:
    """Holds several texts as ranges of one string.

    Texts that are to be split have only white space outside them, and some at each join. No token holds white space,
    so none runs from one text into the next, and a kernel that stops at white space needs no other bound.
    """

    string: str
    bounds: Int64s  # [N, 2]
    codes: Codes  # of the string, and then of a line feed
    classes: Classes

    @classmethod
    def within(cls, string: str, bounds: Int64s) -> "Texts":
        """Take ranges [N, 2] of a string as texts."""
        codes = codes_of(string + "\n")
        return cls(string, bounds, codes, classes_of(codes))

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Texts":
        """Join texts, with a line feed after each."""
        firsts = offsets_of([len(text) + 1 for text in texts])
        return cls.within("\n".join([*texts, ""]), ranges_of(firsts[:-1], firsts[1:] - 1))

    def placed(self, ranges: Sequence[Sequence[CharRange]]) -> Int64s:
        """Turn each text's own ranges into ranges [T, 2] of the string. Any that runs past its text is cut short."""
        edges = np.fromiter(chain.from_iterable(chain.from_iterable(ranges)), np.int64).reshape(-1, 2)
        bounds = self.bounds.repeat(list(map(len, ranges)), axis=0)
        return (edges + bounds[:, :1]).clip(bounds[:, :1], bounds[:, 1:])

    def __len__(self) -> int:
        return len(self.bounds)

    def strings(self) -> list[str]:
        """Return each text as a string of its own."""
        return [self.string[start:end] for start, end in self.bounds.tolist()]

    def firsts_among(self, places: Int64s) -> Int64s:
        """Return [N + 1] the first of some ascending places that is in each text, and then their number."""
        return np.append(places.searchsorted(self.bounds[:, 0]), len(places))


def codes_of(string: str) -> Codes:
    """Return a string's code points. A lone surrogate is one like any other."""
    return np.frombuffer(string.encode("utf-32-le", "surrogatepass"), "<u4")


def string_of(codes: Codes) -> str:
    """Return the string that has these code points."""
    return codes.tobytes().decode("utf-32-le", "surrogatepass")


def ranges_of(starts: Int64s, ends: Int64s) -> Int64s:
    """Pair starts with ends, as [N, 2]."""
    ranges = np.empty((len(starts), 2), np.int64)
    ranges[:, 0], ranges[:, 1] = starts, ends
    return ranges


def pairs_in(ranges: Int64s) -> list[CharRange]:
    """Return ranges [N, 2] as a list of tuples."""
    edges = iter(ranges.ravel().tolist())
    return list(zip(edges, edges, strict=True))
