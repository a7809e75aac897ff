"""Checks a training job, hands it to its trainer, and records what was done."""

import logging
from dataclasses import replace

from tagkit.corpus.lint import label_problems
from tagkit.errors import DataError, UsageError, choose_from, count
from tagkit.evaluation.scores import Comparison
from tagkit.models import container
from tagkit.models.tagger import Tagger
from tagkit.training.algorithms import ALGORITHMS, Algorithm
from tagkit.training.settings import Job, Settings, flag

log = logging.getLogger("tagkit")

MOST_WARNINGS = 5


def check_settings(settings: Settings, has_dev: bool) -> Algorithm:
    """Refuse what cannot work before any data is read."""
    name = settings.algorithm
    if name not in ALGORITHMS:
        raise UsageError(f"there is no algorithm called {name!r}", choose_from(name, ALGORITHMS))
    algorithm = ALGORITHMS[name]
    for setting in settings.given():
        if not algorithm.accepts(setting):
            users = ", ".join(other for other, entry in ALGORITHMS.items() if entry.accepts(setting))
            raise UsageError(f"-a {name} cannot use {flag(setting)}", f"Drop it, or use one of: {users}.")
        if setting in ("keep", "patience") and not has_dev:
            raise UsageError(f"{flag(setting)} needs held-out data", "Give --dev FILE too.")
    if settings.order is not None and not 1 <= settings.order <= algorithm.highest_order:
        raise UsageError(f"-a {name} takes an --order from 1 to {algorithm.highest_order}, not {settings.order}")
    return algorithm


def run_job(job: Job) -> Tagger:
    algorithm, corpus = check_settings(job.settings, job.dev is not None), job.corpus
    for data in (corpus, job.dev):
        if data is not None and not data.tokens:
            raise DataError("there are no tokens", "Give a file with one token and its label on each line.", data.name)
    if job.dev:
        _ = job.dev.labels  # so that a file with none is refused now
    if not job.quiet:
        log.info("%s, %s", count(len(corpus), "sentence"), count(corpus.tokens, "token"))
    if algorithm.labelled and not job.quiet:
        for problem in label_problems(corpus, job.settings.unlabelled)[:MOST_WARNINGS]:
            log.warning("%s", problem)
    tagger: Tagger = algorithm.load()(job)
    summary = {"objective": None, "iterations": 0, "stopped": "counted", **tagger.training}
    if job.dev and "dev" not in summary:
        summary["dev"] = Comparison(job.dev.labels, tagger.predict(job.dev), job.dev.starts).report().headline[1]
    summary |= {"algorithm": job.settings.algorithm, "sentences": len(corpus), "tokens": corpus.tokens}
    summary |= {
        name: value
        for name in ("min_count", "boundaries", "pairs", "seed")
        if (value := getattr(job.settings, name)) is not None
    }
    words = dict.fromkeys(
        [*sorted(job.settings.init.vocabulary if job.settings.init else ()), *corpus.words.normalised().values]
    )
    return replace(tagger, training=summary, known_words=container.packed(list(words)))
