"""Runs the forward pass for any lattice, in log space: every order, input-dependent transitions, beams.

It lists the states (label histories) that survive at each token. States that differ only in their oldest
label have the same successors; they form a group, and a group's successors are one row of vectors:

    forward[group + label] = max or log-sum, over the group's states s, of forward[s] + arcs(s)[label]

Step 0 holds the start state, steps 1 to n the tokens, and step n + 1 the single end state.
"""

import math
from typing import NamedTuple

import numpy as np

from tagkit.lattice.arcs import END, fill_scaled_arcs, label_bits, opening_history
from tagkit.lattice.lattice import Lattice, bits_for
from tagkit.lattice.pruning import fill_floors, peers_of
from tagkit.lattice.rows import LOWEST, table_peak
from tagkit.runtime import memory
from tagkit.runtime.arrays import LANES, Bools, Doubles, Floats, Ids, Int64s, aligned
from tagkit.runtime.jit import inline, kernel
from tagkit.runtime.simd import exp, first_lane, fma, if_above, lanes_above, load, maximum, store

NO_ROOM = np.inf  # returned in place of a score when the trellis is too small


class Trellis(NamedTuple):
    """Holds the surviving states, and scratch rows, for one sentence at a time."""

    bounds: Int64s  # [steps + 1]: where each step's states begin
    peaks: Floats  # [steps]: what was taken out of each step's scores, to keep them small
    history: Int64s  # [states]
    score: Floats  # [states]: the forward score, less all peaks so far
    back: Ids  # [states]: the best predecessor
    group: Ids  # [states]: the group that the state belongs to as a predecessor
    mass: Floats  # [states]: free for the passes that go backwards
    best: Floats  # [groups, W]
    extra: Floats  # [groups, W]: beside `best`, the sum of exp(arc - best)
    winner: Floats  # [groups, W]: which state of its step gave `best`
    group_key: Int64s  # [groups]: the labels that the group's states share
    same_label: Ids  # [groups]: the next group whose newest label is the same, or -1
    first_group: Ids  # [2^bits]: the first group with each newest label, or -1
    leaders: Floats  # [beam]: the highest scores, descending
    row: Floats  # [1, W]
    peers: Ids  # [K + 1]: see `pruning.peers_of`

    @classmethod
    def sized_for(cls, lattice: Lattice, states: int) -> "Trellis":
        labels, width, beam = lattice.labels, lattice.scores.shape[1], lattice.search.beam
        steps = int((lattice.starts[1:] - lattice.starts[:-1]).max()) + 2
        groups = labels ** (lattice.transitions.order - 1)
        groups = min(groups, beam or groups)
        require_room(24 * states + 12 * groups * width)
        rows = aligned(3 * groups + 1, width)
        return cls(
            bounds=np.empty(steps + 1, np.int64),
            peaks=np.empty(steps, np.float32),
            history=np.empty(states, np.int64),
            score=np.empty(states, np.float32),
            back=np.empty(states, np.int32),
            group=np.empty(states, np.int32),
            mass=np.empty(states, np.float32),
            best=rows[:groups],
            extra=rows[groups : 2 * groups],
            winner=rows[2 * groups : 3 * groups],
            group_key=np.empty(groups, np.int64),
            same_label=np.empty(groups, np.int32),
            first_group=np.full(1 << bits_for(labels), -1, np.int32),
            leaders=np.empty(min(beam, groups * labels), np.float32),
            row=rows[3 * groups :],
            peers=peers_of(lattice),
        )


def require_room(size: int) -> None:
    memory.require(size, "searching this sentence", "Use --beam, a lower order, or shorter sentences.")


@inline
def token_at(first: int, length: int, step: int) -> int:
    return first + step - 1 if step <= length else END


@inline
def pruning_floor(lattice: Lattice, peak: float) -> float:
    """Return the score that a state must beat to survive, when the best at its step has `peak`."""
    return max(peak - lattice.search.margin - abs(peak) * 1e-6, LOWEST / 2)


@inline
def _advance(lattice: Lattice, trellis: Trellis, step: int, token: int, bits: int, summing: bool) -> int:
    """Fold the arcs of the states before `step` into their groups' rows; return the number of groups."""
    newest, width = (1 << bits) - 1, trellis.row.shape[1]
    shared = 0 if token == END else (1 << bits * (lattice.transitions.order - 1)) - 1
    groups, low = 0, trellis.bounds[step - 1]
    scale = 1.0 if summing else lattice.search.temperature
    for state in range(low, trellis.bounds[step]):
        history = trellis.history[state]
        key = history & shared
        group = trellis.first_group[key & newest]
        while group >= 0 and trellis.group_key[group] != key:
            group = trellis.same_label[group]
        if group < 0:
            group = groups
            groups += 1
            trellis.group_key[group] = key
            trellis.same_label[group] = trellis.first_group[key & newest]
            trellis.first_group[key & newest] = group
            for lane in range(0, width, LANES):
                store(trellis.best, (group, lane), LOWEST)
                store(trellis.extra, (group, lane), 0)
        trellis.group[state] = group
        fill_scaled_arcs(lattice, token, history, history & newest, scale, trellis.row)
        for lane in range(0, width, LANES):
            at = group, lane
            arcs, before = load(trellis.row, (0, lane)) + trellis.score[state], load(trellis.best, at)
            after = maximum(arcs, before)
            store(trellis.best, at, after)
            store(trellis.winner, at, if_above(arcs, before, state - low, load(trellis.winner, at)))
            if summing:
                store(trellis.extra, at, fma(load(trellis.extra, at), exp(before - after), exp(arcs - after)))
    for group in range(groups):
        trellis.first_group[trellis.group_key[group] & newest] = -1
    return groups


