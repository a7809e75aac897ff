"""Decides what the cells of a row from Python mean, for every method of a tagger."""

import re
from collections.abc import Iterable, Sequence
from itertools import repeat
from operator import itemgetter
from typing import Any

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus, check_sentences, not_rows
from tagkit.corpus.interning import column_of_runs
from tagkit.formats.layout import Need
from tagkit.formats.table import FORMATS
from tagkit.reading.alignment import column_map
from tagkit.reading.binding import bind_width
from tagkit.runtime.arrays import offsets_of
from tagkit.text.typography import is_typeset, plain

Sentence = Sequence[str] | Sequence[Sequence[str]]  # words, or rows with the columns that training had

_RANGE_OR_NODE = re.compile(r"[0-9]+[-.][0-9]+")


class RowReader:
    """Finds a model's columns in sentences from Python, by the rules for a file without a header.

    A row's meaning follows from the model's schema and the row's width. A first column may number the tokens only if
    training had one, or if the row is wider than training's; each sentence then shows for itself whether it does.
    """

    def __init__(self, need: Need, needed: list[int]) -> None:
        assert need.like
        self._need, self._trained = need, need.like
        self._needed = sorted({need.like.word, *needed})
        has_ids = FORMATS[need.like.format].has_standard_columns and need.like.word > 0
        self._was_numbered = bool(need.like.numbered or has_ids)
        self._word_copies = need.like.word + 1 if len(self._needed) == 1 else 0  # so that one is in the word's column
        self._places: dict[tuple[int, bool], list[int]] = {}

    def columns(self, sentence: Sentence) -> list[Sequence[str]]:
        """Return the cells of a sentence that is not empty, by the model's columns as far as the last that it reads."""
        if self._word_copies and type(sentence) is list and type(sentence[0]) is str:
            try:
                if not (text := "".join(sentence)).isascii() and self._trained.plain and is_typeset(text):
                    return [list(map(plain, sentence))] * self._word_copies
                return [sentence] * self._word_copies
            except TypeError:  # a row among the words
                pass
        cells = _by_column(sentence)
        may_be_numbered = len(cells) > (1 if self._was_numbered else self._trained.width)
        shape = len(cells), may_be_numbered and _are_token_numbers(cells[0])
        columns, word = (
            [cells[place] for place in self._places.get(shape) or self._find_places(*shape)],
            self._trained.word,
        )
        if self._trained.plain and is_typeset("".join(columns[word])):
            columns[word] = list(map(plain, columns[word]))
        return columns

    def corpus(self, sentences: Iterable[Sentence]) -> Corpus:
        """Gather sentences into a corpus with the model's columns. Empty ones are left out."""
        listed = check_sentences(sentences)
        lengths = list(map(len, listed))
        if 0 in lengths:
            listed, lengths = list(filter(len, listed)), list(filter(None, lengths))
        starts, schema = offsets_of(lengths), self._trained.without_label
        tokens = int(starts[-1])
        if (words := self._bare_words(listed, tokens)) is not None:
            words = words.in_plain_typography() if schema.plain else words
            return Corpus([words] * schema.width, starts, schema)
        by_sentence = list(map(self.columns, listed))
        read = {column: column_of_runs(list(map(itemgetter(column), by_sentence)), tokens) for column in self._needed}
        return Corpus([read.get(column, read[schema.word]) for column in range(schema.width)], starts, schema)

    def _bare_words(self, sentences: list[Any], tokens: int) -> Column | None:
        """Intern the tokens in one pass if they are all strings, and that is all that the model reads."""
        try:
            return column_of_runs(sentences, tokens) if len(self._needed) == 1 else None
        except TypeError:
            return None

    def _find_places(self, width: int, numbered: bool) -> list[int]:
        trained = self._trained
        is_as_trained = width == trained.width and (numbered or not trained.numbered)
        found = trained if is_as_trained else bind_width(width, numbered, self._need)
        sources = column_map(found, trained, self._needed, "the sentences given")
        places = [sources.get(column, found.word) for column in range(max(self._needed) + 1)]
        self._places[width, numbered] = places
        return places


def _are_token_numbers(cells: Sequence[str]) -> bool:
    """Return whether cells count up, apart from CoNLL-U's ranges and empty nodes. A lone number must be 0 or 1."""
    counted = [cell for cell in cells if not _RANGE_OR_NODE.fullmatch(cell)]
    if not all(cell.isdecimal() and len(cell) < 12 for cell in counted):
        return False
    numbers = list(map(int, counted))
    if len(numbers) < 2:
        return numbers in ([0], [1])
    return numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _by_column(sentence: Sentence) -> list[Sequence[str]]:
    if isinstance(sentence, str):
        check_sentences([sentence])
    tokens = sentence if isinstance(sentence, list | tuple) else list(sentence)
    try:
        if all(map(isinstance, tokens, repeat(str))):
            return [tokens]  # type: ignore[list-item]
        rows = [(token,) if isinstance(token, str) else token for token in tokens]
        cells: list[Sequence[str]] = list(zip(*rows, strict=True))
        "".join(map("".join, cells))
    except (TypeError, ValueError):
        raise not_rows() from None
    if not cells:
        raise not_rows()
    return cells
