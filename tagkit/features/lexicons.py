"""Reads the files that a template can consult: word lists, lookup tables and word vectors."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import field
from functools import cached_property
from itertools import chain, islice, repeat, takewhile
from pathlib import Path

import numpy as np

from tagkit import limits
from tagkit.corpus.columns import Column, normalise
from tagkit.errors import DataError, LimitError, count, quote
from tagkit.features.phrases import Phrases, without_spaces
from tagkit.runtime import memory
from tagkit.runtime.arrays import Floats, Int64s, as_bytes
from tagkit.runtime.records import identity_record
from tagkit.runtime.text_stream import TextStream, numbered_lines

NO_VECTORS: Floats = np.empty((0, 0), np.float32)
SIZING_LINES = 200  # of a vector file, from which the vectors' size is taken
NAME_OVERHEAD = 400  # bytes that training holds for a listed name, beside the copies of its text
NAME_COPIES = 4
_BLANKS = re.compile(r"[ \t]+")
_HEADER = re.compile(r"[0-9]+[ \t]+([0-9]{1,9})")
_WEIGHT = re.compile(r"-?[0-9]+\.[0-9]{3,}(e-?[0-9]+)?|-[0-9]+\.[0-9]+")  # not the last part of a name, as 2.0 may be

Piece = tuple[int, bytes]  # whole lines, and the number of the first


@identity_record
class Lexicon:
    """Holds words or phrases, each with a string or a vector."""

    keys: list[str]
    values: list[str]
    vectors: Floats = field(default_factory=lambda: NO_VECTORS)
    ignores_spaces: bool = False  # whether a phrase matches however the text was split; not in format 1 or 2

    @cached_property
    def _exact(self) -> dict[str, int]:
        return dict(zip(self.keys[::-1], range(len(self.keys) - 1, -1, -1), strict=True))  # the first entry wins

    @cached_property
    def _lowered(self) -> dict[str, int]:
        return {key.lower(): number for number, key in reversed(list(enumerate(self.keys)))}

    def positions(self, words: list[str], lower: bool) -> list[int]:
        """Return each word's entry, or -1. With `lower`, the words are in lower case and match keys in any case."""
        find = (self._lowered if lower else self._exact).get
        return [find(word, -1) for word in words]

    def values_of(self, words: Sequence[str], lowered: bool) -> list[str]:
        """Return each word's value, or an empty string. With `lowered`, look the word up in lower case."""
        return list(map(self.value_of.get, map(str.lower, words) if lowered else words, repeat("")))

    @cached_property
    def value_of(self) -> dict[str, str]:
        return dict(zip(self.keys[::-1], self.values[::-1], strict=True))

    @cached_property
    def _phrases(self) -> dict[bool, Phrases]:
        """Cache the sorted phrases for each value of `lower`."""
        return {}

    def phrases(self, lower: bool) -> Phrases:
        if lower not in self._phrases:
            spelled = self._spellings(self.keys, lower)
            self._phrases[lower] = Phrases(spelled, "" if self.ignores_spaces else " ")
        return self._phrases[lower]

    def spelled(self, words: Column, lower: bool) -> Column:
        """Return words as `phrases` spells its entries. Two of the values may then be alike."""
        return Column(words.ids, self._spellings(words.values, lower))

    def _spellings(self, texts: list[str], lower: bool) -> list[str]:
        texts = list(map(str.lower, texts)) if lower else texts
        return list(map(without_spaces, texts)) if self.ignores_spaces else texts

    def mark_phrases(self, words: Column, starts: Int64s, lower: bool) -> Column:
        """Mark the longest entry at each place, from the left, as B I E or S with its value; O elsewhere."""
        marks, ids = {"O": 0}, np.zeros(len(words), np.int32)
        for first, end, entry in self.phrases(lower).matches(self.spelled(words, lower), starts):
            roles, value = "S" if end == first + 1 else "B" + "I" * (end - first - 2) + "E", self.values[entry]
            ids[first:end] = [marks.setdefault(f"{role}-{value}" if value else role, len(marks)) for role in roles]
        return Column(ids, list(marks))


def read_lexicon(kind: str, path: Path, most: int | None = None) -> Lexicon:
    """Read a word list, a lookup table, or at most `most` word vectors."""
    if kind == "list":
        return read_lists([path])[0]
    return _not_empty(read_vectors(path, most) if kind == "vector" else _read_lookup(path), path)


