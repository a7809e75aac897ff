"""Clusters words by their neighbours and their spelling.

A word is a row of the square roots of its neighbours' counts, with its endings and its shape. A truncated SVD makes
that a short vector, and k-means gathers the vectors round the common words that are least alike.
"""

import numpy as np

from tagkit.features.index import Features
from tagkit.models.sparse import SparseRows
from tagkit.runtime.arrays import Array, Doubles, Int64s, owners_of
from tagkit.training.feature_matrix import SparseMatrix
from tagkit.training.hmm import spelling

SPELLING_WEIGHT = 0.3  # beside the neighbours
SMOOTHING = 20.0  # added to the totals of rows and columns, so that rare words do not set the directions
EXTRA_DIRECTIONS = 20  # they speed up the search for the others
POWER_STEPS = 20
SEED_WORDS = 1000  # the commonest, among which the clusters start
MOST_STEPS = 100


def word_clusters(words: list[str], frequencies: Int64s, pairs: SparseRows, size: int) -> Int64s:
    """Return each word's cluster. `pairs` counts what follows each word."""
    vectors = _unit_rows(_singular_vectors(_contexts(words, frequencies, pairs), size))
    common = np.argsort(-frequencies, kind="stable")[: max(SEED_WORDS, size)]
    is_commonest = np.arange(len(common)) == 0  # it goes first, since all the vectors are equally long
    seeds = common[corners(vectors[common], size, handicaps=-1e-6 * is_commonest)]
    clusters = (vectors @ vectors[seeds].T).argmax(axis=1)
    for _ in range(MOST_STEPS):
        sums = [np.bincount(clusters, frequencies * column, size) for column in vectors.T]
        nearest = (vectors @ _unit_rows(np.stack(sums, axis=1)).T).argmax(axis=1)
        if np.array_equal(nearest, clusters):
            break
        clusters = nearest
    return np.asarray(clusters)


def corners(points: Doubles, count: int, handicaps: Doubles) -> list[int]:
    """Pick points in turn, each the farthest, less its handicap, from the space that those before it span."""
    rest, found = points.copy(), list[int]()
    for _ in range(count):
        lengths = np.linalg.norm(rest, axis=1)
        scores = lengths - handicaps
        scores[found] = -np.inf
        found.append(int(scores.argmax()))
        direction = rest[found[-1]] / max(lengths[found[-1]], 1e-12)
        rest -= np.outer(rest @ direction, direction)
    return found


def _contexts(words: list[str], frequencies: Int64s, pairs: SparseRows) -> SparseMatrix:
    """Build a matrix with a row for each word, and columns for the next word, the previous word and spelling."""
    edge = len(words)  # stands for the start and the end of a sentence
    firsts, seconds, roots = owners_of(pairs.starts), pairs.columns, np.sqrt(pairs.values)
    spelled, count = spelling.features_of(words, [*spelling.ENDINGS, *spelling.SHAPE])
    owners = owners_of(spelled.starts)
    rows = np.concatenate([firsts, seconds, owners])
    columns = np.concatenate([seconds, edge + 1 + firsts, 2 * (edge + 1) + spelled.ids])
    values = np.concatenate([roots, roots, SPELLING_WEIGHT * np.sqrt(frequencies[owners])])
    rows, columns, values = (part[rows < edge] for part in (rows, columns, values))
    for side in [np.bincount(ids, values)[ids] for ids in (rows, columns)]:
        values = values / np.sqrt(side + SMOOTHING)
    width = 2 * (edge + 1) + count
    return SparseMatrix(Features(*SparseRows.summing(rows, columns, values, edge, width)), width)


def _singular_vectors(matrix: SparseMatrix, count: int) -> Doubles:
    """Return the leading left singular vectors [rows, count], by subspace iteration from a fixed start."""
    basis: Array = np.random.default_rng(0).standard_normal((matrix.rows, min(count + EXTRA_DIRECTIONS, matrix.rows)))
    for _ in range(POWER_STEPS):
        basis = np.linalg.qr(matrix.times(matrix.transposed_times(basis)))[0]
    seen = matrix.transposed_times(basis)
    _, rotation = np.linalg.eigh(seen.T @ seen)
    return np.asarray(basis @ rotation[:, ::-1][:, :count])


def _unit_rows(table: Doubles) -> Doubles:
    return np.asarray(table / np.linalg.norm(table, axis=1, keepdims=True).clip(1e-12))
