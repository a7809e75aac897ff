"""Reads and writes brat's standoff format, in which NAME.ann holds the spans of the NAME.txt beside it."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, quote
from tagkit.formats.base import Block, Export, FilePart, Tagged
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.losses import Losses
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.spans.documents import Document, DocumentBlock, DocumentFormat, document_block, exported
from tagkit.runtime.text_stream import read_text, read_verbatim
from tagkit.text.splitting import Rules
from tagkit.text.units import CODE_POINTS, Mark

SPANS, TEXT = ".ann", ".txt"
FILES_AT_ONCE = 50
_SPAN_LINE = re.compile(r"(T\S*)\t(\S+) ([0-9]{1,12} [0-9]{1,12}(?:;[0-9]{1,12} [0-9]{1,12})*)(?:\t(.*))?")
_OTHER_LINE = re.compile(r"[REAMN#*]\S*\t")
_LIKE_ANNOTATION = re.compile(
    r"^\s*[TREAMN#*][0-9]*\s|\t|[0-9] [0-9]"
)  # any other line is stray text, and marks nothing
_ID = re.compile(r"[TREAMN][0-9]\S*")
_LINE = re.compile(r"[^\r\n]+")

Pair = tuple[Path, Path, str]  # the spans, the text, and the document's name


class Brat(DocumentFormat):
    """Reads and writes pairs of .ann and .txt files. A folder of pairs is one corpus."""

    name = "brat"
    is_writable = writes_text = True
    is_lines = False

    def related_files(self, path: Path) -> list[Path]:
        return [file for pair in _pairs(path, texts_suffice=False) for file in pair[:2]]

    def recognise_source(self, opening: Opening) -> Layout | None:
        path = opening.stream.location
        pairs = _pairs(path, texts_suffice=path.is_dir() and opening.need.is_text) if path else []
        return self.layout(opening) if pairs or self._paired_with_gold_text(opening) else None

    def layout(self, opening: Opening) -> Layout:
        path, encoding = opening.stream.location, opening.options.encoding
        pairs = self._paired_with_gold_text(opening) or (
            _pairs(path, texts_suffice=opening.need.is_text or not path.is_dir()) if path else []
        )
        if not pairs:
            raise DataError("there are no brat files here", "Give a NAME.ann, or a folder of them.", opening.source)
        sample = [_document(pair, encoding, opening.need.is_text) for pair in pairs[:FILES_AT_ONCE]]
        own = {"pairs": pairs, "encoding": encoding, "is_text": opening.need.is_text}
        return self.layout_for(opening, sample, Rules(), any(document.marks for document in sample), own=own)

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> Iterator[Chunk]:
        pairs = layout.own["pairs"]
        return ((1, pairs[first : first + FILES_AT_ONCE]) for first in range(0, len(pairs), FILES_AT_ONCE))

    def parse(self, line: int, data: list[Pair], layout: Layout, schema: Schema, source: str) -> Block:
        documents = [_document(pair, layout.own["encoding"], layout.own["is_text"]) for pair in data]
        block = document_block(documents, layout, schema, source)
        others = sum(not text.startswith("T") for document in documents for text in document.original)
        block.skipped += Counter({"other annotation": others})
        return block

    def write(self, export: Export) -> bytes:
        """Add an .ann and a .txt for each text. Unnamed texts are joined into one, each ending in a line break."""
        for passage, marks in exported(export):
            name, written = passage.name, export.written
            base = written[f"characters of {name}"] if passage.start is None else passage.start
            text = passage.text if passage.start is not None or passage.text.endswith("\n") else passage.text + "\n"
            base += passage.after_bom
            is_first = passage.after_bom and not written[f"characters of {name}"]
            lines = [_span_line(f"T{written[f'spans of {name}'] + n}", mark, base) for n, mark in enumerate(marks, 1)]
            written.update({f"characters of {name}": len(text), f"spans of {name}": len(marks)})
            export.files += [
                FilePart(name, SPANS, "".join(lines).encode()),
                FilePart(name, TEXT, _with_bom(text, is_first), True),
            ]
        return b""

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> Tagged:
        if block.corpus.schema.format != self.name:
            return super().tagged(block, prediction, losses)
        assert isinstance(block, DocumentBlock)
        files = []
        for document, marks in zip(block.documents, block.predicted_marks(prediction), strict=True):
            files.append(FilePart(document.name, SPANS, _annotations(document, marks, losses).encode()))
            files.append(FilePart(document.name, TEXT, _with_bom(document.text, document.has_bom), is_companion=True))
        return files

    def _paired_with_gold_text(self, opening: Opening) -> list[Pair]:
        """Pair predicted spans, in a file of any name, with the gold file's text. Return [] if that does not apply."""
        gold, path = opening.need.gold_file, opening.stream.path
        if not (gold and path and len(pairs := _pairs(gold, texts_suffice=False)) == 1):
            return []
        fits = opening.first is None or _SPAN_LINE.fullmatch(opening.first[1]) or _OTHER_LINE.match(opening.first[1])
        return [(path, *pairs[0][1:])] if fits else []


