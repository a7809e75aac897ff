"""Prepares a corpus for any linear trainer: its template, its labels, its features and the layout of its weights."""

import logging
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tagkit.corpus.schema import Schema
from tagkit.corpus.traits import Traits, traits_of
from tagkit.errors import UsageError, quote
from tagkit.features.default_templates import default_template, is_default
from tagkit.features.dialects import extractor_for
from tagkit.features.extractor import Extractor, Vocabulary
from tagkit.features.template import Template
from tagkit.lattice.lattice import NO_FLOATS
from tagkit.models.labels import LabelSet
from tagkit.models.linear import LinearModel
from tagkit.models.weights import DENSE_LABELS, Weights
from tagkit.reading.alignment import as_trained
from tagkit.runtime import memory
from tagkit.runtime.arrays import Floats
from tagkit.training.linear import names
from tagkit.training.linear.continuation import Continuation
from tagkit.training.linear.examples import Examples, Recipe, make_examples
from tagkit.training.linear.seen_labels import learn_seen_labels
from tagkit.training.optimise import parameters
from tagkit.training.optimise.parameters import Parameters
from tagkit.training.options import Linear
from tagkit.training.pretrained.stacking import Stack, learn_stack
from tagkit.training.targets import Targets, find_targets
from tagkit.training.templates import template_for
from tagkit.training.trainer import Data

log = logging.getLogger("tagkit")

ALL_PAIRS_STATES = 32  # with more, the default features get weights for all labels only if they are common
FEATURE_BYTES = 100  # a name, and its place in a hash table


@dataclass(frozen=True)
class Needs:
    """Says what a trainer needs from the preparation of its dataset."""

    local: bool = False  # whether scores are normalised at each token
    probabilistic: bool = True
    vectors: float = 3  # of the parameters' size, that its optimiser holds
    merge: bool = True  # identical features; it repays itself only over many passes


@dataclass(frozen=True)
class Design:
    """Holds all that is settled before any feature is listed."""

    schema: Schema
    extractor: Extractor
    traits: Traits | None  # None for a user's own features, for which nothing is chosen
    order: int
    targets: Targets
    sparse: bool
    stack: Stack | None = None  # if there is a pretrained table of words

    def model(self, vocabulary: Vocabulary, weights: Weights, probabilistic: bool) -> LinearModel:
        window = self.stack.network if self.stack else None
        return LinearModel(self.extractor, vocabulary, weights, probabilistic, window, self.schema.word)


@dataclass(frozen=True, eq=False)
class LinearDataset:
    data: Data
    needs: Needs
    design: Design
    examples: Examples
    parameters: Parameters
    start: Floats  # the weights of the model being continued; empty if there is none
    centre: Floats  # what L2 pulls the weights to: the same, unless they are only a place to start from

    @property
    def columns(self) -> list[int]:
        return self.design.model(self.examples.vocabulary, self.parameters.shape, False).columns

    @property
    def labels(self) -> LabelSet:
        return self.design.targets.labels

    @property
    def feature_count(self) -> int:
        return sum(map(len, self.examples.vocabulary))


def prepare_linear(data: Data, options: Linear, needs: Needs) -> LinearDataset:
    base = Continuation(options.init, data.corpus, options, needs.local) if options.init else None
    design = _continued_design(data, options, base) if base else _new_design(data, options)
    vectors = needs.vectors + bool(data.dev)  # the best weights on the held-out data are kept too
    examples = _list_features(data, options, design, base, vectors, needs.merge)
    shape = _shape_of(options, design, examples, needs.local, shared_parts=base is None)
    _check_memory(shape, design, examples, vectors)
    shape = _with_edges(shape, design, examples)
    if base:
        shape = base.widened(shape, design.targets.labels)
    copies = np.bincount(examples.sets).astype(np.float32)
    laid_out = Parameters(shape, copies, _free_transitions(shape, options, design, examples))
    start = base.vector(laid_out, design.targets.labels) if base else NO_FLOATS
    return LinearDataset(data, needs, design, examples, laid_out, start, start if options.pull_to_init else NO_FLOATS)


def _new_design(data: Data, options: Linear) -> Design:
    corpus, wanted = data.corpus, options.wanted_order()
    order = 1 if wanted is None else wanted
    has_own_features = options.template is not None or corpus.attributes is not None
    traits = None if has_own_features else traits_of(corpus)
    template = default_template(corpus, traits) if options.template is None else _own_template(data, options, order)
    if options.names:
        if corpus.attributes is not None or template.dialect != "tagkit":
            raise UsageError(
                "--names adds to tagkit's own kind of features", "Drop it, or the features of another tool."
            )
        template = _tied(names.with_names(template, options.names, corpus), order)
    bioes = options.bioes
    if bioes is None and has_own_features:
        bioes = False
    targets = find_targets(data.text, bioes, options.unknown_label())
    sparse = options.pairs == "seen"
    if options.pairs is None and not has_own_features:
        sparse = targets.labels.states > ALL_PAIRS_STATES
    stack = learn_stack(data.text, targets, options) if options.encoder or options.vectors else None
    return Design(corpus.schema, extractor_for(template), traits, order, targets, sparse, stack)


