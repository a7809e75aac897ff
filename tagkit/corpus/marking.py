"""Turns spans into labels. This is the one place where character spans are aligned to tokens."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import compress

from tagkit.corpus.layers import TokenSpan
from tagkit.corpus.spelling import OUTSIDE
from tagkit.text.classes import INVISIBLES, JOINERS
from tagkit.text.splitting import Split
from tagkit.text.units import Mark

# Spans that are in a file but not in its labels.
OVERLAPPING = "overlapping span"
SECOND_LABEL = "second label"  # on the same words as a span that is kept
DISCONTINUOUS = "discontinuous span"
MISPLACED = "misplaced span"
EMPTY = "empty span"
PART_OF_TOKEN = "part-of-a-token span"
INSIDE_TOKEN = "off-token gold span"  # when text is split as if it had none
LOST_SPANS = (OVERLAPPING, SECOND_LABEL, DISCONTINUOUS, MISPLACED, EMPTY, PART_OF_TOKEN)

LAST_SPACE = 0x3000
_BLANKS = "".join(filter(str.isspace, map(chr, range(LAST_SPACE + 1)))) + INVISIBLES + JOINERS


def trimmed(text: str, marks: Iterable[Mark], skipped: Counter[str], notes: Counter[str]) -> list[Mark]:
    """Strip the outer spaces and invisible characters from marks, and drop those that are empty or repeated."""
    kept = dict[Mark, None]()
    for mark in marks:
        found = text[mark.start : mark.end]
        if not (shown := found.strip(_BLANKS)):
            skipped[EMPTY] += 1
            continue
        start = mark.end - len(found.lstrip(_BLANKS))
        tight = Mark(start, start + len(shown), mark.type, has_gaps=mark.has_gaps)
        notes["spans trimmed of outer spaces: {}"] += tight[:2] != mark[:2]
        kept[tight] = None
    return list(kept)


def longest_first(spans: Sequence[Mark]) -> list[bool]:
    """Return whether labels can hold each span: of those that overlap, the longest, and none with a gap."""
    kept, starts, ends = [False] * len(spans), list[int](), list[int]()
    for number in sorted(range(len(spans)), key=lambda n: (spans[n].start - spans[n].end, spans[n].start)):
        span = spans[number]
        place = bisect_right(ends, span.start)
        if not span.has_gaps and (place == len(starts) or starts[place] >= span.end):
            starts.insert(place, span.start)
            ends.insert(place, span.end)
            kept[number] = True
    return kept


def cut_at(split: Split, marks: Sequence[Mark], notes: Counter[str]) -> Split:
    """Cut tokens at each edge of a mark, and remove any sentence start inside a mark."""
    tokens, firsts = list(split.tokens), [start for start, _ in split.tokens]
    for edge in sorted({edge for mark in marks for edge in mark[:2]}, reverse=True):
        token = bisect_left(firsts, edge) - 1
        if token >= 0 and edge < tokens[token][1]:
            tokens[token : token + 1] = (firsts[token], edge), (edge, tokens[token][1])
    notes["cuts made inside words, at the edges of spans: {}"] += len(tokens) - len(split.tokens)
    firsts = [start for start, _ in tokens]
    inside = {
        token for mark in marks for token in range(bisect_right(firsts, mark.start), bisect_left(firsts, mark.end))
    }
    starts = (bisect_left(firsts, split.tokens[token][0]) for token in split.starts)
    return Split(tokens, [token for token in starts if token not in inside])


def over_tokens(split: Split, marks: Sequence[Mark]) -> list[TokenSpan]:
    """Place each span of characters by the tokens that it touches."""
    firsts, ends = [start for start, _ in split.tokens], [end for _, end in split.tokens]
    spans = []
    for mark in marks:
        first = min(bisect_right(ends, mark.start), len(ends) - 1)
        end = max(bisect_left(firsts, mark.end), first + 1)
        lead, trail = mark.start - firsts[first], ends[end - 1] - mark.end
        spans.append(TokenSpan(first, end, mark.type, lead, trail, mark.has_gaps))
    return spans


def can_be_labelled(span: TokenSpan, sentence_starts: Sequence[int]) -> bool:
    """Return whether a span is made of whole tokens of one sentence."""
    in_one_sentence = bisect_right(sentence_starts, span.first) == bisect_left(sentence_starts, span.end)
    return span.is_whole_tokens and in_one_sentence


def bio_labels(tokens: int, spans: Iterable[TokenSpan]) -> list[str]:
    """Write spans that do not overlap as a BIO label for each token."""
    labels = [OUTSIDE] * tokens
    for span in spans:
        labels[span.first : span.end] = [f"B-{span.type}", *[f"I-{span.type}"] * (span.end - span.first - 1)]
    return labels


def count_lost(marks: Sequence[Mark], kept: Sequence[bool], skipped: Counter[str]) -> None:
    """Count, by its reason, each of the marks that is not kept."""
    extents = {mark[:2] for mark in compress(marks, kept)}
    for mark, keep in zip(marks, kept, strict=True):
        if not keep:
            skipped[DISCONTINUOUS if mark.has_gaps else SECOND_LABEL if mark[:2] in extents else OVERLAPPING] += 1
