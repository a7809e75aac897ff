"""Reports on the data and options of training before it starts."""

import logging

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.corpus.scheme_detection import detect_scheme
from tagkit.corpus.spelling import OUTSIDE
from tagkit.errors import DataError, count
from tagkit.formats.table import FORMATS
from tagkit.reading.lint import DataWarning, label_problems
from tagkit.reading.misreading import (
    answers_among,
    constant_label,
    numbers_as_labels,
    stray_labels,
    tags_beside_spans,
    word_problems,
)
from tagkit.training.algorithms import ALGORITHMS
from tagkit.training.options import Options
from tagkit.training.trainer import Data

log = logging.getLogger("tagkit")

MOST_WARNINGS = 5


def check(data: Data, options: Options) -> None:
    """Describe the data, and warn of whatever looks wrong with it or with the options."""
    require_tokens(data)
    log.info("%s, %s", count(data.text.sentences, "sentence"), count(data.text.tokens, "token"))
    for name, reason in options.without_effect():
        if name in options.given:
            log.warning("%s has no effect: %s", options.flag(name), reason)
    corpus, problems = data.corpus, list(word_problems(data.corpus))
    if ALGORITHMS[options.algorithm].labelled:
        problems += _label_problems(corpus, options.unknown_label())
        if note := numbers_as_labels(corpus.labels):
            log.info("%s: %s", corpus.name, note)
    for problem in problems[:MOST_WARNINGS]:
        log.warning("%s", problem)
    if len(problems) > MOST_WARNINGS:
        log.warning("`tagkit check` lists %s", count(len(problems) - MOST_WARNINGS, "more problem"))


def _label_problems(corpus: Corpus, unknown: str | None) -> list[DataWarning]:
    problems = [problem for problem in label_problems(corpus, unknown) if problem.kind != "no label"]
    known = corpus.labels.mapped(lambda label: OUTSIDE if label in (unknown, "") else label)
    if scheme := detect_scheme(known, corpus.starts):
        named = {problem.where for problem in problems}
        problems += [problem for problem in stray_labels(corpus, known, scheme) if problem.where not in named]
    return [*constant_label(corpus), *tags_beside_spans(corpus), *problems]


def check_columns(corpus: Corpus, read: list[int], options: Options) -> None:
    """Say which columns the model will read, where there is a choice, and warn if one gives the labels away."""
    schema = corpus.schema
    if not ALGORITHMS[options.algorithm].labelled or corpus.attributes:
        return
    for problem in answers_among(corpus, read):
        log.warning("%s", problem)
    if not schema.others or not schema.reasons or (FORMATS[schema.format].has_standard_columns and len(read) < 2):
        return
    label = "+".join(map(schema.name_of, schema.label))
    log.info("Learning column %s from %s.", label, _listed(schema, read))
    for column in schema.others:
        if column not in (*read, *schema.features) and not FORMATS[schema.format].has_standard_columns:
            log.info("Column %s is not used, since %s.", schema.name_of(column), schema.reasons[column])


def _listed(schema: Schema, columns: list[int]) -> str:
    return ("columns " if len(columns) > 1 else "column ") + ", ".join(map(schema.name_of, columns))


def require_tokens(data: Data) -> None:
    for corpus in (data.corpus, data.dev):
        if corpus is not None and not corpus.tokens:
            raise DataError(
                "there are no tokens", "Give a file with one token and its label on each line.", corpus.name
            )
    if data.dev:
        _ = data.dev.labels  # so that a file with none is refused before training
