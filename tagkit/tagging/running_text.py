"""Tags a string of running text, for `Tagger.tag_text`."""

from collections.abc import Callable
from itertools import pairwise

from tagkit import limits
from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.corpus.schemes import SpanLabels
from tagkit.errors import DataError
from tagkit.formats.layout import too_long
from tagkit.tagging.results import TaggedSentence, TextSpan
from tagkit.text.paragraphs import paragraphs_of
from tagkit.text.splitting import Splitter
from tagkit.text.texts import pairs_in

_SCHEMA = Schema(1, format="document")


def tagged_text(
    text: str, splitter: Splitter, label: Callable[[Corpus], Column], reading: SpanLabels | None
) -> list[TaggedSentence]:
    """Split a text, and have `label` label its tokens. `reading` finds their spans, unless they are plain tags."""
    if not isinstance(text, str):
        raise DataError("the text must be one string", "For tokens that are already split, use tag().")
    splits = splitter.split(paragraphs_of(text))
    offsets, starts = pairs_in(splits.tokens), splits.starts
    if len(offsets) > limits.SENTENCE_TOKENS and (starts[1:] - starts[:-1]).max() > limits.SENTENCE_TOKENS:
        raise too_long("<text>")
    tokens = [text[start:end] for start, end in offsets]
    predicted = label(Corpus([Column.of(tokens)], starts, _SCHEMA))
    labels = predicted.strings()
    sentences = [
        TaggedSentence(
            offsets[first][0], offsets[stop - 1][1], tokens[first:stop], offsets[first:stop], labels[first:stop], []
        )
        for first, stop in pairwise(starts.tolist())
    ]
    if reading and tokens:
        number = 0
        for first, stop, kind in reading.spans(predicted.ids, starts).tolist():
            start, end = offsets[first][0], offsets[stop - 1][1]
            while start >= sentences[number].end:
                number += 1
            sentences[number].spans.append(TextSpan(start, end, reading.types[kind] or "span", text[start:end]))
    return sentences
