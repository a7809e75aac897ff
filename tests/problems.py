"""Builds what an optimiser is given, for the tests that look inside training."""

from tagkit.training import losses
from tagkit.training.linear import LinearTask, Needs
from tagkit.training.log_linear import _recall_costs
from tagkit.training.settings import Job, Settings


def crf_problem(corpus, **settings):
    task = LinearTask(Job(corpus, Settings(**settings)), Needs())
    return task.problem(losses.sequence_log_loss, settings["l2"], _recall_costs(task, settings.get("recall_cost", 0)))


def learned_weights(problem):
    """1 for each weight that is learned; the rest of the vector is padding."""
    used = problem.parameters.zeros()
    weights = problem.parameters.view(used)
    weights.rows[:] = weights.pairs.values[:] = weights.edges.values[:] = 1
    weights.transitions.rows[:] = problem.parameters.free
    return used
