"""Reads a tokeniser's vocabulary, and spells its subwords in one way, whatever marks it has for the edges of words."""

import json
import re
from pathlib import Path

_BYTE = re.compile(r"<0x([0-9A-F]{2})>")
# Byte-level BPE writes a printable Latin-1 byte as itself, and numbers the others from U+0100.
_PRINTABLE = [*range(0x21, 0x7F), *range(0xA1, 0xAD), *range(0xAE, 0x100)]
_AS_LATIN_1 = dict(enumerate(sorted(set(range(256)) - set(_PRINTABLE)), 0x100))
_COUNTED = re.compile(r"(\S+) [0-9]+")
SPECIAL_TOKENS = 4  # which fairseq numbers before those of its file
WORD_END, WORD_GOES_ON = "</w>", "@@"


def numbered_subwords(path: Path) -> dict[str, int]:
    """Return each subword's row in the table of embeddings, in order."""
    if path.name == "vocab.txt":
        lines = path.read_text("utf-8").removesuffix("\n").split("\n")
        counted = [found[1] for line in lines if (found := _COUNTED.fullmatch(line))]
        listed = enumerate(counted, SPECIAL_TOKENS) if len(counted) == len(lines) else enumerate(lines)
        return {subword: number for number, subword in listed}
    content = json.loads(path.read_bytes())
    vocabulary = content if path.name == "vocab.json" else content["model"]["vocab"]
    if isinstance(vocabulary, list):  # a unigram model's, with a score for each
        vocabulary = {subword: number for number, (subword, _) in enumerate(vocabulary)}
    return dict(sorted(((subword, int(number)) for subword, number in vocabulary.items()), key=lambda item: item[1]))


def spelled(numbers: dict[str, int]) -> dict[bytes, int]:
    """Convert subwords to bytes, with a space before each that opens a word. The commonest mark tells how."""
    uses = {mark: sum(subword.startswith(mark) for subword in numbers) for mark in ("##", "▁", "Ġ")}
    uses |= {mark: sum(subword.endswith(mark) for subword in numbers) for mark in (WORD_END, WORD_GOES_ON)}
    mark = max(uses, key=uses.__getitem__)
    if mark in (WORD_END, WORD_GOES_ON):
        return _in_any_place(numbers, mark)
    convert = {"##": _of_word_piece, "▁": _of_sentence_piece, "Ġ": _of_bytes}[mark]
    return {convert(subword): number for subword, number in numbers.items()}


def _of_word_piece(subword: str) -> bytes:
    return (subword[2:] if subword.startswith("##") else " " + subword).encode()


def _of_sentence_piece(subword: str) -> bytes:
    return bytes.fromhex(byte[1]) if (byte := _BYTE.fullmatch(subword)) else subword.replace("▁", " ").encode()


def _of_bytes(subword: str) -> bytes:
    return subword.translate(_AS_LATIN_1).encode("latin-1", "replace")


def _in_any_place(numbers: dict[str, int], mark: str) -> dict[bytes, int]:
    """List each subword both as opening a word and as not. Of two alike, the one that ends a word says more."""
    last_wins = sorted(numbers, key=lambda subword: subword.endswith(mark) == (mark == WORD_END))
    return {(gap + subword.removesuffix(mark)).encode(): numbers[subword] for subword in last_wins for gap in (" ", "")}
