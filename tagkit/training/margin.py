"""The trainers that compare the best path with the true one: the averaged perceptron and the structured SVM."""

import numpy as np

from tagkit.lattice.lattice import nothing_forbidden
from tagkit.models.tagger import Tagger
from tagkit.training.linear import Needs, prepare
from tagkit.training.losses import margin_loss
from tagkit.training.settings import Job
from tagkit.training.stochastic import Stochastic, safe_rate

EPOCHS = 10
SSVM_EPOCHS = 15
SSVM_CALM = 10.0
SSVM_L2 = 1.0


def train_perceptron(job: Job) -> Tagger:
    task = prepare(job, Needs(probabilistic=False, merge=False))
    return task.finish(Stochastic(task.problem(margin_loss), task.seed), EPOCHS, {})


def train_ssvm(job: Job) -> Tagger:
    task = prepare(job, Needs(probabilistic=False, vectors=4))
    states, l2 = task.labels.states, SSVM_L2 if job.settings.l2 is None else job.settings.l2
    hamming = nothing_forbidden(states)
    hamming[:states, :states] = 1 - np.eye(states)
    problem = task.problem(margin_loss, l2, hamming)
    learner = Stochastic(problem, task.seed, safe_rate(problem), SSVM_CALM, average_from=3)
    return task.finish(learner, SSVM_EPOCHS, {"l2": l2})
