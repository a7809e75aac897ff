"""Learns where words and sentences end, from a corpus that has its original text."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from tagkit.corpus.characters import characters_of
from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.errors import DataError
from tagkit.formats.layout import ReadOptions
from tagkit.formats.segmented import words_marked
from tagkit.reading.reader import Reader
from tagkit.runtime.arrays import offsets_of
from tagkit.runtime.text_stream import Source
from tagkit.tagging.tokeniser import FIRST, INNER, LAST, ONLY, STOP
from tagkit.text.passages import Passage
from tagkit.text.splitting import Rules, Split, Splitter
from tagkit.text.texts import Texts
from tagkit.text.typography import visible, with_plain_signs

TEMPLATE = Path(__file__).with_suffix(".template")
SETTINGS = {"template": TEMPLATE, "l2": 0.3, "tolerance": 1e-3, "shrink": True}
PARAGRAPH_SENTENCES = 12  # where a corpus marks no paragraphs


def read_with_text(sources: Sequence[Source], reading: ReadOptions) -> tuple[Corpus, list[Passage]]:
    """Return the corpus, and each of its sentences as it was written, with the offsets of its words."""
    corpora, sentences = [], []
    for source in sources:
        reader = Reader(source, reading)
        form, blocks = reader.parser.format, list(reader.blocks())
        reader.report()
        for block in blocks:
            passages = None if form.has_text else form.passages(block)
            if passages is None:
                remedy = "Give CoNLL-U with '# text' or SpaceAfter=No, or pass --format segmented."
                raise DataError("--tokeniser needs both the original text and its words", remedy, reader.name)
            if form.labels_mark_words:
                passages = words_marked(block).passages or []
            sentences += [passage for passage in passages if passage.offsets]
        corpora += [Corpus.empty(reader.schema, reader.name), *(block.corpus.detached() for block in blocks)]
    return Corpus.concatenate(corpora), sentences


def boundary_corpus(sentences: Sequence[Passage]) -> Corpus:
    """Build a sequence for each paragraph, whose characters are labelled with their places in words and sentences."""
    paragraphs, splits = zip(*_paragraphs(sentences), strict=True)
    texts = Texts.of(list(map(with_plain_signs, paragraphs)))
    shown, places = visible(texts)
    characters = characters_of(shown)
    places = characters.places if places is None else places[characters.places]
    opens, closes, stops = (np.zeros(characters.corpus.tokens, bool) for _ in range(3))
    for split, low, (first, stop) in zip(splits, texts.bounds[:, 0], pairwise(characters.firsts), strict=True):
        edges = first + np.searchsorted(places[first:stop], low + np.array(split.tokens))
        edges = edges.clip(first, [stop - 1, stop]) if stop > first else edges[:0]
        opens[edges[:, 0]] = closes[edges[:, 1] - 1] = True
        stops[edges[np.array(split.starts) - 1, 1] - 1 if len(edges) else []] = True
    names = [INNER, FIRST, LAST, ONLY, INNER, FIRST, LAST + STOP, ONLY + STOP]
    labels = Column((opens + 2 * closes + 4 * stops).astype(np.int32), names).mapped(str)
    corpus = characters.corpus.with_labels(labels.take(np.arange(len(labels))))
    return replace(corpus, schema=replace(corpus.schema, plain=True))


def sentence_f1(splitter: Splitter | None, sentences: Sequence[Passage]) -> float:
    """Score the sentences that a splitter finds, from 0 to 1. With none, the rules are given the right words."""
    paragraphs, splits = zip(*_paragraphs(sentences), strict=True)
    texts = Texts.of(paragraphs)
    tokens = texts.placed([split.tokens for split in splits])
    firsts = offsets_of([len(split.tokens) for split in splits]).tolist()
    starts = np.array(
        [first + start for first, split in zip(firsts, splits, strict=False) for start in split.starts] + firsts[-1:]
    )
    found = splitter.split(texts) if splitter else Rules().sentences_among(texts, np.unique(tokens, axis=0))
    gold, predicted = (
        set(zip(own[at[:-1], 0].tolist(), own[at[1:] - 1, 1].tolist(), strict=True))
        for own, at in ((tokens, starts), (found.tokens, found.starts))
    )
    return 2 * len(gold & predicted) / (len(gold) + len(predicted))


def _paragraphs(sentences: Sequence[Passage]) -> Iterator[tuple[str, Split]]:
    is_marked = sum(bool(sentence.opens_paragraph) for sentence in sentences) > 1
    pieces, size, split = list[str](), 0, Split([], [])
    is_unspaced = 2 * sum(sentence.space_after for sentence in sentences) < len(sentences)
    for number, sentence in enumerate(sentences):
        if pieces and (sentence.opens_paragraph if is_marked else len(pieces) == PARAGRAPH_SENTENCES):
            yield "".join(pieces), split
            pieces, size, split = [], 0, Split([], [])
        split.starts.append(len(split.tokens))
        split.tokens.extend((size + start, size + end) for start, end in sentence.offsets)
        # A corpus of loose sentences records no space after them, but a document may have one, and needs it in Thai.
        needs_space = is_unspaced and (number % 2 or not unicodedata.category(sentence.text[-1]).startswith("P"))
        pieces.append(sentence.text + " " if sentence.space_after or needs_space else sentence.text)
        size += len(pieces[-1])
    yield "".join(pieces), split
