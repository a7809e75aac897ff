"""Builds the problem that an optimiser solves for a linear model, and turns its solution into a tagger."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layers import Layer
from tagkit.errors import count
from tagkit.evaluation.scores import Comparison
from tagkit.features.default_templates import describe
from tagkit.features.dialects import extractor_for
from tagkit.features.index import FeatureIndex, Features
from tagkit.lattice.lattice import NO_ROWS, Search, nothing_forbidden
from tagkit.models.linear import LinearModel, as_linear
from tagkit.models.weights import Weights
from tagkit.reading.alignment import as_trained
from tagkit.runtime.arrays import Array, Floats, Ids, owners_of
from tagkit.runtime.threads import Workers
from tagkit.tagging.decoder import Decoder
from tagkit.tagging.head import Head
from tagkit.tagging.options import DEFAULT, Decoding
from tagkit.tagging.shrink import shrunk
from tagkit.tagging.tagger import Tagger
from tagkit.training import loop
from tagkit.training.linear import failure
from tagkit.training.linear.dataset import LinearDataset
from tagkit.training.linear.names import with_trust
from tagkit.training.losses import Loss
from tagkit.training.optimise.problem import Criterion, TrainingProblem
from tagkit.training.options import Linear
from tagkit.training.trainer import Monitor

log = logging.getLogger("tagkit")

EXACT = Search()


def problem_of(
    dataset: LinearDataset, loss: Loss, search: Search = EXACT, l1: float = 0, l2: float = 0, costs: Floats = NO_ROWS
) -> TrainingProblem:
    labels, examples = dataset.labels, dataset.examples
    structural = labels.refined and not dataset.needs.local
    forbidden = labels.forbidden(True) if structural else nothing_forbidden(labels.states)
    criterion = Criterion(loss, forbidden, search, costs)
    text = examples.sample, examples.shards, dataset.data.text.tokens
    return TrainingProblem(*text, dataset.parameters, criterion, l1, l2, dataset.start, dataset.centre)


def fit_with(
    learner: loop.Learner, dataset: LinearDataset, options: Linear, monitor: Monitor, limit: int, chosen: dict[str, Any]
) -> Tagger:
    """Run the learner and make the tagger. `chosen` are the settings that the trainer decided on."""
    bonus = chosen.get("span_bonus", 0.0)
    if not monitor.quiet:
        _announce(dataset, options, chosen)
    judge = _judge(dataset, bonus, Workers(options.threads))
    checkpoint = loop.checkpoint_for(dataset.data, options, _contents(dataset))
    outcome = loop.run(learner, options, monitor, limit, judge, checkpoint)
    failure.check_weights(outcome.parameters)
    if outcome.summary["stopped"] != "interrupted":
        failure.check_learned(dataset.parameters.view(outcome.parameters), dataset.examples)

    many_zeros = bool(chosen.get("l1")) or not dataset.needs.probabilistic
    model = _model_of(dataset, _weights_of(dataset, outcome.parameters, bonus), many_zeros)
    sizes = {"features": dataset.feature_count, "weights": weight_count(dataset)}
    origin = dataset.design.stack.origin if dataset.design.stack else {}
    summary = {"order": dataset.design.order, **origin, **chosen, **sizes, **outcome.summary}
    tagger = Tagger(Head(model, dataset.labels), dataset.design.schema, summary)
    shrink = dataset.design.traits is not None if options.shrink is None else options.shrink
    tagger = shrunk(tagger) if shrink else tagger
    if options.names and dataset.needs.probabilistic and (linear := as_linear(tagger.model)):
        return tagger.with_head(model=with_trust(linear, dataset.labels))
    return tagger


def weight_count(dataset: LinearDataset, vector: Floats | None = None) -> int:
    """Count all the weights, or those that are not 0 in `vector`."""
    parameters = dataset.parameters
    shape, copies = parameters.shape, parameters.copies.astype(np.int64)
    if vector is None:
        rows = shape.columns + (np.diff(shape.pairs.starts) if len(shape.pairs.columns) else 0)
        return int((copies * rows).sum() + parameters.free.sum() + len(shape.edges.columns))
    weights = parameters.view(vector)
    pairs = copies[owners_of(weights.pairs.starts)[weights.pairs.values != 0]].sum()
    links = np.count_nonzero(weights.transitions.rows) + np.count_nonzero(weights.edges.values)
    return int(copies @ np.count_nonzero(weights.rows, axis=1) + pairs + links)


def predictor(
    dataset: LinearDataset, text: Corpus, workers: Workers, decoding: Decoding = DEFAULT, bonus: float = 0
) -> Callable[[Floats], Layer]:
    """Return a function from the optimiser's vector to the labels of `text`, whose features are found just once."""
    design, vocabulary = dataset.design, dataset.examples.vocabulary
    corpus = as_trained(text, design.schema, dataset.columns)
    encoded = design.model(vocabulary, dataset.parameters.shape, False).encoded(corpus)
    ids: Ids = encoded.unigrams.ids[: encoded.unigrams.starts[-1]]
    values = encoded.unigrams.values[: len(ids)] if len(encoded.unigrams.values) else np.float32(1)
    # Features that were identical in training need not be so here, so each gets its share of their row.
    rows = dataset.examples.sets[ids]
    shares = values / dataset.parameters.copies[rows]
    encoded = encoded._replace(unigrams=Features(encoded.unigrams.starts, rows, shares))

    def predict(vector: Floats) -> Layer:
        weights = _weights_of(dataset, vector, bonus)
        head = Head(design.model(vocabulary, weights, False), dataset.labels)
        decoder = Decoder(head, decoding)
        found = decoder.analyse(corpus, None, workers, lambda *span: weights.lattice(encoded.sentences(*span)))
        return head.layer(found.labels(), corpus.starts)

    return predict


