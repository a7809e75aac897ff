"""Trains by comparing the best path with the true one: perceptron, structured SVM, PA and AROW."""

from functools import partial

import numpy as np

from tagkit.lattice.lattice import Search, nothing_forbidden
from tagkit.models.linear import default_search
from tagkit.tagging.tagger import Tagger
from tagkit.training.linear.dataset import LinearDataset, Needs, prepare_linear
from tagkit.training.linear.fitting import EXACT, fit_with, problem_of
from tagkit.training.losses import margin_loss
from tagkit.training.optimise.online import ArowLearner, PassiveAggressiveLearner
from tagkit.training.optimise.stochastic import Stochastic, safe_rate
from tagkit.training.options import Arow, PassiveAggressive, Perceptron, Ssvm
from tagkit.training.trainer import Monitor, Trainer

EPOCHS = 10
SSVM_EPOCHS = 15
SSVM_CALM = 10.0
SSVM_L2 = 1.0


def fit_perceptron(dataset: LinearDataset, options: Perceptron, monitor: Monitor) -> Tagger:
    problem = problem_of(dataset, margin_loss, _search(dataset, options))
    return fit_with(Stochastic(problem, options.seed), dataset, options, monitor, EPOCHS, {})


def fit_ssvm(dataset: LinearDataset, options: Ssvm, monitor: Monitor) -> Tagger:
    states, l2 = dataset.labels.states, SSVM_L2 if options.l2 is None else options.l2
    hamming = nothing_forbidden(states)
    hamming[:states, :states] = 1 - np.eye(states)
    problem = problem_of(dataset, margin_loss, _search(dataset, options), l2=l2, costs=hamming)
    learner = Stochastic(problem, options.seed, safe_rate(problem), SSVM_CALM, average_from=3)
    return fit_with(learner, dataset, options, monitor, SSVM_EPOCHS, {"l2": l2})


def fit_passive_aggressive(dataset: LinearDataset, options: PassiveAggressive, monitor: Monitor) -> Tagger:
    learner = PassiveAggressiveLearner(problem_of(dataset, margin_loss, _search(dataset, options)), options)
    return fit_with(learner, dataset, options, monitor, EPOCHS, {"aggressiveness": options.aggressiveness})


def fit_arow(dataset: LinearDataset, options: Arow, monitor: Monitor) -> Tagger:
    learner = ArowLearner(problem_of(dataset, margin_loss, _search(dataset, options)), options)
    return fit_with(learner, dataset, options, monitor, EPOCHS, {"variance": options.variance, "gamma": options.gamma})


def _search(dataset: LinearDataset, options: Perceptron) -> Search:
    return EXACT if options.exact else default_search(dataset.labels.states, dataset.design.order)


PERCEPTRON = Trainer(partial(prepare_linear, needs=Needs(probabilistic=False, merge=False)), fit_perceptron)
SSVM = Trainer(partial(prepare_linear, needs=Needs(probabilistic=False, vectors=4)), fit_ssvm)
_prepare_online = partial(prepare_linear, needs=Needs(probabilistic=False, vectors=4, merge=False))
PASSIVE_AGGRESSIVE = Trainer(_prepare_online, fit_passive_aggressive)
AROW = Trainer(_prepare_online, fit_arow)
