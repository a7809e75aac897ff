"""Reads and writes CRFsuite's data format: a line per token, with its label and then its attributes, between tabs."""

import re
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from tagkit.corpus.columns import Attributes, Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.names import PREDICTED
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, quote
from tagkit.formats.base import Block, Format
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.losses import Losses
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.rows import Rows
from tagkit.formats.scanning import whole_sentences
from tagkit.runtime.arrays import offsets_of
from tagkit.runtime.text_stream import numbered_lines

SCHEMA = Schema(2, 1, (0,), ("label", "word"), "crfsuite")  # a token's first attribute stands in for its word
_NAME = re.compile(r"(?:[^\\:]|\\[\\:]?)*+")
_ESCAPE = re.compile(r"\\([\\:])")


@dataclass
class AttributeBlock(Block):
    lines: list[str]  # every line, blank ones too
    first_line: int


class Crfsuite(Format):
    """Reads and tags CRFsuite data, whose lines carry their own features."""

    name = SCHEMA.format
    has_blank_lines = has_own_features = True

    def recognise(self, opening: Opening) -> Layout | None:
        """Recognise lines of a label and then name=value attributes, which no file of words and labels has."""
        cells = [text.split("\t") for _, text in opening.plain]
        if not opening.is_free or opening.need.is_text or len(cells) < 2:
            return None
        if any(len(row) < 3 or "=" in row[0] or "=" not in row[1][1:] for row in cells):
            return None
        labels, firsts = ({row[column] for row in cells} for column in (0, 1))
        return self.layout(opening) if len(labels) < len(firsts) or len(set(map(len, cells))) > 1 else None

    def layout(self, opening: Opening) -> Layout:
        """Return the layout, with a column for any label that `tag` appended, so that it is not an attribute."""
        rows = [unescaped(text.rstrip(" \t")).split("\t") for _, text in opening.rows]
        labels = opening.need.labels | {row[0] for row in rows}
        is_tagged = 2 * sum(len(row) > 2 and row[-1] in labels for row in rows) > len(rows)
        if is_tagged or opening.need.wanted == "both":
            return Layout(self.name, width=3, names=(*SCHEMA.names, PREDICTED), word=1, label=0, features=())
        return Layout(self.name, width=2, names=SCHEMA.names, word=1, label=0, features=())

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> LineRuns:
        return whole_sentences(pieces, source)

    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> Block:
        rows, lines, tokens, opening = Rows(schema, source), [], list[list[str]](), 0
        for number, text in chain(numbered_lines(line, data), [(0, "")]):
            lines.append(text.rstrip(" \t"))
            refuse_weights(text, source, number)
            if lines[-1]:
                tokens.append(list(filter(None, lines[-1].split("\t"))))
                if layout.width > 2 and len(tokens[-1]) < 2:
                    raise DataError(
                        "this line has one label, and scoring needs two", "Give -m MODEL GOLD.", f"{source}:{number}"
                    )
            elif sentence := tokens[opening:]:
                end, opening = line + len(lines) - 1, len(tokens)
                predicted = [[unescaped(cells.pop()) for cells in sentence]] if layout.width > 2 else []
                labels = [unescaped(cells[0]) for cells in sentence]
                words = [cells[1] if len(cells) > 1 else "_" for cells in sentence]
                rows.add_sentence([labels, words, *predicted], list(range(end - len(sentence), end)))
        corpus = rows.corpus()
        return AttributeBlock(replace(corpus, attributes=attributes_of(tokens, corpus)), lines[:-1], line)

    def excerpt(self, block: Block, sentence: int) -> Chunk:
        assert isinstance(block, AttributeBlock)
        corpus = block.corpus
        first, stop = corpus.starts[sentence : sentence + 2].tolist()
        line = int(corpus.lines[first])
        top = line - block.first_line
        lines = block.lines[top : top + stop - first]
        return line, "".join(text + "\n" for text in [*lines, ""]).encode()

    def relabelled(self, block: Block, labels: Column | None, losses: Losses) -> bytes:
        assert isinstance(block, AttributeBlock)
        label = iter((labels or block.corpus.columns[0]).mapped(_escaped).strings())
        lines = (next(label) + "".join(line.partition("\t")[1:]) if line else "" for line in block.lines)
        return "".join(line + "\n" for line in lines).encode()

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> bytes:
        assert isinstance(block, AttributeBlock)
        label = iter(prediction.labels().mapped(_escaped).strings())
        return "".join(f"{line}\t{next(label)}\n" if line else "\n" for line in block.lines).encode()


def _escaped(label: str) -> str:
    return label.replace("\\", "\\\\").replace(":", "\\:")


def unescaped(text: str) -> str:
    """Remove the backslashes that escape colons and backslashes."""
    return _ESCAPE.sub(r"\1", text)


def refuse_weights(text: str, source: str, line: int) -> None:
    """Raise `DataError` if the line gives a sentence weight."""
    if text.startswith("@weight"):
        raise DataError("sentence weights are not supported", "Repeat the sentence instead.", f"{source}:{line}")


def attributes_of(tokens: list[list[str]], corpus: Corpus) -> Attributes:
    """Parse the attributes of `tokens`, each of which is a list of cells with the label first."""
    starts = offsets_of([len(cells) - 1 for cells in tokens])
    fields = Column.of(chain.from_iterable(cells[1:] for cells in tokens))
    split = list(map(_name_and_value, fields.values))
    values = np.array([value for _, value in split], np.float32)
    if np.isnan(values).any():
        entry = int(np.isnan(values)[fields.ids].argmax())
        where = corpus.where(int(np.searchsorted(starts, entry, side="right")) - 1)
        raise DataError(f"{quote(fields[entry])} has no number after its colon", "Write \\: for a colon.", where)
    names = Column.of(name for name, _ in split)
    return Attributes.of(starts, Column(names.ids[fields.ids], names.values), values[fields.ids])


def _name_and_value(field: str) -> tuple[str, float]:
    """Split an attribute into its name and value. The value is 1 if absent, and NaN if it is not usable."""
    if ":" not in field and "\\" not in field:
        return field, 1.0
    end = _NAME.match(field).end()  # type: ignore[union-attr]
    try:
        value = float(field[end + 1 :]) if end < len(field) else 1.0
    except ValueError:
        value = np.nan
    return unescaped(field[:end]), value if abs(value) < 1e15 else np.nan
