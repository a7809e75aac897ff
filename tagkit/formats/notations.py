"""Reads and writes spans in a column other than by BIO: as brackets, or as numbers that join tokens."""

import re
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import compress, pairwise

import numpy as np

from tagkit.corpus import marking
from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layers import SpanSet, TokenSpan
from tagkit.corpus.spelling import OUTSIDE
from tagkit.errors import DataError, UsageError, quote
from tagkit.formats.prediction import Prediction
from tagkit.text.units import Mark

DEPTH_NUMBERS = 10**7  # keeps apart the numbers of spans that begin on the same line


class CellError(Exception):
    """Reports a malformed cell. Its arguments are the token's place in its sentence, and what is wrong."""


class Notation(ABC):
    """Converts between spans and the cells of one column."""

    outside: str
    joiner = "|"
    unlabelled: str | None = None  # a cell that nobody has annotated, which is not the same as one outside every span

    @abstractmethod
    def marks(self, cells: Sequence[str]) -> Iterator[Mark]:
        """Yield the spans that one sentence's cells mark, in token offsets."""

    @abstractmethod
    def cells(self, kind: str, size: int, number: int, number_in_file: int) -> list[str]:
        """Return the cells that mark one span of `size` tokens, which is the `number`th of its sentence."""

    def both(self, outer: str, inner: str) -> str:
        """Return the cell of a token that is in two spans."""
        return outer + self.joiner + inner

    def read(self, column: Column, corpus: Corpus, skipped: Counter[str]) -> tuple[Column, SpanSet]:
        """Return a column's spans, and BIO labels for as many of them as labels can hold."""
        cells, labels, every_span = column.strings(), list[str](), list[TokenSpan]()
        for first, stop in pairwise(corpus.starts.tolist()):
            try:
                marks = list(dict.fromkeys(self.marks(cells[first:stop])))
            except CellError as error:
                token, cause = first + error.args[0], error.args[1]
                raise DataError(f"{quote(cells[token])} {cause}", "Correct the cell.", corpus.where(token)) from None
            kept = marking.longest_first(marks)
            marking.count_lost(marks, kept, skipped)
            spans = [TokenSpan(mark.start, mark.end, mark.type, has_gaps=mark.has_gaps) for mark in marks]
            labels += marking.bio_labels(stop - first, compress(spans, kept))
            every_span += [span.moved(first) for span in spans]
        for token, cell in enumerate(cells):
            if cell == self.unlabelled and labels[token] == OUTSIDE:
                labels[token] = cell
        return Column.of(labels), SpanSet.of(every_span)

    def written(self, prediction: Prediction, corpus: Corpus, rank: int = 0) -> Column:
        if prediction.reading is None:
            raise UsageError("this column holds spans, and the model's labels are plain tags", "Pass --label or --to.")
        cells, numbers, ends = [self.outside] * corpus.tokens, Counter[int](), dict[int, list[int]]()
        spans = prediction.spans(corpus.starts, rank)
        sentences = np.searchsorted(corpus.starts, spans[:, 0], side="right").tolist()
        for (first, end, kind), sentence in zip(spans.tolist(), sentences, strict=True):
            numbers[sentence] += 1
            depth = sum(own > first for own in ends.get(sentence, ()))
            ends.setdefault(sentence, []).append(end)
            number = int(corpus.lines[first]) + depth * DEPTH_NUMBERS
            new = self.cells(prediction.types[kind], end - first, numbers[sentence], number)
            cells[first:end] = [
                cell if old == self.outside else self.both(old, cell)
                for old, cell in zip(cells[first:end], new, strict=True)
            ]
        return Column.of(cells)


