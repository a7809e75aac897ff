"""Writes a corpus in another format, and keeps count of what that format cannot hold."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from tagkit.corpus import jsonl
from tagkit.corpus.corpus import Column, Corpus
from tagkit.corpus.kernels import DOCUMENT_MARK
from tagkit.corpus.layout import CONLLU_NAMES
from tagkit.corpus.table import write_rows
from tagkit.corpus.write import column_text
from tagkit.errors import DataError, quote
from tagkit.runtime.arrays import owners_of

OUTPUT_FORMATS = ("columns", "conllu", "csv", "tsv", "jsonl", "slash", "text")

_BLANK = re.compile(r"[ \t\r\n]")
_BREAKS_A_CELL = re.compile(r"[\t\r\n]|\A (?=.*[^ ])|(?<=[^ ]) +\Z")


class Writer:
    """Call `write` with each part of one corpus, in order."""

    def __init__(self, form: str, columns: Sequence[int] | None = None) -> None:
        """`columns` picks and orders what is written. By default that is all the format has room for."""
        self.format = form
        self.dropped: list[str] = []  # the names of columns that were left out
        self.altered = Counter[str]()  # how many cells were changed to fit, by what was done
        self._columns = columns
        self._sentences = 0

    def write(self, corpus: Corpus) -> bytes:
        if not corpus.tokens:
            return b""
        cells = self.cells(corpus)
        if self.format == "jsonl":
            return jsonl.dump(self.records(corpus))
        if self.format in ("csv", "tsv"):
            return self._table(corpus, cells)
        fitted = {name: self._fitted(column) for name, column in cells.items()}
        if self.format == "conllu":
            return self._conllu(corpus, fitted)
        if self.format == "columns":
            self._refuse(
                corpus, next(iter(fitted.values())), lambda cell: cell == DOCUMENT_MARK, "would not be a token"
            )
            return column_text(list(fitted.values()), corpus.starts, "\t")
        columns = [column.mapped(lambda cell: _BLANK.sub("_", cell)) for column in fitted.values()]
        for before in fitted.values():
            self._count(before, [" " in cell for cell in before.values], "had spaces replaced by _")
        if self.format == "slash":
            self._refuse(corpus, columns[-1], lambda cell: "/" in cell, "cannot be the tag in word/TAG")
        return column_text(columns, corpus.starts, "/", (" ", "\n"))

    def records(self, corpus: Corpus) -> list[jsonl.Record]:
        keys = {"word": "tokens", "label": "tags"}
        lists = {keys.get(name, name): corpus.by_sentence(column) for name, column in self.cells(corpus).items()}
        return [dict(zip(lists, sentence, strict=True)) for sentence in zip(*lists.values(), strict=True)]

    def cells(self, corpus: Corpus) -> dict[str, Column]:
        """The columns to write, by name; two of them are called "word" and "label"."""
        schema = corpus.schema
        others = [column for column in range(schema.width) if column != schema.word and column not in schema.label]
        wanted = self._columns
        if self.format in ("slash", "text"):
            if self.format == "slash" and not schema.label:
                raise DataError("there are no labels to write as word/TAG", "Use --to text.", corpus.name)
            wanted = [schema.word, *(schema.label if self.format == "slash" else ())]
        elif wanted is None:
            kept = [] if schema.format == "conllu" and self.format != "conllu" else others
            if self.format == "conllu":
                kept = [column for column in others if schema.name_of(column).lower() in CONLLU_NAMES[2:]]
            wanted = [schema.word, *kept, *schema.label]
        cells = {}
        for column in wanted:
            if column in schema.label and set(schema.label) <= set(wanted):
                cells["label"] = corpus.labels if len(schema.label) > 1 else corpus.columns[column]
            else:
                name = (
                    "word" if column == schema.word else schema.names[column] if schema.names else f"column{column:02}"
                )
                taken = column != schema.word and (name in cells or name in ("word", "label", "tokens", "tags", ""))
                cells[f"{name}{column}" if taken else name] = corpus.columns[column]
        for column in set(range(schema.width)) - set(wanted):
            empty = corpus.columns[column].values == ["_"] or schema.name_of(column) == "id"
            if not empty and schema.name_of(column) not in self.dropped:
                self.dropped.append(schema.name_of(column))
        if corpus.attributes and "of attributes" not in self.dropped:
            self.dropped.append("of attributes")
        return cells

    def _table(self, corpus: Corpus, cells: dict[str, Column]) -> bytes:
        if "word" in cells:
            cells["word"] = self._fitted(cells["word"].mapped(lambda cell: cell.strip(" ")))
        numbers = map(str, (owners_of(corpus.starts) + self._sentences + 1).tolist())
        columns = [self._fitted(column, keep_empty=True).strings() for column in cells.values()]
        header = [] if self._sentences else [["sentence", *cells]]
        self._sentences += len(corpus)
        return write_rows([*header, *zip(numbers, *columns, strict=True)], "," if self.format == "csv" else "\t")

    def _conllu(self, corpus: Corpus, cells: dict[str, Column]) -> bytes:
        schema = corpus.schema
        named = {name.lower(): column for name, column in cells.items()}
        own = schema.name_of(schema.label[0]).lower() if len(schema.label) == 1 else ""
        if "label" in named:
            named[own if own in CONLLU_NAMES[2:] else "misc" if "upos" in named else "upos"] = named["label"]
        places = (np.arange(corpus.tokens) - corpus.starts[owners_of(corpus.starts)]).astype(np.int32)
        named["id"] = Column(places, [str(place + 1) for place in range(places.max() + 1)])
        named["form"] = named.get("word", corpus.words)
        blank = Column(np.zeros(corpus.tokens, np.int32), ["_"])
        return column_text([named.get(name, blank) for name in CONLLU_NAMES], corpus.starts, "\t")

    def _fitted(self, column: Column, keep_empty: bool = False) -> Column:
        """With what a line of cells cannot hold replaced by _."""
        fitted = [_BREAKS_A_CELL.sub("_", cell) or ("" if keep_empty else "_") for cell in column.values]
        changed = [new != old for new, old in zip(fitted, column.values, strict=True)]
        self._count(column, changed, "were empty, or had tabs, line breaks or outer spaces, replaced by _")
        return Column(column.ids, fitted)

    def _count(self, column: Column, affected: list[bool], what: str) -> None:
        if any(affected):
            self.altered[what] += int(column.counts()[affected].sum())

    def _refuse(self, corpus: Corpus, column: Column, unfit: Callable[[str], bool], why: str) -> None:
        if (wrong := np.array(list(map(unfit, column.values)))[column.ids]).any():
            token = int(wrong.argmax())
            raise DataError(
                f"{quote(column[token])} {why}", "Use --to jsonl, which holds any text.", corpus.where(token)
            )
