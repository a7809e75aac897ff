"""Span schemes: what a set of labels says about where spans begin and end.

Everything follows from tables over label pairs, in which the extra last index is the sentence boundary.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tagkit.corpus.corpus import Column
from tagkit.runtime.arrays import Array, Bools, Ids, Offsets

OUTSIDE = "O"
# A scheme's prefixes for the first, an inner, the last and the only token of a span.
PREFIXES = {"io": "IIII", "iob1": "IIII", "bio": "BIIB", "bioes": "BIES", "bilou": "BILU", "bmes": "BMES"}
SCHEMES = tuple(PREFIXES)
FIRST, INNER, LAST, ONLY = range(4)
_ROLES = {"B": "B", "I": "I", "M": "I", "E": "E", "L": "E", "S": "S", "U": "S"}


def split_label(label: str) -> tuple[str, str] | None:
    """A label's role (B, I, E, S or O) and type, or None if it is not written as a span label."""
    if label == OUTSIDE:
        return OUTSIDE, ""
    if label[:1] in _ROLES and (len(label) == 1 or (label[1] == "-" and len(label) > 2)):
        return _ROLES[label[0]], label[2:]
    return None


def neighbours(ids: Array, starts: Offsets, boundary: int) -> tuple[Array, Array]:
    """Each token's previous and next label, with `boundary` at the ends of sentences."""
    before, after = np.roll(ids, 1), np.roll(ids, -1)
    before[starts[:-1]] = after[starts[1:] - 1] = boundary
    return before, after


@dataclass(frozen=True)
class SpanLabels:
    """A label set read as spans. A label that is not written as a span label counts as outside."""

    labels: Sequence[str]

    @cached_property
    def _parts(self) -> list[tuple[str, str]]:
        return [split_label(label) or (OUTSIDE, "") for label in self.labels] + [(OUTSIDE, "")]

    @cached_property
    def types(self) -> list[str]:
        return sorted({kind for role, kind in self._parts if role != OUTSIDE})

    @cached_property
    def kinds(self) -> Ids:
        """[K + 1] each label's position in `types`, or -1."""
        number = {kind: position for position, kind in enumerate(self.types)}
        return np.array([-1 if role == OUTSIDE else number[kind] for role, kind in self._parts], np.int32)

    def has_role(self, roles: str) -> Bools:
        return np.array([role in roles for role, _ in self._parts])

    def joined(self, before: Array, label: Array) -> Bools:
        """Whether each label continues the span of the one before it, by conlleval's rules."""
        same = self.kinds[before] == self.kinds[label]
        return self.has_role("BI")[before] & self.has_role("IE")[label] & same  # type: ignore[no-any-return]

    def may_open(self, scheme: str, before: Array, label: Array) -> Bools:
        """Whether the scheme lets a span open with each label."""
        if scheme == "iob1":  # B only parts two spans of one type
            adjacent = self.kinds[before] == self.kinds[label]
            return self.has_role("I")[label] | (self.has_role("B")[label] & adjacent)  # type: ignore[no-any-return]
        return self.has_role({"io": "I", "bio": "B"}.get(scheme, "BS"))[label]

    def may_close(self, scheme: str, label: Array) -> Bools:
        return self.has_role("BI" if scheme in ("io", "iob1", "bio") else "ES")[label]

    def pairs(self) -> tuple[Array, Array]:
        """Indices that broadcast to every pair of labels, [K + 1, K + 1]."""
        every = np.arange(len(self.labels) + 1)
        return every[:, None], every[None, :]

    def allowed(self, scheme: str) -> Bools:
        """[K + 1, K + 1] whether the column's label may follow the row's."""
        before, label = self.pairs()
        closes = (self.kinds[before] < 0) | self.may_close(scheme, before)
        opens = (self.kinds[label] < 0) | self.may_open(scheme, before, label)
        return self.joined(before, label) | (closes & opens)

    def spans(self, ids: Array, starts: Offsets) -> Offsets:
        """[N, 3] each span's first token, end token and kind."""
        before, after = neighbours(ids, starts, len(self.labels))
        inside = self.kinds[ids] >= 0
        firsts = np.flatnonzero(inside & ~self.joined(before, ids))
        lasts = np.flatnonzero(inside & ~self.joined(ids, after))
        return np.stack([firsts, lasts + 1, self.kinds[ids[firsts]]], axis=1)

    def well_formed(self, scheme: str, ids: Array, starts: Offsets, spans: Offsets) -> Bools:
        before, _ = neighbours(ids, starts, len(self.labels))
        firsts, lasts = spans[:, 0], spans[:, 1] - 1
        return self.may_open(scheme, before[firsts], ids[firsts]) & self.may_close(scheme, ids[lasts])


