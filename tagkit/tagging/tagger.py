"""A trained tagger: the object that programs use, and what a model file holds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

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
from tagkit.runtime.memory import collector_paused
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

if TYPE_CHECKING:  # few models have these
    from tagkit.corpus.departures import UsualCells
    from tagkit.tagging.layers import Annotation, Stage
    from tagkit.tagging.multiwords import Multiwords

BY_RULES = "rules"  # what a tokeniser's record says of its sentences, if it finds only words

Pins = Sequence[str | None]


@dataclass(frozen=True, eq=False)
class Tagger:
    """Labels sentences. `tagkit.train` and `tagkit.load` make one, and it is safe to share between threads."""

    head: Head
    schema: Schema
    training: dict[str, Any] = field(default_factory=dict)  # settings, sizes, why it stopped, and the curve
    known_words: Array = field(default_factory=lambda: container.packed([]))
    tokeniser: "Tagger | None" = None  # which labels characters with their places in words and sentences
    later: "tuple[Tagger, ...]" = ()  # a tagger of one head for each further layer, or depth of nested spans
    multiwords: "Multiwords | None" = None  # what turns the tokeniser's tokens into words
    usual: "UsualCells | None" = None  # for a later head whose labels are departures from these

    def __repr__(self) -> str:
        return f"<Tagger: {self.training.get('algorithm', self.model.kind)}, {len(self.labels)} labels>"

    @property
    def labels(self) -> list[str]:
        return self.model.seen_labels() or list(self.label_set.names)

    @property
    def layers(self) -> list[str]:
        """The names of what `annotate` gives a label of for each token."""
        from tagkit.tagging.layers import depth_names

        return depth_names(self.schema, len(self.stages))

    def tag(self, sentence: Sentence, decoding: Decoding = DEFAULT, *, pins: Pins | None = None) -> list[str]:
        """Return a label for each token. `pins` fixes some of them, and None there leaves a token free."""
        if decoding is DEFAULT and pins is None and self._reads_cells and (tokens := len(sentence)):
            labels = self._default_decoder.label_sentence(self.rows.columns(sentence), tokens)
            if labels:
                return labels
        return self._analyse(self.decoder(decoding), sentence, pins).labels().strings()

    def tag_all(
        self, sentences: Corpus | Iterable[Sentence], decoding: Decoding = DEFAULT, *, threads: int | None = None
    ) -> list[list[str]]:
        """Return the labels of many sentences, much faster than `tag` would for each."""
        if isinstance(sentences, Corpus):
            return sentences.by_sentence(self._first_labels(sentences, decoding, threads))
        listed = list(sentences)
        corpus = self.rows.corpus(listed)
        return _with_empty(corpus.by_sentence(self._first_labels(corpus, decoding, threads)), listed)

    def annotate(self, sentence: Sentence, decoding: Decoding = DEFAULT) -> dict[str, list[str]]:
        """Return a label for each token in every layer, by the layer's name."""
        return self.annotate_all([sentence], decoding, threads=1)[0]

    def annotate_all(
        self, sentences: Corpus | Iterable[Sentence], decoding: Decoding = DEFAULT, *, threads: int | None = None
    ) -> list[dict[str, list[str]]]:
        """Return every layer of many sentences, much faster than `annotate` would for each."""
        listed = None if isinstance(sentences, Corpus) else list(sentences)
        corpus = sentences if isinstance(sentences, Corpus) else self._written_rows.corpus(listed or ())
        layers = self.annotation(corpus, self.decoder(decoding), Workers(threads), is_aligned=listed is not None).layers
        with collector_paused():
            by_layer = [_with_empty(corpus.by_sentence(labels), listed) for labels in layers.values()]
            return [dict(zip(layers, own, strict=True)) for own in zip(*by_layer, strict=True)]

    def tag_text(self, text: str, decoding: Decoding = DEFAULT) -> list[TaggedSentence]:
        """Split running text into sentences and tokens, and label them. Offsets are into `text`."""
        return self._text_tagger.tag(text, self.decoder(decoding))

    def tag_texts(self, texts: Iterable[object], decoding: Decoding = DEFAULT) -> list[list[TaggedSentence]]:
        """Return what `tag_text` would for each of many texts, only faster. A missing value has no sentences."""
        return self._text_tagger.tag_each(texts, self.decoder(decoding))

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
        return [
            Labelling(Column(path, found.names).strings(), score, share)
            for path, score, share in ranked
            if score > -np.inf
        ]

    def marginals(
        self, sentence: Sentence, decoding: Decoding = DEFAULT, *, pins: Pins | None = None
    ) -> list[dict[str, float]]:
        """Return every label's probability at each token."""
        found = self._analyse(Decoder(self.head, decoding, marginals=True), sentence, pins)
        return [dict(zip(found.names, row, strict=True)) for row in found.marginals.tolist()]

    def spans(self, sentence: Sentence, decoding: Decoding = DEFAULT, *, pins: Pins | None = None) -> list[Span]:
        """Return the spans that `tag` marks, each with the probability that exactly that span is there."""
        if not self.label_set.scheme:
            raise UsageError("this model's labels are plain tags, not spans", "Use tag() or marginals().")
        weighed, reading = self.model.probabilistic, self.label_set.spans
        decoder = Decoder(self.head, decoding, confidence=weighed)
        if self.schema.nested:
            corpus = self._written_rows.corpus([sentence])
            *_, every, own = self.annotation(corpus, decoder, Workers(1), _pins_of(sentence, pins), is_aligned=True)
            listed = list(every or ())
            scores = [None] * len(listed) if own is None else own.tolist()
            return [Span(span.first, span.end, span.type, score) for span, score in zip(listed, scores, strict=True)]
        found = self._analyse(decoder, sentence, pins)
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
        if model is self.model:
            return self
        return replace(self.with_head(model=model), later=tuple(each.placed(device, threads) for each in self.later))

    def require_one_head(self, job: str, lemmas_too: bool = False) -> None:
        """Refuse a job that can be done with only one head; with `lemmas_too`, only with one whose labels are fixed."""
        if self.later or self.schema.nested:
            kind = "nested spans" if self.schema.nested else "several layers"
            raise UsageError(f"{job} does not work with a model of {kind}", "Train a model of one flat layer for that.")
        if lemmas_too and self.model.seen_labels():
            raise UsageError(f"{job} does not work with a model of lemma rules", "Train one with -t pos for that.")

    def fields(self) -> container.Fields:
        """Return all that the model file holds."""
        about: container.Fields = {"kind": self.model.kind, "training": self.training, "known_words": self.known_words}
        if self.head.temperature != 1:
            about["temperature"] = self.head.temperature
        if self.tokeniser:
            pieces = container.serialised(self.tokeniser.fields(), "the tokeniser")
            about["splitting.model"] = as_bytes(b"".join(pieces))
        if self.later or self.schema.nested:
            about["heads"] = 1 + len(self.later)
        for number, each in enumerate(self.later, 1):
            about |= container.prefixed(f"layer{number}.", each.fields())
        if self.usual:
            about |= {"usual.keys": list(self.usual.cells), "usual.cells": list(self.usual.cells.values())}
        if self.multiwords:
            about |= self.multiwords.fields()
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
        labels, splitter = frozenset(self.labels), self._splitter
        words_suffice = set(self.columns) <= {self.schema.word}
        return Need("labels" if labelled else "text", self.schema, labels, words_suffice, splitter, reads_text)

    def aligned(self, corpus: Corpus) -> Corpus:
        """Return a corpus with its columns where the model reads them, and its words as the model spells them."""
        if corpus.schema is self.schema.without_label:
            return corpus
        aligned = as_trained(corpus, self.schema, self.model.columns)
        return aligned.with_plain_words() if self.schema.plain else aligned

    def predict(self, corpus: Corpus, decoding: Decoding = DEFAULT, threads: int | None = None) -> Layer:
        """Return the layer that the model gives a corpus."""
        if self.schema.nested:
            return self.annotation(corpus, self.decoder(decoding), Workers(threads)).layer(corpus.starts)
        return self.head.layer(self._first_labels(corpus, decoding, threads), corpus.starts)

    def annotation(
        self, corpus: Corpus, decoder: Decoder, workers: Workers, pins: Column | None = None, is_aligned: bool = False
    ) -> "Annotation":
        """Run every head. The decoder and the pins are the first one's."""
        from tagkit.tagging.layers import annotate

        aligned = corpus if is_aligned else as_trained(corpus, self.schema, self.columns)
        return annotate(self.stages, aligned, decoder, workers, pins)

    @cached_property
    def stages(self) -> "list[Stage]":
        from tagkit.tagging.layers import Stage

        return [
            Stage(each.head, each.schema, each.training.get("crosses") is True, each.usual)
            for each in (self, *self.later)
        ]

    @cached_property
    def columns(self) -> list[int]:
        """The columns of the input that any head reads."""
        added = {column for each in self.later for column in each.model.columns} - set(self.schema.label)
        return sorted({*self.model.columns, *(column for column in added if column < self.schema.width)})

    @cached_property
    def _written_rows(self) -> RowReader:
        return RowReader(replace(self.need(labelled=False), like=replace(self.schema, plain=False)), self.columns)

    def _first_labels(self, corpus: Corpus, decoding: Decoding, threads: int | None) -> Column:
        return self.decoder(decoding).analyse(self.aligned(corpus), workers=Workers(threads)).labels()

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
        return TextTagger(self.stages, self.columns, self._splitter, self.multiwords)

    @cached_property
    def _splitter(self) -> Splitter:
        rules = self.schema.splitting or Rules()
        if self.tokeniser is None:
            return rules
        by_rules = Rules() if self.tokeniser.training.get("sentences_by") == BY_RULES else None
        learned = Tokeniser(self.tokeniser.decoder(DEFAULT), self.tokeniser.schema.plain, by_rules)
        return SentenceFinder(learned, rules) if rules.has_characters else learned

    def _analyse(self, decoder: Decoder, sentence: Sentence, pins: Pins | None) -> Analysis:
        return decoder.analyse(self.rows.corpus([sentence]), _pins_of(sentence, pins))


def _with_empty(tagged: list[list[str]], sentences: list[Sentence] | None) -> list[list[str]]:
    """Put an empty list among some sentences' labels for each of the sentences that had no tokens."""
    if sentences is None or len(tagged) == len(sentences):
        return tagged
    rest = iter(tagged)
    return [next(rest) if len(sentence) else [] for sentence in sentences]


def _pins_of(sentence: Sentence, pins: Pins | None) -> Column | None:
    if pins is None:
        return None
    _check_lengths(sentence, pins)
    return Column.of(pin or "" for pin in pins)


def _check_lengths(sentence: Sentence, labels: Sequence[object]) -> None:
    if len(sentence) != len(labels):
        raise DataError(f"the sentence has {len(sentence)} tokens but {len(labels)} labels", "Give one for each.")
