"""Decides which states a sum over paths can skip.

A low forward score alone does not make a state negligible. Where labels forbid one another, it may be the only way to
a label that scores very high later: only the first token of a span leads to its last. So a state is compared only
with its peers, whose newest label allows the same next labels. Whatever can follow it can follow the best of them too,
so dropping it takes only a tiny share from each successor, however the tokens ahead score.
"""

from typing import NamedTuple

import numpy as np

from tagkit.lattice.lattice import NO_IDS, NO_ROWS, Lattice
from tagkit.lattice.rows import LOWEST
from tagkit.runtime.arrays import LANES, Floats, Ids, aligned
from tagkit.runtime.jit import inline, kernel
from tagkit.runtime.simd import first_lane, if_above, lanes_above, largest, load, maximum, splat, store

FEW_SUCCESSORS = 4  # up to this many, following a label's arcs one by one is quicker than its row of vectors
PEER_MARGIN = 6.0  # in a trellis, states this near the best of their peers are kept however low they all are
COMMON, UNLISTED = range(2)  # the rows of `Sources.masks`


class Sources(NamedTuple):
    """Says how a first-order chain sums over the arcs out of each label. It is empty if nothing is pruned.

    The peers of the boundary, which are all the labels that end a span, are pruned. Labels with few successors have
    their arcs listed, and any others always take part.
    """

    masks: Floats = NO_ROWS  # [2, W]: 1 for the peers of the boundary; 1 for labels whose arcs are not listed
    arcs: Ids = np.empty((0, 2), np.int32)  # [N, 2]: a label and a successor

    @classmethod
    def of(cls, lattice: Lattice) -> "Sources":
        if lattice.search.margin == np.inf:
            return NO_SOURCES
        masks = aligned(2, lattice.scores.shape[1], fill=0)
        arcs = np.empty((FEW_SUCCESSORS * lattice.labels, 2), np.int32)
        listed = _sort_sources(lattice.forbidden, peers_of(lattice), masks, arcs)
        return cls(masks, arcs[:listed])


NO_SOURCES = Sources()


def peers_of(lattice: Lattice) -> Ids:
    """Return, for each label [K + 1], the first label with the same successors; or nothing if there is no pruning."""
    if lattice.search.margin == np.inf:
        return NO_IDS
    peers = np.empty(lattice.labels + 1, np.int32)
    _find_peers(lattice.forbidden, np.empty(len(peers), np.uint64), peers)
    return peers


@kernel
def _find_peers(forbidden: Floats, hashes: np.ndarray, peers: Ids) -> None:
    for label in range(len(peers)):
        code = np.uint64(0)
        for lane in range(0, forbidden.shape[1], LANES):
            allowed = lanes_above(load(forbidden, (label, lane)), -np.inf)
            code = (code + np.uint64(allowed)) * np.uint64(0x9E3779B97F4A7C15)
        hashes[label] = code
        first = 0
        while hashes[first] != code:
            first += 1
        peers[label] = first


@kernel
def _sort_sources(forbidden: Floats, peers: Ids, masks: Floats, arcs: Ids) -> int:
    """Fill in a `Sources`, and return how many arcs it lists."""
    boundary, listed = len(peers) - 1, 0
    for label in range(boundary):
        if peers[label] == peers[boundary]:
            masks[COMMON, label] = masks[UNLISTED, label] = 1
            continue
        successors = 0
        for following in range(boundary):
            successors += forbidden[label, following] == 0
        if successors > FEW_SUCCESSORS:
            masks[UNLISTED, label] = 1
            continue
        for following in range(boundary):
            if forbidden[label, following] == 0:
                arcs[listed, 0], arcs[listed, 1] = label, following
                listed += 1
    return listed


@inline
def list_sources(sources: Sources, alpha: Floats, token: int, share: np.float32, live: Ids) -> int:
    """Write into `live` the labels whose rows the next product needs; return how many there are.

    A peer of the boundary is left out if its probability is below `share` times that of the best such peer.
    """
    masks, best, count = sources.masks, splat(0), 0
    for lane in range(0, alpha.shape[1], LANES):
        best = maximum(load(alpha, (token, lane)) * load(masks, (COMMON, lane)), best)
    floor = largest(best) * share
    for lane in range(0, alpha.shape[1], LANES):
        unlisted = load(alpha, (token, lane)) * load(masks, (UNLISTED, lane))
        bits = lanes_above(unlisted, load(masks, (COMMON, lane)) * floor)
        while bits:
            live[count] = lane + first_lane(bits)
            count += 1
            bits &= bits - 1
    return count


@inline
def follow_arcs(sources: Sources, transitions: Floats, alpha: Floats, token: int) -> None:
    """alpha[token, c] += alpha[token - 1, b] * transitions[b, c], for each listed arc (b, c)."""
    before, here = np.uint64(token - 1), np.uint64(token)
    for arc in range(len(sources.arcs)):
        b, c = np.uint32(sources.arcs[arc, 0]), np.uint32(sources.arcs[arc, 1])
        alpha[here, c] += alpha[before, b] * transitions[b, c]


@inline
def fill_floors(scores: Floats, rows: int, peers: Ids, floor: float, floors: Floats) -> None:
    """Set floors[0, label] to `floor`, or less so as to keep that label's best few peers in the first `rows` rows."""
    for lane in range(0, scores.shape[1], LANES):
        best = splat(LOWEST)
        for row in range(rows):
            best = maximum(load(scores, (row, lane)), best)
        store(floors, (0, lane), best)
    for label in range(len(peers)):
        floors[0, peers[label]] = max(floors[0, peers[label]], floors[0, label])
    for label in range(len(peers)):
        floors[0, label] = floors[0, peers[label]]
    for lane in range(0, scores.shape[1], LANES):
        own = maximum(load(floors, (0, lane)) - PEER_MARGIN, LOWEST / 2)
        store(floors, (0, lane), if_above(own, floor, floor, own))
