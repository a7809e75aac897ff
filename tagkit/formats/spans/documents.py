"""Converts documents with character spans into a block, and labels back into spans, for the formats that have them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from tagkit.corpus import marking
from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layers import SpanSet, TokenSpan
from tagkit.corpus.schema import Schema
from tagkit.corpus.schemes import Scheme, SpanLabels
from tagkit.corpus.spelling import NO_LABEL, OUTSIDE
from tagkit.errors import DataError, quote
from tagkit.formats.base import LABEL, Block, Export, Format
from tagkit.formats.layout import Layout
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction
from tagkit.runtime.arrays import offsets_of
from tagkit.text.passages import Passage, joined, with_firsts
from tagkit.text.splitting import Rules, Split
from tagkit.text.texts import CharRange, Texts
from tagkit.text.units import CODE_POINTS, Mark, Unit, agrees, best_unit

# Items of an export that give no gold labels.
UNACCEPTED = "rejected or ignored task"
UNANNOTATED = "unannotated task"
YES_OR_NO = "yes-or-no task"
REPEATED = "further annotation"
REJECTED_SPAN = "rejected or ignored span"
# These two are the ends of kinds that open with a name.
UNREAD_ELEMENT = "> element"
UNREAD_CONTROL = " control span"
PASSED_OVER = (UNACCEPTED, UNANNOTATED, YES_OR_NO, REPEATED, REJECTED_SPAN, UNREAD_ELEMENT)

CUT_SHARE = 0.25  # with more of the spans' edges inside words than this, the tokens are characters


@dataclass
class Document:
    text: str
    marks: list[Mark]  # in the file's own unit
    source: str
    line: int
    name: str = ""
    predicted: list[Mark] = field(default_factory=list)  # a system's, beside the gold ones
    tokens: list[CharRange] | None = None  # if the file gives them
    breaks: list[int] = field(default_factory=list)  # where a sentence must start, as after a title
    unit: Unit | None = None  # None if that is left to be found
    mark_lines: list[int] = field(default_factory=list)  # if the marks have lines of their own
    skipped: Counter[str] = field(default_factory=Counter)  # what the file has for it beyond its marks
    original: Any = None  # whatever the format needs to write it back


@dataclass
class DocumentBlock(Block):
    documents: list[Document]
    layout: Layout

    def predicted_marks(self, prediction: Prediction) -> list[list[Mark]]:
        """Return each document's predicted spans, in code points."""
        return marks_in(self.passages or [], prediction.labels(), self.corpus, prediction.scheme)


class DocumentFormat(Format):
    has_text = has_standard_columns = True
    can_be_cut = False
    written_as = "jsonl"

    def kept_columns(self, schema: Schema, carried: Sequence[int]) -> list[int]:
        return [schema.word, *schema.label]

    def layout_for(
        self, opening: Opening, sample: Sequence[Document], rules: Rules, labelled: bool, **others: Any
    ) -> Layout:
        """Build the layout, settling from the first documents the unit of offsets and whether tokens are characters."""
        if opening.need.wanted == "both" and not others.pop("has_predictions", False):
            remedy = "Give two files, GOLD PREDICTED, or a model: -m MODEL GOLD."
            raise DataError("this file has one set of labels, and scoring needs two", remedy, opening.source)
        others.pop("has_predictions", None)
        unit = best_unit([(document.text, document.marks) for document in sample if document.unit is None])
        if rules.tokens == "words" and _cuts_many_words(sample, rules, unit or CODE_POINTS):
            rules = replace(rules, tokens="characters")
        own = {"unit": unit, **others.pop("own", {})}
        return opening.text_layout(self.name, rules, labelled or not opening.need.is_text, own=own, **others)