def detect_scheme(labels: Column, starts: Offsets) -> str | None:
    """The scheme that most of the spans follow, or None if the labels are plain tags."""
    counts = labels.counts()
    used = {label: int(count) for label, count in zip(labels.values, counts, strict=True) if count}
    spanned = {label: count for label, count in used.items() if label != OUTSIDE and split_label(label)}
    strays = {label: count for label, count in used.items() if not split_label(label)}
    if any(len(label) > 1 for label in spanned):
        # A few mistyped labels do not stop these being spans, but a tag set with a stray "S-..." is not one.
        if len(strays) > 2 * len(spanned) + 2 or (OUTSIDE not in used and sum(strays.values()) > len(labels) / 2):
            return None
    elif not {"B", "I"} & set(spanned) or sum(strays.values()) > len(labels) / 100:
        return None
    prefixes = {label[0] for label in spanned}
    closed = sum(count for label, count in spanned.items() if label[0] in "ELSU")
    if closed * 10 > sum(spanned.values()):
        return "bilou" if prefixes & set("LU") else "bmes" if "M" in prefixes else "bioes"
    if "B" not in prefixes:
        return "io"
    reading = SpanLabels(labels.values)
    spans = reading.spans(labels.ids, starts)
    fits = {scheme: reading.well_formed(scheme, labels.ids, starts, spans).sum() for scheme in ("bio", "iob1")}
    return "iob1" if fits["iob1"] > fits["bio"] else "bio"


def roles_in(spans: Offsets, tokens: int) -> Ids:
    """Each token's place in its span: FIRST, INNER, LAST or ONLY. A token outside every span is ONLY."""
    depth = np.bincount(spans[:, 0] + 1, minlength=tokens + 1) - np.bincount(spans[:, 1], minlength=tokens + 1)
    continues = np.cumsum(depth) > 0  # [tokens + 1]: whether a token continues the span of the one before
    table = np.array([[ONLY, FIRST], [LAST, INNER]], np.int32)
    return table[continues[:-1].astype(np.intp), continues[1:].astype(np.intp)]


def convert_scheme(labels: Column, starts: Offsets, scheme: str) -> Column:
    """The same spans, read by conlleval's rules, written in `scheme`. Other labels stay as they are."""
    reading = SpanLabels(labels.values)
    spans = reading.spans(labels.ids, starts)
    roles, kinds = roles_in(spans, len(labels)), reading.kinds[labels.ids]
    prefixes = PREFIXES[scheme] + "B"
    if scheme == "iob1":
        roles[spans[touching(spans, starts), 0]] = len(prefixes) - 1
    names = [f"{prefix}-{kind}" if kind else prefix for kind in reading.types for prefix in prefixes]
    ids = np.where(kinds < 0, labels.ids + len(names), kinds * len(prefixes) + roles)
    return Column(ids.astype(np.int32), [*names, *labels.values]).mapped(str).take(np.arange(len(labels)))


def touching(spans: Offsets, starts: Offsets) -> Bools:
    """Whether each span directly follows another of its type in the same sentence."""
    follows = np.zeros(len(spans), bool)
    follows[1:] = (spans[1:, 0] == spans[:-1, 1]) & (spans[1:, 2] == spans[:-1, 2])
    return follows & ~np.isin(spans[:, 0], starts)
