"""Finds the texts that nobody has annotated yet, in exports that show them just as they show a text with no spans."""

import logging
import math
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layers import FIRST
from tagkit.errors import count
from tagkit.runtime.arrays import Bools

log = logging.getLogger("tagkit")

SHORTEST_RUN = 5
CHANCE = 1e-4  # that a run is as long as it is, if texts without spans come at random
INNER_SHARE = 0.05  # of the texts, for a run that ends no file; related texts often have no spans together
REMEDY = "--keep-empty uses them"


class Summary(NamedTuple):
    """Holds what matters here of one document."""

    file: str
    line: int
    text: int  # a hash
    has_spans: bool
    may_be_unreached: bool

    @property
    def is_doubtful(self) -> bool:
        return self.may_be_unreached and not self.has_spans


def passed_over(corpus: Corpus) -> Corpus:
    """Return the corpus without the texts that nobody has reached, and warn of them."""
    return corpus.keeping(reached_tokens(corpus))


def passed_over_in_each(corpora: Sequence[Corpus]) -> list[Corpus]:
    """Return each of some corpora without the texts that nobody has reached, judging them all together."""
    if not any(map(_may_have_unreached, corpora)):
        return list(corpora)
    kept = iter(reached([summary for corpus in corpora for summary in summaries_of(corpus)]))
    return [keeping_next(corpus, kept) for corpus in corpora]


def keeping_next(corpus: Corpus, kept: Iterator[bool]) -> Corpus:
    """Return the corpus without some of its documents, taking the next choice for each."""
    return corpus.keeping(_by_token(corpus, list(islice(kept, len(corpus.documents)))))


def reached_tokens(corpus: Corpus) -> Bools:
    """Return whether each token [T] is in a text that someone has annotated, and warn of the others."""
    if not _may_have_unreached(corpus):
        return np.ones(corpus.tokens, bool)
    return _by_token(corpus, reached(summaries_of(corpus)))


def summaries_of(corpus: Corpus) -> list[Summary]:
    """Summarise each document of a corpus."""
    if not corpus.documents:
        return []
    spans, words = corpus.gold.spans if corpus.schema.label else None, corpus.words.strings()
    firsts, stops = _extents(corpus)
    openings = np.sort(spans.rows[:, FIRST]) if spans else np.empty(0, np.int64)
    has_spans = (openings.searchsorted(stops) > openings.searchsorted(firsts)).tolist()
    files = np.searchsorted([first for _, first in corpus.sources], firsts, side="right") - 1
    names = [corpus.sources[file][0] for file in files]
    texts = [hash("".join(words[first:stop])) for first, stop in zip(firsts, stops, strict=True)]
    doubts = [document.may_be_unreached and bool(corpus.schema.label) for document in corpus.documents]
    return list(map(Summary, names, corpus.lines[firsts].tolist(), texts, has_spans, doubts))


def reached(summaries: Sequence[Summary]) -> list[bool]:
    """Return whether someone has annotated each document, and warn of those that nobody has."""
    files_with_spans: dict[int, set[str]] = {}
    for each in summaries:
        if each.has_spans:
            files_with_spans.setdefault(each.text, set()).add(each.file)
    empty = [number for number, each in enumerate(summaries) if each.is_doubtful]
    copies = {n for n in empty if files_with_spans.get(summaries[n].text, set()) - {summaries[n].file}}
    if copies:
        cause = "%s:%d: passing over %s with no spans here, since another file has the same with spans; %s"
        log.warning(cause, *summaries[min(copies)][:2], count(len(copies), "text"), REMEDY)
    others = [number for number in range(len(summaries)) if number not in copies]
    idle = {others[place] for run in _long_runs([summaries[number] for number in others]) for place in run}
    if idle:
        cause = "%s:%d: passing over %s with no spans, in so long a run that nobody seems to have annotated them; %s"
        log.warning(cause, *summaries[min(idle)][:2], count(len(idle), "text"), REMEDY)
    return [number not in copies and number not in idle for number in range(len(summaries))]


def _may_have_unreached(corpus: Corpus) -> bool:
    return bool(corpus.schema.label) and any(document.may_be_unreached for document in corpus.documents)


def _by_token(corpus: Corpus, kept: Sequence[bool]) -> Bools:
    """Spread a choice for each document over its tokens. Tokens that are in no document are kept."""
    tokens = np.ones(corpus.tokens, bool)
    for first, stop, is_kept in zip(*_extents(corpus), kept, strict=True):
        if not is_kept:
            tokens[first:stop] = False
    return tokens


def _extents(corpus: Corpus) -> tuple[list[int], list[int]]:
    """Return each document's first token, and one past its last."""
    firsts = np.array([document.token for document in corpus.documents], np.int64)
    edges = np.union1d(firsts, [corpus.tokens, *(first for _, first in corpus.sources)])
    return firsts.tolist(), edges[edges.searchsorted(firsts, side="right")].tolist()


def _long_runs(summaries: Sequence[Summary]) -> list[range]:
    """Find the runs of texts without spans that are too long for chance, given how common such texts are elsewhere."""
    last_runs = {run for run in _runs(summaries) if _ends_file(run, summaries)}
    least_inner = max(SHORTEST_RUN, INNER_SHARE * len(summaries))
    long = [run for run in _runs(summaries) if len(run) >= (SHORTEST_RUN if run in last_runs else least_inner)]
    long.sort(key=len, reverse=True)
    with_spans = sum(each.has_spans for each in summaries)
    while long and with_spans:
        rest = len(summaries) - sum(map(len, long))
        empty_share = (rest - with_spans + 1) / (rest + 2)
        tries = 1 if long[-1] in last_runs else len(summaries)
        if len(long[-1]) * math.log(empty_share) + math.log(tries) < math.log(CHANCE):
            return long
        long.pop()
    return []


def _runs(summaries: Sequence[Summary]) -> Iterator[range]:
    """Yield each unbroken run of texts that may be unreached."""
    place = 0
    for is_doubtful, group in groupby(each.is_doubtful for each in summaries):
        size = len(list(group))
        if is_doubtful:
            yield range(place, place + size)
        place += size


def _ends_file(run: range, summaries: Sequence[Summary]) -> bool:
    """Return whether a run is the last of all, or reaches the end of a file that has several texts."""
    files = [each.file for each in summaries[run.start : run.stop + 1]]
    return run.stop == len(summaries) or any(a == b != c for a, b, c in zip(files, files[1:], files[2:], strict=False))
