"""Tags a string of running text, for `Tagger.tag_text`."""

from itertools import chain, pairwise

import numpy as np

from tagkit import limits
from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError
from tagkit.formats.layout import too_long
from tagkit.formats.table import FORMATS
from tagkit.reading.alignment import column_map
from tagkit.runtime.arrays import offsets_of
from tagkit.runtime.threads import Workers
from tagkit.tagging.decoder import FEW_SENTENCES, Decoder
from tagkit.tagging.head import Head
from tagkit.tagging.restrictions import word_starts
from tagkit.tagging.results import TaggedSentence, TextSpan
from tagkit.text.paragraphs import paragraphs_in
from tagkit.text.splitting import Splitter
from tagkit.text.texts import Texts, pairs_in
from tagkit.text.typography import is_typeset, plain

SOURCE = "<text>"


class TextTagger:
    """Splits strings as `--format document` does, and labels their tokens. It keeps nothing between calls."""

    def __init__(self, head: Head, schema: Schema, splitter: Splitter) -> None:
        self._splitter, self._schema, self._columns = splitter, schema.without_label, head.model.columns
        self._reads_only_words = set(self._columns) <= {schema.word}
        self._finds_words = FORMATS[schema.format].labels_mark_words
        self._names, self._reading = head.labels.names, head.labels.spans if head.labels.scheme else None

    def tag(self, text: str, decoder: Decoder) -> list[TaggedSentence]:
        """Return the sentences of a text, with their tokens, labels and spans."""
        if not isinstance(text, str):
            raise DataError("the text must be one string", "For tokens that are already split, use tag().")
        splits = self._splitter.split(Texts.within(text, np.array(paragraphs_in(text), np.int64)))
        every_offset, sentences = pairs_in(splits.tokens), []
        for first, stop in pairwise(splits.starts.tolist()):
            offsets = every_offset[first:stop]
            tokens = [text[start:end] for start, end in offsets]
            sentences.append(TaggedSentence(offsets[0][0], offsets[-1][1], tokens, offsets, [], []))
        if sentences and not self._reads_only_words:  # this says which column the text lacks
            column_map(Schema(1, format="document"), self._schema, self._columns, SOURCE)
        self._add_labels(sentences, decoder, word_starts(splits.texts, splits.tokens) if self._finds_words else None)
        if self._reading:
            for _, _, _, offsets, labels, spans in sentences:
                for first, stop, kind in self._reading.spans_in_sentence(labels):
                    start, end = offsets[first][0], offsets[stop - 1][1]
                    spans.append(TextSpan(start, end, kind or "span", text[start:end]))
        return sentences

    def _add_labels(self, sentences: list[TaggedSentence], decoder: Decoder, pins: Column | None) -> None:
        """Label a few sentences one at a time, as `Tagger.tag` does, and any others together."""
        if len(sentences) <= FEW_SENTENCES and self._columns and pins is None:
            for _, _, tokens, _, labels, _ in sentences:
                spelled = list(map(plain, tokens)) if self._schema.plain and is_typeset("".join(tokens)) else tokens
                labels += decoder.label_sentence([spelled] * self._schema.width, len(tokens)) or ()
        if rest := [sentence for sentence in sentences if not sentence.labels]:
            if max(len(sentence.tokens) for sentence in rest) > limits.SENTENCE_TOKENS:
                raise too_long(SOURCE)
            words = Column.of(chain.from_iterable(sentence.tokens for sentence in rest))
            words = words.in_plain_typography() if self._schema.plain else words
            starts = offsets_of([len(sentence.tokens) for sentence in rest])
            corpus = Corpus([words] * self._schema.width, starts, self._schema)
            path = decoder.analyse(corpus, pins, Workers()).paths[0]
            for sentence, labels in zip(rest, corpus.by_sentence(Column(path, self._names)), strict=True):
                sentence.labels.extend(labels)