def _pairs(path: Path, texts_suffice: bool) -> list[Pair]:
    """List the pairs at a file or under a folder. With `texts_suffice`, a .txt counts without its .ann."""
    suffixes = (SPANS, TEXT) if texts_suffice else (SPANS,)
    if not path.is_dir():
        return [(path.with_suffix(SPANS), path.with_suffix(TEXT), path.stem)] if path.suffix in suffixes else []
    files = {file.with_suffix(SPANS) for suffix in suffixes for file in path.rglob(f"[!.]*{suffix}") if file.is_file()}
    return [(file, file.with_suffix(TEXT), str(file.relative_to(path).with_suffix(""))) for file in sorted(files)]


def _document(pair: Pair, encoding: str | None, spans_may_be_absent: bool) -> Document:
    spans, text, name = pair
    if not text.is_file() and spans.is_file():
        raise DataError(f"its text, {text.name}, is not beside it", "Keep each .ann with its .txt.", str(spans))
    lines = [] if spans_may_be_absent and not spans.exists() else read_text(spans, encoding).split("\n")
    marks, mark_lines, strays = list[tuple[Mark, list[int]]](), [], []
    for number, line in enumerate(lines, 1):
        if match := _SPAN_LINE.fullmatch(line):
            edges = list(map(int, re.split("[ ;]", match[3])))
            marks.append((Mark(min(edges), max(edges), match[2], match[4]), sorted(edges)))
            mark_lines.append(number)
        elif marks and line.strip() and not _LIKE_ANNOTATION.search(line):
            strays.append(f"{spans}:{number}")
            lines[number - 1] = ""
        elif line.strip() and not _OTHER_LINE.match(line):
            remedy = "A span is written as T1, a tab, its type, start and end, a tab, and its text."
            raise DataError(f"this is not a line of brat's: {quote(line)}", remedy, f"{spans}:{number}")
    content, has_bom = read_verbatim(text, encoding)
    whole = [mark._replace(has_gaps=_has_gaps(content, edges)) for mark, edges in marks]
    return Document(
        content,
        whole,
        str(spans),
        1,
        name,
        mark_lines=mark_lines,
        original=list(filter(str.strip, lines)),
        may_be_unreached=True,
        strays=strays,
        has_bom=has_bom,
    )


def _with_bom(text: str, has_bom: bool) -> bytes:
    """Encode a text with the byte-order mark that it came with, which brat counts as a character."""
    return text.encode("utf-8-sig" if has_bom else "utf-8")


def _has_gaps(text: str, edges: list[int]) -> bool:
    """Return whether a span's fragments skip any text. brat also splits a span that only crosses a line break."""
    return any(end < start and text[end:start].strip() for end, start in zip(edges[1:-1:2], edges[2::2], strict=True))


def _span_line(name: str, mark: Mark, base: int = 0) -> str:
    """Format a span as a line of an .ann file. A fragment may not hold a line break, nor a type a space."""
    lines = list(_LINE.finditer(mark.quoted or ""))
    pieces = [piece for piece in lines if piece[0].strip()] or lines  # a token may be nothing but a wide space
    edges = [(base + mark.start + piece.start(), base + mark.start + piece.end()) for piece in pieces]
    edges[-1] = edges[-1][0], base + mark.end
    places, text = ";".join(f"{start} {end}" for start, end in edges), " ".join(piece[0] for piece in pieces)
    return f"{name}\t{'_'.join(mark.type.split())} {places}\t{text}\n"


def _references(cells: list[str]) -> list[str]:
    """Return the ids that a line refers to, ignoring attribute values and database keys that look like ids."""
    kind, words = cells[0][0], cells[1].split()
    if kind in "RE":
        named = [word.rpartition(":")[2] for word in words if ":" in word]
    else:
        named = words[1:] if kind == "*" else words[1:2]
    return list(filter(_ID.fullmatch, named))


def _annotations(document: Document, marks: list[Mark], losses: Losses) -> str:
    """Return the new .ann text. A span found again keeps its id, and so the relations and notes that refer to it."""
    ids = [line.partition("\t")[0] for line in document.original if line.startswith("T")]
    old = {mark[:3]: name for mark, name in zip(document.marks, ids, strict=True) if not mark.has_gaps}
    number = max((int(name[1:]) for name in ids if name[1:].isdecimal()), default=0)
    lines, kept = [], set[str]()
    unit = document.unit or CODE_POINTS
    own_unit = replace(unit, first=int(document.has_bom), inclusive=False)
    for as_read, mark in zip(unit.written(document.text, marks), own_unit.written(document.text, marks), strict=True):
        if (name := old.get(as_read[:3])) is None:
            name = f"T{(number := number + 1)}"
        kept.add(name)
        lines.append(_span_line(name, mark))

    others = [line.split("\t") for line in document.original if not line.startswith("T")]
    while True:  # an event may refer to another
        known = kept | {cells[0] for cells in others}
        sound = [cells for cells in others if known.issuperset(_references(cells))]
        if len(sound) == len(others):
            break
        others = sound
    losses.items["old annotation"] += len(document.original) - len(kept & set(ids)) - len(others)
    return "".join(lines) + "".join("\t".join(cells) + "\n" for cells in others)
