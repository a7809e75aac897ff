"""Defines the span schemes: what a set of labels says about where spans begin and end.

Everything follows from tables over label pairs, in which the extra last index is the sentence boundary.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress, count

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.spelling import BARE, NO_LABEL, OUTSIDE, USUAL, Spelling
from tagkit.runtime.arrays import Array, Bools, Ids, Int64s, offsets_of
from tagkit.runtime.records import record

# A scheme's prefixes for the first, an inner, the last and the only token of a span.
PREFIXES = {
    "io": "IIII",
    "iob1": "IIII",
    "bio": "BIIB",
    "bioes": "BIES",
    "bilou": "BILU",
    "bmes": "BMES",
    "ioe": "IIEE",
    "ioe1": "IIII",
}
SCHEMES = tuple(PREFIXES)
FIRST, INNER, LAST, ONLY = range(4)
STRAY = "?"  # the role of a label that fits no scheme


@record
class Scheme:
    """Names a span scheme, such as BIO, and says how its labels are spelled."""

    name: str
    spelling: Spelling = USUAL

    def __str__(self) -> str:
        details = []
        if self.spelling.style != USUAL.style:
            details.append("bare types" if self.spelling.style == BARE else f"written as {self.spelling.style}")
        if self.spelling.outside != OUTSIDE:
            details.append(f"{self.spelling.outside!r} for outside")
        return self.name.upper() + (f" ({', '.join(details)})" if details else "")

    @property
    def marks_both_ends(self) -> bool:
        return len(set(PREFIXES[self.name])) == 4


def neighbours(ids: Array, starts: Int64s, boundary: int) -> tuple[Array, Array]:
    """Return each token's previous and next label, with `boundary` at the ends of sentences."""
    before, after = np.roll(ids, 1), np.roll(ids, -1)
    before[starts[:-1]] = after[starts[1:] - 1] = boundary
    return before, after


@record
class SpanLabels:
    """Reads a label set as spans. A stray label, which fits no scheme, is a span of one token and of its own type."""

    labels: Sequence[str]
    scheme: Scheme = Scheme("bio")

    @cached_property
    def _parts(self) -> list[tuple[str, str]]:
        parts = []
        for label in self.labels:
            unfit = (OUTSIDE, "") if label in NO_LABEL else (STRAY, label)
            parts.append(self.scheme.spelling.split(label) or unfit)
        return [*parts, (OUTSIDE, "")]

    @property
    def strays(self) -> list[str]:
        return [label for label in self.labels if self.scheme.spelling.split(label) is None]

    @cached_property
    def types(self) -> list[str]:
        return sorted({kind for role, kind in self._parts if role != OUTSIDE})

    @cached_property
    def kinds(self) -> Ids:
        """Return [K + 1] each label's position in `types`, or -1 if it is outside every span."""
        number = {kind: position for position, kind in enumerate(self.types)}
        return np.array([-1 if role == OUTSIDE else number[kind] for role, kind in self._parts], np.int32)

    def has_role(self, roles: str) -> Bools:
        """Return [K + 1] whether each label's role is one of the letters in `roles`."""
        return np.array([role in roles for role, _ in self._parts])

    def joined(self, before: Array, label: Array) -> Bools:
        """Return whether each label continues the span of the one before it, by conlleval's rules."""
        leads, follows = self._joins
        return leads[before] == follows[label]  # type: ignore[no-any-return]

    @cached_property
    def _joins(self) -> tuple[Ids, Ids]:
        """Return [K + 1] the kind of span that may go on after each label, and that which it may continue.

        Where there is none, the two have different negative numbers.
        """
        return np.where(self.has_role("BI"), self.kinds, -1), np.where(self.has_role("IE"), self.kinds, -2)

    def may_open(self, before: Array, label: Array) -> Bools:
        """Return whether the scheme lets a span open with each label."""
        if self.scheme.name == "iob1":
            return self._is_inside_or_separator("B", label, before)
        roles = {"io": "I", "bio": "B", "ioe": "IE", "ioe1": "IE"}.get(self.scheme.name, "BS")
        return self.has_role(roles + STRAY)[label]

    def may_close(self, label: Array, after: Array) -> Bools:
        """Return whether the scheme lets a span close with each label."""
        if self.scheme.name == "ioe1":
            return self._is_inside_or_separator("E", label, after)
        roles = {"io": "BI", "iob1": "BI", "bio": "BI", "ioe": "E"}.get(self.scheme.name, "ES")
        return self.has_role(roles + STRAY)[label]

    def _is_inside_or_separator(self, role: str, label: Array, neighbour: Array) -> Bools:
        """Return whether each label is I or stray, or is `role` between two spans of one type, as in IOB1 and IOE1."""
        adjacent = (self.kinds[neighbour] == self.kinds[label]) & ~self.has_role(STRAY)[neighbour]
        return self.has_role("I" + STRAY)[label] | (self.has_role(role)[label] & adjacent)  # type: ignore[no-any-return]

    def pairs(self) -> tuple[Array, Array]:
        """Return indices that broadcast to every pair of labels, [K + 1, K + 1]."""
        every = np.arange(len(self.labels) + 1)
        return every[:, None], every[None, :]

    def allowed(self) -> Bools:
        """Return [K + 1, K + 1] whether the column's label may follow the row's."""
        before, label = self.pairs()
        closes = (self.kinds[before] < 0) | self.may_close(before, label)
        opens = (self.kinds[label] < 0) | self.may_open(before, label)
        return self.joined(before, label) | (closes & opens)

    def spans(self, ids: Array, starts: Int64s) -> Int64s:
        """Return [N, 3] each span's first token, end token and kind."""
        kinds = self.kinds.take(ids)
        inside = (kinds >= 0).nonzero()[0]
        if not len(inside):
            return np.empty((0, 3), np.int64)
        is_edge = np.empty(len(ids) + 1, bool)  # whether no span runs on into each token
        is_edge[1:-1] = ~self.joined(ids[:-1], ids[1:])
        is_edge[starts] = True
        firsts = inside[is_edge[inside]]
        spans = np.empty((len(firsts), 3), np.int64)
        spans[:, 0], spans[:, 1], spans[:, 2] = firsts, inside[is_edge[1:][inside]] + 1, kinds[firsts]
        return spans

    def spans_in_sentence(self, labels: Sequence[str]) -> list[tuple[int, int, str]]:
        """Return the first token, end token and type of each span in one sentence, without making arrays."""
        spans, going_on, inside = list[tuple[int, int, str]](), -1, self._inside
        for token in compress(count(), map(inside.__contains__, labels)):
            kind, leads, follows = inside[labels[token]]
            is_joined = follows == going_on and spans[-1][1] == token
            spans.append((spans.pop()[0] if is_joined else token, token + 1, kind))
            going_on = leads
        return spans

    @cached_property
    def _inside(self) -> dict[str, tuple[str, int, int]]:
        """Return the type and the `_joins` of each label that is in a span."""
        rows = zip(self.labels, self.kinds.tolist(), *(side.tolist() for side in self._joins), strict=False)
        return {label: (self.types[kind], leads, follows) for label, kind, leads, follows in rows if kind >= 0}

    def well_formed(self, ids: Array, starts: Int64s, spans: Int64s) -> Bools:
        """Return whether each span opens and closes as the scheme requires."""
        before, after = neighbours(ids, starts, len(self.labels))
        firsts, lasts = spans[:, 0], spans[:, 1] - 1
        return self.may_open(before[firsts], ids[firsts]) & self.may_close(ids[lasts], after[lasts])


