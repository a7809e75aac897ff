"""Reads the column formats of shared tasks: GermEval 2014, HIPE, Universal NER, CoNLL-2009 and CoNLL-2012."""

import re
from dataclasses import replace

from tagkit.corpus.schema import Schema
from tagkit.errors import DataError
from tagkit.formats.dialects.dialect import Dialect, Row
from tagkit.formats.layout import Layout
from tagkit.formats.notations import Brackets, Notation
from tagkit.formats.opening import Opening

_BIO = re.compile(r"O|[BI]-.+|[_-]")


class Germeval(Dialect):
    """Reads GermEval 2014, which has a column each for outer and nested entities."""

    name = "germeval"

    def recognise(self, opening: Opening) -> Layout | None:
        """Recognise a comment that gives the sentence's source, followed by a row numbered 1."""
        rows = [self.cells_of(text) for _, text in opening.rows[:2]]
        fits = len(rows) == 2 and opening.rows[0][1].startswith("#\t") and len(rows[1]) == 4 and rows[1][0] == "1"
        return self.layout(opening) if fits and opening.is_free else None

    def layout(self, opening: Opening) -> Layout:
        return replace(self.named_layout(opening, ("id", "word", "outer", "inner"), word=1, label=2), depths=(2, 3))

    def is_comment(self, text: str, layout: Layout) -> bool:
        return text.startswith("#")


class UniversalNer(Dialect):
    """Reads Universal NER's five columns, which come under CoNLL-U-style comments."""

    name = "universal-ner"

    def recognise(self, opening: Opening) -> Layout | None:
        rows, like = [self.cells_of(text) for _, text in opening.plain], opening.need.like
        has_ids = any(text.startswith("# sent_id") for _, text in opening.rows)
        fits = rows[0][0] == "1" and all(len(row) == 5 and _BIO.fullmatch(row[2]) for row in rows[:20])
        # To a user or a model that already knows its columns, it is a plain column file.
        is_plain = opening.options.word is not None or (like and like.format == "columns" and like.width == 5)
        is_tagged = all(_BIO.fullmatch(row[-1]) and row[-1] not in "_-" for row in rows)
        return self.layout(opening) if opening.is_free and has_ids and fits and not (is_plain or is_tagged) else None

    def layout(self, opening: Opening) -> Layout:
        return self.named_layout(opening, ("id", "word", "ner", "source", "annotator"), word=1, label=2)

    def is_comment(self, text: str, layout: Layout) -> bool:
        return text.startswith("#")


class Hipe(Dialect):
    """Reads HIPE's TSV, whose header names the columns and whose flags mark the ends of sentences."""

    name = "hipe"
    _DECLARATION = re.compile(r"#\s*global\.columns\s*=")
    _SENTENCE_END = re.compile("EndOfSentence|PySBDSegment")

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        fits = self._names_in(text)[:2] == ["TOKEN", "NE-COARSE-LIT"]
        return self.layout(opening) if opening.is_free and fits else None

    def layout(self, opening: Opening) -> Layout:
        names = self._names_in(opening.first[1]) if opening.first else []
        if len(names) < 2 or names[0] != "TOKEN":
            raise DataError("there is no header that opens with TOKEN", "Drop --format.", opening.source)
        return self.named_layout(opening, names, word=0, label=1)

    def _names_in(self, header: str) -> list[str]:
        declared = self._DECLARATION.match(header)
        return header[declared.end() :].split() if declared else self.cells_of(header)

    def is_comment(self, text: str, layout: Layout) -> bool:
        return (text.startswith("#") and "\t" not in text.strip()) or text.startswith(("# ", "TOKEN\tNE-"))

    def sentences_in(self, rows: list[Row], layout: Layout, schema: Schema) -> list[int]:
        """Start a sentence after each end-of-sentence flag that is not inside a span. Blank lines divide documents."""
        flags = [column for column, name in enumerate(layout.names) if name in ("SEG", "MISC")] or [-1]
        ends = (
            place
            for place in range(1, len(rows))
            if any(self._SENTENCE_END.search(rows[place - 1][column]) for column in flags)
        )
        return [
            0,
            *(place for place in ends if not any(rows[place][column].startswith("I-") for column in schema.label)),
        ]


class Conll2009(Dialect):
    """Reads the 14 fixed columns of CoNLL-2009, skipping the argument columns after them."""

    name = "conll2009"
    may_be_wider = True
    _NAMES = "id form lemma plemma pos ppos feat pfeat head phead deprel pdeprel fillpred predicate"

    def recognise(self, opening: Opening) -> Layout | None:
        row = self.cells_of(opening.plain[0][1])
        has_heads = len(row) >= 14 and all(cell.isdecimal() or cell == "_" for cell in row[8:10])
        return (
            self.layout(opening) if opening.is_free and has_heads and row[0] == "1" and row[12] in ("Y", "_") else None
        )

    def layout(self, opening: Opening) -> Layout:
        return self.named_layout(opening, self._NAMES.split(), word=1, label=4)

    def is_comment(self, text: str, layout: Layout) -> bool:
        return text.startswith("#")


class Conll2012(Dialect):
    """Reads CoNLL-2012 (OntoNotes), whose entities are written in brackets."""

    name = "conll2012"
    may_be_wider, has_tabs = True, False
    _NAMES = "document part id word pos parse lemma frameset sense speaker entities"
    _ENTITIES = 10

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        if not (opening.is_free and text.startswith("#begin document")):
            return None
        rows = [row for _, row in opening.filled_lines(5) if not row.startswith("#")]
        return self.layout(opening) if not rows or len(rows[0].split()) > self._ENTITIES else None

    def layout(self, opening: Opening) -> Layout:
        return self.named_layout(opening, self._NAMES.split(), word=3, label=self._ENTITIES)

    def is_comment(self, text: str, layout: Layout) -> bool:
        return text.startswith("#")

    def ends_sentence(self, text: str) -> bool:
        return True

    def notation_of(self, column: int, layout: Layout) -> Notation | None:
        return Brackets() if column == self._ENTITIES else None
