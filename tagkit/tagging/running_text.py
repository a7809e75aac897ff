"""Tags a string of running text, for `Tagger.tag_text`."""

from itertools import pairwise

from tagkit import limits
from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError
from tagkit.formats.layout import too_long
from tagkit.reading.alignment import column_map
from tagkit.runtime.arrays import Ids, Int64s
from tagkit.runtime.threads import Workers
from tagkit.tagging.decoder import Decoder
from tagkit.tagging.head import Head
from tagkit.tagging.results import TaggedSentence, TextSpan
from tagkit.text.paragraphs import paragraphs_of
from tagkit.text.splitting import Splitter
from tagkit.text.texts import pairs_in

SOURCE = "<text>"


class TextTagger:
    """Splits strings as `--format document` does, and labels their tokens. It keeps nothing between calls."""

    def __init__(self, head: Head, schema: Schema, splitter: Splitter) -> None:
        self._splitter, self._schema = splitter, schema.without_label
        self._columns, self._names = head.model.columns, head.labels.names
        self._reads_only_words = set(self._columns) <= {schema.word}
        self._reading = head.labels.spans if head.labels.scheme else None
        self._workers = Workers()

    def tag(self, text: str, decoder: Decoder) -> list[TaggedSentence]:
        """Return the sentences of a text, with their tokens, labels and spans."""
        if not isinstance(text, str):
            raise DataError("the text must be one string", "For tokens that are already split, use tag().")
        splits = self._splitter.split(paragraphs_of(text))
        offsets, starts = pairs_in(splits.tokens), splits.starts
        if not offsets:
            return []
        tokens = [text[start:end] for start, end in offsets]
        path = self._path(tokens, starts, decoder)
        labels = [self._names[label] for label in path.tolist()]
        sentences = []
        for first, stop in pairwise(starts.tolist()):
            start, end = offsets[first][0], offsets[stop - 1][1]
            sentences.append(
                TaggedSentence(start, end, tokens[first:stop], offsets[first:stop], labels[first:stop], [])
            )
        if self._reading:
            number = 0
            for first, stop, kind in self._reading.spans(path, starts).tolist():
                start, end = offsets[first][0], offsets[stop - 1][1]
                while start >= sentences[number].end:
                    number += 1
                sentences[number].spans.append(
                    TextSpan(start, end, self._reading.types[kind] or "span", text[start:end])
                )
        return sentences

    def _path(self, tokens: list[str], starts: Int64s, decoder: Decoder) -> Ids:
        """Return the label [T] of each token."""
        if len(tokens) > limits.SENTENCE_TOKENS and (starts[1:] - starts[:-1]).max() > limits.SENTENCE_TOKENS:
            raise too_long(SOURCE)
        if not self._reads_only_words:  # this says which column the text lacks
            column_map(Schema(1, format="document"), self._schema, self._columns, SOURCE)
        corpus = Corpus([Column.of(tokens)] * self._schema.width, starts, self._schema)
        path: Ids = decoder.analyse(corpus, workers=self._workers).paths[0]
        return path
