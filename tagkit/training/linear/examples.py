"""Turns the training text into features and gold paths, once, and settles which features the model has."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.features.extractor import Extractor, Vocabulary
from tagkit.features.index import Encoded, FeatureIndex
from tagkit.runtime import memory
from tagkit.runtime.arrays import Array, Ids, pick_runs
from tagkit.runtime.shards import Held, Shards
from tagkit.training import feature_matrix
from tagkit.training.linear.feature_counts import FeatureCounts, commonest, count_features, keys_of
from tagkit.training.linear.seen_labels import SeenLabels
from tagkit.training.optimise.batches import Batch
from tagkit.training.text import Shard, Text

if TYPE_CHECKING:
    from tagkit.training.pretrained.stacking import Stack

NO_VOCABULARY = FeatureIndex(), FeatureIndex()


class Examples(NamedTuple):
    vocabulary: Vocabulary
    sets: Ids  # [features] the row of each; identical features share one
    sample: Batch
    shards: Shards[Batch]


@dataclass(frozen=True)
class Recipe:
    extractor: Extractor
    aligned: Callable[[Corpus], Corpus]
    path_of: Callable[[Corpus], Ids]
    seen_labels: SeenLabels
    stack: "Stack | None"
    seed: int
    least: int | None  # occurrences, for a feature to be kept
    most: int | None  # features
    merge: bool  # features that occur at the same tokens

    def listed(self, shard: Shard, known: Vocabulary | None = None) -> tuple[Batch, Vocabulary]:
        """Shuffle a shard's sentences and list their features. Return the batch and its vocabulary.

        Stochastic updates need sentences in no particular order; shuffling once keeps each batch contiguous.
        """
        shuffled = np.random.default_rng(self.seed + int(shard.places[0])).permutation(len(shard.corpus))
        corpus, (tokens, _) = self.aligned(shard.corpus), pick_runs(shard.corpus.starts, shuffled)
        seen = self.seen_labels.of(shard._replace(corpus=corpus))
        replaced = {source: column.take(tokens) for source, column in seen.items()}
        encoded, vocabulary = self.extractor.learn(corpus.select(shuffled), known, replaced)
        if self.stack:
            names = self.stack.network.feature_names
            vocabulary = vocabulary[0].extended(names), vocabulary[1]
            guesses = self.stack.guesses(shard, vocabulary[0].find(names))
            encoded = encoded._replace(unigrams=encoded.unigrams.with_more(guesses.take(tokens)))
        return Batch(encoded, self.path_of(shard.corpus)[tokens]), vocabulary


def make_examples(text: Text, recipe: Recipe, known: Vocabulary | None, row_bytes: tuple[int, int]) -> Examples:
    """List the features and gold paths of the text.

    `known` features are kept, with their numbers. `row_bytes` is the least that a row and a feature take.
    """
    if text.is_in_memory:
        return _in_memory(text.sample, recipe, known)
    return _in_shards(text, recipe, known or NO_VOCABULARY, row_bytes)


def _in_memory(whole: Shard, recipe: Recipe, known: Vocabulary | None) -> Examples:
    batch, vocabulary = recipe.listed(whole, known)
    if recipe.least or recipe.most:
        keys = np.concatenate(list(map(keys_of, vocabulary)))
        common = commonest(_frequencies(batch.encoded, vocabulary), keys, recipe.least, recipe.most)
        sides = np.split(common, [len(vocabulary[0])])
        for side, old in zip(sides, known or NO_VOCABULARY, strict=True):
            side[: len(old)] = True
        batch = _renumbered(batch, [np.where(side, np.cumsum(side) - 1, -1) for side in sides])
        vocabulary = vocabulary[0].subset(sides[0]), vocabulary[1].subset(sides[1])
    sets = np.arange(len(vocabulary[0]), dtype=np.int32)
    if recipe.merge:
        signatures = feature_matrix.signatures(batch.encoded.unigrams, len(sets))
        uses = feature_matrix.frequencies(batch.encoded.unigrams, len(sets))
        sets, leaders = feature_matrix.group_identical_features(signatures, uses)
        batch = _renumbered(batch, [leaders, np.arange(len(vocabulary[1]))])
    return Examples(vocabulary, sets, batch, Held([batch]))


def _in_shards(text: Text, recipe: Recipe, known: Vocabulary, row_bytes: tuple[int, int]) -> Examples:
    """List features shard by shard, count them to choose which to keep, and then number those for all shards."""
    listed = text.shards.map(lambda shard: (int(shard.places[0]), *recipe.listed(shard)))
    kept = count_features(listed.map(_counts_in), recipe.least, recipe.most, partial(_check_room, recipe, row_bytes))
    found = listed.reduce(lambda shard: tuple(names.subset(kept.places(names) >= 0) for names in shard[2]), _union)
    unigrams, edges = _union(known, found)
    sets = leaders = np.arange(len(unigrams), dtype=np.int32)
    if recipe.merge:
        places = kept.places(unigrams)
        sets, leaders = feature_matrix.group_identical_features(kept.signatures[places], kept.counts[places])
    row_of = np.append(leaders, -1)

    def numbered(batch: Batch, own: Vocabulary) -> Batch:
        return _renumbered(batch.copy(), [row_of[unigrams.find(own[0])], edges.find(own[1])])

    shards = listed.map(lambda shard: numbered(*shard[1:]))
    return Examples((unigrams, edges), sets, numbered(*recipe.listed(text.sample)), shards)


def _frequencies(encoded: Encoded, vocabulary: Vocabulary) -> Array:
    """Count the uses of each feature from U lines, then of each from B lines."""
    sides = zip((encoded.unigrams, encoded.edges), map(len, vocabulary), strict=True)
    return np.concatenate([feature_matrix.frequencies(features, count) for features, count in sides if features])


def _counts_in(shard: tuple[int, Batch, Vocabulary]) -> FeatureCounts:
    first, (encoded, _), vocabulary = shard
    signatures = feature_matrix.signatures(encoded.unigrams, sum(map(len, vocabulary)), first)
    return FeatureCounts.of(
        np.concatenate(list(map(keys_of, vocabulary))), _frequencies(encoded, vocabulary), signatures
    )


def _union(first: tuple[FeatureIndex, ...], second: tuple[FeatureIndex, ...]) -> tuple[FeatureIndex, ...]:
    return tuple(old.extended(new) for old, new in zip(first, second, strict=True))


def _renumbered(batch: Batch, new_ids: list[Array]) -> Batch:
    """Renumber a batch's features in place."""
    starts, unigrams, edges = batch.encoded
    unigrams = feature_matrix.renumbered(unigrams, new_ids[0].astype(np.int32))
    return Batch(
        Encoded(starts, unigrams, edges and feature_matrix.renumbered(edges, new_ids[1].astype(np.int32))), batch.gold
    )


def _check_room(recipe: Recipe, row_bytes: tuple[int, int], kept: FeatureCounts, share: float) -> None:
    """Refuse as soon as the features counted so far show that all of them cannot fit."""
    features = int(min(len(kept.keys) / share, recipe.most or np.inf))
    if not recipe.merge:
        rows = features
    elif share == 1:
        rows = len(np.unique(kept.signatures))
    else:  # the features identical to one may not have been counted yet, so suppose a few
        rows = features // 8
    fitting = int(0.8 * memory.available() / sum(row_bytes))
    fitting = max(round(fitting, 2 - len(str(fitting))), 1)
    remedy = f"Pass --max-features {fitting}, a higher --min-count, or a larger --memory."
    needed = rows * row_bytes[0] + features * row_bytes[1]
    memory.require(needed, f"training the weights of about {features:,} features", remedy, at_least=True)
