"""Holds two linear models, and gives each sentence to one: that for text as written, or that for text without case."""

from typing import ClassVar

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.letter_case import are_caseless, without_case
from tagkit.corpus.schema import Schema
from tagkit.features.template import Template
from tagkit.lattice.lattice import Lattice, Search, Transitions
from tagkit.models.container import Fields, Stored, prefixed
from tagkit.models.linear import LinearModel
from tagkit.models.model import Abilities, Contributions, Listing, Scorer
from tagkit.runtime.arrays import Int64s
from tagkit.runtime.records import identity_record


@identity_record
class AnyCaseModel(Abilities):
    kind: ClassVar[str] = "any-case"

    written: LinearModel
    caseless: LinearModel  # which reads words in lower case

    @property
    def probabilistic(self) -> bool:
        return self.written.probabilistic

    @property
    def columns(self) -> list[int]:
        return sorted({*self.written.columns, self.written.word})

    @property
    def transitions(self) -> Transitions:
        return self.written.transitions

    @property
    def search(self) -> Search:
        return self.written.search

    @property
    def template(self) -> Template:
        return self.written.template

    def listing(self) -> Listing:
        return self.written.listing()

    def breaks(self, corpus: Corpus) -> Int64s:
        return np.flatnonzero(np.diff(are_caseless(corpus, self.written.word))) + 1

    def scorer(self, corpus: Corpus) -> Scorer:
        is_caseless = are_caseless(corpus, self.written.word)
        of_written = None if is_caseless.all() else self.written.scorer(corpus)
        of_caseless = self.caseless.scorer(without_case(corpus, self.written.word)) if is_caseless.any() else None

        def lattice(first: int, stop: int) -> Lattice:
            scorer = of_caseless if is_caseless[first] else of_written
            assert scorer and (is_caseless[first:stop] == is_caseless[first]).all()
            return scorer(first, stop)

        return lattice

    def contributions(self, corpus: Corpus) -> Contributions:
        is_caseless, of_written = are_caseless(corpus, self.written.word), self.written.contributions(corpus)
        of_caseless = self.caseless.contributions(without_case(corpus, self.written.word))
        return lambda sentence, *rest: (of_caseless if is_caseless[sentence] else of_written)(sentence, *rest)

    def fields(self) -> Fields:
        return self.written.fields() | prefixed("caseless.", self.caseless.fields())

    @classmethod
    def stored(cls, file: Stored, labels: int, schema: Schema) -> "AnyCaseModel":
        written, caseless = (LinearModel.stored(own, labels, schema) for own in (file, file.within("caseless.")))
        file.check(set(caseless.columns) <= {*written.columns, schema.word}, "its columns")
        file.check(caseless.transitions.order == written.transitions.order, "its order")
        return cls(written, caseless)