def _continued_design(data: Data, options: Linear, base: Continuation) -> Design:
    template = base.template()
    traits = traits_of(data.corpus) if is_default(template) else None
    targets = find_targets(data.text, unlabelled=options.unknown_label(), base=base.tagger.label_set)
    order = base.order(options.wanted_order())
    stack = Stack.continuing(base.model.window, data.text, base.tagger.training) if base.model.window else None
    schema = replace(base.tagger.schema, splitting=data.corpus.schema.splitting)
    return Design(schema, extractor_for(template), traits, order, targets, base.is_sparse, stack)


def _own_template(data: Data, options: Linear, order: int) -> Template:
    template = options.template
    assert template is not None
    if not isinstance(template, Template):
        template = template_for(template, data.corpus.schema, data.encoding)
    if order and not (template.transitions or template.edges):
        log.warning("%s: there is no B line, so labels will not see their neighbours", template.name)
    if not order and template.edges:
        where = f"{template.name}:{template.edges[0].number}"
        raise UsageError("maxent labels tokens one by one, so it cannot use this line", "Use -a memm or crf.", where)
    return _tied(template, order)


def _tied(template: Template, order: int) -> Template:
    return template.with_transitions_tied() if order == 1 and template.repeats_transitions else template


def _list_features(
    data: Data, options: Linear, design: Design, base: Continuation | None, vectors: float, merge: bool
) -> Examples:
    template, targets = design.extractor.template, design.targets
    aligned = partial(as_trained, trained=design.schema, needed=template.columns)
    seen = learn_seen_labels(template, data.text, targets.labels.names, targets.labels_of, aligned)
    limits = options.min_count, options.max_features
    merge = merge and base is None
    shown = names.for_training(template, data.corpus) if options.names else template
    extractor = design.extractor if shown is template else extractor_for(shown)
    recipe = Recipe(extractor, aligned, targets.path_of, seen, design.stack, options.seed, *limits, merge)
    columns = 1 if design.sparse else targets.labels.states
    row_bytes = int(4 * columns * vectors), 4 * columns + FEATURE_BYTES
    return make_examples(data.text, recipe, base.model.vocabulary if base else None, row_bytes)


def _shape_of(options: Linear, design: Design, examples: Examples, local: bool, shared_parts: bool) -> Weights:
    """Decide which weights the model has for the features of U lines and for the transitions."""
    labels, rows = design.targets.labels, int(examples.sets.max(initial=-1)) + 1
    contexts = parameters.seen_contexts(examples.shards, labels.states, design.order)
    shape = parameters.bare_shape(labels.states, rows, design.order, contexts, local)
    if not design.sparse:
        return shape
    pairs = parameters.seen_pairs(examples.shards, rows, labels.states, options.least_pair)
    shape = replace(shape, columns=0, pairs=pairs)
    if options.pairs is not None or design.traits is None:
        return shape
    if labels.states > DENSE_LABELS and not labels.scheme and len(parts := parameters.label_parts(labels)):
        return replace(shape, columns=len(parts), parts=parts) if shared_parts else shape
    return replace(shape, pairs=parameters.with_full_rows(pairs, labels.states))


def _with_edges(shape: Weights, design: Design, examples: Examples) -> Weights:
    if not design.extractor.template.edges:
        return shape
    count = len(examples.vocabulary[1])
    return replace(shape, edges=parameters.edge_cells(examples.shards, count, shape.labels, design.sparse))


def _free_transitions(shape: Weights, options: Linear, design: Design, examples: Examples) -> Floats:
    linked = design.order > 0 and bool(design.extractor.template.transitions)
    free = parameters.free_transitions(shape, linked, design.order > 0 and options.scores_boundaries())
    if options.least_transition:
        counts = parameters.transition_counts(examples.sample, shape.labels)
        free[: shape.labels, : shape.labels] *= counts >= options.least_transition
    return free


def _check_memory(shape: Weights, design: Design, examples: Examples, vectors: float) -> None:
    """Refuse now what would not fit, naming the template line that costs most."""
    template, (unigram_names, edge_names) = design.extractor.template, examples.vocabulary
    unigrams = shape.features * shape.columns + len(shape.pairs.columns)
    edges = 0 if design.sparse else len(edge_names) * shape.labels**2
    needed = 4 * (vectors * (unigrams + edges + shape.transitions.rows.size) + 4 * edges)
    needed += 4 * (len(examples.sets) * shape.columns + 2 * len(examples.sample.encoded.unigrams.ids))
    if needed < memory.NOT_WORTH_CHECKING or needed < memory.available():
        return
    lines, index = (template.edges, edge_names) if edges > unigrams else (template.unigrams, unigram_names)
    remedy, where = "Pass --min-count 2 or --max-features N.", ""
    if not design.sparse:
        remedy = "Pass --pairs seen, --min-count 2 or --max-features N."
    if lines:
        line = max(lines, key=lambda line: index.text.count(b"\0" + str(line.parts[0]).encode()))
        remedy, where = f"{remedy} The costliest line is {quote(line.text)}.", f"{template.name}:{line.number}"
    memory.require(int(needed), f"training {unigrams + edges:,} weights", remedy, where)
