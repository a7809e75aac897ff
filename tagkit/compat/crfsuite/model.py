"""Reads, writes and lists CRFsuite's model file, which is also python-crfsuite's and sklearn-crfsuite's."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tagkit.compat.assembly import PeerModel, check, checked_labels, checked_weights, is_utf8, reading
from tagkit.compat.crfsuite import string_table
from tagkit.errors import LimitError, ModelError
from tagkit.formats.crfsuite import SCHEMA
from tagkit.models.sparse import SparseRows
from tagkit.runtime.arrays import Array, offsets_of, owners_of
from tagkit.runtime.text_stream import Source, arriving, name_of
from tagkit.tagging.tagger import Tagger

MAGIC = b"lCRF"
KIND, VERSION = b"FOMC", 100
STATE, TRANSITION = range(2)
FEATURE = np.dtype([("type", "<u4"), ("source", "<u4"), ("label", "<u4"), ("weight", "<f8")])
LARGEST_FILE = 1 << 32
_HEADER = struct.Struct("<4sI4s9I")
_CHUNK = struct.Struct("<4sII")  # its name, its bytes and its entries
_COUNTS = ("magic", "size", "type", "version", "num_features", "num_labels", "num_attrs")
_OFFSETS = ("off_features", "off_labels", "off_attrs", "off_labelrefs", "off_attrrefs")


@dataclass(frozen=True)
class Contents:
    """Holds a model file's contents. A state feature's source is an attribute; a transition's, the previous label."""

    labels: list[bytes]
    attributes: list[bytes]
    features: Array  # of FEATURE

    @classmethod
    def parse(cls, data: bytes) -> "Contents":
        _, length, kind, version, _, size, count, features_at, labels_at, names_at, _, _ = _HEADER.unpack_from(data)
        check(length == len(data), "its size")
        check((kind, version) == (KIND, VERSION), "its header")
        magic, _, listed = _CHUNK.unpack_from(data, features_at)
        features = np.frombuffer(data, FEATURE, listed, features_at + _CHUNK.size)
        check(magic == b"FEAT" and (features["type"] <= TRANSITION).all(), "its features")
        sources = np.where(features["type"] == STATE, count, size)
        check((features["label"] < size).all() and (features["source"] < sources).all(), "its features")
        return cls(string_table.read(data, labels_at, size), string_table.read(data, names_at, count), features)

    @classmethod
    def of(cls, peer: PeerModel) -> "Contents":
        """Convert a `PeerModel`, leaving out the attributes that have no weight."""
        size, rows = len(peer.labels), peer.sparse_rows
        used = np.flatnonzero(np.diff(rows.starts))
        states, links = np.zeros(len(rows.values), FEATURE), np.zeros(len(peer.edges.values), FEATURE)
        states["source"] = np.searchsorted(used, owners_of(rows.starts))
        states["label"], states["weight"] = rows.columns, rows.values
        links["type"], links["weight"] = TRANSITION, peer.edges.values
        links["source"], links["label"] = np.divmod(peer.edges.columns, size)
        return cls(peer.labels, [peer.names[row] for row in used.tolist()], np.concatenate([states, links]))

    def of_type(self, kind: int) -> Array:
        return np.asarray(self.features[self.features["type"] == kind])

    def weights(self, kind: int) -> Iterator[tuple[bytes, bytes, float]]:
        sources = self.attributes if kind == STATE else self.labels
        for _, source, label, weight in self.of_type(kind).tolist():
            yield sources[source], self.labels[label], weight

    def tagger(self, where: str) -> Tagger:
        labels, names, size = checked_labels(self.labels), self.attributes, len(self.labels)
        states, links = self.of_type(STATE), self.of_type(TRANSITION)
        weights = checked_weights(states["weight"])
        rows = SparseRows.summing(states["source"], states["label"], weights, len(names), size)
        cells = links["source"] * size + links["label"]
        table = SparseRows.summing(np.zeros_like(cells), cells, checked_weights(links["weight"]), 1, size * size)
        utf8 = is_utf8(b" ".join([*labels, *names]))
        return PeerModel("crfsuite", labels, [b"B"], SCHEMA, names, rows, [b"B"], table, utf8).tagger(where)

    def serialised(self) -> bytes:
        features = _CHUNK.pack(b"FEAT", _CHUNK.size + self.features.nbytes, len(self.features))
        chunks = [features + self.features.tobytes(), *map(string_table.written, (self.labels, self.attributes))]
        chunks[-1] += bytes(-sum(map(len, chunks)) % 4)
        for name, kind, sources in ((b"LFRF", TRANSITION, self.labels), (b"AFRF", STATE, self.attributes)):
            chunks.append(self._references(name, kind, len(sources), _HEADER.size + sum(map(len, chunks))))
        *offsets, length = (_HEADER.size + offsets_of(list(map(len, chunks)))).tolist()
        if length >= LARGEST_FILE:
            raise LimitError("this model passes the 4 GB that CRFsuite's format can hold", "Use fewer features.")
        header = _HEADER.pack(MAGIC, length, KIND, VERSION, 0, len(self.labels), len(self.attributes), *offsets)
        return b"".join([header, *chunks])

    def _references(self, name: bytes, kind: int, sources: int, at: int) -> bytes:
        """Build a chunk that has each source's place in the file, and then each one's count and list of features."""
        numbers = np.flatnonzero(self.features["type"] == kind)
        counts = np.bincount(self.features["source"][numbers], minlength=sources)
        firsts = offsets_of(counts)[:-1]
        lists = np.insert(numbers, firsts, counts)
        slots = sources + (2 if kind == TRANSITION else 0)  # CRFsuite keeps two for a start and an end, unused
        places = np.zeros(slots, np.int64)
        places[:sources] = at + _CHUNK.size + 4 * (slots + firsts + np.arange(sources))
        body = np.concatenate([places, lists]).astype("<u4").tobytes()
        return _CHUNK.pack(name, _CHUNK.size + len(body), slots) + body


