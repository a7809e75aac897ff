"""Holds a template and its weights: the model of the CRF, perceptron, SSVM, MEMM, maxent and baseline."""

from collections import Counter
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.errors import TagkitError
from tagkit.features.dialects import DIALECTS, extractor_for, parse_template
from tagkit.features.extractor import Extractor, Vocabulary, labels_key
from tagkit.features.index import Encoded, FeatureIndex
from tagkit.features.lexicons import Lexicon
from tagkit.features.template import Template
from tagkit.lattice.lattice import Search, Transitions
from tagkit.models.container import Fields, Stored, packed
from tagkit.models.linear_scorer import LinearScorer
from tagkit.models.model import Abilities, Contributions, Listing, Model, Scorer, SentenceScorer
from tagkit.models.weights import Weights
from tagkit.models.window import Guesser, WindowNetwork
from tagkit.runtime.arrays import Array, Floats, Ids, as_bytes
from tagkit.runtime.records import identity_record
from tagkit.runtime.text_stream import extends_ascii

EXACT_ARCS = 20_000  # second-order search is exact up to this many arcs a token, which is 27 labels
SECOND_ORDER_BEAM = 64
LONG_HISTORY_BEAM = 16


@identity_record
class LinearModel(Abilities):
    kind: ClassVar[str] = "linear"

    extractor: Extractor
    vocabulary: Vocabulary
    weights: Weights
    probabilistic: bool
    window: WindowNetwork | None = None  # whose guesses are features too
    word: int = 0  # the column that it reads

    @cached_property
    def columns(self) -> list[int]:
        return sorted({*self.extractor.template.columns, *([self.word] if self.window else [])})

    @property
    def transitions(self) -> Transitions:
        return self.weights.transitions

    @cached_property
    def search(self) -> Search:
        return default_search(self.weights.labels, self.weights.transitions.order)

    def feature_names(self) -> tuple[list[str], list[str]]:
        """Return the names of the features from U lines, and of those from B lines."""
        unigrams, edges = (index.names(self.extractor.template.encoding) for index in self.vocabulary)
        return unigrams, edges

    def encoded(self, corpus: Corpus) -> Encoded:
        """Return all the known features of every token."""
        encoded = self.extractor.encoder(corpus, self.vocabulary)(0, len(corpus))
        if guess := self._guesser(corpus):
            return encoded._replace(unigrams=encoded.unigrams.with_more(guess(0, corpus.tokens)))
        return encoded

    def scorer(self, corpus: Corpus) -> Scorer:
        return self._scorer.of_corpus(corpus, self._guesser(corpus))

    def sentence_scorer(self) -> SentenceScorer | None:
        return None if self.window else self._scorer.of_sentences()

    @cached_property
    def _scorer(self) -> LinearScorer:
        return LinearScorer(self.extractor, self.vocabulary, self.weights)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def _guesser(self, corpus: Corpus) -> Guesser | None:
        return self.window.guesser(corpus.columns[self.word], corpus.starts, self._guess_ids) if self.window else None

    @cached_property
    def _guess_ids(self) -> Ids:
        assert self.window
        return self.vocabulary[0].find(self.window.feature_names)

    @property
    def template(self) -> Template:
        return self.extractor.template

    def listing(self) -> Listing:
        def scores_of(features: Array) -> Floats:
            table = self.weights.by_label(features)
            return np.where(table == 0, np.float32(np.nan), table)

        names, edge_names = self.feature_names()
        return Listing("features", names, scores_of, edge_names, self.weights.edges)

    def contributions(self, corpus: Corpus) -> Contributions:
        (names, edge_names), weights = self.feature_names(), self.weights
        encoded = self.encoded(corpus)

        def shares_of(sentence: int, token: int, path: Ids, rival: Ids) -> dict[str, float]:
            at, shares = int(corpus.starts[sentence]) + token, Counter[str]()
            ids, values = encoded.unigrams.of_token(at)
            table = weights.by_label(ids)
            for feature, share in zip(ids, (table[:, path[token]] - table[:, rival[token]]) * values, strict=True):
                shares[names[feature]] += share.item()
            if encoded.edges and token:
                ids, _ = encoded.edges.of_token(at)
                table = weights.edges.take(ids).dense((weights.labels + 1) * weights.width)
                won, lost = (table[:, labels[token - 1] * weights.width + labels[token]] for labels in (path, rival))
                for feature, share in zip(ids, won - lost, strict=True):
                    shares[edge_names[feature]] += share.item()
            return {name: share for name, share in shares.items() if share}

        return shares_of

    def fields(self) -> Fields:
        template = self.extractor.template
        fields = {
            "probabilistic": self.probabilistic,
            "template": template.text,
            "dialect": template.dialect,
            "encoding": template.encoding,
            "features": as_bytes(self.vocabulary[0].text),
            "edge_features": as_bytes(self.vocabulary[1].text),
            "lexicons": sorted(template.lexicons),
        }
        for number, key in enumerate(sorted(template.lexicons)):
            lexicon, name = template.lexicons[key], f"lexicon{number}"
            fields[f"{name}.keys"], fields[f"{name}.values"] = packed(lexicon.keys), packed(lexicon.values)
            fields[f"{name}.vectors"] = lexicon.vectors
        if any(lexicon.ignores_spaces for lexicon in template.lexicons.values()):
            fields["lists_ignore_spaces"] = True
        return fields | self.weights.fields() | (self.window.fields() if self.window else {})

    @classmethod
    def stored(cls, file: Stored, labels: int, schema: Schema) -> "LinearModel":
        lexicons = {key: _stored_lexicon(file, number, key) for number, key in enumerate(file.listing("lexicons", str))}
        dialect, encoding = file.setting("dialect", str), file.setting("encoding", str)
        file.check(dialect in DIALECTS and (not encoding or extends_ascii(encoding)), "its template")
        try:  # word lists come from the model alone, never from files that its template names
            text = file.setting("template", str)
            template = parse_template(
                text, file.where, schema, lambda kind, name: lexicons[f"{kind}:{name}"], dialect, encoding
            )
        except (TagkitError, KeyError):
            raise file.invalid("its template") from None
        file.check(dialect != "crfsuite" or not template.macros, "its template")  # attributes come ready-made
        template.lexicons = lexicons
        for macro in template.macros:
            derived = macro.source.derived
            file.check(not derived or derived.name != "labels" or labels_key(macro.source) in lexicons, "lexicons")
        vocabulary = FeatureIndex(file.text("features")), FeatureIndex(file.text("edge_features"))
        weights = Weights.stored(file, labels, *map(len, vocabulary))
        window = WindowNetwork.stored(file) if "window.inputs" in file else None
        probabilistic = file.setting("probabilistic", bool)
        return cls(extractor_for(template), vocabulary, weights, probabilistic, window, schema.word)


def as_linear(model: Model) -> LinearModel | None:
    """Return the model if it is linear, for the jobs that change weights or write them for another tool."""
    return model if isinstance(model, LinearModel) else None


def default_search(labels: int, order: int) -> Search:
    if order > 2:
        return Search(beam=LONG_HISTORY_BEAM)
    return Search(beam=SECOND_ORDER_BEAM) if order == 2 and labels**3 > EXACT_ARCS else Search()


def _stored_lexicon(file: Stored, number: int, key: str) -> Lexicon:
    name = f"lexicon{number}"
    lexicon = Lexicon(
        file.strings(f"{name}.keys"),
        file.strings(f"{name}.values"),
        file.weights(f"{name}.vectors", None, None),
        ignores_spaces=key.startswith("list:") and file.optional("lists_ignore_spaces", bool, False),
    )
    if key.startswith("vector:"):
        file.check(lexicon.vectors.size and len(lexicon.vectors) == len(lexicon.keys), name)
    else:
        file.check(len(lexicon.values) == len(lexicon.keys), name)
    return lexicon
