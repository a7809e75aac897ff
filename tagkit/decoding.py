"""Offers tagkit's decoders for score arrays of your own.

Every function takes `scores` [tokens, labels], and `transitions` [labels, labels] from the row's label to the
column's. `start` and `end` [labels] are optional. Minus infinity forbids a label or a transition. For a second-order
model, `transitions` is [labels, labels, labels], and applies from the third token on. Arithmetic is float32.
"""

import numpy as np
from numpy.typing import ArrayLike

from tagkit import limits
from tagkit.errors import DataError
from tagkit.lattice import decode
from tagkit.lattice.lattice import Lattice, Search, bits_for, blank_scores, nothing_forbidden
from tagkit.models.sparse import build_transitions
from tagkit.runtime.arrays import Array, Doubles

__all__ = ["log_partition", "marginals", "nbest", "sample", "viterbi"]


def viterbi(
    scores: ArrayLike,
    transitions: ArrayLike,
    start: ArrayLike | None = None,
    end: ArrayLike | None = None,
    *,
    beam: int | None = None,
) -> tuple[list[int], float]:
    """Return the best path and its score. Ties go to the first label."""
    if beam is not None and beam < 1:
        raise DataError("a beam must be 1 or more")
    path, totals = decode.best_path(
        _lattice(scores, transitions, start, end)._replace(search=Search(beam=int(beam or 0)))
    )
    return path.tolist(), _possible(totals)


def nbest(
    scores: ArrayLike, transitions: ArrayLike, start: ArrayLike | None = None, end: ArrayLike | None = None, *, n: int
) -> list[tuple[list[int], float]]:
    """Return the `n` best paths with their scores, or all paths if there are fewer."""
    if not 1 <= n <= limits.NBEST:
        raise DataError(f"n must be from 1 to {limits.NBEST:,}")
    paths, totals = decode.best_paths(_lattice(scores, transitions, start, end), n)
    return [(path, total) for path, total in zip(paths.tolist(), totals[:, 0].tolist(), strict=True) if total > -np.inf]


def log_partition(
    scores: ArrayLike, transitions: ArrayLike, start: ArrayLike | None = None, end: ArrayLike | None = None
) -> float:
    """Return log Z: the log of the sum of exp(score) over all paths."""
    return float(decode.marginals(_lattice(scores, transitions, start, end))[1][0])


def marginals(
    scores: ArrayLike, transitions: ArrayLike, start: ArrayLike | None = None, end: ArrayLike | None = None
) -> Doubles:
    """Return the probability of each label at each token, as [tokens, labels]."""
    lattice = _lattice(scores, transitions, start, end)
    shares, log_z = decode.marginals(lattice)
    _possible(log_z)
    return shares[:, : lattice.labels].astype(np.float64)


def sample(
    scores: ArrayLike,
    transitions: ArrayLike,
    start: ArrayLike | None = None,
    end: ArrayLike | None = None,
    *,
    n: int = 1,
    seed: int | np.random.Generator | None = None,
) -> Array:
    """Return paths [n, tokens], each drawn with probability exp(score) / Z."""
    if n < 0:
        raise DataError("n must be 0 or more")
    paths, log_z = decode.sampled_paths(_lattice(scores, transitions, start, end), n, np.random.default_rng(seed))
    _possible(log_z)
    return paths


def _lattice(scores: ArrayLike, transitions: ArrayLike, start: ArrayLike | None, end: ArrayLike | None) -> Lattice:
    nodes, links = np.asarray(scores, np.float64), np.asarray(transitions, np.float64)
    if nodes.ndim != 2 or not nodes.size or nodes.shape[1] > limits.LABELS:
        raise DataError(f"scores must be [tokens, labels], with at least one of each, not {list(nodes.shape)}")
    tokens, labels = nodes.shape
    first, last = (np.zeros(labels) if edge is None else np.asarray(edge, np.float64) for edge in (start, end))
    if links.shape not in ((labels,) * 2, (labels,) * 3) or first.shape != (labels,) or last.shape != (labels,):
        shapes = f"{list(links.shape)}, {list(first.shape)} and {list(last.shape)}"
        raise DataError(f"with {labels} labels, transitions, start and end cannot be {shapes}")
    if not all(((np.abs(array) < 1e20) | np.isneginf(array)).all() for array in (nodes, links, first, last)):
        raise DataError("scores must be numbers below 1e20 in size, or minus infinity to forbid something")
    contexts = np.zeros((labels**2 * (links.ndim - 2), 2), np.int64)
    rows = np.zeros((labels + 1 + len(contexts), labels + 1))
    rows[labels, :labels], rows[:labels, labels] = first, last
    if links.ndim == 2:
        rows[:labels, :labels] = links
    else:
        contexts[:, 1] = (np.arange(labels)[:, None] << bits_for(labels) | np.arange(labels)).ravel()
        rows[labels + 1 :, :labels] = links.reshape(-1, labels)
    padded = blank_scores(tokens, labels)
    padded[:, :labels] = nodes
    table = build_transitions(labels, links.ndim - 1, contexts, rows)
    return Lattice(np.array([0, tokens]), padded, labels, table, nothing_forbidden(labels))


def _possible(totals: Doubles) -> float:
    if totals[0] == -np.inf:
        raise DataError("every path is forbidden", "Allow more labels or transitions, or widen the beam.")
    return float(totals[0])
