"""Reads texts whose spans are marked in brackets: lines of them, and Rasa's training data in YAML or Markdown."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress

from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, quote
from tagkit.formats.base import Block
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.opening import NumberedLine, Opening
from tagkit.formats.spans.documents import Document, DocumentFormat, document_block
from tagkit.formats.spans.markup import whole_file
from tagkit.formats.spans.shapes import MalformedError
from tagkit.runtime.text_stream import numbered_lines
from tagkit.text.splitting import Rules
from tagkit.text.units import CODE_POINTS, Mark

MARKED_SHARE = 0.2  # of the texts, for brackets in them to be taken as markup
_MARKUP = re.compile(
    r"""\[(?P<text>[^\[\]]++)\]
        (?: \((?P<type>[^\W\d][\w.-]*+)(?::(?!//)[^()]*+)?\)
          | (?P<details>\{[^{}]*+\}|\[\s*+\{[^\[\]]*+\]) )
      | \[(?P<slot>[^\W\d][\w.-]*+)\ ?:\ ?(?!//)(?P<words>[^\[\]]++)\]""",
    re.VERBOSE,
)
_RASA_OPENS = re.compile(r"nlu:\s*(#.*)?|##\s*intent:.+", re.IGNORECASE)
_ENTRY = re.compile(r"\s*(?:-\s+|##\s*)(intent|synonym|regex|lookup)\s*:", re.IGNORECASE)
_KEY = re.compile(r"(\s*(?:-\s+)?)(\w+):(?:\s+|$)(.*)")
_EXAMPLE = re.compile(r"\s*[-*+]\s+(.*)")


def has_markup(texts: list[str]) -> bool:
    """Return whether enough of some texts have spans in brackets."""
    marked = sum("[" in text and _MARKUP.search(text) is not None for text in texts)
    return marked >= max(MARKED_SHARE * len(texts), 1)


def without_markup(marked: str) -> tuple[str, list[Mark]]:
    """Return a text without its brackets, and the spans: [type : text], [text](type) or [text]{"entity": "type"}."""
    text, marks, done = "", [], 0
    for found in _MARKUP.finditer(marked):
        text += marked[done : found.start()]
        inside, done = found["text"] or found["words"].strip(), found.end()
        kinds = _types_in(found["details"]) if found["details"] else [found["type"] or found["slot"]]
        marks += [Mark(len(text), len(text) + len(inside), kind) for kind in kinds]
        text += inside
    return text + marked[done:], marks


def _types_in(details: str) -> list[str]:
    with suppress(ValueError, TypeError, KeyError, AttributeError, RecursionError):
        parsed = json.loads(details)
        listed = parsed if isinstance(parsed, list) else [parsed]
        return [str({key.lower(): value for key, value in each.items()}["entity"]) for each in listed]
    raise MalformedError(f'{quote(details)} is not written as {{"entity": "type"}}')


class Brackets(DocumentFormat):
    """Reads a text on each line."""

    name = "brackets"
    holds_labels = False
    converted_to = "jsonl"

    def recognise(self, opening: Opening) -> Layout | None:
        texts = [text for _, text in opening.rows]
        fits = opening.is_free and not opening.need.is_text and "\t" not in "".join(texts) and has_markup(texts)
        return self.layout(opening) if fits else None

    def layout(self, opening: Opening) -> Layout:
        sample = self._documents(iter(opening.filled_lines(1000)), opening.source)
        return self.layout_for(opening, sample, Rules(), labelled=True)

    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> Block:
        return document_block(self._documents(numbered_lines(line, data), source), layout, schema, source)

    def examples_in(self, lines: Iterator[NumberedLine]) -> Iterator[NumberedLine]:
        return (line for line in lines if line[1].strip())

    def _documents(self, lines: Iterator[NumberedLine], source: str) -> list[Document]:
        documents = []
        for number, marked in self.examples_in(lines):
            try:
                documents.append(Document(*without_markup(marked.strip()), source, number, unit=CODE_POINTS))
            except MalformedError as error:
                raise DataError(str(error), "Correct it.", f"{source}:{number}") from None
        return documents


class Rasa(Brackets):
    """Reads the examples of intents. Synonyms, patterns and lookup tables are not examples."""

    name = "rasa"

    def recognise(self, opening: Opening) -> Layout | None:
        fits = opening.is_free and any(_RASA_OPENS.fullmatch(text.rstrip()) for _, text in opening.rows)
        return self.layout(opening) if fits else None

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> Iterator[Chunk]:
        return whole_file(pieces, source)

    def examples_in(self, lines: Iterator[NumberedLine]) -> Iterator[NumberedLine]:
        is_nlu, is_intent, is_markdown = True, False, False
        block, depth = "", 0  # the key whose lines are being read, and its indentation
        for number, text in lines:
            if not text.strip():
                continue
            in_block = len(text) - len(text.lstrip()) > depth and bool(block)
            if in_block or (is_markdown and not text.startswith("#")):
                example = _EXAMPLE.fullmatch(text)
                if is_nlu and is_intent and (block == "text" or (example and (is_markdown or block == "examples"))):
                    yield number, text if block == "text" or not example else example[1]
                continue
            block = ""
            if entry := _ENTRY.match(text):
                is_intent, is_markdown = entry[1].lower() == "intent", text.startswith("#")
            elif (key := _KEY.fullmatch(text)) and not key[1]:
                is_nlu = key[2].lower() == "nlu"
            elif key and key[3][:1] in ("|", ">"):
                block, depth = key[2].lower(), len(key[1])
            elif key and key[2].lower() == "metadata":
                block, depth = "metadata", len(key[1])
            elif is_nlu and is_intent and key and key[2].lower() == "text":
                yield number, _unquoted(key[3])
            elif is_nlu and is_intent and not key and (example := _EXAMPLE.fullmatch(text)):
                yield number, _unquoted(example[1])


def _unquoted(scalar: str) -> str:
    """Return the text of a YAML scalar on one line."""
    scalar = scalar.strip()
    if len(scalar) > 1 and scalar[0] == scalar[-1] == "'":
        return scalar[1:-1].replace("''", "'")
    with suppress(ValueError):
        if scalar.startswith('"'):
            return str(json.loads(scalar)).encode(errors="replace").decode().replace("\0", "")
    return scalar
