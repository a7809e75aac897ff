"""Trains by maximum likelihood: the CRF, and the MEMM and maxent, which normalise each token."""

from dataclasses import replace
from functools import partial

import numpy as np

from tagkit.errors import UsageError
from tagkit.lattice.lattice import NO_ROWS, Search, nothing_forbidden
from tagkit.models.weights import DENSE_LABELS
from tagkit.runtime.arrays import Floats, Ids
from tagkit.runtime.threads import Workers
from tagkit.tagging.tagger import Tagger
from tagkit.training import losses
from tagkit.training.linear.dataset import LinearDataset, Needs, prepare_linear
from tagkit.training.linear.fitting import EXACT, fit_with, problem_of
from tagkit.training.linear.line_groups import groups_of
from tagkit.training.linear.names import shown_coverage
from tagkit.training.linear.seen_labels import span_rarity
from tagkit.training.optimise.problem import TrainingProblem
from tagkit.training.optimise.stochastic import Stochastic, safe_rate
from tagkit.training.optimise.warm_lbfgs import WarmLbfgs
from tagkit.training.options import Crf, Likelihood
from tagkit.training.trainer import BACKSTOP, Data, Monitor, Trainer

PRUNING_MARGIN = 12.0  # states this far below the best are dropped from large lattices
LARGE_CORPUS = 100_000  # tokens
TOLERANCE = 2.5e-4  # from twice that size up; smaller corpora can afford less
L1_TOLERANCE = 1.3e-4  # likewise, for a search that gains less in each iteration
LOOSE_TOLERANCE = 5e-4  # with the default features, whose held-out scores have settled by then
LOOSER_TOLERANCE = 1e-3  # and with so many labels that each iteration is slow
LOOSEST_TOLERANCE = 7e-3  # and on a large corpus too, where the warm start has come close and scores settle early
MANY_SCORES = 3_000_000  # tokens times states; with fewer, iterations are too quick to be worth saving
L2 = 1.0  # for a user's features, and for spans
L2_FOR_TAGS = 0.3
L2_FOR_FIELDS = 0.1
FULL_SPAN_BONUS = 3.5
NAMES_BONUS_FACTORS = 1.9, 0.1  # with a list that has none of the text's rare names, and one that has them all
L2_WITH_NAMES = 0.3
L2_FOR_CHARACTER_SPANS = 0.1
CHARACTER_SPAN_BONUS = 2.0  # few characters are new, so their rarity says nothing of how many names are
NESTED_SPAN_BONUS = 1.0  # more, since a span that one depth misses hides those within it
MOST_NESTED_BONUS = 2.5  # that this leads to
SGD_EPOCHS = 15
SGD_CALM = 10.0


def prepare_crf(data: Data, options: Crf) -> LinearDataset:
    return prepare_linear(data, options, _needs(options, local=False))


def fit_crf(dataset: LinearDataset, options: Crf, monitor: Monitor) -> Tagger:
    return _fit(crf_problem(dataset, options), dataset, options, monitor)


def prepare_local(data: Data, options: Likelihood) -> LinearDataset:
    return prepare_linear(data, options, _needs(options, local=True))


def fit_local(dataset: LinearDataset, options: Likelihood, monitor: Monitor) -> Tagger:
    return _fit(_problem(dataset, options, losses.local_log_loss, EXACT), dataset, options, monitor)


CRF = Trainer(prepare_crf, fit_crf)
LOCAL = Trainer(prepare_local, fit_local)


def crf_problem(dataset: LinearDataset, options: Crf) -> TrainingProblem:
    if dataset.design.targets.partial:
        return _problem(dataset, options, losses.partial_log_loss, EXACT)
    large = (
        dataset.design.order > 1
        or dataset.labels.states > DENSE_LABELS
        or (dataset.design.sparse and _is_costly(dataset))
    )
    search = Search(margin=PRUNING_MARGIN) if large and not options.exact else EXACT
    return _problem(dataset, options, losses.sequence_log_loss, search)


def _needs(options: Likelihood, local: bool) -> Needs:
    return Needs(local, vectors=4 if options.optimiser == "sgd" else 12)


def _problem(dataset: LinearDataset, options: Likelihood, loss: losses.Loss, search: Search) -> TrainingProblem:
    l2 = _automatic_l2(dataset, options) if options.l2 is None else options.l2
    problem = problem_of(dataset, loss, search, options.l1 or 0.0, l2, _recall_costs(dataset, options.recall_cost))
    return replace(problem, groups=partial(_row_groups, dataset))


