"""CRFsuite's data format: a line for each token, with its label and then its attributes, between tabs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from tagkit.corpus.corpus import LABEL_JOINER, Attributes, Column, Schema
from tagkit.corpus.layout import Block, Layout, numbered_lines
from tagkit.corpus.rows import Rows
from tagkit.errors import DataError, quote
from tagkit.runtime.arrays import offsets_of

LAYOUT = Layout("crfsuite", width=2, names=("label", "word"))  # a token's first attribute stands in for its word
_NAME = re.compile(r"(?:[^\\:]|\\[\\:]?)*+")
_ESCAPE = re.compile(r"\\([\\:])")


@dataclass
class AttributeBlock(Block):
    lines: list[str]  # every line, blank ones too

    def tagged(self, labels: Sequence[Column]) -> bytes:
        label = iter(Column.joined(labels, LABEL_JOINER).strings())
        return "".join(f"{line}\t{next(label)}\n" if line else "\n" for line in self.lines).encode()

    def relabelled(self, labels: Column) -> bytes:
        label = iter(labels.mapped(lambda name: name.replace("\\", "\\\\").replace(":", "\\:")).strings())
        lines = (next(label) + "".join(line.partition("\t")[1:]) if line else "" for line in self.lines)
        return "".join(line + "\n" for line in lines).encode()


def resembles(rows: list[str]) -> bool:
    """Whether lines are a label and then name=value attributes, which no file of words and labels is."""
    cells = [row.split("\t") for row in rows]
    if len(cells) < 2 or any(len(row) < 3 or "=" in row[0] or "=" not in row[1][1:] for row in cells):
        return False
    labels, firsts = ({row[column] for row in cells} for column in (0, 1))
    return len(labels) < len(firsts) or len(set(map(len, cells))) > 1


def parse(line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> AttributeBlock:
    rows, lines, tokens, opening = Rows(schema, source), [], list[list[str]](), 0
    for number, text in chain(numbered_lines(line, data), [(0, "")]):
        lines.append(text.rstrip(" \t"))
        if text.startswith("@weight"):
            raise DataError("sentence weights are not supported", "Repeat the sentence instead.", f"{source}:{number}")
        if lines[-1]:
            tokens.append(list(filter(None, lines[-1].split("\t"))))
        elif sentence := tokens[opening:]:
            end, opening = line + len(lines) - 1, len(tokens)
            labels = [_ESCAPE.sub(r"\1", cells[0]) for cells in sentence]
            words = [cells[1] if len(cells) > 1 else "_" for cells in sentence]
            rows.add_sentence([labels, words], list(range(end - len(sentence), end)))
    corpus, starts = rows.corpus(), offsets_of([len(cells) - 1 for cells in tokens])
    fields = Column.of(chain.from_iterable(cells[1:] for cells in tokens))
    split = list(map(_name_and_value, fields.values))
    values = np.array([value for _, value in split], np.float32)
    if np.isnan(values).any():
        entry = int(np.isnan(values)[fields.ids].argmax())
        where = corpus.where(int(np.searchsorted(starts, entry, side="right")) - 1)
        raise DataError(f"{quote(fields[entry])} has no number after its colon", "Write \\: for a colon.", where)
    names = Column.of(name for name, _ in split)
    attributes = Attributes.of(starts, Column(names.ids[fields.ids], names.values), values[fields.ids])
    return AttributeBlock(replace(corpus, attributes=attributes), lines[:-1])


def _name_and_value(field: str) -> tuple[str, float]:
    if ":" not in field and "\\" not in field:
        return field, 1.0
    end = _NAME.match(field).end()  # type: ignore[union-attr]
    try:
        value = float(field[end + 1 :]) if end < len(field) else 1.0
    except ValueError:
        value = np.nan
    return _ESCAPE.sub(r"\1", field[:end]), value if abs(value) < 1e15 else np.nan
