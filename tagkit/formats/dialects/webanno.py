"""Reads and writes WebAnno TSV 3, as WebAnno and INCEpTION export it."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np

from tagkit.corpus.marking import PART_OF_TOKEN
from tagkit.corpus.names import free_name
from tagkit.corpus.schema import Schema
from tagkit.formats.base import Block, Tagged
from tagkit.formats.dialects.dialect import Dialect, DialectBlock, Row
from tagkit.formats.dialects.webanno_links import WebannoLayer, carry_over
from tagkit.formats.dialects.webanno_parts import cut_token, evidence_in
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.losses import Losses
from tagkit.formats.notations import Notation, Webanno, webanno_unescaped
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.spans.markup import whole_file

_FIXED = ("id", "offsets", "word")
_LAYER = re.compile(r"#T_(SP|CH|RL)=(.+)")
_PART_OF_TOKEN = re.compile(r"[0-9]+-[0-9]+\.[0-9]+\t")
_TOKEN_LAYERS = ("POS", "Lemma", "Stem", "MorphologicalFeatures")  # each token has one value, which is a plain tag
_NOTATION = Webanno()
MOST_PARTS = 50  # of one token


class WebannoTsv(Dialect):
    """Reads and tags WebAnno TSV 3, whose header names a column for each feature of each layer."""

    name = "webanno"
    can_be_cut = False
    is_one_piece = may_be_wider = True

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        return self.layout(opening) if opening.is_free and text.startswith("#FORMAT=WebAnno TSV 3") else None

    def layout(self, opening: Opening) -> Layout:
        names, layers, declared = list(_FIXED), [""] * len(_FIXED), list[WebannoLayer]()
        for _, text in opening.filled_lines():
            if header := _LAYER.fullmatch(text.strip()):
                layer, *features = header[2].split("|")
                layer = layer.rpartition(".")[2]
                features = list(filter(None, features)) or [layer]
                declared.append(
                    WebannoLayer(header[1], header[2].partition("|")[0], dict(enumerate(features, len(names))))
                )
                for feature in features:
                    names.append(free_name(feature if feature not in names else f"{layer}.{feature}", names))
                    layers.append(layer if header[1] == "SP" else "")
        label = _default_label_column(names, layers, [self.cells_of(text) for _, text in opening.filled_lines(5000)])
        layout = Layout(self.name, width=len(names), names=tuple(names), word=2, label=label, features=())
        cuts = opening.need.wanted == "labels" and not opening.need.splitter
        return replace(layout, own={"layers": layers, "declared": declared, "cuts": cuts})

    def is_comment(self, text: str, layout: Layout) -> bool:
        return text.startswith("#") or bool(_PART_OF_TOKEN.match(text))

    def ends_sentence(self, text: str) -> bool:
        """Return False: sentences are found from the tokens' ids instead, since a span may join two."""
        return False

    def sentences_in(self, rows: list[Row], layout: Layout, schema: Schema) -> list[int]:
        def numbers(row: Row) -> set[str]:
            return {number for column in schema.label for _, number in _NOTATION.parts(row[column]) if number}

        changes = (n for n in range(1, len(rows)) if rows[n][0].partition("-")[0] != rows[n - 1][0].partition("-")[0])
        return [0, *(n for n in changes if not numbers(rows[n]) & numbers(rows[n - 1]))]

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> Iterator[Chunk]:
        return whole_file(pieces, source)

    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> Block:
        block = super().parse(line, data, layout, schema, source)
        assert isinstance(block, DialectBlock)
        parts = [self.cells_of(text) for text in block.lines if _PART_OF_TOKEN.match(text)]
        if layout.own["cuts"] and len(schema.label) == 1 and self.notation_of(schema.label[0], layout):
            block = self._with_tokens_cut(block, schema, source) if parts else block
            return replace(block, evidence=evidence_in(block.corpus))
        cells = [row[column] for row in parts for column in schema.label if column < len(row)]
        bare = sum(not number for cell in cells for _, number in _NOTATION.parts(cell))
        block.skipped += Counter({PART_OF_TOKEN: bare})
        return block

    def _with_tokens_cut(self, block: DialectBlock, schema: Schema, source: str) -> DialectBlock:
        """Read a block again, with each token cut where a span on a part of it begins or ends."""
        lines, places = list[str](), list[int]()
        for place, text in enumerate(block.lines):
            if _PART_OF_TOKEN.match(text):
                continue
            below = takewhile(_PART_OF_TOKEN.match, block.lines[place + 1 : place + 1 + MOST_PARTS])
            pieces = [text]
            if parts := [self.cells_of(each) for each in below if self._is_token_row(each, block.layout)]:
                pieces = list(map("\t".join, cut_token(self.cells_of(text), parts, schema.label[0], place)))
            lines += pieces
            places += [place] * len(pieces)
        cut = super().parse(1, "".join(text + "\n" for text in lines).encode(), block.layout, schema, source)
        corpus = replace(cut.corpus, lines=np.array(places, np.int64)[cut.corpus.lines - 1] + block.first_line)
        return replace(block, corpus=corpus, skipped=cut.skipped)

    def notation_of(self, column: int, layout: Layout) -> Notation | None:
        return None if layout.own["layers"][column] in ("", *_TOKEN_LAYERS) else _NOTATION

    def decoded(self, cell: str) -> str:
        return webanno_unescaped(cell)

    def encoded(self, label: str) -> str:
        return label if label == "_" else _NOTATION.cells(label, 1, 0, 0)[0]

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> Tagged:
        assert isinstance(block, DialectBlock)
        layout, cells = block.layout, self.predicted_cells(block, prediction, losses)
        lines = [text.split("\t") for text in self._with_cells(block, cells).decode().split("\n")]
        places = [n for n, text in enumerate(block.lines) if self._is_token_row(text, layout)]
        old, new = [block.lines[n].split("\t") for n in places], [lines[n] for n in places]
        for column in cells:
            if self.notation_of(column, layout):
                carry_over(old, new, column, layout.own["declared"], losses)
        return "\n".join(map("\t".join, lines)).encode()

    def _is_token_row(self, text: str, layout: Layout) -> bool:
        """Return whether the line is the row of a token, or of a part of one."""
        return not text.startswith("#") and len(self.cells_of(text)) >= layout.width


def _default_label_column(names: list[str], layers: list[str], rows: list[Row]) -> int | None:
    """Choose the label column among those with values: the entity type, else a span feature, else a token feature."""

    def rank(column: int) -> tuple[bool, bool, bool]:
        has_values = any(column < len(row) and row[column][:1] not in "_*" for row in rows)
        is_usual = layers[column] == "NamedEntity" and names[column].endswith("value")
        return not has_values, not is_usual, layers[column] in _TOKEN_LAYERS

    return min((column for column, layer in enumerate(layers) if layer), key=rank, default=None)
