"""A trained tagger: the object that programs use, and what a model file holds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layers import Layer
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, UsageError
from tagkit.formats.layout import Need, ReadOptions
from tagkit.formats.table import FORMATS
from tagkit.models import container
from tagkit.models.labels import LabelSet
from tagkit.models.model import Model
from tagkit.reading.alignment import as_trained
from tagkit.reading.python_rows import RowReader, Sentence
from tagkit.reading.reader import Reader
from tagkit.runtime.arrays import Array, as_bytes
from tagkit.runtime.files import FileName
from tagkit.runtime.text_stream import Source
from tagkit.runtime.threads import Workers
from tagkit.tagging.decoder import Analysis, Decoder
from tagkit.tagging.head import Head
from tagkit.tagging.options import DEFAULT, Decoding
from tagkit.tagging.results import Labelling, Span, TaggedSentence
from tagkit.tagging.running_text import TextTagger
from tagkit.tagging.schema_fields import schema_fields
from tagkit.tagging.tokeniser import SentenceFinder, Tokeniser
from tagkit.text.splitting import Rules, Splitter

Pins = Sequence[str | None]


@dataclass(frozen=True, eq=False)
class Tagger:
    """Labels sentences. `tagkit.train` and `tagkit.load` make one, and it is safe to share between threads."""

    head: Head
    schema: Schema
    training: dict[str, Any] = field(default_factory=dict)  # settings, sizes, why it stopped, and the curve
    known_words: Array = field(default_factory=lambda: container.packed([]))
    tokeniser: "Tagger | None" = None  # which labels characters with their places in words and sentences

    def __repr__(self) -> str:
        return f"<Tagger: {self.training.get('algorithm', self.model.kind)}, {len(self.labels)} labels>"

    @property
    def labels(self) -> list[str]:
        return list(self.label_set.names)

    def tag(self, sentence: Sentence, decoding: Decoding = DEFAULT, *, pins: Pins | None = None) -> list[str]:
        """Return a label for each token. `pins` fixes some of them, and None there leaves a token free."""
        if decoding is DEFAULT and pins is None and self._reads_cells and (tokens := len(sentence)):
            labels = self._default_decoder.label_sentence(self.rows.columns(sentence), tokens)
            if labels:
                return labels
        return self._names(self._analyse(self.decoder(decoding), sentence, pins).paths[0])

    def tag_all(
        self, sentences: Corpus | Iterable[Sentence], decoding: Decoding = DEFAULT, *, threads: int | None = None
    ) -> list[list[str]]:
        """Return the labels of many sentences, much faster than `tag` would for each."""
        if isinstance(sentences, Corpus):
            return sentences.by_sentence(self.predict(sentences, decoding, threads).labels)
        listed = list(sentences)
        corpus = self.rows.corpus(listed)
        tagged = corpus.by_sentence(self.predict(corpus, decoding, threads).labels)
        if len(tagged) == len(listed):
            return tagged
        rest = iter(tagged)
        return [next(rest) if len(sentence) else [] for sentence in listed]

    def tag_text(self, text: str, decoding: Decoding = DEFAULT) -> list[TaggedSentence]:
        """Split running text into sentences and tokens, and label them. Offsets are into `text`."""
        return self._text_tagger.tag(text, self.decoder(decoding))

    def nbest(
        self, sentence: Sentence, n: int, decoding: Decoding = DEFAULT, *, pins: Pins | None = None
    ) -> list[Labelling]:
        """Return the `n` best labellings, or all of them if there are fewer."""
        if n < 1:
            raise UsageError("an n-best list holds at least 1 labelling")
        found = self._analyse(Decoder(self.head, decoding, nbest=n), sentence, pins)
        if not len(sentence):
            return []
        shares = found.probabilities[:, 0].tolist() if self.model.probabilistic else [None] * n
        ranked = zip(found.paths, found.scores[:, 0].tolist(), shares, strict=True)
        return [Labelling(self._names(path), score, share) for path, score, share in ranked if score > -np.inf]

    def marginals(
        self, sentence: Sentence, decoding: Decoding = DEFAULT, *, pins: Pins | None = None
    ) -> list[dict[str, float]]:
        """Return every label's probability at each token."""
        found = self._analyse(Decoder(self.head, decoding, marginals=True), sentence, pins)
        return [dict(zip(self.label_set.names, row, strict=True)) for row in found.marginals.tolist()]

    def spans(self, sentence: Sentence, decoding: Decoding = DEFAULT, *, pins: Pins | None = None) -> list[Span]:
        """Return the spans that `tag` marks, each with the probability that exactly that span is there."""
        if not self.label_set.scheme:
            raise UsageError("this model's labels are plain tags, not spans", "Use tag() or marginals().")
        weighed, reading = self.model.probabilistic, self.label_set.spans
        found = self._analyse(Decoder(self.head, decoding, confidence=weighed), sentence, pins)
        spans = reading.spans(found.paths[0], np.array([0, len(sentence)])).tolist() if len(sentence) else []
        shares = found.confidence[0].tolist() if weighed else [None] * len(spans)
        return [
            Span(start, end, reading.types[kind], share)
            for (start, end, kind), share in zip(spans, shares, strict=True)
        ]

    def score(
        self, sentence: Sentence, labels: Sequence[str], decoding: Decoding = DEFAULT, *, pins: Pins | None = None
    ) -> float:
        """Return log P(labels | sentence), which is minus infinity for a labelling that the model cannot give."""
        _check_lengths(sentence, labels)
        corpus, pinned = self.rows.corpus([sentence]), _pins_of(sentence, pins)
        return float(self.decoder(decoding).log_probabilities(corpus, Column.of(labels), pinned).sum())

    def save(self, path: FileName) -> None:
        """Write the model file, replacing an earlier one only once the new one is whole."""
        container.write(path, self.fields())

    # What follows serves the commands, and is not part of the public interface.

    @property
    def model(self) -> Model:
        return self.head.model

    @property
    def label_set(self) -> LabelSet:
        return self.head.labels

    def with_head(self, **changes: Any) -> "Tagger":
        """Return a tagger whose head has another model, other labels or another temperature."""
        return replace(self, head=replace(self.head, **changes))

    def with_record(self, **facts: Any) -> "Tagger":
        """Return a tagger whose record of training also says these things."""
        return replace(self, training=self.training | facts)

    def placed(self, device: str | None, threads: int | None = None) -> "Tagger":
        """Return the tagger with its network, if it has one, on a device."""
        model = self.model.placed(device, threads)
        return self if model is self.model else self.with_head(model=model)

    def fields(self) -> container.Fields:
        """Return all that the model file holds."""
        about: container.Fields = {"kind": self.model.kind, "training": self.training, "known_words": self.known_words}
        if self.head.temperature != 1:
            about["temperature"] = self.head.temperature
        if self.tokeniser:
            pieces = container.serialised(self.tokeniser.fields(), "the tokeniser")
            about["splitting.model"] = as_bytes(b"".join(pieces))
        return about | schema_fields(self.schema) | self.label_set.fields() | self.model.fields()

    def decoder(self, decoding: Decoding) -> Decoder:
        """Return a decoder that gives just the labels."""
        return self._default_decoder if decoding is DEFAULT else Decoder(self.head, decoding)

    def open(self, source: Source, options: ReadOptions, labelled: bool = False) -> Reader:
        """Open text to tag, which may lack gold labels unless it is `labelled`."""
        return Reader(source, options, self.need(labelled))

    def need(self, labelled: bool) -> Need:
        """Return what a reader must know of the model to give it text."""
        form = FORMATS[self.schema.format]
        reads_text = bool(self.tokeniser or form.has_text or form.labels_mark_words)
        labels, splitter = frozenset(self.label_set.names), self._splitter
        words_suffice = set(self.model.columns) <= {self.schema.word}
        return Need("labels" if labelled else "text", self.schema, labels, words_suffice, splitter, reads_text)

    def aligned(self, corpus: Corpus) -> Corpus:
        """Return a corpus with its columns where the model reads them, and its words as the model spells them."""
        if corpus.schema is self.schema.without_label:
            return corpus
        aligned = as_trained(corpus, self.schema, self.model.columns)
        return aligned.with_plain_words() if self.schema.plain else aligned

    def predict(self, corpus: Corpus, decoding: Decoding = DEFAULT, threads: int | None = None) -> Layer:
        """Return the layer that the model gives a corpus."""
        found = self.decoder(decoding).analyse(self.aligned(corpus), workers=Workers(threads))
        return self.head.layer(found.paths[0], corpus.starts)

    @cached_property
    def rows(self) -> RowReader:
        return RowReader(self.need(labelled=False), self.model.columns)

    @cached_property
    def vocabulary(self) -> frozenset[str]:
        """The words seen in training."""
        return frozenset(self.known_words.tobytes().decode(errors="replace").split("\0")[:-1])

    @cached_property
    def _default_decoder(self) -> Decoder:
        return Decoder(self.head)

    @cached_property
    def _reads_cells(self) -> bool:
        """Whether the model reads words or other cells, and not ready-made attributes."""
        return bool(self.model.columns)

    @cached_property
    def _text_tagger(self) -> TextTagger:
        return TextTagger(self.head, self.schema, self._splitter)

    @cached_property
    def _splitter(self) -> Splitter:
        rules = self.schema.splitting or Rules()
        if self.tokeniser is None:
            return rules
        learned = Tokeniser(self.tokeniser.decoder(DEFAULT), self.tokeniser.schema.plain)
        return SentenceFinder(learned, rules) if rules.has_characters else learned

    def _analyse(self, decoder: Decoder, sentence: Sentence, pins: Pins | None) -> Analysis:
        return decoder.analyse(self.rows.corpus([sentence]), _pins_of(sentence, pins))

    def _names(self, path: Array) -> list[str]:
        return list(map(self.label_set.names.__getitem__, path.tolist()))


def _pins_of(sentence: Sentence, pins: Pins | None) -> Column | None:
    if pins is None:
        return None
    _check_lengths(sentence, pins)
    return Column.of(pin or "" for pin in pins)


def _check_lengths(sentence: Sentence, labels: Sequence[object]) -> None:
    if len(sentence) != len(labels):
        raise DataError(f"the sentence has {len(sentence)} tokens but {len(labels)} labels", "Give one for each.")
