"""Reads and writes segmented text: a sentence a line, with spaces between words."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.corpus.schemes import SpanLabels
from tagkit.errors import DataError
from tagkit.formats.base import Block, Draft, Export, Format, Tagged
from tagkit.formats.layout import Layout
from tagkit.formats.losses import Losses
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.rows import Rows
from tagkit.runtime.text_stream import numbered_lines
from tagkit.text.classes import SPACE
from tagkit.text.passages import Passage, Passages, joined, with_firsts
from tagkit.text.splitting import Rules

FIRST, INNER = "B-W", "I-W"
_CHARACTERS = Rules("code points", "lines")


class Segmented(Format):
    """Reads segmented text with characters as tokens and words as spans.

    It looks like any text that is split on spaces, so it is detected only when the model was trained on it.
    """

    name = "segmented"
    is_writable = writes_text = labels_mark_words = has_sentence_lines = True

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        like = opening.need.like
        is_row = "\t" in text.strip() or text.split()[-1:] in ([FIRST], [INNER]) or len(text.strip()) < 2
        return self.layout(opening) if opening.is_free and like and like.format == self.name and not is_row else None

    def layout(self, opening: Opening) -> Layout:
        return Layout(self.name, width=2, word=0, label=1, rules=_CHARACTERS)

    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> Block:
        rows, passages = Rows(schema, source), []
        for number, text in numbered_lines(line, data):
            words = text.split()
            labels = [INNER if place else FIRST for word in words for place in range(len(word))]
            rows.add_sentence([list("".join(words)), labels], number)
            passages.append(Passage("".join(words), joined("".join(words), gap="").offsets, space_after=False))
        return Block(rows.corpus(), passages=passages, filled=[bool(passage.text) for passage in passages])

    def kept_columns(self, schema: Schema, carried: Sequence[int]) -> list[int]:
        return [schema.word, *schema.label]

    def write(self, export: Export) -> bytes:
        corpus = export.corpus
        if export.scheme is None:
            raise DataError("these labels do not mark where words begin", "Use --to text for whole words.", corpus.name)
        spans = SpanLabels(corpus.labels.values, export.scheme).spans(corpus.labels.ids, corpus.starts)
        edges, characters = set(spans[:, :2].ravel().tolist()), corpus.words.strings()
        if export.passages:  # a space always ends a word
            passages = Passages.of(export.passages)
            edges.update(np.flatnonzero(passages.texts.classes[passages.offsets[:, 0] - 1] & SPACE).tolist())
        lines = [
            "".join(" " + characters[at] if at in edges and at > first else characters[at] for at in range(first, stop))
            for first, stop in pairwise(corpus.starts.tolist())
        ]
        return "".join(line + "\n" for line in lines).encode()

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> Tagged:
        """Write the predicted words. Segmented input comes back line for line, blank lines included."""
        corpus = block.corpus
        if corpus.schema.format != self.name or block.passages is None:
            return super().tagged(block, prediction, losses)
        return Draft(corpus.with_labels(prediction.labels()), None, prediction.scheme, block.filled)


def as_words(block: Block, prediction: Prediction) -> Draft:
    """Return the words that a segmenter found, as tokens without labels."""
    corpus, characters = block.corpus, block.corpus.words.strings()
    edges = np.union1d(prediction.spans(corpus.starts)[:, :2], corpus.starts)
    words = Column.of("".join(characters[first:end]) for first, end in pairwise(edges.tolist()))
    passages = []
    for passage, base in with_firsts(block.passages or ()):
        low, high = np.searchsorted(edges, [base, base + len(passage.offsets)])
        bounds = pairwise((edges[low : high + 1] - base).tolist())
        offsets = [(passage.offsets[first][0], passage.offsets[end - 1][1]) for first, end in bounds]
        passages.append(replace(passage, offsets=offsets))
    words = (
        Column.of(passage.text[start:end] for passage in passages for start, end in passage.offsets)
        if passages
        else words
    )
    return Draft(
        Corpus([words], np.searchsorted(edges, corpus.starts), Schema(1)), passages or None, filled=block.filled
    )


def words_marked(block: Block) -> Draft:
    """Return the words that the labels of a block of segmented text mark, as tokens without labels."""
    labels = block.corpus.labels
    return as_words(block, Prediction(labels.values, labels.ids[None], SpanLabels(labels.values)))