@inline
def _keep_leaders(trellis: Trellis, low: int, high: int) -> int:
    """Cut the states in [low, high) down to the beam, in their order; return their new end."""
    leaders, beam = trellis.leaders, len(trellis.leaders)
    for i in range(beam):
        leaders[i] = -np.inf
    for state in range(low, high):
        score, i = trellis.score[state], beam - 1
        if score > leaders[i]:
            while i and score > leaders[i - 1]:
                leaders[i] = leaders[i - 1]
                i -= 1
            leaders[i] = score
    cut, ties, kept = leaders[beam - 1], 0, low
    for i in range(beam):
        ties += leaders[i] == cut
    for state in range(low, high):
        score = trellis.score[state]
        if score > cut or (score == cut and ties > 0):
            ties -= score == cut
            trellis.history[kept], trellis.score[kept] = trellis.history[state], score
            trellis.back[kept] = trellis.back[state]
            kept += 1
    return kept


@inline
def _sum_kept_states(trellis: Trellis, step: int, newest: int, peak: float) -> None:
    """Give the states that an earlier pass kept at this step their summed scores."""
    for state in range(trellis.bounds[step], trellis.bounds[step + 1]):
        group, label = trellis.group[trellis.back[state]], trellis.history[state] & newest
        trellis.score[state] = trellis.best[group, label] - peak + math.log(trellis.extra[group, label])


@inline
def grow(lattice: Lattice, trellis: Trellis, first: int, length: int, summing: bool) -> float:
    """Fill the trellis for one sentence, and return its best score, or log Z if `summing`, or NO_ROOM.

    Summing a fixed search takes two passes: the first chooses the states, and the second sums over them.
    """
    passes, total = 2 if summing and lattice.search.fixed else 1, 0.0
    for number in range(passes):
        total = _fill(lattice, trellis, first, length, summing and number == passes - 1, number > 0)
        if not -np.inf < total < NO_ROOM:
            break
    return total


@inline
def _fill(lattice: Lattice, trellis: Trellis, first: int, length: int, summing: bool, states_known: bool) -> float:
    bits, end, width = label_bits(lattice), lattice.labels, trellis.row.shape[1]
    trellis.history[0], trellis.score[0] = opening_history(lattice, bits), 0
    trellis.bounds[0], trellis.bounds[1] = 0, 1
    offset = 0.0
    for step in range(1, length + 2):
        token = token_at(first, length, step)
        groups = _advance(lattice, trellis, step, token, bits, summing)
        low = high = trellis.bounds[step]
        if low + groups * width > len(trellis.score):
            return NO_ROOM
        if token == END:
            for label in range(width):
                trellis.best[0, label] = trellis.best[0, label] if label == end else LOWEST
        peak = trellis.peaks[step] = table_peak(trellis.best, groups)
        if not peak > LOWEST / 2:
            return -np.inf
        offset += peak
        if states_known:
            _sum_kept_states(trellis, step, (1 << bits) - 1, peak)
            continue
        floor, floors = pruning_floor(lattice, peak), trellis.row
        if summing and len(trellis.peers):
            fill_floors(trellis.best, groups, trellis.peers, floor, floors)
        else:
            for lane in range(0, width, LANES):
                store(floors, (0, lane), floor)
        for group in range(groups):
            for lane in range(0, width, LANES):
                alive = lanes_above(load(trellis.best, (group, lane)), load(floors, (0, lane)))
                while alive:
                    label = lane + first_lane(alive)
                    alive &= alive - 1
                    trellis.history[high] = trellis.group_key[group] << bits | label
                    trellis.back[high] = trellis.bounds[step - 1] + np.int32(trellis.winner[group, label])
                    trellis.score[high] = trellis.best[group, label] - peak
                    if summing:
                        trellis.score[high] += math.log(trellis.extra[group, label])
                    high += 1
        if 0 < len(trellis.leaders) < high - low:
            high = _keep_leaders(trellis, low, high)
        trellis.bounds[step + 1] = high
    return float(offset + trellis.score[trellis.bounds[length + 1]])


@kernel
def viterbi(lattice: Lattice, trellis: Trellis, begin: int, path: Ids, totals: Doubles) -> int:
    """Find the best path [T] and its score [S], from sentence `begin` on.

    Like every kernel over a trellis, returns the first sentence that it had no room for, or S.
    """
    newest = (1 << label_bits(lattice)) - 1
    for sentence in range(begin, len(totals)):
        first = lattice.starts[sentence]
        length = lattice.starts[sentence + 1] - first
        totals[sentence] = grow(lattice, trellis, first, length, False)
        if totals[sentence] == NO_ROOM:
            return sentence
        if totals[sentence] > -np.inf:
            state = trellis.bounds[length + 1]
            for t in range(length - 1, -1, -1):
                state = trellis.back[state]
                path[first + t] = trellis.history[state] & newest
    return len(totals)


@kernel
def keeps(lattice: Lattice, trellis: Trellis, begin: int, path: Ids, kept: Bools) -> int:
    """Find whether the search keeps every state of a path [T], for each sentence [S] from `begin` on."""
    bits = label_bits(lattice)
    shared = (1 << bits * (lattice.transitions.order - 1)) - 1
    for sentence in range(begin, len(kept)):
        first = lattice.starts[sentence]
        length = lattice.starts[sentence + 1] - first
        best = grow(lattice, trellis, first, length, False)
        if best == NO_ROOM:
            return sentence
        history, steps_kept = trellis.history[0], 0
        for step in range(1, length + 1 if best > -np.inf else 0):
            history = (history & shared) << bits | path[first + step - 1]
            for state in range(trellis.bounds[step], trellis.bounds[step + 1]):
                steps_kept += trellis.history[state] == history
        kept[sentence] = steps_kept == length
    return len(kept)
