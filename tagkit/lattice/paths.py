"""Finds several paths through a trellis: the best few in order, or random draws."""

import math
from typing import NamedTuple

import numpy as np

from tagkit.lattice.arcs import fill_arcs, label_bits
from tagkit.lattice.lattice import Lattice
from tagkit.lattice.trellis import NO_ROOM, Trellis, grow, token_at
from tagkit.runtime.arrays import Doubles, Ids
from tagkit.runtime.jit import inline, kernel


class Ranking(NamedTuple):
    """Holds the N best paths known so far for one sentence, in order. Each leaves an earlier one at some step."""

    states: Ids  # [N, steps]: filled when a path's turn comes
    loss: Doubles  # [N]: how far below the best path it scores
    detour: Ids  # [N, 3]: the earlier path, the step where they part, and the state taken there


@inline
def _weigh_predecessors(lattice: Lattice, trellis: Trellis, step: int, token: int, state: int) -> None:
    """Set `mass`, for each state before `step`, to forward + arc - forward[state]; minus infinity if no arc."""
    newest = (1 << label_bits(lattice)) - 1
    group, label = trellis.group[trellis.back[state]], trellis.history[state] & newest
    for earlier in range(trellis.bounds[step - 1], trellis.bounds[step]):
        trellis.mass[earlier] = -np.inf
        if trellis.group[earlier] == group:
            history = trellis.history[earlier]
            fill_arcs(lattice, token, history, history & newest, trellis.row)
            arriving = trellis.row[0, label] + trellis.score[earlier] - trellis.peaks[step]
            trellis.mass[earlier] = arriving - trellis.score[state]


@inline
def _offer(ranking: Ranking, loss: float, rank: int, step: int, state: int) -> None:
    """Insert a detour from path `rank` among the paths after it, dropping the worst."""
    place = len(ranking.loss) - 1
    if place <= rank or not loss < ranking.loss[place]:
        return
    while place > rank + 1 and loss < ranking.loss[place - 1]:
        ranking.loss[place] = ranking.loss[place - 1]
        for field in range(3):
            ranking.detour[place, field] = ranking.detour[place - 1, field]
        place -= 1
    ranking.loss[place] = loss
    ranking.detour[place, 0], ranking.detour[place, 1], ranking.detour[place, 2] = rank, step, state


@kernel
def nbest(lattice: Lattice, trellis: Trellis, begin: int, ranking: Ranking, paths: Ids, totals: Doubles) -> int:
    """Find the N best paths [N, T] and their scores [N, S], which stay minus infinity where paths run out.

    Read from the end, a path follows back-pointers except for a few detours, each with a known loss. The
    next best path is an earlier one with one more detour nearer the start, so none is ever found twice.
    """
    newest, states = (1 << label_bits(lattice)) - 1, ranking.states
    for sentence in range(begin, totals.shape[1]):
        first = lattice.starts[sentence]
        length = lattice.starts[sentence + 1] - first
        best = grow(lattice, trellis, first, length, False)
        if best == NO_ROOM:
            return sentence
        for rank in range(len(totals)):
            ranking.loss[rank] = 0 if rank == 0 and best > -np.inf else np.inf
        for rank in range(len(totals)):
            if ranking.loss[rank] == np.inf:
                break
            parent, parting, state = 0, length + 1, trellis.bounds[length + 1]
            if rank:
                parent, parting, state = (ranking.detour[rank, 0], ranking.detour[rank, 1], ranking.detour[rank, 2])
            for step in range(parting + 1, length + 2):
                states[rank, step] = states[parent, step]
            for step in range(parting, 0, -1):
                states[rank, step] = state
                _weigh_predecessors(lattice, trellis, step, token_at(first, length, step), state)
                state = trellis.back[state]
                for earlier in range(trellis.bounds[step - 1], trellis.bounds[step]):
                    if earlier != state:
                        loss = ranking.loss[rank] + max(trellis.mass[state] - trellis.mass[earlier], 0)
                        _offer(ranking, loss, rank, step - 1, earlier)
            for t in range(length):
                paths[rank, first + t] = trellis.history[states[rank, t + 1]] & newest
            totals[rank, sentence] = best - ranking.loss[rank]
    return int(totals.shape[1])


@kernel
def sample(lattice: Lattice, trellis: Trellis, begin: int, chances: Doubles, paths: Ids, log_z: Doubles) -> int:
    """Draw paths [N, T] with their true probabilities, from the end backwards, using uniform chances [N, T]."""
    newest = (1 << label_bits(lattice)) - 1
    for sentence in range(begin, len(log_z)):
        first = lattice.starts[sentence]
        length = lattice.starts[sentence + 1] - first
        log_z[sentence] = grow(lattice, trellis, first, length, True)
        if log_z[sentence] == NO_ROOM:
            return sentence
        for draw in range(len(paths) if log_z[sentence] > -np.inf else 0):
            state = trellis.bounds[length + 1]
            for step in range(length + 1, 1, -1):
                _weigh_predecessors(lattice, trellis, step, token_at(first, length, step), state)
                left = chances[draw, first + step - 2]
                state = trellis.back[state]  # stands if rounding leaves a sliver over
                for earlier in range(trellis.bounds[step - 1], trellis.bounds[step]):
                    left -= math.exp(trellis.mass[earlier])
                    if left < 0:
                        state = earlier
                        break
                paths[draw, first + step - 2] = trellis.history[state] & newest
    return len(log_z)
