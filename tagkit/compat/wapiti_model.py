"""Reads Wapiti's models."""

import re

import numpy as np

from tagkit.compat.assembly import PeerModel, check, checked_labels, checked_weights, is_utf8
from tagkit.corpus.corpus import Schema
from tagkit.errors import ModelError
from tagkit.models.sparse import SparseRows
from tagkit.models.tagger import Tagger
from tagkit.runtime.arrays import offsets_of

MAGIC = b"#mdl#"
MAXENT, MEMM, CRF = range(3)
_HEADER = re.compile(rb"#mdl#(?:([0-2])#)?(\d+)\r?\n#rdr#(\d+)/(\d+)(?:/([01]))?\r?\n")
_TABLE = re.compile(rb"#qrk#(\d+)\r?\n")


def read(data: bytes, where: str) -> Tagger:
    header = _HEADER.match(data)
    check(header, "its header")
    assert header
    kind, active, patterns, last_column = int(header[1] or CRF), *map(int, header.group(2, 3, 4))
    if not patterns or header[5] == b"1":
        cause = "this Wapiti model was trained without patterns, or with --me, which tagkit cannot follow"
        raise ModelError(cause, "Train again, giving ready-made features in CRFsuite's data format.", where)
    lines, at = _strings(data, header.end(), patterns)
    labels, at = _table(data, at)
    names, at = _table(data, at)
    size, entries = len(checked_labels(labels)), [line.split(b"=") for line in data[at:].split()]
    check(len(entries) == active and data.endswith(b"\n"), "the number of its weights")
    places = np.array([int(place) for place, _ in entries], np.int64)
    values = checked_weights(np.array([float.fromhex(value.decode()) for _, value in entries]))
    check(all(name.startswith((b"u", b"b", b"*")) for name in names), "its features")
    # A feature has K slots for labels unless it is a b, then K * K for transitions unless it is a u.
    has_row, has_edge = (np.array([not name.startswith(other) for name in names], bool) for other in (b"b", b"u"))
    firsts = offsets_of(size * has_row + size * size * has_edge)
    check(((places >= 0) & (places < firsts[-1])).all() and len(np.unique(places)) == active, "its weights")
    feature = np.searchsorted(firsts, places, side="right") - 1
    cell = places - firsts[feature] - size * has_row[feature]  # below 0 among the labels
    in_row, in_edge = cell < 0, (cell >= 0) & (kind != MAXENT)
    rows, row_of = np.unique(feature[in_row], return_inverse=True)
    edges, edge_of = np.unique(feature[in_edge], return_inverse=True)
    cutting = tuple(line.partition(b"%")[0] for line in lines if b"%m" in line.lower())  # these may split a character
    return PeerModel(
        "wapiti",
        labels,
        lines,
        Schema(last_column + 1),
        [names[number] for number in rows.tolist()],
        SparseRows.summing(row_of, cell[in_row] + size, values[in_row], len(rows), size),
        [names[number] for number in edges.tolist()],
        SparseRows.summing(edge_of, cell[in_edge], values[in_edge], len(edges), size * size),
        is_utf8(b" ".join([*labels, *lines, *(name for name in names if not name.startswith(cutting))])),
        local=kind == MEMM,
    ).tagger(where)


def _table(data: bytes, at: int) -> tuple[list[bytes], int]:
    heading = _TABLE.match(data, at)
    check(heading, "its tables of strings")
    assert heading
    return _strings(data, heading.end(), int(heading[1]))


def _strings(data: bytes, at: int, count: int) -> tuple[list[bytes], int]:
    """Each is its length, a colon, its bytes and a comma, on a line. Also returns where they end."""
    strings = []
    for _ in range(count):
        first = data.index(b":", at, at + 12) + 1
        end = first + int(data[at : first - 1])
        check(end >= first and data.startswith((b",\n", b",\r\n"), end), "its tables of strings")
        strings.append(data[first:end])
        at = data.index(b"\n", end) + 1
    return strings, at