def _row_groups(dataset: LinearDataset) -> Ids:
    examples, groups = dataset.examples, np.zeros(dataset.parameters.shape.features, np.int32)
    groups[examples.sets] = groups_of(dataset.design.extractor.template, examples.vocabulary[0])
    return groups


def _fit(problem: TrainingProblem, dataset: LinearDataset, options: Likelihood, monitor: Monitor) -> Tagger:
    bonus = _automatic_bonus(dataset, options) if options.span_bonus is None else options.span_bonus
    if bonus and not dataset.labels.scheme:
        raise UsageError("--span-bonus needs a label column that marks spans", "Drop it for plain tags.")
    penalties = {"l1": problem.l1, "l2": problem.l2, "recall_cost": options.recall_cost or 0.0}
    chosen = {**penalties, "span_bonus": bonus, "optimiser": options.optimiser}
    if options.optimiser == "sgd":
        sgd = Stochastic(problem, options.seed, 2 * safe_rate(problem), SGD_CALM, average_from=3)
        return fit_with(sgd, dataset, options, monitor, SGD_EPOCHS, chosen)
    tolerance = _automatic_tolerance(dataset, options) if options.tolerance is None else options.tolerance
    lbfgs = WarmLbfgs(problem, options.seed, tolerance, Workers(options.threads))
    return fit_with(lbfgs, dataset, options, monitor, BACKSTOP, chosen)


def _automatic_l2(dataset: LinearDataset, options: Likelihood) -> float:
    traits = dataset.design.traits
    if traits is None:
        return L2
    if traits.fields:
        return L2_FOR_FIELDS
    if traits.spans and traits.characters:
        return L2_FOR_CHARACTER_SPANS
    if traits.spans and options.names:
        return L2_WITH_NAMES
    return L2 if traits.spans else L2_FOR_TAGS


def _is_costly(dataset: LinearDataset) -> bool:
    """Return whether the default features meet a large corpus of words with many states.

    Characters and long fields do not count, as their models go on improving for many more iterations.
    """
    tokens, traits = dataset.data.text.tokens, dataset.design.traits
    if traits is None or traits.characters or traits.fields:
        return False
    return tokens >= LARGE_CORPUS and tokens * dataset.labels.states >= MANY_SCORES


def _automatic_tolerance(dataset: LinearDataset, options: Likelihood) -> float:
    if dataset.design.traits is None or options.l1:
        tolerance = L1_TOLERANCE if options.l1 else TOLERANCE
        return tolerance * min(dataset.data.text.tokens / (2 * LARGE_CORPUS), 1)
    if _is_costly(dataset):
        return LOOSEST_TOLERANCE
    return LOOSER_TOLERANCE if dataset.labels.states > DENSE_LABELS else LOOSE_TOLERANCE


def _automatic_bonus(dataset: LinearDataset, options: Likelihood) -> float:
    """Choose a span bonus that grows as spans get rarer and have more new words, since a model then finds too few."""
    design, labels = dataset.design, dataset.labels
    if design.traits is None or not labels.scheme or design.targets.partial:
        return 0.0
    if options.init or options.recall_cost is not None:
        return 0.0
    targets = design.targets
    rarity = span_rarity(dataset.data.text, lambda corpus: labels.spans.kinds[targets.labels_of(corpus)] >= 0)
    bonus = FULL_SPAN_BONUS * rarity.outside_share * rarity.new_word_share
    if design.traits.characters and design.traits.spans:
        bonus = CHARACTER_SPAN_BONUS * rarity.outside_share
    if options.names:
        coverage = shown_coverage(design.extractor.template, dataset.data.corpus)
        bonus *= float(np.interp(coverage, (0, 1), NAMES_BONUS_FACTORS))
    if design.traits.nested:
        bonus = max(bonus, min(bonus + NESTED_SPAN_BONUS, MOST_NESTED_BONUS))
    return round(bonus, 1)


def _recall_costs(dataset: LinearDataset, cost: float | None) -> Floats:
    """Make a token inside a span beat the label O by this margin (Gimpel and Smith's softmax-margin loss)."""
    if not cost:
        return NO_ROWS
    labels = dataset.labels
    if not labels.scheme or dataset.design.targets.partial:
        raise UsageError("--recall-cost needs fully labelled spans", "Drop it for plain tags or partial labels.")
    inside, costs = labels.spans.kinds[labels.label_of] >= 0, nothing_forbidden(labels.states)
    costs[: labels.states, : labels.states] = cost * np.outer(inside, ~inside)
    return costs
