"""The trainers that maximise a likelihood: the CRF, the MEMM and maxent."""

import numpy as np

from tagkit.errors import UsageError
from tagkit.lattice.lattice import NO_ROWS, nothing_forbidden
from tagkit.models.tagger import Tagger
from tagkit.models.weights import DENSE_LABELS
from tagkit.runtime.arrays import Floats
from tagkit.training import losses
from tagkit.training.linear import LinearTask, Needs, prepare
from tagkit.training.loop import Learner
from tagkit.training.seen_labels import span_rarity
from tagkit.training.settings import BACKSTOP, Job
from tagkit.training.stochastic import Stochastic, safe_rate
from tagkit.training.warm_lbfgs import WarmLbfgs

LARGE_CORPUS = 100_000  # tokens
TOLERANCE = 5e-5  # on a large corpus; smaller ones can afford less
LOOSE_TOLERANCE = 5e-4  # with the default features, whose held-out scores have settled by then
LOOSER_TOLERANCE = 1e-3  # and with so many labels that each iteration is slow
L2 = 1.0  # for a user's features, and for spans
L2_FOR_TAGS = 0.3
L2_FOR_FIELDS = 0.1
FULL_SPAN_BONUS = 3.5
SGD_EPOCHS = 15
SGD_CALM = 10.0


def train_crf(job: Job) -> Tagger:
    return _train(job, order=1, local=False)


def train_memm(job: Job) -> Tagger:
    return _train(job, order=1, local=True)


def train_maxent(job: Job) -> Tagger:
    return _train(job, order=0, local=True)


def _train(job: Job, order: int, local: bool) -> Tagger:
    settings, sgd = job.settings, job.settings.optimiser == "sgd"
    task = prepare(job, Needs(order, local, vectors=4 if sgd else 12))
    loss = losses.local_log_loss if local else losses.partial_log_loss if task.partial else losses.sequence_log_loss
    l2 = _automatic_l2(task) if settings.l2 is None else settings.l2
    cost = settings.recall_cost or 0.0
    task.span_bonus = _automatic_bonus(task) if settings.span_bonus is None else settings.span_bonus
    if task.span_bonus and not task.labels.scheme:
        raise UsageError("--span-bonus needs a label column that marks spans", "Drop it for plain tags.")
    problem = task.problem(loss, l2, _recall_costs(task, cost))
    learner: Learner
    if sgd:
        learner = Stochastic(problem, task.seed, 2 * safe_rate(problem), SGD_CALM, average_from=3)
    else:
        tolerance = _automatic_tolerance(task) if settings.tolerance is None else settings.tolerance
        learner = WarmLbfgs(problem, task.seed, tolerance, task.workers, task.earlier)
    chosen: dict[str, float | str] = {"l1": problem.l1, "l2": l2, "recall_cost": cost, "span_bonus": task.span_bonus}
    chosen["optimiser"] = "sgd" if sgd else "lbfgs"
    return task.finish(learner, SGD_EPOCHS if sgd else BACKSTOP, chosen)


def _automatic_l2(task: LinearTask) -> float:
    if task.traits is None:
        return L2
    if task.traits.fields:
        return L2_FOR_FIELDS
    return L2 if task.traits.spans else L2_FOR_TAGS


def _automatic_tolerance(task: LinearTask) -> float:
    if task.automatic and not task.job.settings.l1:
        return LOOSER_TOLERANCE if task.labels.states > DENSE_LABELS else LOOSE_TOLERANCE
    return TOLERANCE * min(task.job.text.tokens / LARGE_CORPUS, 1)


def _automatic_bonus(task: LinearTask) -> float:
    """A model finds too few spans when they are rare and mostly made of new words, so the bonus grows with both."""
    labels, settings = task.labels, task.job.settings
    if not task.automatic or not labels.scheme or task.partial or settings.init or settings.recall_cost is not None:
        return 0.0
    outside, new = span_rarity(
        task.job.text, lambda corpus: labels.spans.kinds[corpus.labels.numbered(labels.names)] >= 0
    )
    return round(float(FULL_SPAN_BONUS * outside * new), 1)


def _recall_costs(task: LinearTask, cost: float) -> Floats:
    """Make a token inside a span beat the label O by this margin (Gimpel and Smith's softmax-margin loss)."""
    if not cost:
        return NO_ROWS
    labels = task.labels
    if not labels.scheme or task.partial:
        raise UsageError("--recall-cost needs fully labelled spans", "Drop it for plain tags or partial labels.")
    inside, costs = labels.spans.kinds[labels.label_of] >= 0, nothing_forbidden(labels.states)
    costs[: labels.states, : labels.states] = cost * np.outer(inside, ~inside)
    return costs
