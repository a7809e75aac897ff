"""What all linear trainers share: from a corpus to a `Problem`, and from an optimiser's vector to a tagger."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tagkit.corpus.corpus import Column, Corpus
from tagkit.corpus.traits import traits_of
from tagkit.errors import UsageError, count, quote
from tagkit.evaluation.scores import Comparison
from tagkit.features.default_templates import default_template, describe, is_default
from tagkit.features.dialects import extractor_for
from tagkit.features.index import Features
from tagkit.features.template import Template
from tagkit.features.template_files import load_template
from tagkit.lattice.lattice import NO_ROWS, Search, nothing_forbidden
from tagkit.models.alignment import as_trained
from tagkit.models.decoder import Decoder, Decoding
from tagkit.models.linear import LinearModel, default_search
from tagkit.models.shrink import safely_shrunk
from tagkit.models.tagger import DEFAULT, Tagger
from tagkit.models.weights import DENSE_LABELS, Weights
from tagkit.runtime import memory
from tagkit.runtime.arrays import Floats, Ids, owners_of
from tagkit.runtime.threads import Workers
from tagkit.training import failure, loop, parameters
from tagkit.training.continuation import Continuation
from tagkit.training.examples import Recipe, make_examples
from tagkit.training.losses import Loss
from tagkit.training.parameters import Parameters
from tagkit.training.problem import Criterion, Problem
from tagkit.training.seen_labels import learn_seen_labels
from tagkit.training.settings import Job, flag
from tagkit.training.targets import find_targets

log = logging.getLogger("tagkit")

PRUNING_MARGIN = 12.0  # in training, states this far below the best are dropped from large lattices
ALL_PAIRS_STATES = 32  # with more, the default features get weights for all labels only if they are common
FEATURE_BYTES = 100  # a name, and its place in a hash table


@dataclass(frozen=True)
class Needs:
    """What a trainer asks of the preparation."""

    order: int = 1
    local: bool = False
    probabilistic: bool = True
    vectors: float = 3  # of the parameters' size, that its optimiser holds
    merge: bool = True  # twin features; it repays itself only over many passes


def prepare(job: Job, needs: Needs) -> "LinearTask":
    if job.prepared is None:
        return LinearTask(job, needs)
    job.prepared[:] = job.prepared or [LinearTask(job, needs)]
    task: LinearTask = job.prepared[0]
    task.job = job
    return task


class LinearTask:
    def __init__(self, job: Job, needs: Needs) -> None:
        self.job, self.needs, settings = job, needs, job.settings
        self.workers, self.seed = Workers(settings.threads), settings.seed or 0
        base = Continuation(settings.init, job, needs.local) if settings.init else None
        own_features = settings.template is not None or job.corpus.attributes  # a user's features stay as they are
        self.automatic = is_default(base.template()) if base else not own_features
        self.traits = traits_of(job.corpus) if self.automatic else None
        self.span_bonus = 0.0
        self.order = base.order(settings.order) if base else needs.order if settings.order is None else settings.order
        self.schema = base.tagger.schema if base else job.corpus.schema
        template = base.template() if base else self._template()
        refine = settings.bioes if settings.bioes is not None else None if self.automatic else False
        targets = find_targets(job.text, refine, settings.unlabelled, base.tagger.label_set if base else None)
        self.labels, self.partial = targets.labels, targets.partial
        states = self.labels.states
        by_default = settings.pairs is None and self.automatic and states > ALL_PAIRS_STATES
        self._sparse = base.is_sparse if base else settings.pairs == "seen" or by_default

        aligned = partial(as_trained, trained=self.schema, needed=template.columns)
        seen = learn_seen_labels(template, job.text, self.labels.names, targets.labels_of, aligned)
        self.extractor = extractor_for(template)
        limits = settings.min_count, settings.max_features
        recipe = Recipe(self.extractor, aligned, targets.path_of, seen, self.seed, *limits, needs.merge and not base)
        columns = 1 if self._sparse else states
        row_bytes = int(4 * columns * (needs.vectors + bool(job.dev))), 4 * columns + FEATURE_BYTES
        examples = make_examples(job.text, recipe, base.model.vocabulary if base else None, row_bytes)
        self.vocabulary, self._sets, self._sample, self._shards = examples
        self.earlier: loop.Learner | None = None  # the last run on this data, for the next to start from
        self.parameters, self._centre = self._lay_out(base)
        if not job.quiet:
            sizes = len(self.labels.names), sum(map(len, self.vocabulary)), self.weight_count()
            log.info("%s, %s and %s", *map(count, sizes, ("label", "feature", "weight")))

    def problem(self, loss: Loss, l2: float = 0.0, costs: Floats = NO_ROWS) -> Problem:
        states, settings = self.labels.states, self.job.settings
        structural = self.labels.refined and not self.needs.local
        forbidden = self.labels.forbidden(True) if structural else nothing_forbidden(states)
        search = Search()
        if not settings.exact and not self.partial:
            large = self.order > 1 or states > DENSE_LABELS
            pruned = Search(margin=PRUNING_MARGIN) if large else Search()
            search = pruned if self.needs.probabilistic else default_search(states, self.order)
        begin = self.earlier.parameters() if self.earlier else self._centre
        data, criterion = (self._sample, self._shards, self.job.text.tokens), Criterion(loss, forbidden, search, costs)
        return Problem(*data, self.parameters, criterion, settings.l1 or 0.0, l2, self._centre, begin)

    def finish(self, learner: loop.Learner, limit: int, chosen: dict[str, Any]) -> Tagger:
        """Run the learner and make the tagger. `chosen` are the settings that the trainer decided on."""
        settings = self.job.settings
        if self.traits and not self.job.quiet and not settings.init:
            log.info("Chose %s", ", ".join(self._choices(chosen)))
        outcome = loop.run(learner, self.job, limit, self._judge(self.job.dev) if self.job.dev else None)
        self.earlier = None if self.job.prepared is None else learner
        failure.check_weights(outcome.parameters)
        if outcome.summary["stopped"] != "interrupted":
            failure.check_learned(
                self.parameters.view(outcome.parameters), self._sample, self.vocabulary[0], self._sets
            )
        sizes = {"features": sum(map(len, self.vocabulary)), "weights": self.weight_count()}
        summary = {"order": self.order, **chosen, **sizes, **outcome.summary}
        tagger = Tagger(self.model(outcome.parameters), self.labels, self.schema, summary)
        shrink = self.automatic if settings.shrink is None else settings.shrink
        return safely_shrunk(tagger) if shrink else tagger

    def _choices(self, chosen: dict[str, Any]) -> Iterator[str]:
        assert self.traits
        settings = self.job.settings
        yield f"features for {describe(self.traits)}"
        if self.labels.refined and settings.bioes is None:
            yield "--bioes"
        for name in ("l2", "span_bonus"):
            if chosen.get(name) and getattr(settings, name) is None:
                yield f"{flag(name)} {chosen[name]:g}"
        if settings.shrink is None:
            yield "--shrink"

    def model(self, vector: Floats) -> LinearModel:
        weights, (unigrams, edges) = self._weights(vector), self.vocabulary
        sets = self._sets
        if self.job.settings.l1 or not self.needs.probabilistic:  # these leave many features with no weight at all
            useful = weights.nonzero()[sets]
            sets, unigrams = sets[useful], unigrams.subset(useful)
        scale = np.reciprocal(self.parameters.copies[sets]) if self.needs.merge else None
        weights = weights.for_features(sets, scale).detached()
        return LinearModel(self.extractor, (unigrams, edges), weights, self.needs.probabilistic)

    def weight_count(self, vector: Floats | None = None) -> int:
        """All the weights, or those that are not 0 in `vector`."""
        shape, copies = self.parameters.shape, self.parameters.copies.astype(np.int64)
        if vector is None:
            rows = shape.columns + (np.diff(shape.pairs.starts) if len(shape.pairs.columns) else 0)
            return int((copies * rows).sum() + self.parameters.free.sum() + len(shape.edges.columns))
        weights = self.parameters.view(vector)
        pairs = copies[owners_of(weights.pairs.starts)[weights.pairs.values != 0]].sum()
        links = np.count_nonzero(weights.transitions.rows) + np.count_nonzero(weights.edges.values)
        return int(copies @ np.count_nonzero(weights.rows, axis=1) + pairs + links)

    def predictor(self, text: Corpus, decoding: Decoding = DEFAULT) -> Callable[[Floats], Column]:
        """A function from the optimiser's vector to the labels of some text, whose features are found just once."""
        corpus = as_trained(text, self.schema, self.extractor.template.columns)
        encoded = self.extractor.encoder(corpus, self.vocabulary)(0, len(corpus))
        ids: Ids = encoded.unigrams.ids[: encoded.unigrams.starts[-1]]
        values = encoded.unigrams.values[: len(ids)] if len(encoded.unigrams.values) else np.float32(1)
        sets = self._sets[ids]  # twins need not stay together here, so each gets its share of their row
        encoded = encoded._replace(
            unigrams=Features(encoded.unigrams.starts, sets, values / self.parameters.copies[sets])
        )

        def predict(vector: Floats) -> Column:
            weights = self._weights(vector)
            decoder = Decoder(LinearModel(self.extractor, self.vocabulary, weights, False), self.labels, decoding)
            found = decoder.analyse(corpus, None, self.workers, lambda *span: weights.lattice(encoded.sentences(*span)))
            return Column(found.paths[0], self.labels.names)

        return predict

    def _weights(self, vector: Floats) -> Weights:
        weights = self.parameters.view(vector)
        if self.span_bonus:
            weights = weights.detached()
            size = self.labels.states + 1
            weights.transitions.rows[:size, :size] += self.span_bonus * self.labels.opens_span()
        return weights

    def _template(self) -> Template:
        job = self.job
        if job.settings.template is None:
            return default_template(job.corpus, self.traits)
        template = job.settings.template
        if not isinstance(template, Template):
            template = load_template(template, job.corpus.schema, job.encoding)
        if self.order and not (template.transitions or template.edges):
            log.warning("%s: there is no B line, so labels will not see their neighbours", template.name)
        if not self.order and template.edges:
            where = f"{template.name}:{template.edges[0].number}"
            raise UsageError(
                "maxent labels tokens one by one, so it cannot use this line", "Use -a memm or crf.", where
            )
        return template

    def _lay_out(self, base: Continuation | None) -> tuple[Parameters, Floats]:
        shards, states, settings = self._shards, self.labels.states, self.job.settings
        copies = np.bincount(self._sets).astype(np.float32)
        contexts = parameters.seen_contexts(shards, states, self.order)
        shape = parameters.bare_shape(states, len(copies), self.order, contexts, self.needs.local)
        if self._sparse:
            chosen = settings.pairs is None and not base
            many_tags = chosen and states > DENSE_LABELS and not self.labels.scheme
            parts = parameters.label_parts(self.labels) if many_tags else NO_ROWS
            pairs = parameters.seen_pairs(shards, len(copies), states, self.job.least_pair)
            if settings.pairs is None and self.automatic and not len(parts):
                pairs = parameters.with_full_rows(pairs, states)
            shape = replace(shape, columns=len(parts), parts=parts, pairs=pairs)
        self._check_memory(shape)
        template = self.extractor.template
        if template.edges:
            shape = replace(shape, edges=parameters.edge_cells(shards, len(self.vocabulary[1]), states, self._sparse))
        if base:
            shape = base.widened(shape, self.labels)
        linked = self.order > 0 and bool(template.transitions)
        free = parameters.free_transitions(shape, linked, self.order > 0 and settings.boundaries is not False)
        if least := self.job.least_transition:
            free[:states, :states] *= parameters.transition_counts(self._sample, states) >= least
        laid_out = Parameters(shape, copies, free)
        centre = base.vector(laid_out, self.labels) if base else np.empty(0, np.float32)
        return laid_out, centre

    def _check_memory(self, shape: Weights) -> None:
        """Refuse now what would not fit, naming the template line that costs most."""
        template, encoded = self.extractor.template, self._sample.encoded
        unigrams = shape.features * shape.columns + len(shape.pairs.columns)
        edges = 0 if self._sparse else len(self.vocabulary[1]) * shape.labels**2
        vectors = self.needs.vectors + bool(self.job.dev)
        needed = 4 * (vectors * (unigrams + edges + shape.transitions.rows.size) + 4 * edges)
        needed += 4 * (len(self._sets) * shape.columns + 2 * len(encoded.unigrams.ids))
        if needed < memory.NOT_WORTH_CHECKING or needed < memory.available():
            return
        lines, names = (
            (template.edges, self.vocabulary[1]) if edges > unigrams else (template.unigrams, self.vocabulary[0])
        )
        remedy, where = "Pass --pairs seen, --min-count 2 or --max-features N.", ""
        if lines:
            line = max(lines, key=lambda line: names.text.count(b"\0" + str(line.parts[0]).encode()))
            remedy, where = f"{remedy} The costliest line is {quote(line.text)}.", f"{template.name}:{line.number}"
        memory.require(int(needed), f"training {unigrams + edges:,} weights", remedy, where)

    def _judge(self, dev: Corpus) -> Callable[[Floats], tuple[str, float]]:
        predict = self.predictor(dev)
        return lambda vector: Comparison(dev.labels, predict(vector), dev.starts).report().headline
