"""Reads texts whose spans are marked in brackets, with a text on each line."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress

from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, quote
from tagkit.formats.base import Block
from tagkit.formats.layout import Layout
from tagkit.formats.opening import NumberedLine, Opening
from tagkit.formats.spans.documents import Document, DocumentFormat, document_block
from tagkit.formats.spans.shapes import MalformedError
from tagkit.runtime.text_stream import numbered_lines
from tagkit.text.splitting import Rules
from tagkit.text.units import CODE_POINTS, Mark

MARKED_SHARE = 0.2  # of the texts, for brackets in them to be taken as markup
_MARKUP = re.compile(
    r"""\[(?P<text>[^\[\]]++)\]
        (?: \((?P<type>[^\W\d][\w.-]*+)(?::(?!//)[^()]*+)?\)
          | (?P<details>\{[^{}]*+\}|\[\s*+\{[^\[\]]*+\]) )
      | \[(?P<slot>[^\W\d][\w.-]*+)\s?:\s?(?!//)(?P<words>[^\[\]]++)\]
      | <(?P<tag>[A-Z][\w.-]++)>(?P<content>[^<>]++)</(?P=tag)>""",
    re.VERBOSE,
)
_YAML_OPENS = re.compile(r"---|(- )?[a-z_]+:( [^ \[]+)?")


def has_markup(texts: list[str]) -> bool:
    """Return whether enough of some texts have spans in brackets."""
    marked = sum(_MARKUP.search(text) is not None for text in texts)
    return marked >= max(MARKED_SHARE * len(texts), 1)


def without_markup(marked: str) -> tuple[str, list[Mark]]:
    """Return a text without its brackets, and its spans.

    A span is written as [type : text], [text](type), [text]{"entity": "type"} or <TYPE>text</TYPE>.
    """
    text, marks, done = "", [], 0
    for found in _MARKUP.finditer(marked):
        text += marked[done : found.start()]
        inside, done = found["text"] or found["content"] or found["words"].strip(), found.end()
        kinds = _types_in(found["details"]) if found["details"] else [found["type"] or found["slot"] or found["tag"]]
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

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        """Claim a line to tag before it is taken for prose, if the model was trained on such lines."""
        like = opening.need.like
        is_expected = opening.need.is_text and like is not None and like.format == self.name
        return self.recognise(opening) if is_expected and has_markup([text]) and opening.rows else None

    def recognise(self, opening: Opening) -> Layout | None:
        texts = [text for _, text in opening.rows]
        like = opening.need.like
        is_expected = not opening.need.is_text or (like is not None and like.format == self.name)
        if not (opening.is_free and is_expected) or "\t" in "".join(texts) or _YAML_OPENS.fullmatch(texts[0]):
            return None
        return self.layout(opening) if has_markup(texts) else None

    def layout(self, opening: Opening) -> Layout:
        sample = self._documents(iter(opening.filled_lines(1000)), opening.source)
        return self.layout_for(opening, sample, Rules(), labelled=True)

    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> Block:
        return document_block(self._documents(numbered_lines(line, data), source), layout, schema, source)

    def examples_in(self, lines: Iterator[NumberedLine]) -> Iterator[NumberedLine]:
        """Return the marked texts that some lines hold."""
        return (line for line in lines if line[1].strip())

    def _documents(self, lines: Iterator[NumberedLine], source: str) -> list[Document]:
        documents = []
        for number, marked in self.examples_in(lines):
            try:
                documents.append(Document(*without_markup(marked.strip()), source, number, unit=CODE_POINTS))
            except MalformedError as error:
                raise DataError(str(error), "Correct it.", f"{source}:{number}") from None
        return documents
