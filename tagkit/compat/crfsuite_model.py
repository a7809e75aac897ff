"""Reads CRFsuite's models, which are also python-crfsuite's and sklearn-crfsuite's."""

import struct

import numpy as np

from tagkit.compat.assembly import PeerModel, check, checked_labels, checked_weights, is_utf8
from tagkit.corpus.formats.crfsuite import SCHEMA
from tagkit.models.sparse import SparseRows
from tagkit.models.tagger import Tagger

MAGIC = b"lCRF"
_HEADER = struct.Struct("<4sI4s7I")  # magic, size, type, version, unused, labels, attributes, and three offsets
_TABLE = struct.Struct("<4s5I")  # magic, size, flags, byte order, strings, offset of the list of their offsets
_FEATURE = np.dtype([("type", "<u4"), ("source", "<u4"), ("label", "<u4"), ("weight", "<f8")])


def read(data: bytes, where: str) -> Tagger:
    _, length, kind, version, _, size, count, features_at, labels_at, names_at = _HEADER.unpack_from(data)
    check(length == len(data), "its size")
    check((kind, version) == (b"FOMC", 100), "its header")
    labels, names = checked_labels(_strings(data, labels_at, size)), _strings(data, names_at, count)
    magic, _, listed = struct.unpack_from("<4sII", data, features_at)
    features = np.frombuffer(data, _FEATURE, listed, features_at + 12)
    states, links = (features[features["type"] == number] for number in (0, 1))
    check(magic == b"FEAT" and len(states) + len(links) == listed and (features["label"] < size).all(), "its features")
    check((states["source"] < count).all() and (links["source"] < size).all(), "its features")
    rows = SparseRows.summing(states["source"], states["label"], checked_weights(states["weight"]), count, size)
    cells = links["source"] * size + links["label"]
    table = SparseRows.summing(np.zeros_like(cells), cells, checked_weights(links["weight"]), 1, size * size)
    utf8 = is_utf8(b" ".join([*labels, *names]))
    return PeerModel("crfsuite", labels, [b"B"], SCHEMA, names, rows, [b"B"], table, utf8).tagger(where)


def _strings(data: bytes, at: int, count: int) -> list[bytes]:
    """A record is the string's number, its length with a closing zero byte, and those bytes."""
    magic, length, _, _, listed, offsets_at = _TABLE.unpack_from(data, at)
    check(magic == b"CQDB" and listed == count and at + length <= len(data), "its tables of strings")
    strings, table = [], data[at : at + length]
    for number, offset in enumerate(np.frombuffer(table, "<u4", count, offsets_at).tolist()):
        own, size = struct.unpack_from("<II", table, offset)
        length -= size  # so that overlapping records cannot claim more than the table holds
        check(
            own == number and length >= 0 and table.index(b"\0", offset + 8) == offset + 7 + size,
            "its tables of strings",
        )
        strings.append(table[offset + 8 : offset + 7 + size])
    return strings