def roles_in(spans: Int64s, tokens: int) -> Ids:
    """Return each token's place in its span: FIRST, INNER, LAST or ONLY. A token outside every span is ONLY."""
    depth = np.bincount(spans[:, 0] + 1, minlength=tokens + 1) - np.bincount(spans[:, 1], minlength=tokens + 1)
    continues = np.cumsum(depth) > 0  # [tokens + 1]: whether a token continues the span of the one before
    table = np.array([[ONLY, FIRST], [LAST, INNER]], np.int32)
    return table[continues[:-1].astype(np.intp), continues[1:].astype(np.intp)]


def near_any(spans: Int64s, marked: Bools, reach: int = 1) -> Bools:
    """Return whether each span has a marked token in it, or within `reach` tokens of it."""
    before = offsets_of(marked)
    return np.asarray(before[(spans[:, 1] + reach).clip(max=len(marked))] > before[(spans[:, 0] - reach).clip(0)])


def convert_scheme(labels: Column, starts: Int64s, source: Scheme, target: Scheme) -> Column:
    """Read the spans by conlleval's rules, and write them in `target`. Stray labels stay as they are."""
    reading = SpanLabels(labels.values, source)
    spans = reading.spans(labels.ids, starts)
    stray = reading.has_role(STRAY)[labels.ids]
    spans = spans[~stray[spans[:, 0]]]
    roles, kinds = roles_in(spans, len(labels)), reading.kinds[labels.ids]
    prefixes, follows = PREFIXES[target.name] + "BE", np.flatnonzero(touching(spans, starts))
    if target.name == "iob1":
        roles[spans[follows, 0]] = prefixes.rindex("B")
    if target.name == "ioe1":
        roles[spans[follows, 0] - 1] = prefixes.rindex("E")
    names = [target.spelling.label(prefix, kind) for kind in reading.types for prefix in prefixes]
    others = [target.spelling.outside if label == source.spelling.outside else label for label in labels.values]
    ids = np.where((kinds < 0) | stray, labels.ids + len(names), kinds * len(prefixes) + roles)
    return Column(ids.astype(np.int32), [*names, *others]).mapped(str).take(np.arange(len(labels)))


def respelled(labels: Column, starts: Int64s, source: Scheme, target: Scheme) -> Column:
    """Rewrite the labels in `target`'s spelling, keeping each label's role where that spelling can write it."""

    def respell(label: str) -> str:
        parts = source.spelling.split(label)
        if parts is None:
            return label
        return target.spelling.outside if parts[0] == OUTSIDE else target.spelling.label(*parts)

    if source.name == target.name and source.name not in ("bilou", "bmes"):
        return labels.mapped(respell)
    return convert_scheme(labels, starts, source, target)


def touching(spans: Int64s, starts: Int64s) -> Bools:
    """Return whether each span directly follows another of its type in the same sentence."""
    follows = np.zeros(len(spans), bool)
    follows[1:] = (spans[1:, 0] == spans[:-1, 1]) & (spans[1:, 2] == spans[:-1, 2])
    return follows & ~np.isin(spans[:, 0], starts)
