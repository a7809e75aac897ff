"""Holds the training text as shards to count over, and a sample that is small enough to look at whole."""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, starmap
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.formats.layout import Need, ReadOptions
from tagkit.reading.parts import Part, parts_of
from tagkit.reading.reader import Reader
from tagkit.runtime.arrays import Array, offsets_of, pick_runs, split_runs
from tagkit.runtime.files import FileName
from tagkit.runtime.shards import Held, Shards, Spilled
from tagkit.runtime.text_stream import BLOCK_BYTES, Source
from tagkit.training.word_counts import WordLabelCounts

if TYPE_CHECKING:
    from tagkit.runtime.cluster import Cluster

SAMPLE_TOKENS = 300_000
SHARD_TOKENS = 100_000
_GOLDEN = 0.6180339887498949  # its multiples fall evenly between 0 and 1

Preparer = Callable[[Corpus], Corpus]


class Shard(NamedTuple):
    corpus: Corpus
    places: range | Array  # each token's number in the whole text

    def numbers(self) -> Array:
        return np.arange(self.places.start, self.places.stop) if isinstance(self.places, range) else self.places


@dataclass(frozen=True)
class Text:
    shards: Shards[Shard]
    sample: Shard  # all of the text, if it is in memory or is small
    tokens: int
    sentences: int

    @classmethod
    def in_memory(cls, corpus: Corpus) -> "Text":
        whole = Shard(corpus, range(corpus.tokens))
        return cls(Held([whole]), whole, corpus.tokens, len(corpus))

    @classmethod
    def on_disk(cls, corpora: Iterable[Corpus], folder: FileName | None) -> "Text":
        return cls._sampled(Spilled(_numbered(_resized(corpora)), folder))

    @classmethod
    def on_cluster(
        cls, sources: Sequence[Source], reading: ReadOptions, need: Need, cluster: "Cluster", prepare: Preparer
    ) -> "Text":
        """Have each worker read a part of the files, and `prepare` each corpus that it reads."""
        readers = [Reader(source, reading, need).closed() for source in sources]
        size = sum(reader.stream.path.stat().st_size for reader in readers if reader.stream.path)
        part_size = min(max(size // (8 * len(cluster.threads)), 1000), BLOCK_BYTES)
        parts = [part for reader in readers for part in parts_of(reader, part_size)]
        groups = split_runs(offsets_of([part.bytes for part in parts]), len(cluster.threads))
        corpora = cluster.spread(
            partial(_read_parts, prepare), [(group, parts[slice(*span)]) for group, span in enumerate(groups)]
        )
        if not corpora:
            return cls.in_memory(Corpus.empty(readers[0].schema, readers[0].name))
        sizes = corpora.reduce(lambda shard: {shard[0]: shard[1].tokens}, operator.or_)
        places = dict(zip(sizes, starmap(range, pairwise(offsets_of(list(sizes.values())).tolist())), strict=True))
        return cls._sampled(corpora.map(lambda shard: Shard(shard[1], places[shard[0]])))

    @classmethod
    def _sampled(cls, shards: Shards[Shard]) -> "Text":
        tokens, sentences = shards.reduce(
            lambda shard: np.array([shard.corpus.tokens, len(shard.corpus)]), operator.add
        ).tolist()
        shards.reduce(lambda shard: _copied(shard.corpus, np.arange(min(len(shard.corpus), 1))), _checked_pair)
        share = SAMPLE_TOKENS / max(tokens, 1)
        corpora, places = zip(*shards.reduce(lambda shard: [sample_of(shard, share)], operator.add), strict=True)
        return cls(shards, Shard(Corpus.concatenate(corpora), np.concatenate(places)), tokens, sentences)

    @property
    def is_in_memory(self) -> bool:
        return isinstance(self.shards, Held)

    def word_counts(self, events: Callable[[Shard], tuple[Column, Array]]) -> WordLabelCounts:
        return self.shards.reduce(lambda shard: WordLabelCounts.of(*events(shard)), operator.add)  # type: ignore[no-any-return]

    def words(self) -> list[str]:
        return list(
            self.shards.reduce(lambda shard: dict.fromkeys(shard.corpus.words.normalised().values), operator.or_)
        )


def _resized(corpora: Iterable[Corpus]) -> Iterator[Corpus]:
    """Join small corpora and cut large ones. Only the first result can be empty, and then it is the only one."""
    waiting, tokens, given = list[Corpus](), 0, False
    for corpus in corpora:
        waiting.append(corpus)
        if (tokens := tokens + corpus.tokens) >= SHARD_TOKENS:
            joined, waiting, tokens, given = Corpus.concatenate(waiting), [], 0, True
            spans = split_runs(joined.starts, joined.tokens // SHARD_TOKENS)
            yield from (joined.select(np.arange(*span)) for span in spans) if len(spans) > 1 else [joined]
    if tokens or not given:
        yield Corpus.concatenate(waiting or [Corpus.of([])])


def _numbered(corpora: Iterable[Corpus]) -> Iterator[Shard]:
    first = 0
    for corpus in corpora:
        yield Shard(corpus, range(first, first := first + corpus.tokens))


def _read_parts(prepare: Preparer, job: tuple[int, list[Part]]) -> list[tuple[tuple[int, int], Corpus]]:
    group, parts = job
    corpora = (prepare(part.parser.parse(chunk).corpus.detached()) for part in parts for chunk in part.chunks())
    return [((group, number), corpus) for number, corpus in enumerate(_resized(corpora)) if corpus.tokens]


def _copied(corpus: Corpus, sentences: Array) -> Corpus:
    """Copy some sentences, leaving no reference that would keep the shard memory-mapped."""
    return (
        corpus.select(sentences).detached()
        if corpus.tokens
        else replace(corpus, columns=[Column.of(())] * corpus.schema.width)
    )


def _checked_pair(first: Corpus, second: Corpus) -> Corpus:
    Corpus.concatenate([first, second])  # refuses files whose columns differ
    return first if first.tokens else second


def sample_of(shard: Shard, share: float) -> Shard:
    """Take a share of the sentences, chosen by their places alone, and so not by how the text was cut."""
    corpus, places = shard.corpus, shard.numbers()
    chosen = np.flatnonzero(places[corpus.starts[:-1]] * _GOLDEN % 1 < share)
    return Shard(_copied(corpus, chosen), places[pick_runs(corpus.starts, chosen)[0]])