class Brackets(Notation):
    """Writes spans as CoNLL-2012 does: (PERSON* opens a span, *) closes it, and (GPE) does both."""

    outside, unlabelled = "*", "_"

    def both(self, outer: str, inner: str) -> str:
        openings, closings = (outer + inner).replace("*", "").replace(")", ""), (outer + inner).count(")")
        return f"{openings}*{')' * closings}"

    def marks(self, cells: Sequence[str]) -> Iterator[Mark]:
        opened = list[tuple[int, str]]()
        for place, cell in enumerate(cells):
            if cell not in ("*", "-", self.unlabelled) and not re.fullmatch(r"(\([^()*]+)*\*?\)*", cell):
                raise CellError(place, "is not written as (TYPE*, *, *) or (TYPE)")
            opened += [(place, kind) for kind in re.findall(r"\(([^()*]+)", cell)]
            for _ in range(cell.count(")")):
                if not opened:
                    raise CellError(place, "closes a span, but none is open")
                start, kind = opened.pop()
                yield Mark(start, place + 1, kind)
        if opened:
            raise CellError(opened[0][0], "opens a span that its sentence does not close")

    def cells(self, kind: str, size: int, number: int, number_in_file: int) -> list[str]:
        kind = re.sub(r"[()*\s]", "_", kind) or "span"
        return [f"({kind})"] if size == 1 else [f"({kind}*", *["*"] * (size - 2), "*)"]


class Parseme(Notation):
    """Writes spans as PARSEME does: an expression's first word has 1:VID and its others 1, perhaps with gaps."""

    outside, joiner = "*", ";"

    def marks(self, cells: Sequence[str]) -> Iterator[Mark]:
        members, kinds = defaultdict[str, list[int]](list), dict[str, str]()
        for place, cell in enumerate(cells):
            for code in cell.split(";") if cell not in ("*", "_") else ():
                number, _, kind = code.partition(":")
                if not number.isdecimal():
                    raise CellError(place, "is not written as *, 1:TYPE or 1")
                members[number].append(place)
                kinds[number] = kinds.get(number) or kind
        for number, places in members.items():
            if not kinds[number]:
                raise CellError(places[0], "belongs to an expression that has no type")
            yield _mark_over(places, kinds[number])

    def cells(self, kind: str, size: int, number: int, number_in_file: int) -> list[str]:
        return [f"{number}:{kind.replace(';', '_') or 'span'}", *[str(number)] * (size - 1)]


class Webanno(Notation):
    """Writes spans as WebAnno does: PER[7] on several tokens is one span, a bare PER is one token, and | stacks."""

    outside = "_"
    _PART = re.compile(r"(?:\\.|[^\\|])+")
    _NUMBERED = re.compile(r"((?:\\.|[^\\\[])*)\[([0-9]+)\]")

    def marks(self, cells: Sequence[str]) -> Iterator[Mark]:
        members = defaultdict[tuple[str, str], list[int]](list)
        for place, cell in enumerate(cells):
            for value, number in self.parts(cell):
                members[value, number or f"at {place}"].append(place)
        for (value, _), places in members.items():
            yield _mark_over(places, "span" if value == "*" else webanno_unescaped(value))

    def stacked(self, cell: str) -> list[str]:
        """Split a cell into its annotations, each as it is written."""
        return self._PART.findall(cell) if cell != "_" else []

    def parts(self, cell: str) -> Iterator[tuple[str, str]]:
        """Yield each annotation's value, and its number if it has one."""
        for part in self.stacked(cell):
            numbered = self._NUMBERED.fullmatch(part)
            yield (numbered[1], numbered[2]) if numbered else (part, "")

    def cells(self, kind: str, size: int, number: int, number_in_file: int) -> list[str]:
        value = "*" if kind in ("span", "") else re.sub(r"[\\\[\]|_;*]|->", r"\\\g<0>", kind)
        return [value] if size == 1 else [f"{value}[{number_in_file}]"] * size


def webanno_unescaped(text: str) -> str:
    return re.sub(r"\\(.)", lambda escape: {"t": "\t", "n": "\n", "r": "\r"}.get(escape[1], escape[1]), text)


def _mark_over(places: list[int], kind: str) -> Mark:
    return Mark(places[0], places[-1] + 1, kind, has_gaps=len(set(places)) <= places[-1] - places[0])
