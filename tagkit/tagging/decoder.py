"""Decodes any model: constrains its lattice, searches it, and answers in the user's labels."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tagkit import limits
from tagkit.corpus.columns import Column, normalise
from tagkit.corpus.corpus import Corpus
from tagkit.errors import DataError, UsageError, choose_from, quote
from tagkit.lattice import decode
from tagkit.lattice.lattice import Lattice, Search, Transitions, blank_scores, nothing_forbidden, width_for
from tagkit.models.labels import LabelSet, penalties
from tagkit.models.model import Model, Scorer
from tagkit.models.weights import padded_rows, times
from tagkit.runtime.arrays import Bools, Doubles, Floats, Ids, Int64s, split_runs
from tagkit.runtime.threads import Workers

log = logging.getLogger("tagkit")

FREE = ("_", "?", "")  # in a column of pins: any label
SLICE_SCORES = 1 << 17  # scores searched at a time, few enough to stay in cache
LAST_RESORT = -50.0  # the score of a label ruled out by the model or a dictionary, once nothing else is left
EXACT_ARCS = 2_000_000  # n-best lists and marginals are exact up to this many arcs a token
ONE_THREAD = Workers(1)


@dataclass(frozen=True)
class Decoding:
    """How to choose labels."""

    constrained: bool = True  # keep spans well formed in the training data's scheme
    posterior: bool = False  # take each token's likeliest label, not the likeliest sequence
    beam: int | None = None  # keep this many states at each token
    exact: bool = False  # never prune, even where the model does by default
    dictionary: Mapping[str, Sequence[str]] | None = None  # the only labels that some words may have
    min_probability: float = field(default=0.0, repr=False)  # drop the spans that are less likely than this

    def __post_init__(self) -> None:
        if self.beam is not None and self.beam < 1:
            raise UsageError("a beam must be 1 or more")
        if self.beam and self.exact:
            raise UsageError("a beam cannot be exact", "Give either --beam or --exact.")
        if not 0 <= self.min_probability <= 1:
            raise UsageError(f"--min-probability must be from 0 to 1, not {self.min_probability}")


@dataclass
class Analysis:
    """What was found for some sentences. Parts that were not asked for are empty."""

    paths: Ids  # [N, T] labels, best first
    scores: Doubles  # [N, S]; minus infinity where a sentence has fewer than N labellings
    log_z: Doubles = field(default_factory=lambda: np.empty(0))  # [S]
    marginals: Floats = field(default_factory=lambda: np.empty((0, 0), np.float32))  # [T, K]
    span_probabilities: list[Doubles] = field(default_factory=list)  # for each path, in the order of its spans
    probabilities: Doubles = field(default_factory=lambda: np.empty((0, 0)))  # [N, S]

    @classmethod
    def concatenate(cls, parts: Sequence["Analysis"]) -> "Analysis":
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.paths for part in parts], axis=1),
            np.concatenate([part.scores for part in parts], axis=1),
            np.concatenate([part.log_z for part in parts]),
            np.concatenate([part.marginals for part in parts]),
            [np.concatenate(each) for each in zip(*(part.span_probabilities for part in parts), strict=True)],
            np.concatenate([part.probabilities for part in parts], axis=1),
        )


@dataclass(frozen=True)
class Decoder:
    model: Model
    labels: LabelSet
    options: Decoding = Decoding()
    nbest: int = 0  # 0 for just the best path
    marginals: bool = False
    spans: bool = False  # whether marginals include whole spans
    temperature: float = 1.0  # which changes probabilities, and never labels

    def __post_init__(self) -> None:
        if (self.marginals or self.options.posterior or self.options.min_probability) and not self.model.probabilistic:
            raise no_probabilities()
        if self.options.min_probability and self.labels.outside is None:
            raise UsageError("this model has no spans to drop, or no label for outside them", "Drop --min-probability.")
        if self.options.min_probability and self.nbest:
            raise UsageError("dropping spans leaves one labelling", "Drop either --nbest or --min-probability.")
        if self.nbest and self.options.posterior:
            raise UsageError("posterior decoding gives one labelling", "Drop either --nbest or --posterior.")
        if not 0 <= self.nbest <= limits.NBEST:
            raise UsageError(f"an n-best list holds from 1 to {limits.NBEST:,} labellings")

    def analyse(
        self, corpus: Corpus, pins: Column | None = None, workers: Workers = ONE_THREAD, scorer: Scorer | None = None
    ) -> Analysis:
        if not corpus.tokens:
            count = max(self.nbest, 1)
            empty = Analysis(np.empty((count, 0), np.int32), np.empty((count, 0)))
            return replace(
                empty,
                marginals=np.empty((0, len(self.labels.names)), np.float32),
                span_probabilities=[np.empty(0)] * count,
                probabilities=np.empty((count, 0)),
            )
        job = _Job(self, corpus, scorer or self.model.scorer(corpus), self._pinned(corpus, pins), self._listed(corpus))
        found = workers.map(lambda span: list(job.solve(*span)), self.slices(corpus))
        return Analysis.concatenate([part for parts in found for part in parts])

    def confidence(
        self, corpus: Corpus, path: Ids, workers: Workers = ONE_THREAD, scorer: Scorer | None = None
    ) -> Doubles:
        """The probability of each span that some labels [T] mark; or for plain tags, of each label."""
        job = _Job(self, corpus, scorer or self.model.scorer(corpus), None, self._listed(corpus))

        def of_slice(span: tuple[int, int]) -> Doubles:
            lattice = job.lattice(*span, lenient=False).tempered(self.temperature)
            own = path[corpus.starts[span[0]] : corpus.starts[span[1]]]
            if self.labels.scheme:
                return self._span_probabilities(lattice, own)
            return np.asarray(self._marginals(lattice)[0][np.arange(len(own)), own], np.float64)

        shares: Doubles = np.concatenate(workers.map(of_slice, self.slices(corpus)))
        return np.nan_to_num(shares).clip(0, 1)

    def slices(self, corpus: Corpus) -> list[tuple[int, int]]:
        parts = corpus.tokens * width_for(self.labels.states) // SLICE_SCORES + 1
        return split_runs(corpus.starts, parts) if parts > 1 else [(0, len(corpus))]

    def search_for(self, lattice: Lattice) -> Search:
        order = lattice.transitions.order
        if self.options.beam:
            return Search(beam=min(self.options.beam, 1 << 22))
        if self.options.exact and order > 2:
            raise UsageError(f"a model of order {order} has no exact search", "Use a wide --beam.")
        whole = self.nbest or self.marginals or self.options.posterior or self.options.min_probability
        affordable = order <= 2 and (lattice.labels ** (order + 1) <= EXACT_ARCS or not self.model.search.beam)
        return Search() if self.options.exact or (whole and affordable) else self.model.search

    def examine(self, lattice: Lattice) -> Analysis | None:
        """None if some sentence has no path."""
        labels, options = self.labels, self.options
        if self.nbest:
            states, scores = decode.best_paths(lattice, self.nbest)
        else:
            path, totals = decode.best_path(lattice)
            states, scores = path[None], totals[None]
        if not scores[0].min() > -np.inf:
            return None
        found = Analysis(labels.label_of[states] if labels.refined else states, scores)
        if options.posterior or options.min_probability:
            found.paths = self._revised(lattice, found.paths[0])[None]
            states = labels.states_of(found.paths[0], lattice.starts).clip(0)[None]
            found.scores = decode.path_scores(lattice, states[0])[None]
        if self.marginals or (self.nbest and self.model.probabilistic):
            return self._with_probabilities(found, lattice.tempered(self.temperature), states)
        return found

    def _revised(self, lattice: Lattice, path: Ids) -> Ids:
        if self.options.posterior:
            path = self._likeliest_labels(lattice, self._marginals(lattice)[0])
        if self.options.min_probability:
            shares = self._span_probabilities(lattice.tempered(self.temperature), path)
            path = self.labels.without_spans(path, lattice.starts, shares < self.options.min_probability)
        return path

    def _with_probabilities(self, found: Analysis, tempered: Lattice, states: Ids) -> Analysis | None:
        marginals, found.log_z = self._marginals(tempered)
        if not found.log_z.min() > -np.inf:
            return None
        scores = found.scores
        if self.temperature != 1:
            scores = np.where(scores > -np.inf, [decode.path_scores(tempered, path) for path in states], -np.inf)
        found.probabilities = np.exp(np.minimum(scores - found.log_z, 0))
        if self.marginals:
            found.marginals = marginals
        if self.spans and self.labels.scheme:
            found.span_probabilities = [self._span_probabilities(tempered, path) for path in found.paths]
        return found

    def _marginals(self, lattice: Lattice) -> tuple[Floats, Doubles]:
        """Of the labels [T, K], where the lattice has states; and log Z [S]."""
        shares, log_z = decode.marginals(lattice)
        return (times(shares, self._merging) if self.labels.refined else shares)[:, : len(self.labels.names)], log_z

    def _span_probabilities(self, lattice: Lattice, path: Ids) -> Doubles:
        labels = self.labels
        kinds = labels.spans.kinds[np.append(labels.label_of, len(labels.names))]
        joins = padded_rows(labels.over_states(labels.spans.joined(*labels.spans.pairs())), lattice.scores.shape[1])
        return decode.span_probabilities(lattice, labels.spans.spans(path, lattice.starts), kinds, joins)

    def _likeliest_labels(self, lattice: Lattice, marginals: Floats) -> Ids:
        """The well-formed labelling with the most tokens right, in expectation."""
        count, labels = len(self.labels.names), self.labels
        scores = blank_scores(len(marginals), count)
        scores[:, :count] = np.where(marginals > 0, marginals, -1e4)
        forbidden = free = nothing_forbidden(count)
        if labels.scheme and labels.enforced and (self.options.constrained or labels.refined):
            forbidden = penalties(labels.spans.allowed())
        return decode.best_path(Lattice(lattice.starts, scores, count, Transitions(free), forbidden))[0]

    @cached_property
    def _merging(self) -> Floats:
        """[states, W] adds up the states of each label."""
        return padded_rows(np.eye(len(self.labels.names))[self.labels.label_of], width_for(len(self.labels.names)))

    def _pinned(self, corpus: Corpus, pins: Column | None) -> "_Limits | None":
        if pins is None:
            return None
        names, pins = self.labels.names, pins.normalised()
        allowed = np.array([[value == name for name in names] for value in pins.values], bool)
        for row, value in enumerate(pins.values):
            if not allowed[row].any():
                if value not in FREE and not set(value.split("+")) <= set(FREE):
                    remedy = choose_from(value, names) + " Write _ or ? to leave a token free."
                    where = corpus.where(int(np.argmax(pins.ids == row)))
                    raise DataError(f"the model has no label {quote(value)} to pin", remedy, where)
                allowed[row] = True
        return _Limits(pins.ids, allowed[:, self.labels.label_of])

    def _listed(self, corpus: Corpus) -> "_Limits | None":
        if self.options.dictionary is None:
            return None
        words = corpus.words.normalised()
        return _Limits(
            words.ids, allowed_labels(self._dictionary, words.values, self.labels.names)[:, self.labels.label_of]
        )

    @cached_property
    def _dictionary(self) -> dict[str, list[str]]:
        entries = {
            normalise(word): list(map(normalise, tags)) for word, tags in (self.options.dictionary or {}).items()
        }
        if strange := {tag for tags in entries.values() for tag in tags} - set(self.labels.names):
            log.warning(
                "the dictionary's labels %s are not the model's, and are ignored", quote(" ".join(sorted(strange)))
            )
        return entries


def allowed_labels(dictionary: Mapping[str, Sequence[str]], words: list[str], names: list[str]) -> Bools:
    """[words, K]. A word with no usable entry may have any label."""
    number = {name: position for position, name in enumerate(names)}
    allowed = np.ones((len(words), len(names)), bool)
    for row, word in enumerate(words):
        if listed := [number[tag] for tag in dictionary.get(word, ()) if tag in number]:
            allowed[row] = False
            allowed[row, listed] = True
    return allowed


def no_probabilities() -> UsageError:
    return UsageError("this model's scores are not probabilities", "Train a crf, memm, maxent or hmm model for that.")


class _Limits:
    """The states that each token may be in."""

    def __init__(self, ids: Ids, allowed: Bools) -> None:
        self.ids = ids
        self.table = padded_rows(np.where(allowed, 0, -np.inf), width_for(allowed.shape[1]))

    def bans(self, starts: Int64s) -> Floats:
        return self.table[self.ids[starts[0] : starts[-1]]]


@dataclass
class _Job:
    decoder: Decoder
    corpus: Corpus
    scorer: Scorer
    pins: _Limits | None
    listed: _Limits | None

    def solve(self, first: int, stop: int) -> Iterator[Analysis]:
        """Analyse a range of sentences, narrowing down to any that has no path so that only it is treated apart."""
        lattice = self.lattice(first, stop, lenient=False)
        if found := self.decoder.examine(lattice):
            yield found
        elif stop - first > 1:
            yield from self.solve(first, (first + stop) // 2)
            yield from self.solve((first + stop) // 2, stop)
        else:
            yield self._rescue(first, lattice)

    def _rescue(self, sentence: int, lattice: Lattice) -> Analysis:
        """Prune less; then let the model's and the dictionary's bans give way to the pins and the scheme."""
        beam, longer = lattice.search.beam, lattice.transitions.order > 2
        for attempt in (lattice, self.lattice(sentence, sentence + 1, lenient=True)):
            for search in ([Search(beam=8 * beam)] if beam else []) + [Search(beam=4096 * longer)]:
                if found := self.decoder.examine(attempt._replace(search=search)):
                    return found
        remedy = "Correct the pinned labels, or pass --no-constraints."
        where = self.corpus.where(int(self.corpus.starts[sentence]))
        raise DataError("no well-formed labelling of this sentence fits its pinned labels", remedy, where)

    def lattice(self, first: int, stop: int, lenient: bool) -> Lattice:
        decoder, starts = self.decoder, self.corpus.starts[first : stop + 1]
        lattice = self.scorer(first, stop)
        if lenient:
            scores, rows = lattice.scores[:, : lattice.labels], lattice.transitions.rows
            scores[np.isneginf(scores)] = LAST_RESORT
            rows = np.where(np.isneginf(rows), np.float32(LAST_RESORT), rows)
            lattice = lattice._replace(transitions=lattice.transitions._replace(rows=rows))
        if self.listed:
            lattice = lattice.restricted(self.listed.bans(starts).clip(2 * LAST_RESORT if lenient else -np.inf))
        if self.pins:
            lattice = lattice.restricted(self.pins.bans(starts))
        forbidden = decoder.labels.forbidden(decoder.options.constrained)
        return lattice._replace(forbidden=forbidden, search=decoder.search_for(lattice))