def read_lists(paths: Sequence[Path], pieces_of: Callable[[Path], Iterable[Piece]] = TextStream) -> list[Lexicon]:
    """Read lists of names. They are measured together first, since a name in memory takes many times its bytes."""
    held, lines, size = list[list[Piece]](), 0, 0
    remedy = "Keep only the names that your texts may have."
    for path in paths:
        held.append([])
        for first, data in pieces_of(path):
            lines, size = lines + data.count(b"\n"), size + len(data)
            if lines > limits.LIST_LINES or size > limits.LIST_BYTES:
                most = f"{limits.LIST_LINES:,} lines" if lines > limits.LIST_LINES else f"{limits.LIST_BYTES >> 20} MB"
                raise LimitError(f"the lists of names pass the limit of {most} in all", remedy, str(path))
            _check_lengths(first, data, path)
            held[-1].append((first, data))
        memory.require(lines * NAME_OVERHEAD + size * NAME_COPIES, "holding the names", remedy, str(path))
    return [_not_empty(_parse_list(path, pieces), path) for path, pieces in zip(paths, held, strict=True)]


def _check_lengths(first: int, data: bytes, path: Path) -> None:
    ends = np.flatnonzero(as_bytes(data) == ord("\n"))
    sizes = np.diff(ends, prepend=-1) - 1
    for line in np.flatnonzero(sizes > limits.NAME_CHARACTERS).tolist():  # in bytes, so these are only suspects
        text = data[ends[line] - sizes[line] : ends[line]].decode().strip(" \t")
        if len(text) > limits.NAME_CHARACTERS:
            cause = f"{quote(text)} has {len(text):,} characters, past the limit of {limits.NAME_CHARACTERS:,}"
            remedy = "A line should be a name, and optionally a tab and its type."
            raise LimitError(cause, remedy, f"{path}:{first + line}")


def _not_empty(lexicon: Lexicon, path: Path) -> Lexicon:
    if not lexicon.keys:
        raise DataError("the file has no entries", "Give it one entry a line.", str(path))
    return lexicon


def _lines(path: Path, pieces: Iterable[Piece]) -> Iterator[tuple[str, str]]:
    for piece in pieces:
        for number, text in numbered_lines(*piece):
            if text := text.strip(" \t"):
                yield f"{path}:{number}", normalise(text)


def _parse_list(path: Path, pieces: Iterable[Piece]) -> Lexicon:
    entries = [text.partition("\t") for _, text in _lines(path, pieces)]
    keys = [_BLANKS.sub(" ", entry[0].strip()) for entry in entries]
    return Lexicon(keys, [entry[2].strip() for entry in entries], ignores_spaces=True)


def _read_lookup(path: Path) -> Lexicon:
    keys, values = [], []
    for where, text in _lines(path, TextStream(path)):
        cells = text.split("\t") if "\t" in text else _BLANKS.split(text)
        if len(cells) == 3 and not cells[0].strip("01") and cells[2].isdecimal():  # Brown clusters: path, word, count
            cells = [cells[1], cells[0]]
        if len(cells) != 2:
            raise DataError(f"expected a word and its value: {quote(text)}", "Put one tab between them.", where)
        keys.append(cells[0].strip())
        values.append(cells[1].strip())
    return Lexicon(keys, values)


def read_vectors(path: Path, most: int | None = None) -> Lexicon:
    """Read word2vec's or GloVe's text format. Numbers are counted from the right, since a word may hold spaces."""
    lines = _lines(path, TextStream(path))
    opening = list(islice(lines, SIZING_LINES))
    if not opening:
        return Lexicon([], [])
    size = _size_in_header([text for _, text in opening])
    if size:
        opening = opening[1:]
    else:
        size = _usual_size([text for _, text in opening])
    entries = (_parse_vector_line(text, size, where) for where, text in chain(opening, lines))
    keys, rows = zip(*islice(entries, most), strict=True)
    return Lexicon(list(keys), [], np.stack(rows))


def _size_in_header(lines: list[str]) -> int:
    """Return the vector size from word2vec's header, which gives the count and the size, or 0 if there is none."""
    header = _HEADER.fullmatch(lines[0])
    if header is None or len(lines) < 2:
        return 0
    size = int(header[1])
    return size if size <= _usual_size(lines[1:]) or size > 2 else 0  # else it is a word with one number


def _usual_size(lines: list[str]) -> int:
    """Return how many numbers most lines end with. A tie goes to fewer, since a word like "Route 66" adds one."""
    sizes = Counter(len(list(takewhile(_is_number, _BLANKS.split(text)[:0:-1]))) for text in lines)
    return max(sizes, key=lambda size: (sizes[size], size > 0, -size))


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _parse_vector_line(text: str, size: int, where: str) -> tuple[str, Floats]:
    cells = _BLANKS.split(text)
    words, numbers = cells[: max(len(cells) - size, 1)], cells[max(len(cells) - size, 1) :]
    try:
        with np.errstate(over="ignore"):
            row = np.array(numbers, np.float32)
    except ValueError:
        row = np.empty(0, np.float32)
    overlong = len(words) > 1 and bool(_WEIGHT.fullmatch(words[-1]))
    if not size or len(row) != size or overlong or not np.isfinite(row).all():
        expected = count(size, "number") if size else "numbers"
        remedy = "Vectors must be in word2vec's or GloVe's text format, and all of one size."
        raise DataError(f"expected a word and {expected}: {quote(text)}", remedy, where)
    return " ".join(words), row
