"""Writes CRF++'s text models."""

from collections.abc import Iterator

import numpy as np

from tagkit.compat.assembly import PeerModel
from tagkit.runtime import memory

WEIGHTS_AT_ONCE = 1 << 18


def written(peer: PeerModel) -> Iterator[bytes]:
    size = len(peer.labels)
    of_unigrams, of_edges = size * len(peer.names), size * size * len(peer.edge_names)
    memory.require(8 * (of_unigrams + of_edges), "listing every weight", "Use --to text.")
    values = np.concatenate([peer.sparse_rows.dense(size).ravel(), peer.edges.dense(size * size).ravel()])
    header = [b"version: 100", b"cost-factor: 1", b"maxid: %d" % len(values), b"xsize: %d" % peer.schema.width]
    lines = sorted(peer.lines, key=lambda line: line.startswith(b"B"))
    ids = [*range(0, of_unigrams, size), *range(of_unigrams, len(values), size * size)]
    features = [b"%d %s" % (first, name) for name, first in sorted(zip(peer.names + peer.edge_names, ids, strict=True))]
    for section in (header, peer.labels, lines, features):
        yield b"".join(line + b"\n" for line in section) + b"\n"
    for first in range(0, len(values), WEIGHTS_AT_ONCE):
        some = tuple(values[first : first + WEIGHTS_AT_ONCE].tolist())
        yield b"%.16f\n" * len(some) % some
