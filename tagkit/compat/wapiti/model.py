"""Reads, writes and lists Wapiti's model file.

Its features are numbered in one list. Each has K weights for labels unless its name begins with b, and then K * K
for transitions unless it begins with u.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tagkit.compat.assembly import PeerModel, check, checked_labels, checked_weights, is_utf8, reading
from tagkit.corpus.schema import Schema
from tagkit.errors import ModelError
from tagkit.formats.crfsuite import SCHEMA
from tagkit.models.sparse import SparseRows
from tagkit.runtime.arrays import Array, Int64s, offsets_of, owners_of
from tagkit.runtime.text_stream import Source, arriving, name_of
from tagkit.tagging.tagger import Tagger

MAGIC = b"#mdl#"
KINDS = ("maxent", "memm", "crf")
WEIGHTS_AT_ONCE = 1 << 16
_HEADER = re.compile(rb"#mdl#(?:([0-2])#)?(\d+)\r?\n#rdr#(\d+)/(\d+)(?:/([01]))?\r?\n")
_TABLE = re.compile(rb"#qrk#(\d+)\r?\n")


@dataclass(frozen=True)
class Contents:
    """Holds the contents of a Wapiti model file."""

    kind: str
    each_line: bool  # Wapiti's --me: each line is a sentence, and each feature has a u put before it
    patterns: list[bytes]  # none if each column is a ready-made feature
    last_column: int
    labels: list[bytes]
    names: list[bytes]
    places: Int64s  # of the weights that are not 0, ascending
    values: Array

    @classmethod
    def parse(cls, data: bytes) -> "Contents":
        header = _HEADER.match(data)
        check(header, "its header")
        assert header
        active, count, last_column = map(int, header.group(2, 3, 4))
        patterns, at = _strings(data, header.end(), count)
        labels, at = _table(data, at)
        names, at = _table(data, at)
        check(all(name.startswith((b"u", b"b", b"*")) for name in names), "its features")
        entries = [line.split(b"=") for line in data[at:].split()]
        check(len(entries) == active and data.endswith(b"\n"), "the number of its weights")
        places, order = np.unique(np.array([int(place) for place, _ in entries], np.int64), return_index=True)
        end = _first_places(names, len(checked_labels(labels)))[-1]
        check(len(places) == active and ((places >= 0) & (places < end)).all(), "its weights")
        values = np.array([_real(value.decode()) for _, value in entries])[order]
        return cls(KINDS[int(header[1] or 2)], header[5] == b"1", patterns, last_column, labels, names, places, values)

    @classmethod
    def of(cls, peer: PeerModel, each_line: bool = False) -> "Contents":
        size, rows, edges = len(peer.labels), peer.sparse_rows, peer.edges
        has_patterns = peer.dialect == "wapiti"
        if each_line and has_patterns:
            peer = replace(peer, names=[b"u" + name for name in peer.names])
        names = list(dict.fromkeys(peer.names + peer.edge_names))
        firsts = dict(zip(names, _first_places(names, size).tolist(), strict=False))
        row_firsts = np.array([firsts[name] for name in peer.names], np.int64)
        edge_firsts = np.array([firsts[name] + size * name.startswith(b"*") for name in peer.edge_names], np.int64)
        places = np.concatenate(
            [row_firsts[owners_of(rows.starts)] + rows.columns, edge_firsts[owners_of(edges.starts)] + edges.columns]
        )
        values = np.concatenate([rows.values, edges.values])
        order = np.argsort(places)
        order = order[values[order] != 0]
        kind = "crf"
        if peer.local:
            kind = "memm" if edges.values.any() else "maxent"
        patterns, last_column = (peer.lines, peer.schema.width - 1) if has_patterns else ([], 0)
        return cls(kind, each_line, patterns, last_column, peer.labels, names, places[order], values[order])

    def tagger(self, where: str) -> Tagger:
        with reading("wapiti", where):
            return self._assembled(where)

    def _assembled(self, where: str) -> Tagger:
        size, values, names = len(self.labels), checked_weights(self.values), self.names
        if self.each_line and self.patterns:
            names = [name[1:] for name in names]
        feature, cell = self._cells()
        in_row, in_edge = cell < 0, (cell >= 0) & (self.kind != "maxent")
        rows, row_of = np.unique(feature[in_row], return_inverse=True)
        edges, edge_of = np.unique(feature[in_edge], return_inverse=True)
        # A match may cut a character in two, so its features say nothing of the encoding.
        cutting = tuple(line.partition(b"%")[0] for line in self.patterns if b"%m" in line.lower())
        peer = PeerModel(
            "wapiti",
            self.labels,
            self.patterns,
            Schema(self.last_column + 1, any_blank=True),
            [names[number] for number in rows.tolist()],
            SparseRows.summing(row_of, cell[in_row] + size, values[in_row], len(rows), size),
            [names[number] for number in edges.tolist()],
            SparseRows.summing(edge_of, cell[in_edge], values[in_edge], len(edges), size * size),
            is_utf8(
                b" ".join([*self.labels, *self.patterns, *(name for name in names if not name.startswith(cutting))])
            ),
            local=self.kind == "memm",
        )
        if self.patterns:
            return peer.tagger(where)
        if set(peer.edge_names) - {b"b"}:
            raise no_edges_without_patterns(where)
        as_attributes = {"dialect": "crfsuite", "lines": [b"B"], "schema": SCHEMA, "edge_names": [b"B"] * len(edges)}
        return replace(peer, **as_attributes).tagger(where)  # type: ignore[arg-type]

    def _cells(self) -> tuple[Int64s, Int64s]:
        """Return each weight's feature, and its cell among the transitions; the labels' cells come before, below 0."""
        size = len(self.labels)
        firsts = _first_places(self.names, size)
        feature = np.searchsorted(firsts, self.places, side="right") - 1
        has_row = np.array([not name.startswith(b"b") for name in self.names], bool)
        return feature, self.places - firsts[feature] - size * has_row[feature]

    def serialised(self) -> Iterator[bytes]:
        yield b"#mdl#%d#%d\n" % (KINDS.index(self.kind), len(self.places))
        yield b"#rdr#%d/%d/%d\n" % (len(self.patterns), self.last_column, self.each_line)
        yield _written(self.patterns)
        for strings in (self.labels, self.names):
            yield b"#qrk#%d\n" % len(strings) + _written(strings)
        for first in range(0, len(self.places), WEIGHTS_AT_ONCE):
            some = (part[first : first + WEIGHTS_AT_ONCE].tolist() for part in (self.places, self.values))
            yield "".join(f"{place}={value.hex()}\n" for place, value in zip(*some, strict=True)).encode()

    def dumped(self, decimals: int, zeros: bool) -> Iterator[bytes]:
        """Yield what `wapiti dump` prints."""
        firsts = _first_places(self.names, len(self.labels))
        bounds, places, values = (
            np.searchsorted(self.places, firsts).tolist(),
            self.places.tolist(),
            self.values.tolist(),
        )
        of_row = [b"#\t" + label for label in self.labels]
        of_edge = [previous + b"\t" + label for previous in self.labels for label in self.labels]
        cells_by_kind = {b"u": of_row, b"b": of_edge, b"*": of_row + of_edge}
        for feature, (name, first) in enumerate(zip(self.names, firsts.tolist(), strict=False)):
            cells = cells_by_kind[name[:1]]
            weights = dict.fromkeys(range(len(cells)), 0.0) if zeros else {}
            weights |= {places[entry] - first: values[entry] for entry in range(bounds[feature], bounds[feature + 1])}
            lines = [b"%s\t%s\t%.*f\n" % (name, cells[cell], decimals, value) for cell, value in weights.items()]
            if lines:
                yield b"".join(lines) + b"\n"


def read(data: bytes, where: str) -> Tagger:
    """Read a model for the main commands, refusing one that does not read sentences of words."""
    contents = Contents.parse(data)
    if contents.each_line or not contents.patterns:
        cause = "this Wapiti model was trained without patterns, or with --me, so it does not read sentences of words"
        raise ModelError(cause, "Use it with `tagkit compat wapiti label`.", where)
    return contents.tagger(where)


def load(source: Source) -> Contents:
    data, where = b"".join(arriving(source)), name_of(source)
    if not data.startswith(MAGIC):
        raise ModelError("this is not a Wapiti model", "`tagkit export --to wapiti` converts one of tagkit's.", where)
    with reading("wapiti", where):
        return Contents.parse(data)


def written(peer: PeerModel) -> Iterator[bytes]:
    return Contents.of(peer).serialised()


def no_edges_without_patterns(where: str) -> ModelError:
    cause = "without patterns, the only feature of transitions that tagkit can follow is a plain b on every line"
    return ModelError(cause, "Give the columns as they are, with a pattern file.", where)


def _first_places(names: list[bytes], size: int) -> Int64s:
    slots = {b"u": size, b"b": size * size, b"*": size + size * size}
    return offsets_of([slots[name[:1]] for name in names])


def _real(text: str) -> float:
    """Parse a number as C does: it is hexadecimal only after 0x."""
    return float.fromhex(text) if "x" in text.lower() else float(text)


def _written(strings: list[bytes]) -> bytes:
    return b"".join(b"%d:%s,\n" % (len(string), string) for string in strings)


def _table(data: bytes, at: int) -> tuple[list[bytes], int]:
    heading = _TABLE.match(data, at)
    check(heading, "its tables of strings")
    assert heading
    return _strings(data, heading.end(), int(heading[1]))


def _strings(data: bytes, at: int, count: int) -> tuple[list[bytes], int]:
    """Parse `count` strings, each a line of its length, a colon, its bytes and a comma. Also return their end."""
    strings = []
    for _ in range(count):
        first = data.index(b":", at, at + 12) + 1
        end = first + int(data[at : first - 1])
        check(end >= first and data.startswith((b",\n", b",\r\n"), end), "its tables of strings")
        strings.append(data[first:end])
        at = data.index(b"\n", end) + 1
    return strings, at