def document_block(documents: list[Document], layout: Layout, schema: Schema, source: str) -> DocumentBlock:
    skipped, notes = Counter[str](), Counter[str]()
    columns: list[list[str]] = [[] for _ in range(layout.width)]
    passages, lengths, lines = list[Passage](), list[int](), list[int]()
    sources = list[tuple[str, int]]()
    spans = {column: list[TokenSpan]() for column in range(1, layout.width)}  # the gold ones, then any predicted
    shaped_tokens = False
    for document, found in zip(documents, _splits(documents, layout), strict=True):
        text, plain = document.text, _with_breaks(found, document)
        skipped.update(document.skipped)
        split, sides, placed = _labelled(document, plain, layout, skipped, notes)
        shaped_tokens |= split != plain
        if not sources or sources[-1][0] != document.source:
            sources.append((document.source, len(lines)))
        for every_span, own in zip(spans.values(), placed, strict=False):
            every_span += [span.moved(len(lines)) for span in own]
        for column, cells in zip(columns, [[text[start:end] for start, end in split.tokens], *sides], strict=False):
            column += cells
        lengths += np.diff([*split.starts, len(split.tokens)]).tolist()
        lines += [document.line] * len(split.tokens)
        passages.append(Passage(text, split.tokens, name=document.name, opens_paragraph=True))
    interned, places = list(map(Column.of, columns)), np.array(lines, np.int64)
    span_sets = {column: SpanSet.of(own, shaped_tokens) for column, own in spans.items()}
    corpus = Corpus(interned, offsets_of(lengths), schema, places, sources or [(source, 0)], spans=span_sets)
    return DocumentBlock(corpus, documents, layout, skipped=+skipped, passages=passages, notes=+notes)


def marks_in(passages: Sequence[Passage], labels: Column, corpus: Corpus, scheme: Scheme | None) -> list[list[Mark]]:
    """Return, for each passage, the spans that the labels mark. A plain tag is a span of one token."""
    if scheme and len(labels):
        reading = SpanLabels(labels.values, scheme)
        spans = [
            (first, end, reading.types[kind]) for first, end, kind in reading.spans(labels.ids, corpus.starts).tolist()
        ]
    else:
        spans = [(at, at + 1, label) for at, label in enumerate(labels.strings()) if label not in (OUTSIDE, *NO_LABEL)]
    found, done = [], 0
    for passage, base in with_firsts(passages):
        marks = []
        while done < len(spans) and spans[done][0] < base + len(passage.offsets):
            first, end, kind = spans[done]
            start, stop = passage.offsets[first - base][0], passage.offsets[end - 1 - base][1]
            marks.append(Mark(start, stop, kind or "span", passage.text[start:stop]))
            done += 1
        found.append(marks)
    return found


def exported(export: Export) -> Iterator[tuple[Passage, list[Mark]]]:
    """Pair each text with its spans. Tokens that came without a text are joined by spaces."""
    corpus, rules = export.corpus, export.corpus.schema.splitting
    gap = "" if rules and rules.has_characters else " "
    passages = list(export.passages or [joined(words, gap) for words in corpus.by_sentence(corpus.words)])
    export.losses.columns |= set(export.cells) - {"word", LABEL}
    labels = export.cells.get(LABEL, Column.of(()))
    return zip(passages, marks_in(passages, labels, corpus, export.scheme), strict=True)


def in_unit(text: str, marks: Sequence[Mark], unit: Unit | None) -> list[Mark]:
    counted = (unit or CODE_POINTS).counter(text)
    return [mark._replace(start=counted(mark.start), end=counted(mark.end)) for mark in marks]


def _splits(documents: list[Document], layout: Layout) -> list[Split]:
    """Split each document. One that comes with its tokens keeps them, and the rules find its sentences."""
    rules, splits = layout.rules or Rules(), dict[int, Split]()
    if bare := {number: each.text for number, each in enumerate(documents) if each.tokens is None}:
        splits.update(zip(bare, (layout.splitter or rules).split(Texts.of(list(bare.values()))), strict=True))
    if given := {number: each.tokens for number, each in enumerate(documents) if each.tokens is not None}:
        texts = Texts.of([documents[number].text for number in given])
        splits.update(zip(given, rules.sentences_among(texts, texts.placed(list(given.values()))), strict=True))
    return [splits[number] for number in range(len(documents))]