def _weights_of(dataset: LinearDataset, vector: Floats, bonus: float) -> Weights:
    weights = dataset.parameters.view(vector)
    if bonus:
        weights, size = weights.detached(), weights.labels + 1
        weights.transitions.rows[:size, :size] += bonus * dataset.labels.opens_span()
    return weights


def _model_of(dataset: LinearDataset, weights: Weights, many_zeros: bool) -> LinearModel:
    """Build the model, with a row for each feature again. If `many_zeros`, drop the features with no weight."""
    rows, (unigrams, edges) = dataset.examples.sets, dataset.examples.vocabulary
    if many_zeros:
        useful = weights.nonzero()[rows]
        rows, unigrams = rows[useful], unigrams.subset(useful)
    scale = np.reciprocal(dataset.parameters.copies[rows]) if dataset.needs.merge else None
    weights = weights.for_features(rows, scale).detached()
    return _untied(dataset.design.model((unigrams, edges), weights, dataset.needs.probabilistic))


def _untied(model: LinearModel) -> LinearModel:
    """Undo `Template.with_transitions_tied`, so that the first bare B line stands for the plain transitions again."""
    template, weights = model.template, model.weights
    if not template.tied:
        return model
    feature = model.vocabulary[1].find(FeatureIndex(template.encoded(template.tied + "\0")))
    if feature[0] >= 0:
        table = weights.edges.take(feature).dense(weights.labels * weights.width)
        weights.transitions.rows[: weights.labels] += table.reshape(weights.labels, weights.width)
    written = replace(template, edges=template.edges[1:], transitions=template.tied, tied="")
    return replace(model, extractor=extractor_for(written))


def _judge(dataset: LinearDataset, bonus: float, workers: Workers) -> loop.Judge | None:
    dev = dataset.data.dev
    if dev is None:
        return None
    predict = predictor(dataset, dev, workers, bonus=bonus)
    return lambda vector: Comparison(dev.gold, predict(vector)).report().headline


def _contents(dataset: LinearDataset) -> Iterator[bytes | Array]:
    """Yield the features for a checkpoint's fingerprint, as they depend on the template and every file it names."""
    yield dataset.design.extractor.template.text.encode(errors="backslashreplace")
    yield from (index.text for index in dataset.examples.vocabulary)
    yield from dataset.examples.sample.encoded.unigrams
    yield dataset.start


def _announce(dataset: LinearDataset, options: Linear, chosen: dict[str, Any]) -> None:
    sizes = len(dataset.labels.names), dataset.feature_count, weight_count(dataset)
    log.info("%s, %s and %s", *map(count, sizes, ("label", "feature", "weight")))
    if dataset.design.traits is None or options.init:
        return
    choices = [f"features for {describe(dataset.design.traits)}"]
    if dataset.labels.refined and "bioes" not in options.given:
        choices.append("--bioes")
    for name in ("l2", "span_bonus"):
        if chosen.get(name) and name not in options.given:
            choices.append(f"{options.flag(name)} {chosen[name]:g}")
    if "shrink" not in options.given:
        choices.append("--shrink")
    log.info("Chose %s", ", ".join(choices))
