"""Converts documents with character spans into a block, and labels back into spans, for the formats that have them."""

import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from tagkit.corpus import marking
from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus, DocumentStart
from tagkit.corpus.layers import SpanSet, TokenSpan
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, quote
from tagkit.formats.base import LABEL, Block, Export, Format
from tagkit.formats.layout import Layout
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction, ScoredSpan
from tagkit.runtime.arrays import Int64s, offsets_of
from tagkit.text.adjustments import Adjustments
from tagkit.text.evidence import Evidence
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
# These are the ends of kinds that open with a name.
UNREAD_ELEMENT = "> element"
UNREAD_CONTROL = " control span"
UNREAD_FIELD = " unread annotation"
PASSED_OVER = (UNACCEPTED, UNANNOTATED, YES_OR_NO, REPEATED, REJECTED_SPAN, UNREAD_ELEMENT)

SEEM_TO_COUNT = "seem, from the edges of words, to count"  # a note that says this is a warning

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
    id: str | int | None = None  # what its tool calls it, if not its name
    may_be_unreached: bool = False  # as in `DocumentStart`
    strays: list[str] = field(default_factory=list)  # the places of lines that are no annotation
    has_bom: bool = False  # before the text, in a file of its own


@dataclass
class DocumentBlock(Block):
    documents: list[Document]
    layout: Layout

    def adjusted(self, adjustments: Adjustments) -> Block:
        rules = replace(self.layout.rules or Rules(), adjustments=adjustments)
        layout, schema = replace(self.layout, rules=rules), replace(self.corpus.schema, splitting=rules)
        block = document_block(self.documents, layout, schema, self.corpus.sources[0][0])
        if any(spans.shaped_tokens for spans in self.corpus.spans.values()):  # the new cuts came from these spans
            spans = {column: replace(own, shaped_tokens=True) for column, own in block.corpus.spans.items()}
            block.corpus = replace(block.corpus, spans=spans)
        return block

    @cached_property
    def firsts(self) -> Int64s:
        """Each document's first token, and then the number of tokens."""
        return offsets_of([len(passage.offsets) for passage in self.passages or ()])

    def predicted_marks(self, prediction: Prediction) -> list[list[Mark]]:
        """Return each document's predicted spans, in code points."""
        return marks_in(self.passages or [], prediction.scored_spans(self.corpus.starts))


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
        unit = best_unit(
            [(document.text, document.marks) for document in sample if document.unit is None], may_guess=True
        )
        if rules.tokens == "words" and _cuts_many_words(sample, rules, unit or CODE_POINTS):
            rules = replace(rules, tokens="characters")
        own = {"unit": unit, "keep_empty": opening.options.keep_empty, **others.pop("own", {})}
        return opening.text_layout(self.name, rules, labelled or not opening.need.is_text, own=own, **others)


def document_block(documents: list[Document], layout: Layout, schema: Schema, source: str) -> DocumentBlock:
    skipped, notes = Counter[str](), Counter[str]()
    columns: list[list[str]] = [[] for _ in range(layout.width)]
    passages, lengths, lines = list[Passage](), list[int](), list[int]()
    sources = list[tuple[str, int]]()
    spans = {column: list[TokenSpan]() for column in range(1, layout.width)}  # the gold ones, then any predicted
    shaped_tokens, starts, evidence = False, list[DocumentStart](), Evidence()
    for document, found in zip(documents, _splits(documents, layout), strict=True):
        text, plain = document.text, _with_breaks(found, document)
        skipped.update(document.skipped)
        notes.update(
            f"passing over a line of stray text at {place.replace('{', '{{').replace('}', '}}')}"
            for place in document.strays
        )
        split, sides, placed = _labelled(document, plain, layout, schema.nested, skipped, notes, evidence)
        shaped_tokens |= split != plain
        if not sources or sources[-1][0] != document.source:
            sources.append((document.source, len(lines)))
        if split.tokens:
            may_be_unreached = document.may_be_unreached and not layout.own.get("keep_empty")
            starts.append(DocumentStart(len(lines), document.name or document.id, may_be_unreached))
        for every_span, own in zip(spans.values(), placed, strict=False):
            every_span += [span.moved(len(lines)) for span in own]
        for column, cells in zip(columns, [[text[start:end] for start, end in split.tokens], *sides], strict=False):
            column += cells
        lengths += np.diff([*split.starts, len(split.tokens)]).tolist()
        lines += [document.line] * len(split.tokens)
        passages.append(
            Passage(text, split.tokens, name=document.name, opens_paragraph=True, after_bom=document.has_bom)
        )
    interned, places = list(map(Column.of, columns)), np.array(lines, np.int64)
    span_sets = {column: SpanSet.of(own, shaped_tokens) for column, own in spans.items()}
    corpus = Corpus(interned, offsets_of(lengths), schema, places, sources or [(source, 0)], None, span_sets, starts)
    return DocumentBlock(
        corpus, documents, layout, skipped=+skipped, passages=passages, notes=+notes, evidence=evidence
    )


