"""Lays out a shard for passes over it: in pieces that fit the cache, with the places where each feature occurs."""

from typing import NamedTuple

import numpy as np

from tagkit.features.index import Features
from tagkit.lattice.lattice import NO_IDS
from tagkit.runtime.arrays import Ids, split_runs
from tagkit.training.feature_matrix import transposed
from tagkit.training.optimise.batches import Batch
from tagkit.training.optimise.bundles import bundled

PIECE_SCORES = 1 << 21  # residuals held at once, few enough for the last-level cache
STEP_SCORES = 1 << 18  # node scores made at once, few enough to stay in cache
BUNDLE_SCORES = 1 << 21  # held for all of a shard's bundles
NO_MEMBERS = Features(np.zeros(1, np.int64), NO_IDS)


class Places(NamedTuple):
    """Says where some features or bundles occur."""

    rows: Features  # for each, its tokens
    owners: Ids  # and which it is


class Step(NamedTuple):
    """Holds sentences that are scored at once."""

    tokens: slice  # of their piece
    batch: Batch  # without the features that are in bundles
    uses: Features | None  # of bundles


class Piece(NamedTuple):
    """Holds sentences whose residuals are kept in memory together. Each list has an item for each job."""

    tokens: int
    jobs: list[list[Step]]
    features: list[Places]
    bundles: list[Places]


class Layout(NamedTuple):
    """Holds a shard's pieces and its bundles."""

    pieces: list[Piece]
    members: Features  # of each bundle
    member_spans: list[tuple[int, int]]  # the bundles that each job scores
    features: list[Places]  # the bundles that each feature is in


def laid_out(features: int, width: int, groups: Ids, most_jobs: int, shard: Batch) -> Layout:
    found = bundled(shard.encoded.unigrams, groups, BUNDLE_SCORES // width)
    rest, uses, members = found or (shard.encoded.unigrams, None, NO_MEMBERS)
    shard, bundles = shard._replace(encoded=shard.encoded._replace(unigrams=rest)), len(members.starts) - 1
    starts = shard.encoded.starts

    def cut(span: tuple[int, int], parts: int) -> list[tuple[int, int]]:
        return [(span[0] + low, span[0] + high) for low, high in split_runs(starts[span[0] : span[1] + 1], parts)]

    def scores_in(span: tuple[int, int]) -> int:
        return int(starts[span[1]] - starts[span[0]]) * width

    def step(span: tuple[int, int], origin: int) -> Step:
        first, stop = int(starts[span[0]]), int(starts[span[1]])
        return Step(slice(first - origin, stop - origin), shard.sentences(*span), uses and uses.rows(first, stop))

    def piece(span: tuple[int, int]) -> Piece:
        first, stop, jobs = int(starts[span[0]]), int(starts[span[1]]), _jobs_for(scores_in(span), most_jobs)
        steps = [[step(part, first) for part in cut(job, scores_in(job) // STEP_SCORES + 1)] for job in cut(span, jobs)]
        of_bundles = _places(uses.rows(first, stop), bundles, max(jobs // 2, 1)) if uses else []
        return Piece(stop - first, steps, _places(rest.rows(first, stop), features, jobs), of_bundles)

    whole = 0, len(starts) - 1
    pieces = list(map(piece, cut(whole, scores_in(whole) // PIECE_SCORES + 1)))
    if not found:
        return Layout(pieces, members, [], [])
    jobs = _jobs_for(len(members.ids) * width // 4, most_jobs)
    return Layout(pieces, members, split_runs(members.starts, jobs), _places(members, features, jobs))


def _jobs_for(scores: int, most: int) -> int:
    """Return how many jobs share some work: an even number, which keeps two cores equally busy."""
    return min(most, 2 * (scores // (2 * STEP_SCORES) + 1))


def _places(matrix: Features, count: int, jobs: int) -> list[Places]:
    rows, owners = transposed(matrix, count)
    # A row costs about as much to write as a few entries do to read.
    spans = split_runs(rows.starts + 8 * np.arange(len(rows.starts)), jobs)
    return [Places(rows.rows(first, stop), owners[first:stop]) for first, stop in spans]
