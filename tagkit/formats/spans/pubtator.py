"""Reads and writes PubTator: a document's title and abstract, and then a line for each mention or relation."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, quote
from tagkit.formats.base import Block
from tagkit.formats.layout import Layout, LineRuns
from tagkit.formats.losses import Losses
from tagkit.formats.opening import NumberedLine, Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.scanning import whole_sentences
from tagkit.formats.spans.documents import Document, DocumentBlock, DocumentFormat, document_block, in_unit
from tagkit.runtime.text_stream import numbered_lines
from tagkit.text.splitting import Rules
from tagkit.text.units import Mark

_TEXT_LINE = re.compile(r"([^\s|]+)\|([ta])\|(.*)")
_NUMBER = re.compile(r"[0-9]{1,12}")


@dataclass
class _Lines:
    texts: list[str] = field(default_factory=list)
    mentions: list[list[str]] = field(default_factory=list)
    relations: list[str] = field(default_factory=list)


class Pubtator(DocumentFormat):
    """Reads and tags PubTator documents, whose text is the title and the abstract joined by a space."""

    name = "pubtator"
    has_blank_lines = can_be_cut = True

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        match = _TEXT_LINE.fullmatch(text)
        return self.layout(opening) if match and match[2] == "t" and opening.is_free else None

    def layout(self, opening: Opening) -> Layout:
        sample = _documents(opening.head, opening.source)
        return self.layout_for(opening, sample, Rules(), any(document.marks for document in sample))

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> LineRuns:
        return whole_sentences(pieces, source)

    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> Block:
        documents = _documents(numbered_lines(line, data), source)
        block = document_block(documents, layout, schema, source)
        block.skipped += Counter({"relation": sum(len(document.original.relations) for document in documents)})
        return block

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> bytes:
        """Write each document with the model's mentions. A mention that is found again keeps its concept."""
        assert isinstance(block, DocumentBlock)
        out = []
        for document, marks in zip(block.documents, block.predicted_marks(prediction), strict=True):
            lines: _Lines = document.original
            old = {mark[:3]: cells for mark, cells in zip(document.marks, lines.mentions, strict=True)}
            out += lines.texts
            for mark in in_unit(document.text, marks, document.unit):
                new = [
                    document.name,
                    str(mark.start),
                    str(mark.end),
                    (mark.quoted or "").replace("\t", " "),
                    mark.type,
                    "-1",
                ]
                out.append("\t".join(old.pop(mark[:3], new)))
            out += [*lines.relations, ""]
            losses.items["old mention"] += len(old)
        return "".join(line + "\n" for line in out).encode()


def _documents(lines: Iterable[NumberedLine], source: str) -> list[Document]:
    documents = list[Document]()
    for number, text in lines:
        match, cells = _TEXT_LINE.fullmatch(text), text.split("\t")
        last = documents[-1] if documents else None
        if match and match[2] == "t":
            documents.append(Document(match[3], [], source, number, match[1], original=_Lines([text])))
        elif match and last and last.name == match[1] and not last.breaks:
            last.text, last.breaks = f"{last.text} {match[3]}", [len(last.text)]
            last.original.texts.append(text)
        elif last and cells[0] == last.name and len(cells) >= 5 and all(map(_NUMBER.fullmatch, cells[1:3])):
            last.marks.append(Mark(int(cells[1]), int(cells[2]), cells[4] or "span", cells[3]))
            last.mark_lines.append(number)
            last.original.mentions.append(cells)
        elif last and cells[0] == last.name and len(cells) >= 4 and not _NUMBER.fullmatch(cells[1]):
            last.original.relations.append(text)
        elif text.strip():
            remedy = (
                "A document is ID|t|title, ID|a|abstract, and lines of its ID, start, end, text and type between tabs."
            )
            raise DataError(f"this line does not fit its document: {quote(text)}", remedy, f"{source}:{number}")
    return documents
