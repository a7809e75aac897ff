"""Runs tagkit's trainers as the other tools train: labels mean nothing, and have the order that the tool gives them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from tagkit.compat.performance import Performance
from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.encodings import encoding_for
from tagkit.corpus.scheme_detection import scheme_of_names
from tagkit.models.labels import LabelSet
from tagkit.models.linear import as_linear
from tagkit.runtime.arrays import Floats
from tagkit.runtime.threads import Workers
from tagkit.tagging.options import UNCONSTRAINED
from tagkit.tagging.tagger import Tagger
from tagkit.training.fit import fit, prepare
from tagkit.training.linear.dataset import LinearDataset
from tagkit.training.linear.fitting import predictor
from tagkit.training.options import Linear
from tagkit.training.trainer import Data, Monitor, Progress

AS_PEERS_TRAIN = {"boundaries": False, "exact": True}


class PeerTraining:
    """Trains with each label as a numbered stand-in, which the trainers neither normalise nor take for a span.

    The order of the labels decides ties, and so decides the first updates of the online trainers.
    """

    def __init__(self, corpus: Corpus, labels: Sequence[str], options: Linear) -> None:
        """Prepare the dataset. `labels` are those of the corpus, after any of the model in `options.init`."""
        self.labels = list(labels)
        self.corpus = corpus
        self._stand_ins = {label: f"L{number:05}" for number, label in enumerate(self.labels)}
        if options.init:
            earlier = LabelSet([self._stand_ins[label] for label in options.init.labels])
            options = replace(options, init=options.init.with_head(labels=earlier))
        self._options = options
        columns, [label] = list(corpus.columns), corpus.schema.label
        columns[label] = columns[label].mapped(self._stand_ins.__getitem__)
        self.dataset: LinearDataset = prepare(Data.of(replace(corpus, columns=columns)), options)

    def judge(self, text: Corpus) -> Callable[[Floats], Performance]:
        """Return a function from the optimiser's vector to its performance on some labelled text."""
        predict = predictor(self.dataset, text, Workers(self._options.threads), UNCONSTRAINED)
        return lambda vector: Performance(self.labels).add(text, predict(vector).labels.ids)

    def fit(self, report: Callable[[Progress], None], settled: Callable[[], bool]) -> Tagger:
        """Train a tagger that, like the tools', always gives probabilities and does not keep spans well formed."""
        tagger = fit(self.dataset, self._options, Monitor(report, settled, quiet=True))
        model = as_linear(tagger.model)
        assert model is not None
        if settled():
            tagger = tagger.with_record(stopped="converged")
        labels = LabelSet(self.labels, encoding_for(scheme_of_names(self.labels)))
        return tagger.with_head(model=replace(model, probabilistic=True), labels=labels)


def given_labels(corpus: Corpus) -> Column:
    """Return the labels as they were written, whereas `corpus.labels` are normalised."""
    return corpus.columns[corpus.schema.label[0]]
