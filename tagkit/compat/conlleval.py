"""conlleval's reports, from tagkit's scores. Text is handled as Latin-1, so that any bytes pass through."""

import re
from dataclasses import replace

import numpy as np

from tagkit.compat.lines import read_sentences
from tagkit.corpus.corpus import Column
from tagkit.corpus.schemes import Scheme
from tagkit.corpus.spelling import OUTSIDE, USUAL
from tagkit.corpus.stream import Source
from tagkit.errors import DataError, UsageError
from tagkit.evaluation.scores import Comparison, Report, Score, percent

BOUNDARY = "-X-"


def score(source: Source, delimiter: str | None, raw: bool, outside: str) -> Report:
    try:
        split = re.compile(delimiter or "[ \t]+").split
    except re.error as error:
        raise UsageError(f"-d is not a regular expression: {error}") from None
    sentences, width, last_line = read_sentences(source), 0, -1
    gold, predicted, starts = list[str](), list[str](), list[int]()
    for number, line in sentences.numbered():
        fields = split(line.decode("latin-1"))
        while fields and not fields[-1]:
            fields.pop()
        width = width or len(fields)
        if len(fields) != width or width < 2:
            cause = f"unexpected number of features: {len(fields)} ({max(width, 2)})"
            raise DataError(
                cause, "Lines need equally many fields, ending in two tags.", f"{sentences.source}:{number}"
            )
        if fields[0] != BOUNDARY:
            if number != last_line + 1:
                starts.append(len(gold))
            gold.append(fields[-2] or "")
            predicted.append(fields[-1])
            last_line = number
    columns = [Column.of(tags) for tags in (gold, predicted)]
    if raw:
        columns = [
            column.mapped(lambda tag: OUTSIDE if tag in (outside, OUTSIDE) else f"B-{tag}") for column in columns
        ]
    same = Column.concatenate(columns).ids.reshape(2, -1)
    chunks = [column.mapped(_as_span_label) for column in columns]
    report = Comparison(chunks[0], chunks[1], np.array([*starts, len(gold)]), scheme=Scheme("bio")).report()
    return replace(report, accuracy=percent(int((same[0] == same[1]).sum()), len(gold)))


def _as_span_label(tag: str) -> str:
    """conlleval also knows brackets, and lets any other prefix continue a chunk of its type."""
    prefix, _, kind = tag.partition("-")
    if prefix in ("[", "]"):
        return f"S-{kind}" if kind else "S"
    return tag if USUAL.split(tag) else f"I-{kind}" if kind and prefix not in (OUTSIDE, ".") else OUTSIDE


def plain_report(report: Report) -> str:
    spans = report.spans
    assert spans

    def scores(score: Score) -> str:
        return f"precision: {score.precision:6.2f}%; recall: {score.recall:6.2f}%; FB1: {_f1(score):6.2f}"

    found = f"found: {spans.predicted} phrases; correct: {spans.correct}."
    lines = [f"processed {report.tokens} tokens with {spans.gold} phrases; {found}"]
    lines += [f"accuracy: {report.accuracy:6.2f}%; {scores(spans)}"] * bool(report.tokens)
    lines += [f"{kind:>17}: {scores(score)}  {score.predicted}" for kind, score in (report.types or {}).items()]
    return "\n".join(lines) + "\n"


def latex_report(report: Report) -> str:
    assert report.spans

    def row(name: str, score: Score) -> str:
        escaped = re.sub(r"[\\{}$&#%_^~]", lambda sign: rf"\symbol{{{ord(sign[0])}}}", name)
        return rf"{escaped:7} &  {score.precision:6.2f}\% & {score.recall:6.2f}\% & {_f1(score):6.2f} \\"

    header = r"        & Precision &  Recall  & F$_{\beta=1} \\\hline"
    types = "\n".join([header, *(row(kind, score) for kind, score in (report.types or {}).items())])
    return f"{types}\\hline\n{row('Overall', report.spans)}\\hline\n"


def _f1(score: Score) -> float:
    """In conlleval's order of operations, which decides how an exact half rounds."""
    both = score.precision + score.recall
    return 2 * score.precision * score.recall / both if both else 0.0