def _labelled(
    document: Document, split: Split, layout: Layout, skipped: Counter[str], notes: Counter[str]
) -> tuple[Split, list[list[str]], list[list[TokenSpan]]]:
    """Return the final tokens, and the labels and the spans of each side: the gold, then the predicted."""
    if layout.label is None or not split.tokens:
        return split, [], []
    sides = [_placed(document, marks, layout, skipped, notes) for marks in (document.marks, document.predicted)]
    kept = list(map(marking.longest_first, sides))
    if not layout.own["bare"] and any(sides):
        held = [mark for marks, keeps in zip(sides, kept, strict=True) for mark in compress(marks, keeps)]
        split = marking.cut_at(split, held, notes)
    labels, placed = [], []
    for marks, keeps in zip(sides, kept, strict=True):
        marking.count_lost(marks, keeps, skipped)
        spans = marking.over_tokens(split, marks)
        in_labels = [span for span in compress(spans, keeps) if marking.can_be_labelled(span, split.starts)]
        skipped[marking.INSIDE_TOKEN] += sum(keeps) - len(in_labels)
        labels.append(marking.bio_labels(len(split.tokens), in_labels))
        placed.append(spans)
    return split, labels, placed


def _placed(
    document: Document, marks: list[Mark], layout: Layout, skipped: Counter[str], notes: Counter[str]
) -> list[Mark]:
    """Convert marks to code points. A few that do not fit the text are counted, and half or more are an error."""
    if not marks:
        return []
    text, own = document.text, document.unit
    if own is None:  # a quoted text is surer than the rest of the file
        known = None if marks[0].quoted is not None else layout.own["unit"]
        own = document.unit = known or best_unit([(text, marks)]) or layout.own["unit"]
    placed = (own or CODE_POINTS).in_code_points(text, marks)
    if own and placed != marks:
        notes[f"texts whose offsets count {own.name}: {{}}"] += 1
    wrong = [number for number, mark in enumerate(placed) if not agrees(text, mark)]
    if 2 * len(wrong) >= len(marks):
        raise _misplaced(document, marks[wrong[0]], placed[wrong[0]], wrong[0])
    skipped[marking.MISPLACED] += len(wrong)
    return marking.trimmed(text, (mark for mark in placed if agrees(text, mark)), skipped, notes)


def _misplaced(document: Document, written: Mark, mark: Mark, number: int) -> DataError:
    cause = f"the span {written.start} to {written.end} "
    if 0 <= mark.start <= mark.end <= len(document.text):
        cause += (
            f"should be {quote(mark.quoted or '')}, but the text there is {quote(document.text[mark.start : mark.end])}"
        )
    else:
        cause += f"does not lie within the text, which has {len(document.text):,} characters"
    line = document.mark_lines[number] if number < len(document.mark_lines) else document.line
    remedy = "Correct its offsets, and check that the text has not changed since it was annotated."
    return DataError(cause, remedy, f"{document.source}:{line}")


def _with_breaks(split: Split, document: Document) -> Split:
    if not document.breaks or not split.tokens:
        return split
    forced = np.searchsorted([start for start, _ in split.tokens], document.breaks).tolist()
    return Split(split.tokens, sorted({*split.starts, *forced} - {len(split.tokens)}))


def _cuts_many_words(sample: Sequence[Document], rules: Rules, unit: Unit) -> bool:
    """Return whether many spans start or end inside words, as in a script without spaces."""
    sample = sample[:200]
    doubtful = [each for each in sample if each.marks and each.tokens is None and not each.text.isascii()]
    cuts, edges = 0, sum(2 * len(document.marks) for document in sample)
    for document, split in zip(doubtful, rules.split(Texts.of([each.text for each in doubtful])), strict=True):
        bounds = {edge for token in split.tokens for edge in token}
        marks = (document.unit or unit).in_code_points(document.text, document.marks)
        cuts += sum(mark.start not in bounds for mark in marks) + sum(mark.end not in bounds for mark in marks)
    return cuts > max(CUT_SHARE * edges, 4)
