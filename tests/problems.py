"""Builds what an optimiser is given, for the tests that look inside training."""

from tagkit.training.algorithms import options_for
from tagkit.training.linear import likelihood
from tagkit.training.linear.dataset import prepare_linear
from tagkit.training.trainer import Data


def dataset_for(corpus, algorithm, needs, **values):
    return prepare_linear(Data.of(corpus), options_for(algorithm, values), needs)


def crf_problem(corpus, **values):
    options = options_for("crf", values)
    return likelihood.crf_problem(likelihood.prepare_crf(Data.of(corpus), options), options)


def learned_weights(problem):
    """1 for each weight that is learned; the rest of the vector is padding."""
    used = problem.parameters.zeros()
    weights = problem.parameters.view(used)
    weights.rows[:] = weights.pairs.values[:] = weights.edges.values[:] = 1
    weights.transitions.rows[:] = problem.parameters.free
    return used
