"""Works out whether labels mark spans, and if so in which scheme and spelling."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.schemes import Scheme, SpanLabels
from tagkit.corpus.spelling import (
    BARE,
    OPENING_STYLES,
    OUTSIDE,
    OUTSIDE_WORDS,
    USUAL,
    USUAL_OUTSIDES,
    Spelling,
    marked_spelling,
    outside_among,
)
from tagkit.runtime.arrays import Int64s

STRAY_SHARE = 0.02  # of the tokens, beside an unusual spelling
WELL_FORMED_SHARE = 0.9  # of the spans, for a bare label to be taken as a span's continuation
OUTSIDE_SHARE = 0.4  # of the tokens; O is then no part of speech, and the labels beside it are types
OUTSIDE_WORD_SHARE = 0.6  # the same for a word such as OTHER, which a set of plain tags may well have

LabelCounts = dict[str, int]


def detect_scheme(labels: Column, starts: Int64s, name: str | None = None) -> Scheme | None:
    """Return the scheme that most spans follow, or None for plain tags. Given a `name`, detect only the spelling."""
    counts = {label: count for label, count in zip(labels.values, labels.counts().tolist(), strict=True) if count}
    found = (
        _detect_opening_style(labels, starts, counts)
        or _detect_marked_style(labels, starts, counts)
        or _detect_bare_types(counts)
    )
    if name is None:
        return found
    if found:
        return replace(found, name=name)
    if name == "io" and set(counts) - {OUTSIDE}:
        usual_outsides = {
            label: count
            for label, count in counts.items()
            if label in (OUTSIDE, *USUAL_OUTSIDES) or label.lower() in OUTSIDE_WORDS
        }
        return Scheme(name, Spelling(BARE, outside_among(usual_outsides, len(labels))))
    return Scheme(name)


def scheme_of_names(names: Collection[str]) -> Scheme | None:
    """Detect the scheme from label names alone. They cannot tell IOB1 from BIO, so assume BIO, the far commoner."""
    scheme = detect_scheme(Column.of(names), np.arange(len(names) + 1))
    return replace(scheme, name="bio") if scheme and scheme.name == "iob1" else scheme


def names_mark_spans(names: Collection[str]) -> bool:
    """Return whether the label names alone suggest spans, and not plain tags."""
    return OUTSIDE in names or scheme_of_names(names) is not None


def _detect_opening_style(labels: Column, starts: Int64s, counts: LabelCounts) -> Scheme | None:
    """Detect a scheme in which only a span's first token has a prefix, as in GROBID's I-<title> <title>."""
    prefixed = {label for label in counts if len(label) > 2 and USUAL.split(label)}
    style = next((style for style in OPENING_STYLES if {label[:2] for label in prefixed} == {style[:2]}), None)
    if style is None:
        return None
    types = {label[2:] for label in prefixed}
    others = {label: count for label, count in counts.items() if label not in prefixed and label not in types}
    scheme = Scheme("bio", Spelling(style, outside_among(others, len(labels))))
    if style == OPENING_STYLES[0] and all(kind.startswith("<") and kind.endswith(">") for kind in types):
        return scheme
    if types.isdisjoint(counts):
        return None
    sound, spans = _count_well_formed(labels, starts, scheme)
    return scheme if sound >= WELL_FORMED_SHARE * spans else None


def _detect_marked_style(labels: Column, starts: Int64s, counts: LabelCounts) -> Scheme | None:
    """Detect a scheme in which every token of a span has a prefix or suffix, as in B-LOC I-LOC."""
    spelling = marked_spelling(counts)
    spanned = {label: count for label, count in counts.items() if spelling.marked_parts(label)[0]}
    by_prefix: LabelCounts = {}
    for label, count in spanned.items():
        prefix = spelling.marked_parts(label)[0]
        by_prefix[prefix] = by_prefix.get(prefix, 0) + count
    if not _are_spans(counts, spanned, set(by_prefix), spelling):
        return None

    if "E" in by_prefix and set(by_prefix) <= {"I", "E"}:
        candidates = ["ioe", "ioe1"]
    elif 10 * sum(by_prefix.get(prefix, 0) for prefix in "ELSU") > sum(spanned.values()):
        if "L" in by_prefix or "U" in by_prefix:
            return Scheme("bilou", spelling)
        return Scheme("bmes" if "M" in by_prefix else "bioes", spelling)
    else:
        candidates = ["bio", "iob1"] if "B" in by_prefix else ["io"]
    schemes = [Scheme(name, spelling) for name in candidates]
    return (
        schemes[0] if len(schemes) == 1 else max(schemes, key=lambda scheme: _count_well_formed(labels, starts, scheme))
    )


def _are_spans(counts: LabelCounts, spanned: LabelCounts, prefixes: set[str], spelling: Spelling) -> bool:
    """Return whether enough of the labels fit the spelling for them to be spans. `spanned` has those that do."""
    tokens = sum(counts.values())
    typed = any(len(label) > 1 for label in spanned)
    if typed and spelling.style == USUAL.style and (spelling.outside == OUTSIDE or not prefixes & set("BI")):
        # A few mistyped labels do not stop these being spans, but a tag set with a stray "S-..." is not one.
        strays = [count for label, count in counts.items() if not USUAL.split(label)]
        return len(strays) <= 2 * len(spanned) + 2 and (OUTSIDE in counts or 2 * sum(strays) <= tokens)
    stray_tokens = sum(count for label, count in counts.items() if not spelling.split(label))
    if not typed:  # single letters are common as tags
        known_outside = spelling.outside in (OUTSIDE, "0", "o") or {"B", "I"} <= prefixes
        return bool(prefixes & set("BI")) and known_outside and stray_tokens <= tokens / 100
    has_opening = "B" in prefixes or ("I" in prefixes and spelling.outside in counts)
    return has_opening and stray_tokens <= max(STRAY_SHARE * tokens, 1 if len(spanned) > 1 else 0)


def _detect_bare_types(counts: LabelCounts) -> Scheme | None:
    """Detect IO written as bare types, from O or a word such as OTHER being the label of many of the tokens."""
    words = (label for label in counts if label.lower() in OUTSIDE_WORDS)
    label = OUTSIDE if OUTSIDE in counts else max(words, key=counts.__getitem__, default=OUTSIDE)
    outside, least = counts.get(label, 0), OUTSIDE_SHARE if label == OUTSIDE else OUTSIDE_WORD_SHARE
    if len(counts) > 1 and outside == max(counts.values()) and outside >= least * sum(counts.values()):
        return Scheme("io", Spelling(BARE, label))
    return None


def _count_well_formed(labels: Column, starts: Int64s, scheme: Scheme) -> tuple[int, int]:
    """Return the number of well-formed spans, and the number of all spans."""
    reading = SpanLabels(labels.values, scheme)
    spans = reading.spans(labels.ids, starts)
    return int(reading.well_formed(labels.ids, starts, spans).sum()), len(spans)
