"""Packs a short ASCII word into an integer, so that a kernel can look for it in a list."""

from typing import Any

from tagkit.runtime.lazy import helper
from tagkit.text.classes import Codes

LONGEST = 8  # characters, of 7 bits each after a leading 1
CAPITAL_A, CAPITAL_Z, SMALL_A = b"AZa"


@helper
def small(code: int) -> int:
    """Return an ASCII capital in lower case, and any other character as it is."""
    return code + (SMALL_A - CAPITAL_A) if CAPITAL_A <= code <= CAPITAL_Z else code


@helper
def key_of(codes: Codes, start: int, end: int, lowered: bool) -> int:
    """Return the key of a range of characters, or 0 if it is too long or is not ASCII."""
    if end - start > LONGEST:
        return 0
    key = 1
    for at in range(start, end):
        if codes[at] > 127:
            return 0
        key = key * 128 + (small(codes[at]) if lowered else codes[at])
    return key


def keys_of(words: str) -> tuple[int, ...]:
    """Return the keys of some words that are separated by white space."""
    encoded: list[Any] = words.encode().split()
    keys = tuple(key_of(word, 0, len(word), False) for word in encoded)
    assert all(keys), "a listed word must be short, and ASCII"
    return keys
