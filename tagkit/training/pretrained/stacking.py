"""Trains the window network whose guesses a linear model reads, and those that stand in for it during training.

A network is too sure of the tokens that it learned from, and the linear model would trust it as much on new text. So
each third of the text gets its guesses from a network that learned from the other two.
"""

from dataclasses import dataclass

import numpy as np

from tagkit.errors import UsageError
from tagkit.features.index import Features, concatenated
from tagkit.models.window import WindowNetwork, input_widths, windows_of
from tagkit.runtime import memory
from tagkit.runtime.arrays import Ids, split_runs
from tagkit.runtime.threads import Workers
from tagkit.training.options import Linear
from tagkit.training.pretrained.tables import Origin, encoder_table, file_table
from tagkit.training.pretrained.window_fitting import Tokens, fit_layers
from tagkit.training.targets import Targets
from tagkit.training.text import Shard, Text, sample_of

FOLDS = 3
MOST_TOKENS = 600_000  # to learn from; the steps are limited too, so more would add little
SCORES_AT_ONCE = 1 << 21


@dataclass(frozen=True)
class Stack:
    network: WindowNetwork  # for new text
    held_out: list[WindowNetwork]  # for each fold of the training text
    tokens: int
    origin: Origin

    @classmethod
    def continuing(cls, network: WindowNetwork, text: Text, record: dict[str, str]) -> "Stack":
        """Build the stack of a model that is trained further. It keeps its network, which has not seen the new text."""
        origin: Origin = {name: record[name] for name in ("encoder", "vectors", "revision") if name in record}
        return cls(network, [network], text.tokens, origin)

    def guesses(self, shard: Shard, ids: Ids) -> Features:
        """Return each token's guesses from the network that did not learn from it. `ids` has each label's feature."""
        corpus, parts = shard.corpus, []
        folds = _folds_of(shard, self.tokens, len(self.held_out))
        for fold, network in enumerate(self.held_out):
            if len(sentences := np.flatnonzero(folds == fold)):
                part = corpus.select(sentences)
                guess = network.guesser(part.words, part.starts, ids)
                spans = split_runs(part.starts, part.tokens * len(ids) // SCORES_AT_ONCE + 1)
                parts += [guess(part.starts[first], part.starts[stop]).copy() for first, stop in spans]
        by_fold = np.argsort(folds.repeat(np.diff(corpus.starts)), kind="stable")
        return concatenated(parts).take(np.argsort(by_fold))


def learn_stack(text: Text, targets: Targets, options: Linear) -> Stack:
    if text.sample.corpus.attributes:
        flag = "--encoder" if options.encoder else "--vectors"
        raise UsageError(f"{flag} needs words, and CRFsuite's format holds only features", f"Drop {flag}.")
    table, origin = encoder_table(options.encoder) if options.encoder else file_table(options.vectors or "")
    sample = sample_of(text.sample, MOST_TOKENS / text.sample.corpus.tokens)
    sample = sample if sample.corpus.tokens else text.sample
    corpus, names = sample.corpus, targets.labels.names
    words = corpus.words.normalised()
    memory.require(4 * table.width * len(words.values), "holding the words' vectors", "Give a larger --memory.")
    vectors = table.vectors([*words.values, ""])
    vectors[-1] = 0
    windows, gold = windows_of(words, corpus.starts), targets.labels_of(corpus)
    tokens = Tokens(vectors, np.array(input_widths(table)), windows, gold, len(names))
    folds = _folds_of(sample, text.tokens, FOLDS).repeat(np.diff(corpus.starts))

    def fit(left_out: int) -> WindowNetwork:
        chosen = np.flatnonzero((gold >= 0) & (folds != left_out))
        return WindowNetwork(table, names, fit_layers(tokens, chosen, options.seed))

    network, *held_out = Workers(options.threads).map(fit, range(-1, FOLDS))
    return Stack(network, held_out, text.tokens, origin)


def _folds_of(shard: Shard, tokens: int, folds: int) -> Ids:
    """Return each sentence's fold [S]. Folds are runs, so that a name in just one document is new to its network."""
    return np.asarray(shard.numbers()[shard.corpus.starts[:-1]] * folds // tokens)
