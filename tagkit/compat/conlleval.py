"""Writes conlleval's reports, by its own rules for chunks. Text is handled as Latin-1, so any bytes pass through."""

import re
from collections import Counter
from functools import cache
from typing import NamedTuple

from tagkit.compat.lines import read_sentences
from tagkit.corpus.spelling import USUAL
from tagkit.errors import DataError, UsageError
from tagkit.evaluation.scores import Report, Score, percent
from tagkit.runtime.text_stream import Source

BOUNDARY = "-X-"


class Tag(NamedTuple):
    prefix: str
    kind: str

    @property
    def role(self) -> str:
        """Return the prefix, with those of BILOU and BMES translated to BIOES."""
        known = USUAL.split(f"{self.prefix}-{self.kind}") if self.kind else None
        return known[0] if known else self.prefix


OUTSIDE = Tag("O", "")


def score(source: Source, delimiter: str | None, raw: bool, outside: str) -> Report:
    try:
        split = re.compile(delimiter or "[ \t]+").split
    except re.error as error:
        raise UsageError(f"-d is not a regular expression: {error}") from None
    sentences, width, last_line = read_sentences(source), 0, -1
    tally = _Tally()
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
                tally.step(OUTSIDE, OUTSIDE)
            tally.add_token(*(_tag_of(field or "", raw, outside) for field in fields[-2:]))
            last_line = number
    return tally.report()


@cache
def _tag_of(text: str, raw: bool, outside: str) -> Tag:
    if raw:
        text = "O" if text in (outside, "O") else f"B-{text}"
    prefix, _, kind = text.partition("-")
    return Tag(prefix, "" if kind == "0" else kind)


@cache
def _edges(previous: Tag, tag: Tag) -> tuple[bool, bool]:
    """Return whether a chunk ends between two tags, and whether one starts. Unlike conlleval, this knows BIOES."""
    before, now, differ = previous.role, tag.role, previous.kind != tag.kind
    ends = (
        (before in ("B", "I") and now in ("B", "S", "O"))
        or before in ("E", "S", "[", "]")
        or (differ and before not in ("O", "."))
    )
    starts = (
        (before in ("B", "I", "O", "E", "S") and now == "B")
        or (before in ("O", "E", "S") and now in ("I", "E"))
        or now in ("S", "[", "]")
        or (differ and now not in ("O", "."))
    )
    return ends, starts


class _Tally:
    """Counts chunks tag by tag, as conlleval does.

    A label with no hyphen has the empty type. It may start a chunk that nothing ends, so no spans are built.
    """

    def __init__(self) -> None:
        self._gold, self._predicted, self._correct = Counter[str](), Counter[str](), Counter[str]()
        self._tokens = self._right_tokens = 0
        self._previous = OUTSIDE, OUTSIDE
        self._matching = False  # whether both sides are in chunks that have agreed so far

    def add_token(self, gold: Tag, predicted: Tag) -> None:
        self._tokens += 1
        self._right_tokens += gold == predicted
        self.step(gold, predicted)

    def step(self, gold: Tag, predicted: Tag) -> None:
        last_gold, last_predicted = self._previous
        gold_ends, gold_starts = _edges(last_gold, gold)
        predicted_ends, predicted_starts = _edges(last_predicted, predicted)
        if self._matching and gold_ends and predicted_ends and last_gold.kind == last_predicted.kind:
            self._correct[last_gold.kind] += 1
            self._matching = False
        elif gold_ends != predicted_ends or gold.kind != predicted.kind:
            self._matching = False
        if gold_starts and predicted_starts and gold.kind == predicted.kind:
            self._matching = True
        if gold_starts:
            self._gold[gold.kind] += 1
        if predicted_starts:
            self._predicted[predicted.kind] += 1
        self._previous = gold, predicted

    def report(self) -> Report:
        correct = self._correct + Counter({self._previous[0].kind: int(self._matching)})
        kinds = sorted({*self._gold, *self._predicted})
        types = {kind: Score(self._gold[kind], self._predicted[kind], correct[kind]) for kind in kinds}
        spans = Score(self._gold.total(), self._predicted.total(), correct.total())
        return Report(self._tokens, 0, percent(self._right_tokens, self._tokens), {}, spans=spans, types=types)


def plain_report(report: Report) -> str:
    spans = report.spans
    assert spans

    def scores(score: Score) -> str:
        return f"precision: {score.precision:6.2f}%; recall: {score.recall:6.2f}%; FB1: {_f1(score):6.2f}"

    found = f"found: {spans.predicted} phrases; correct: {spans.correct}."
    lines = [f"processed {report.tokens} tokens with {spans.gold} phrases; {found}"]
    if report.tokens:
        lines.append(f"accuracy: {report.accuracy:6.2f}%; {scores(spans)}")
    lines += [f"{kind:>17}: {scores(score)}  {score.predicted}" for kind, score in _rows(report)]
    return "\n".join(lines) + "\n"


def latex_report(report: Report) -> str:
    assert report.spans

    def row(name: str, score: Score) -> str:
        escaped = re.sub(r"[\\{}$&#%_^~]", lambda sign: rf"\symbol{{{ord(sign[0])}}}", name)
        return rf"{escaped:7} &  {score.precision:6.2f}\% & {score.recall:6.2f}\% & {_f1(score):6.2f} \\"

    header = r"        & Precision &  Recall  & F$_{\beta=1} \\\hline"
    types = "\n".join([header, *(row(kind, score) for kind, score in _rows(report))])
    return f"{types}\\hline\n{row('Overall', report.spans)}\\hline\n"


def _rows(report: Report) -> list[tuple[str, Score]]:
    """Return each type and its score. Like conlleval, this lists the empty type twice if both sides have it."""
    rows = list((report.types or {}).items())
    return [(kind, score) for kind, score in rows if not kind and score.gold and score.predicted] + rows


def _f1(score: Score) -> float:
    """Compute F1 in conlleval's order of operations, which decides how an exact half rounds."""
    both = score.precision + score.recall
    return 2 * score.precision * score.recall / both if both else 0.0