def read(data: bytes, where: str) -> Tagger:
    return Contents.parse(data).tagger(where)


def load(source: Source) -> bytes:
    """Read a model file's bytes, and check them."""
    data, where = b"".join(arriving(source)), name_of(source)
    if not data.startswith(MAGIC):
        raise ModelError("this is not a CRFsuite model", "`tagkit export` writes one of tagkit's as text.", where)
    with reading("crfsuite", where):
        Contents.parse(data)
    return data


def written(peer: PeerModel) -> Iterator[bytes]:
    yield Contents.of(peer).serialised()


def header_of(data: bytes) -> dict[str, str]:
    values = _HEADER.unpack_from(data)
    counts = [value.decode() if isinstance(value, bytes) else str(value) for value in values[: len(_COUNTS)]]
    offsets = [f"0x{value:X}" for value in values[len(_COUNTS) :]]
    return dict(zip(_COUNTS + _OFFSETS, counts + offsets, strict=True))


def dumped(data: bytes) -> Iterator[bytes]:
    """Yield what `crfsuite dump` prints."""
    contents = Contents.parse(data)
    blocks = {
        b"FILEHEADER": (f"{name}: {value}".encode() for name, value in header_of(data).items()),
        b"LABELS": (b"%5d: %s" % entry for entry in enumerate(contents.labels)),
        b"ATTRIBUTES": (b"%5d: %s" % entry for entry in enumerate(contents.attributes)),
        b"TRANSITIONS": (b"(1) %s --> %s: %f" % entry for entry in contents.weights(TRANSITION)),
        b"STATE_FEATURES": (b"(0) %s --> %s: %f" % entry for entry in contents.weights(STATE)),
    }
    for name, lines in blocks.items():
        yield b"%s = {\n%s}\n\n" % (name, b"".join(b"  %s\n" % line for line in lines))
