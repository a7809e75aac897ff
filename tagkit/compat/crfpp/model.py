"""Reads CRF++'s models, binary and text."""

import struct

import numpy as np

from tagkit.compat.assembly import PeerModel, check, checked_labels, checked_weights, is_utf8
from tagkit.corpus.schema import Schema
from tagkit.models.sparse import SparseRows
from tagkit.runtime import memory
from tagkit.runtime.arrays import Array, offsets_of
from tagkit.tagging.tagger import Tagger

_HEADER = struct.Struct("<IidIIII")  # version, type, cost factor, weights, columns, bytes of trie and of labels
LONGEST_FEATURE = 1 << 14


def is_binary(head: bytes) -> bool:
    return len(head) >= 8 and 100 <= head[0] < 200 and head[1:8] == bytes(7)


def read_binary(data: bytes, where: str) -> Tagger:
    _, _, factor, size, columns, trie_bytes, label_bytes = _HEADER.unpack_from(data)
    at = _HEADER.size + label_bytes
    [template_bytes] = struct.unpack_from("<I", data, at)
    trie_at = at + 4 + template_bytes
    check(trie_bytes % 8 == 0 and trie_at + trie_bytes + 4 * size == len(data), "its size")
    labels, lines = (
        list(filter(None, part.split(b"\0"))) for part in (data[_HEADER.size : at], data[at + 4 : trie_at])
    )
    names, ids = _keys(np.frombuffer(data, "<i4", trie_bytes // 4, trie_at).reshape(-1, 2).astype(np.int64))
    return _tagger(
        labels, lines, columns, names, ids, np.frombuffer(data, "<f4", size, trie_at + trie_bytes), factor, where
    )


def read_text(data: bytes, where: str) -> Tagger:
    if data.partition(b"\n")[0].endswith(b"\r"):
        data = data.replace(b"\r\n", b"\n")
    sections = data.split(b"\n\n", 4)
    check(len(sections) == 5 and data.endswith(b"\n"), "its sections, of which there should be five")
    settings, labels, lines, features = (section.split(b"\n") for section in sections[:4])
    header = dict(line.split(b": ") for line in settings)
    check({b"maxid", b"xsize"} <= header.keys(), "its header")
    numbered = [feature.split(b" ", 1) for feature in features]
    weights = np.array(sections[4].split(), np.float64)
    check(len(weights) == int(header[b"maxid"]), "the number of its weights")
    ids, names = np.array([int(entry[0]) for entry in numbered], np.int64), [entry[1] for entry in numbered]
    factor = float(header.get(b"cost-factor", 1))
    return _tagger(labels, lines, int(header[b"xsize"]), names, ids, weights, factor, where)


def _tagger(
    labels: list[bytes],
    lines: list[bytes],
    columns: int,
    names: list[bytes],
    ids: Array,
    weights: Array,
    factor: float,
    where: str,
) -> Tagger:
    size = len(checked_labels(labels))
    check(1e-6 < factor < 1e6, "its cost factor")
    check(all(name.startswith((b"U", b"B")) for name in names), "its features")
    weights = checked_weights(checked_weights(weights) * np.float32(factor))
    is_edge = np.array([name.startswith(b"B") for name in names], bool)
    order = np.argsort(ids)
    slots = offsets_of(np.where(is_edge, size * size, size)[order])
    check(np.array_equal(slots, np.append(ids[order], len(weights))), "the numbers of its features")
    unigrams, edges = order[~is_edge[order]], order[is_edge[order]]
    of_edge = np.repeat(is_edge[order], np.diff(slots))
    return PeerModel(
        "crfpp",
        labels,
        lines,
        Schema(max(columns, 1)),
        [names[feature] for feature in unigrams.tolist()],
        weights[~of_edge].reshape(-1, size),
        [names[feature] for feature in edges.tolist()],
        SparseRows.from_dense(weights[of_edge].reshape(-1, size * size)),
        is_utf8(b" ".join([*labels, *lines, *names])),
    ).tagger(where, cost_factor=factor)


def _keys(cells: Array) -> tuple[list[bytes], Array]:
    """Return the keys of a double-array trie [cells, (base, check)] and their values.

    Byte b leads from state s through cell s + b + 1, whose check is s, to the state that is that cell's base.
    A key ends at s if cell s has the check s. All keys are spelled together, from their ends up to the root.
    """
    (base, parent), places = cells.T, np.arange(len(cells))
    check(((parent >= 0) & (parent < len(cells)) & (base < len(cells))).all(), "its table of features")
    ends = np.flatnonzero((parent == places) & (parent > 0) & (base < 0))
    leads = np.flatnonzero((parent > 0) & (parent < places) & (base > 0))
    entry = np.full(len(cells), -1)
    entry[base[leads]] = leads
    keys, states, lengths = np.arange(len(ends)), ends, np.zeros(len(ends), np.int64)
    steps: list[tuple[Array, Array]] = []
    while (climbing := states != base[0]).any():
        keys, through = keys[climbing], entry[states[climbing]]
        states = parent[through]
        signs = through - states - 1
        check(
            len(steps) < LONGEST_FEATURE and ((through >= 0) & (signs > 0) & (signs < 256)).all(),
            "its table of features",
        )
        steps.append((keys.astype(np.int32), signs.astype(np.uint8)))
        lengths[keys] += 1
        if len(steps) % 64 == 0:
            memory.require(7 * int(lengths.sum()), "listing the model's features", "The file may be damaged.")
    firsts = offsets_of(lengths + 1)
    text = np.zeros(firsts[-1], np.uint8)
    for back, (spelled, signs) in enumerate(steps):
        text[firsts[1:][spelled] - 2 - back] = signs
    return text.tobytes().split(b"\0")[:-1], -base[ends] - 1
