"""Counts right and wrong tokens by label, as CRFsuite and Wapiti both report them."""

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.evaluation.scores import Score
from tagkit.runtime.arrays import Ids


class Performance:
    def __init__(self, labels: list[str]) -> None:
        self.labels = labels
        self.tokens = self.right_tokens = self.sentences = self.right_sentences = 0
        self._counts = np.zeros((3, len(labels)), np.int64)

    def add(self, corpus: Corpus, predicted: Ids) -> "Performance":
        """Count a corpus's predictions. A gold label that the model lacks is wrong whatever was predicted."""
        gold = corpus.columns[corpus.schema.label[0]].numbered(self.labels)
        right = gold == predicted
        for row, ids in enumerate((gold[gold >= 0], predicted, predicted[right])):
            self._counts[row] += np.bincount(ids, minlength=len(self.labels))
        self.tokens += corpus.tokens
        self.right_tokens += int(right.sum())
        self.sentences += len(corpus)
        self.right_sentences += int(np.logical_and.reduceat(right, corpus.starts[:-1]).sum())
        return self

    @property
    def scores(self) -> dict[str, Score]:
        return {label: Score(*counts) for label, counts in zip(self.labels, self._counts.T.tolist(), strict=True)}

    @property
    def token_error(self) -> float:
        return (self.tokens - self.right_tokens) / max(self.tokens, 1)

    @property
    def sentence_error(self) -> float:
        return (self.sentences - self.right_sentences) / max(self.sentences, 1)
