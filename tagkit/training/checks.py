"""Reports on the data and options of training before it starts."""

import logging
from collections import Counter
from collections.abc import Iterator

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, count
from tagkit.formats.table import FORMATS
from tagkit.reading import review
from tagkit.reading.lint import DataWarning
from tagkit.reading.misreading import answers_among, numbers_as_labels
from tagkit.training.algorithms import ALGORITHMS
from tagkit.training.options import Options
from tagkit.training.trainer import Data

log = logging.getLogger("tagkit")

MOST_WARNINGS = 5  # of each kind


def check(data: Data, options: Options) -> None:
    """Describe the data, and warn of whatever looks wrong with it or with the options."""
    require_tokens(data)
    log.info("%s, %s", count(data.text.sentences, "sentence"), count(data.text.tokens, "token"))
    for name, reason in options.without_effect():
        if name in options.given:
            log.warning("%s has no effect: %s", options.flag(name), reason)
    corpus, labelled = data.corpus, ALGORITHMS[options.algorithm].labelled
    problems = list(review.problems_in(corpus, review.scheme_of(corpus) if labelled else None, labelled))
    if labelled and data.dev:
        problems += _held_out_problems(data.dev)
    if labelled and not corpus.attributes:
        problems += review.problems_among([corpus, data.dev] if data.dev else [corpus])
    if labelled and (note := numbers_as_labels(corpus.labels)):
        log.info("%s: %s", corpus.name, note)
    _report([problem for problem in problems if problem.kind != "no label"])  # which is about to be an error


def _held_out_problems(dev: Corpus) -> Iterator[DataWarning]:
    """Yield the problems of held-out text, with its first ill-formed span, which nothing later reports."""
    scheme = review.scheme_of(dev)
    yield from review.problems_in(dev, scheme)
    yield from review.ill_formed_spans(dev, scheme)[:1]


def _report(problems: list[DataWarning]) -> None:
    """Log the first few problems of each kind, each place once, and count the rest."""
    shown, places, left = Counter[str](), set[str](), Counter[bool]()
    for problem in problems:
        if problem.kind == "not a span label" and problem.where in places:
            continue
        if problem.is_note or shown[problem.kind] >= MOST_WARNINGS:
            left[problem.is_note] += 1
            continue
        shown[problem.kind] += 1
        places.add(problem.where)
        log.warning("%s", problem)
    if left[False]:
        log.warning("`tagkit check` lists %s", count(left[False], "more problem"))
    if left[True]:
        kinds = ", ".join(dict.fromkeys(problem.kind for problem in problems if problem.is_note))
        log.info("`tagkit check` has %s on the data (%s).", count(left[True], "note"), kinds)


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
