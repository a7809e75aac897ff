"""Checks a training job, hands it to its trainer, and records what was done."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layout import ReadOptions
from tagkit.corpus.lint import label_problems
from tagkit.corpus.reader import Reader, read_files
from tagkit.corpus.stream import Source
from tagkit.errors import DataError, UsageError, choose_from, count
from tagkit.evaluation.scores import Comparison
from tagkit.models import container
from tagkit.models.tagger import Tagger
from tagkit.runtime import memory
from tagkit.training.algorithms import ALGORITHMS, Algorithm
from tagkit.training.settings import Job, Settings, flag
from tagkit.training.text import Text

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
    for setting in ("l1", "tolerance", "cluster"):
        if settings.optimiser == "sgd" and setting in settings.given():
            raise UsageError(f"--optimiser sgd cannot use {flag(setting)}", "Use the default optimiser, lbfgs.")
    return algorithm


@contextmanager
def job_for(data: Corpus | Sequence[Source], reading: ReadOptions, settings: Settings) -> Iterator[Job]:
    """Read the text to where the settings want it: into memory, onto disk, or on a cluster's workers."""
    if settings.memory is None and settings.cluster is None:
        yield Job(data if isinstance(data, Corpus) else read_files(data, reading), settings, encoding=reading.encoding)
        return
    with ExitStack() as stack:
        if settings.memory is not None:
            stack.enter_context(memory.budget(memory.parse_size(settings.memory)))
        if settings.cluster is None:
            files = () if isinstance(data, Corpus) else (Reader(source, reading).corpora() for source in data)
            text = Text.on_disk([data] if isinstance(data, Corpus) else chain.from_iterable(files), settings.scratch)
        elif isinstance(data, Corpus):
            raise UsageError("a cluster's workers read files for themselves", "Give the files' names.")
        else:
            from tagkit.runtime.cluster import connected

            text = Text.on_cluster(data, reading, stack.enter_context(connected(settings.cluster, settings.threads)))
        yield Job(text.sample.corpus, settings, encoding=reading.encoding, larger=text)


def run_job(job: Job) -> Tagger:
    algorithm, corpus = check_settings(job.settings, job.dev is not None), job.corpus
    text = job.text
    for data in (corpus, job.dev):
        if data is not None and not data.tokens:
            raise DataError("there are no tokens", "Give a file with one token and its label on each line.", data.name)
    if job.dev:
        _ = job.dev.labels  # so that a file with none is refused now
    if not job.quiet:
        log.info("%s, %s", count(text.sentences, "sentence"), count(text.tokens, "token"))
    if algorithm.labelled and not job.quiet:
        problems = label_problems(corpus, job.settings.unlabelled)
        for problem in [problem for problem in problems if problem.kind != "no label"][
            :MOST_WARNINGS
        ]:  # that is refused
            log.warning("%s", problem)
    tagger: Tagger = algorithm.load()(job)
    summary = {"objective": None, "iterations": 0, "stopped": "counted", **tagger.training}
    if job.dev and "dev" not in summary:
        summary["dev"] = Comparison(job.dev.labels, tagger.predict(job.dev), job.dev.starts).report().headline[1]
    summary |= {"algorithm": job.settings.algorithm, "sentences": text.sentences, "tokens": text.tokens}
    summary |= {
        name: value
        for name in ("min_count", "max_features", "boundaries", "pairs", "seed")
        if (value := getattr(job.settings, name)) is not None
    }
    words = dict.fromkeys([*sorted(job.settings.init.vocabulary if job.settings.init else ()), *text.words()])
    return replace(tagger, training=summary, known_words=container.packed(list(words)))
