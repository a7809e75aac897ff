"""Formats with one sentence a line: word/TAG, text split on spaces, and raw text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tagkit.corpus.corpus import LABEL_JOINER, Column, Schema
from tagkit.corpus.layout import Block, Layout, numbered_lines
from tagkit.corpus.rows import Rows
from tagkit.corpus.tokenise import token_spans
from tagkit.corpus.write import column_text
from tagkit.errors import DataError, quote

_ITEM = re.compile(r"[^ \t]+")


@dataclass
class LineBlock(Block):
    texts: list[str]  # every line, blank ones too
    offsets: list[list[tuple[int, int]]]  # for each line, its tokens' first and end characters

    def tagged(self, labels: Sequence[Column]) -> bytes:
        corpus, label = self.corpus, Column.joined(labels, LABEL_JOINER)
        if corpus.schema.format != "slash":
            return column_text([*corpus.columns, label], corpus.starts, "\t")
        return self.relabelled(label)

    def relabelled(self, labels: Column) -> bytes:
        tagged = iter(self.corpus.by_sentence(Column.joined([self.corpus.words, labels], "/")))
        return "".join(" ".join(next(tagged) if spans else ()) + "\n" for spans in self.offsets).encode()


def split_slash(item: str) -> tuple[str, str] | None:
    word, _, label = item.rpartition("/")
    return (word, label) if word and label else None


def parse(line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> LineBlock:
    rows, texts, offsets = Rows(schema, source), [], []
    for number, text in numbered_lines(line, data):
        if layout.format == "raw":
            spans = token_spans(text, layout.characters)
        else:
            spans = [item.span() for item in _ITEM.finditer(text)]
        items = [text[first:end] for first, end in spans]
        rows.add_sentence(_unslashed(items, f"{source}:{number}") if layout.format == "slash" else [items], number)
        texts.append(text)
        offsets.append(spans)
    return LineBlock(rows.corpus(), texts, offsets)


def _unslashed(items: list[str], where: str) -> list[list[str]]:
    words, labels = [], []
    for item in items:
        if (pair := split_slash(item)) is None:
            remedy = "Write every token as word/TAG. For text with no tags, pass --format text."
            raise DataError(f"{quote(item)} is not a word, a slash and a tag", remedy, where)
        words.append(pair[0])
        labels.append(pair[1])
    return [words, labels]
