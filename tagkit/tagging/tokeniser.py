"""Splits text into words and sentences with a model that labels each character."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tagkit.corpus.characters import characters_of
from tagkit.tagging.decoder import Decoder
from tagkit.text.splitting import Rules, Split

# A character's place in its word. STOP follows the label of a sentence's last.
FIRST, INNER, LAST, ONLY, STOP = "first", "inner", "last", "only", "+stop"


@dataclass(frozen=True)
class Tokeniser:
    decoder: Decoder

    def split(self, texts: Sequence[str]) -> list[Split]:
        characters, names = characters_of(texts), self.decoder.head.labels.names
        labels, firsts = self.decoder.analyse(characters.corpus).paths[0], characters.firsts
        ends_word = np.array([name.startswith((LAST, ONLY)) for name in names])[labels]
        ends_sentence = np.array([name.endswith(STOP) for name in names])[labels]
        ends_word[characters.corpus.starts[1:] - 1] = True
        lasts = np.flatnonzero(ends_word)
        openers = np.append(0, lasts + 1)[:-1]
        tokens = list(zip(characters.places[openers].tolist(), (characters.places[lasts] + 1).tolist(), strict=True))
        splits = []
        for low, high in pairwise(np.searchsorted(lasts, firsts).tolist()):
            starts = [0, *(np.flatnonzero(ends_sentence[lasts[low : high - 1]]) + 1).tolist()] if high > low else []
            splits.append(Split(tokens[low:high], starts))
        return splits


@dataclass(frozen=True)
class SentenceFinder:
    """Takes only the sentence ends from a tokeniser, for a model whose own tokens are characters."""

    tokeniser: Tokeniser
    rules: Rules

    def split(self, texts: Sequence[str]) -> list[Split]:
        splits = []
        for text, words in zip(texts, self.tokeniser.split(texts), strict=True):
            tokens = self.rules.tokens_in(text)
            starts = np.searchsorted([start for start, _ in tokens], [words.tokens[word][0] for word in words.starts])
            splits.append(Split(tokens, sorted(set(starts.tolist()) - {len(tokens)})))
        return splits
