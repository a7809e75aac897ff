"""Tags strings of running text, for `Tagger.tag_text` and `Tagger.tag_texts`."""

from bisect import bisect_right
from collections.abc import Iterable
from itertools import chain, islice, pairwise

import numpy as np

from tagkit import limits
from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError
from tagkit.formats.layout import too_long
from tagkit.formats.row_cells import text_of
from tagkit.formats.table import FORMATS
from tagkit.reading.alignment import column_map
from tagkit.runtime.arrays import offsets_of, owners_of
from tagkit.runtime.memory import collector_paused
from tagkit.runtime.threads import Workers
from tagkit.tagging.decoder import FEW_SENTENCES, Decoder
from tagkit.tagging.layers import Stage, annotate
from tagkit.tagging.multiwords import Multiwords
from tagkit.tagging.restrictions import word_starts
from tagkit.tagging.results import TaggedSentence, TextSpan
from tagkit.text.paragraphs import in_paragraphs, paragraphs_in
from tagkit.text.splitting import Splitter
from tagkit.text.texts import Texts, pairs_in
from tagkit.text.typography import is_typeset, plain

SOURCE = "<text>"
TEXTS_AT_ONCE = 2000


class TextTagger:
    """Splits strings as `--format document` does, and labels their tokens. It keeps nothing between calls."""

    def __init__(
        self, stages: list[Stage], columns: list[int], splitter: Splitter, multiwords: Multiwords | None
    ) -> None:
        head, schema, *_ = stages[0]
        self._stages, self._splitter, self._multiwords = stages, splitter, multiwords
        self._schema, self._columns, self._name = schema.without_label, columns, schema.layer_names[0]
        self._reads_only_words = set(columns) <= {schema.word}
        self._finds_words = FORMATS[schema.format].labels_mark_words
        self._is_simple = bool(columns) and len(stages) == 1 and not (self._finds_words or schema.nested)
        self._reading = head.labels.spans if head.labels.scheme and not schema.nested else None

    def tag(self, text: str, decoder: Decoder) -> list[TaggedSentence]:
        """Return the sentences of a text, with their tokens, labels and spans."""
        if not isinstance(text, str):
            raise DataError("the text must be one string", "For tokens that are already split, use tag().")
        return self._tag(Texts.within(text, np.array(paragraphs_in(text), np.int64)), decoder)

    def tag_each(self, values: Iterable[object], decoder: Decoder) -> list[list[TaggedSentence]]:
        """Return the sentences of each text, of which a missing value has none."""
        if isinstance(values, str | bytes) or getattr(values, "ndim", 1) != 1:
            raise DataError("the texts must be a list or one column of strings", "For one string, use tag_text().")
        rest, found = map(_text_in, values), list[list[TaggedSentence]]()
        while strings := list(islice(rest, TEXTS_AT_ONCE)):
            texts, own = Texts.of(strings), [list[TaggedSentence]() for _ in strings]
            firsts = texts.bounds[:, 0].tolist()
            with collector_paused():
                for sentence in self._tag(in_paragraphs(texts, strings), decoder):
                    number = bisect_right(firsts, sentence.start) - 1
                    own[number].append(_counted_from(firsts[number], sentence))
            found += own
        return found

    def _tag(self, paragraphs: Texts, decoder: Decoder) -> list[TaggedSentence]:
        text, splits = paragraphs.string, self._splitter.split(paragraphs)
        every_offset, starts, sentences = pairs_in(splits.tokens), splits.starts, []
        words = [text[start:end] for start, end in every_offset]
        if self._multiwords and words:
            expanded, firsts, _ = self._multiwords.expanded(Column.of(words), splits.tokens, starts)
            words, every_offset, starts = expanded.strings(), pairs_in(splits.tokens[owners_of(firsts)]), firsts[starts]
        for first, stop in pairwise(starts.tolist()):
            offsets = every_offset[first:stop]
            sentences.append(TaggedSentence(offsets[0][0], offsets[-1][1], words[first:stop], offsets, [], []))
            sentences[-1].layers = {self._name: sentences[-1].labels}
        if sentences and not self._reads_only_words:  # this says which column the text lacks
            column_map(Schema(1, format="document"), self._schema, self._columns, SOURCE)
        self._add_labels(
            text, sentences, decoder, word_starts(splits.texts, splits.tokens) if self._finds_words else None
        )
        if self._reading:
            for _, _, _, offsets, labels, spans in sentences:
                for first, stop, kind in self._reading.spans_in_sentence(labels):
                    start, end = offsets[first][0], offsets[stop - 1][1]
                    spans.append(TextSpan(start, end, kind or "span", text[start:end]))
        return sentences

    def _add_labels(self, text: str, sentences: list[TaggedSentence], decoder: Decoder, pins: Column | None) -> None:
        """Label a few sentences one at a time, as `Tagger.tag` does, and any others together."""
        if len(sentences) <= FEW_SENTENCES and self._is_simple:
            for _, _, tokens, _, labels, _ in sentences:
                spelled = list(map(plain, tokens)) if self._schema.plain and is_typeset("".join(tokens)) else tokens
                labels += decoder.label_sentence([spelled] * self._schema.width, len(tokens)) or ()
        if rest := [sentence for sentence in sentences if not sentence.labels]:
            if max(len(sentence.tokens) for sentence in rest) > limits.SENTENCE_TOKENS:
                raise too_long(SOURCE)
            words = Column.of(chain.from_iterable(sentence.tokens for sentence in rest))
            starts = offsets_of([len(sentence.tokens) for sentence in rest])
            corpus = Corpus([words] * self._schema.width, starts, self._schema)
            found = annotate(self._stages, corpus, decoder, Workers(), pins)
            for sentence, *layers in zip(rest, *map(corpus.by_sentence, found.layers.values()), strict=True):
                sentence.labels.extend(layers[0])
                sentence.layers = dict(zip(found.layers, layers, strict=True))
            for span in found.spans or ():
                number = int(starts.searchsorted(span.first, side="right")) - 1
                offsets, base = rest[number].offsets, starts.item(number)
                start, end = offsets[span.first - base][0], offsets[span.end - 1 - base][1]
                rest[number].spans.append(TextSpan(start, end, span.type, text[start:end]))


def _text_in(value: object) -> str:
    if isinstance(value, list | tuple | dict):
        raise DataError("each text must be one string", "For tokens that are already split, use tag_all().")
    return text_of(value)


def _counted_from(first: int, sentence: TaggedSentence) -> TaggedSentence:
    """Return a sentence with its offsets counted from the character `first`."""
    offsets = [(start - first, end - first) for start, end in sentence.offsets]
    spans = [TextSpan(start - first, end - first, kind, text) for start, end, kind, text in sentence.spans]
    moved = TaggedSentence(offsets[0][0], offsets[-1][1], sentence.tokens, offsets, sentence.labels, spans)
    moved.layers = sentence.layers
    return moved
