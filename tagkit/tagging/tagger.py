"""A trained tagger: the object that programs use, and what a model file holds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import repeat
from typing import TYPE_CHECKING, Any

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, UsageError
from tagkit.formats.layout import Need, ReadOptions
from tagkit.formats.spans.documents import marks_in
from tagkit.formats.spans.running import read_running_text
from tagkit.formats.table import FORMATS
from tagkit.lattice import decode
from tagkit.lattice.lattice import NO_IDS, Lattice, Search
from tagkit.models import container
from tagkit.models.labels import LabelSet
from tagkit.models.model import Model
from tagkit.reading.alignment import as_trained
from tagkit.reading.binding import bind_rows
from tagkit.reading.reader import Reader
from tagkit.runtime.arrays import Array, Doubles, as_bytes
from tagkit.runtime.files import FileName
from tagkit.runtime.text_stream import Source
from tagkit.runtime.threads import ThreadState, Workers
from tagkit.tagging.decoder import Analysis, Decoder, Decoding, no_probabilities
from tagkit.tagging.results import Labelling, Span, TaggedSentence
from tagkit.tagging.schema_fields import schema_fields
from tagkit.tagging.tokeniser import SentenceFinder, Tokeniser
from tagkit.text.passages import by_sentence
from tagkit.text.splitting import Rules, Splitter

if TYPE_CHECKING:
    from tagkit.models.sentence_decoder import SentenceDecoder

Sentence = Sequence[str] | Sequence[Sequence[str]]  # words, or rows with the columns that training had
Pins = Sequence[str | None]

DEFAULT = Decoding()


@dataclass(frozen=True, eq=False)
class Tagger:
    """Made by `tagkit.train` and `tagkit.load`. Safe to share between threads."""

    model: Model
    label_set: LabelSet
    schema: Schema
    training: dict[str, Any] = field(default_factory=dict)  # settings, sizes, why it stopped, and the curve
    known_words: Array = field(default_factory=lambda: container.packed([]))
    tokeniser: "Tagger | None" = None  # which labels characters with their places in words and sentences
    temperature: float = 1.0  # what calibration found that scores should be divided by, to give probabilities

    def __repr__(self) -> str:
        return f"<Tagger: {self.training.get('algorithm', self.model.kind)}, {len(self.labels)} labels>"

    @property
    def labels(self) -> list[str]:
        return list(self.label_set.names)

    def tag(self, sentence: Sentence, decoding: Decoding = DEFAULT, *, pins: Pins | None = None) -> list[str]:
        """A label for each token. `pins` fixes some of them; None leaves a token free."""
        if decoding is DEFAULT and pins is None and (labels := self._tag_plainly(sentence)):
            return labels
        return self._names(self._analyse(self._decoder(decoding), sentence, pins).paths[0])

    def tag_all(
        self, sentences: Corpus | Iterable[Sentence], decoding: Decoding = DEFAULT, *, threads: int | None = None
    ) -> list[list[str]]:
        """The labels of many sentences; much faster than `tag` on each."""
        if isinstance(sentences, Corpus):
            return sentences.by_sentence(self.predict(sentences, decoding, threads))
        listed = list(sentences)
        corpus = self.corpus_of(listed)
        tagged = corpus.by_sentence(self.predict(corpus, decoding, threads))
        if len(tagged) == len(listed):
            return tagged
        rest = iter(tagged)
        return [next(rest) if len(sentence) else [] for sentence in listed]

    def tag_text(self, text: str, decoding: Decoding = DEFAULT) -> list[TaggedSentence]:
        """Split running text into sentences and tokens, and label them. Offsets are into `text`."""
        if not isinstance(text, str):
            raise DataError("the text must be one string", "For tokens that are already split, use tag().")
        block = read_running_text(text, self._need(labelled=False))
        corpus, labels = block.corpus, self.label_set
        predicted = self.predict(corpus, decoding)
        passages = by_sentence(block.passages or [], corpus.starts.tolist())
        marks = marks_in(passages, predicted, corpus, labels.scheme) if labels.scheme else [[] for _ in passages]
        return list(map(TaggedSentence.of, passages, corpus.by_sentence(predicted), marks))

    def nbest(
        self, sentence: Sentence, n: int, decoding: Decoding = DEFAULT, *, pins: Pins | None = None
    ) -> list[Labelling]:
        """The `n` best labellings, or all of them if there are fewer."""
        if n < 1:
            raise UsageError("an n-best list holds at least 1 labelling")
        found = self._analyse(self.decoder(decoding, nbest=n), sentence, pins)
        if not len(sentence):
            return []
        shares = found.probabilities[:, 0].tolist() if self.model.probabilistic else [None] * n
        ranked = zip(found.paths, found.scores[:, 0].tolist(), shares, strict=True)
        return [Labelling(self._names(path), score, share) for path, score, share in ranked if score > -np.inf]

    def marginals(
        self, sentence: Sentence, decoding: Decoding = DEFAULT, *, pins: Pins | None = None
    ) -> list[dict[str, float]]:
        """Every label's probability at each token."""
        found = self._analyse(self.decoder(decoding, marginals=True), sentence, pins)
        return [dict(zip(self.label_set.names, row, strict=True)) for row in found.marginals.tolist()]

    def spans(self, sentence: Sentence, decoding: Decoding = DEFAULT, *, pins: Pins | None = None) -> list[Span]:
        """The spans of the best labelling, each with the probability that exactly that span is there."""
        if not self.label_set.scheme:
            raise UsageError("this model's labels are plain tags, not spans", "Use tag() or marginals().")
        weighed, reading = self.model.probabilistic, self.label_set.spans
        found = self._analyse(self.decoder(decoding, marginals=weighed, spans=weighed), sentence, pins)
        spans = reading.spans(found.paths[0], np.array([0, len(sentence)])).tolist() if len(sentence) else []
        shares = found.span_probabilities[0].tolist() if weighed else [None] * len(spans)
        return [
            Span(start, end, reading.types[kind], share)
            for (start, end, kind), share in zip(spans, shares, strict=True)
        ]

    def score(self, sentence: Sentence, labels: Sequence[str], decoding: Decoding = DEFAULT) -> float:
        """log P(labels | sentence); minus infinity for a labelling that the model cannot give."""
        _check_lengths(sentence, labels)
        return float(self.log_probabilities(self.corpus_of([sentence]), Column.of(labels), decoding).sum())

    def save(self, path: FileName) -> None:
        container.write(path, self.fields())

    # What follows serves the commands, and is not part of the public interface.

    def placed(self, device: str | None, threads: int | None = None) -> "Tagger":
        """With its network, if it has one, on a device."""
        model = self.model.placed(device, threads)
        return self if model is self.model else replace(self, model=model)

    def fields(self) -> container.Fields:
        about: container.Fields = {"kind": self.model.kind, "training": self.training, "known_words": self.known_words}
        if self.temperature != 1:
            about["temperature"] = self.temperature
        if self.tokeniser:
            pieces = container.serialised(self.tokeniser.fields(), "the tokeniser")
            about["splitting.model"] = as_bytes(b"".join(pieces))
        return about | schema_fields(self.schema) | self.label_set.fields() | self.model.fields()

    def decoder(self, decoding: Decoding, nbest: int = 0, marginals: bool = False, spans: bool = False) -> Decoder:
        return Decoder(self.model, self.label_set, decoding, nbest, marginals, spans, self.temperature)

    def open(self, source: Source, options: ReadOptions, labelled: bool = False) -> Reader:
        """A reader for text to tag, which may lack gold labels unless it is `labelled`."""
        return Reader(source, options, self._need(labelled))

    def _need(self, labelled: bool) -> Need:
        rules, form = self.schema.splitting, FORMATS[self.schema.format]
        reads_text = bool(self.tokeniser or form.has_text or form.labels_mark_words)
        labels, splitter = frozenset(self.label_set.names), self._splitter(rules or Rules())
        return Need("labels" if labelled else "text", self.schema, labels, self._words_suffice, splitter, reads_text)

    @cached_property
    def _words_suffice(self) -> bool:
        return set(self.model.columns) <= {self.schema.word}

    def _splitter(self, rules: Rules) -> Splitter:
        if self.tokeniser is None:
            return rules
        learned = Tokeniser(Decoder(self.tokeniser.model, self.tokeniser.label_set))
        return SentenceFinder(learned, rules) if rules.has_characters else learned

    def aligned(self, corpus: Corpus) -> Corpus:
        return as_trained(corpus, self.schema, self.model.columns)

    def predict(self, corpus: Corpus, decoding: Decoding = DEFAULT, threads: int | None = None) -> Column:
        found = self._decoder(decoding).analyse(self.aligned(corpus), workers=Workers(threads))
        return Column(found.paths[0], self.label_set.names)

    def analyse_alone(self, aligned: Corpus) -> Analysis | None:
        """The best labels of a corpus that is one sentence. None leaves it to the general way."""
        columns = self.model.columns
        decoder = self.sentence_decoder() if len(aligned) == 1 and columns else None
        if decoder is None:
            return None
        cells = [aligned.columns[column].strings() if column in columns else [] for column in range(max(columns) + 1)]
        if not decoder.labels(cells, aligned.tokens):
            return None
        states, score = decoder.latest(aligned.tokens)
        return Analysis(self.label_set.label_of[states][None], score[None].copy())

    def log_probabilities(self, corpus: Corpus, labels: Column, decoding: Decoding = DEFAULT) -> Doubles:
        """[S] log P(labels | words)."""
        if not self.model.probabilistic:
            raise no_probabilities()
        if not corpus.tokens:
            return np.empty(0)
        corpus, decoder = self.aligned(corpus), self.decoder(decoding, marginals=True)
        numbers, scorer = labels.normalised().numbered(self.label_set.names), self.model.scorer(corpus)
        path = np.where(numbers < 0, -1, self.label_set.states_of(numbers.clip(0), corpus.starts))
        totals = []
        for first, stop in decoder.slices(corpus):
            lattice = scorer(first, stop)._replace(forbidden=self.label_set.forbidden(decoding.constrained))
            lattice = lattice._replace(search=decoder.search_for(lattice)).tempered(self.temperature)
            given = decode.path_scores(lattice, path[corpus.starts[first] : corpus.starts[stop]].clip(0))
            unbarred = lattice.local and not lattice.forbidden.any()  # then Z is 1, whatever the order
            log_z = np.zeros_like(given) if unbarred else decode.marginals(lattice)[1]
            totals.append(np.where(given > -np.inf, given - np.maximum(log_z, given.clip(-1e300)), -np.inf))
        return np.where(np.minimum.reduceat(path, corpus.starts[:-1]) < 0, -np.inf, np.concatenate(totals))

    def word_log_probabilities(self, corpus: Corpus) -> Doubles:
        """[S] log P(words), summed over all labellings."""
        if not corpus.tokens:
            return np.empty(0)
        scorer = self.model.word_scorer(self.aligned(corpus))
        slices = self._decoder(DEFAULT).slices(corpus)
        return np.concatenate([decode.marginals(scorer(*span)._replace(search=Search()))[1] for span in slices])

    @cached_property
    def vocabulary(self) -> frozenset[str]:
        """The words seen in training."""
        return frozenset(self.known_words.tobytes().decode(errors="replace").split("\0")[:-1])

    @cached_property
    def _default_decoder(self) -> Decoder:
        return Decoder(self.model, self.label_set)

    def _decoder(self, decoding: Decoding) -> Decoder:
        return self._default_decoder if decoding is DEFAULT else self.decoder(decoding)

    def corpus_of(self, sentences: Sequence[Sentence]) -> Corpus:
        corpus = Corpus.of(sentences, labelled=False)
        if corpus.schema.width == 1:
            return corpus
        if corpus.schema.width == self.schema.width:
            return replace(corpus, schema=self.schema)
        return bind_rows(corpus, self._need(labelled=False))

    def _tag_plainly(self, sentence: Sentence) -> list[str] | None:
        """The commonest call, with the least around it. None leaves anything unusual to the general way."""
        cells = _cells_of(sentence)
        if len(cells) == 1 and self._words_suffice:
            cells *= self.schema.word + 1  # so that the word is in its column
        elif len(cells) not in self._plain_widths:
            return None
        if (
            self.model.columns
            and (decoder := self.sentence_decoder())
            and (found := decoder.labels(cells, len(sentence)))
        ):
            return found
        ids = np.arange(len(sentence), dtype=np.int32)
        corpus = Corpus([Column(ids, list(strings)) for strings in cells], np.array([0, len(ids)]), self.schema, NO_IDS)
        starts, scores, labels, transitions, _, edges, local, bans, _ = self.model.scorer(corpus)(0, 1)
        forbidden = self.label_set.forbidden(True)
        path, totals = decode.best_path(
            Lattice(starts, scores, labels, transitions, forbidden, edges, local, bans, self.model.search)
        )
        return list(map(self._state_labels.__getitem__, path.tolist())) if totals[0] > -np.inf else None

    def sentence_decoder(self) -> "SentenceDecoder | None":
        """This thread's own."""
        own = self._by_thread
        if not hasattr(own, "decoder"):
            own.decoder = self.model.sentence_decoder(self.label_set.forbidden(True), self._state_labels)
        decoder: SentenceDecoder | None = own.decoder
        return decoder

    @cached_property
    def _by_thread(self) -> ThreadState:
        return ThreadState()

    @cached_property
    def _plain_widths(self) -> range:
        """The widths at which the columns that the model reads are where they were in training."""
        read = max([self.schema.word, *self.model.columns]) + 1
        return (
            range(read, self.schema.width + 1)
            if read <= min(self.schema.label, default=read) and not self.schema.word
            else range(0)
        )

    @cached_property
    def _state_labels(self) -> list[str]:
        return self._names(self.label_set.label_of)

    def _analyse(self, decoder: Decoder, sentence: Sentence, pins: Pins | None) -> Analysis:
        if pins is not None:
            _check_lengths(sentence, pins)
        column = None if pins is None else Column.of(pin or "" for pin in pins)
        return decoder.analyse(self.aligned(self.corpus_of([sentence])), column)

    def _names(self, path: Array) -> list[str]:
        return list(map(self.label_set.names.__getitem__, path.tolist()))


def _cells_of(sentence: Any) -> list[Any]:
    """By column; none unless the sentence is a list or tuple of strings, or of equally long rows of them."""
    if not isinstance(sentence, (list, tuple)) or not sentence:
        return []
    try:
        if isinstance(sentence[0], str):
            "".join(sentence)
            return [sentence]
        cells = [] if any(map(isinstance, sentence, repeat(str))) else list(zip(*sentence, strict=True))
        "".join(map("".join, cells))
    except (TypeError, ValueError):
        return []
    return cells


def _check_lengths(sentence: Sentence, labels: Sequence[object]) -> None:
    if len(sentence) != len(labels):
        raise DataError(f"the sentence has {len(sentence)} tokens but {len(labels)} labels", "Give one for each.")