def marks_in(passages: Sequence[Passage], spans: Sequence[ScoredSpan]) -> list[list[Mark]]:
    """Return the spans of each passage, by their characters. They come in order of their first tokens."""
    found, done = [], 0
    for passage, base in with_firsts(passages):
        marks = []
        while done < len(spans) and spans[done][0] < base + len(passage.offsets):
            first, end, kind, score = spans[done]
            start, stop = passage.offsets[first - base][0], passage.offsets[end - 1 - base][1]
            marks.append(Mark(start, stop, kind or "span", passage.text[start:stop], score=score))
            done += 1
        found.append(marks)
    return found


def exported(export: Export) -> Iterator[tuple[Passage, list[Mark]]]:
    """Pair each text with its spans. Tokens that came without a text are joined by spaces."""
    corpus, rules = export.corpus, export.corpus.schema.splitting
    gap = "" if rules and rules.has_characters else " "
    passages = list(export.passages or [joined(words, gap) for words in corpus.by_sentence(corpus.words)])
    depths = export.prediction.further if export.prediction and export.prediction.nested is not None else ()
    export.losses.columns |= set(export.cells) - {"word", LABEL, *depths}
    labels = export.cells.get(LABEL, Column.of(()))
    prediction = export.prediction or Prediction.of(labels, export.scheme)
    return zip(passages, marks_in(passages, prediction.scored_spans(corpus.starts)), strict=True)


def in_unit(text: str, marks: Sequence[Mark], unit: Unit | None) -> list[Mark]:
    return (unit or CODE_POINTS).written(text, marks)


def _splits(documents: list[Document], layout: Layout) -> list[Split]:
    """Split each document. One that comes with its tokens keeps them, and the rules find its sentences."""
    rules, splits = layout.rules or Rules(), dict[int, Split]()
    if bare := {number: each.text for number, each in enumerate(documents) if each.tokens is None}:
        splits.update(zip(bare, (layout.splitter or rules).split(Texts.of(list(bare.values()))), strict=True))
    if given := {number: each.tokens for number, each in enumerate(documents) if each.tokens is not None}:
        texts = Texts.of([documents[number].text for number in given])
        splits.update(zip(given, rules.sentences_among(texts, texts.placed(list(given.values()))), strict=True))
    return [splits[number] for number in range(len(documents))]


def _by_rules(document: Document, layout: Layout) -> Split:
    """Split a document as its text would be if it came without its tokens."""
    return next(iter((layout.rules or Rules()).split(Texts.of([document.text]))))


def _labelled(
    document: Document,
    split: Split,
    layout: Layout,
    nested: bool,
    skipped: Counter[str],
    notes: Counter[str],
    evidence: Evidence,
) -> tuple[Split, list[list[str]], list[list[TokenSpan]]]:
    """Return the final tokens, and the labels and the spans of each side: the gold, then the predicted."""
    if layout.label is None or not split.tokens:
        return split, [], []
    sides = [_placed(document, marks, layout, skipped, notes) for marks in (document.marks, document.predicted)]
    kept = list(map(marking.longest_first, sides))
    if not layout.own["bare"] and any(sides):
        learned = [[not mark.has_gaps for mark in marks] for marks in sides] if nested else kept
        held = [mark for marks, keeps in zip(sides, learned, strict=True) for mark in compress(marks, keeps)]
        by_rules = split if document.tokens is None else _by_rules(document, layout)
        split = marking.cut_at(split, held, notes)
        if split != by_rules:
            evidence.add(document.text, by_rules, [mark[:2] for mark in compress(sides[0], learned[0])])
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
        is_guess = own.is_shifted and marks[0].quoted is None
        notes[f"texts whose offsets {SEEM_TO_COUNT if is_guess else 'count'} {own.name}: {{}}"] += 1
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
        bounds, text = {edge for token in split.tokens for edge in token}, document.text
        inner = [edge for mark in (document.unit or unit).in_code_points(text, document.marks) for edge in mark[:2]]
        cuts += sum(edge not in bounds and _are_caseless(text[edge - 1 : edge + 1]) for edge in inner)
    return cuts > max(CUT_SHARE * edges, 4)


def _are_caseless(signs: str) -> bool:
    """Return whether some characters are all letters or marks of a script without capitals."""
    return bool(signs) and all(unicodedata.category(sign) in ("Lo", "Lm", "Mn", "Mc") for sign in signs)
