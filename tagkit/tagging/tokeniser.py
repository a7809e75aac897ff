"""Splits text into words and sentences with a model that labels each character."""

import numpy as np

from tagkit.corpus.characters import characters_of
from tagkit.runtime.arrays import Bools, Int64s
from tagkit.runtime.records import record
from tagkit.tagging.decoder import Decoder
from tagkit.text.classes import CLINGS_TO_SIGN, INVISIBLE, REGIONAL
from tagkit.text.splitting import Rules, Splits
from tagkit.text.texts import Texts, ranges_of
from tagkit.text.typography import in_original, is_typeset, visible, with_plain_signs

# A character's place in its word. STOP follows the label of a sentence's last.
FIRST, INNER, LAST, ONLY, STOP = "first", "inner", "last", "only", "+stop"


@record
class Tokeniser:
    """Splits text where a model of characters says that words and sentences end."""

    decoder: Decoder
    plain: bool = False  # whether it learned from text in plain typography
    rules: Rules | None = None  # that find the sentences in its place

    def split(self, texts: Texts) -> Splits:
        """Find the tokens and the sentences."""
        shown, places = visible(texts)
        if self.plain and is_typeset(shown.string):
            shown = Texts.within(with_plain_signs(shown.string), shown.bounds)
        characters, names = characters_of(shown), self.decoder.head.labels.names
        labels = self.decoder.analyse(characters.corpus).paths[0]
        ends_word = np.array([name.startswith((LAST, ONLY)) for name in names]).take(labels)
        ends_sentence = np.array([name.endswith(STOP) for name in names]).take(labels)
        text_ends = characters.corpus.starts[1:] - 1
        ends_word[text_ends] = ends_sentence[text_ends] = True
        if not shown.string.isascii():  # move each cut to the end of its letter or emoji
            is_held = _are_held_to_next(shown, characters.places)
            is_held[text_ends] = False
            early, free = np.flatnonzero(ends_word & is_held), np.flatnonzero(~is_held)
            moved = free[free.searchsorted(early)]
            ends_word[early] = False
            ends_word[moved] = True
            ends_sentence[moved[ends_sentence[early]]] = True
        lasts = np.flatnonzero(ends_word)
        openers = np.append(0, lasts + 1)[:-1]
        tokens = ranges_of(characters.places[openers], characters.places[lasts] + 1)
        starts = np.append(0, np.flatnonzero(ends_sentence[lasts]) + 1)
        return Splits(
            texts,
            in_original(tokens, places),
            self.rules.sentences_among(shown, tokens).starts if self.rules else starts,
        )

    def tokens_in(self, texts: Texts) -> Int64s:
        """Return the tokens [T, 2] of all the texts."""
        return self.split(texts).tokens


def _are_held_to_next(texts: Texts, places: Int64s) -> Bools:
    """Return whether each of these characters is written as one with the next, as a letter is with its accent."""
    own, following = texts.classes[places], texts.classes[places + 1]
    is_joined = (own | following) & INVISIBLE != 0  # of those, only the joiners of emoji are left
    is_held = is_joined | (following & CLINGS_TO_SIGN != 0) | (own & following & REGIONAL != 0)
    return np.asarray(is_held & (np.diff(places, append=-1) == 1))


@record
class SentenceFinder:
    """Takes only the sentence ends from a tokeniser, for a model whose own tokens are characters."""

    tokeniser: Tokeniser
    rules: Rules

    def split(self, texts: Texts) -> Splits:
        """Find the tokens by the rules, and open a sentence at the first of them in each of the tokeniser's."""
        words, tokens = self.tokeniser.split(texts), self.rules.tokens_in(texts)
        starts = tokens[:, 0].searchsorted(words.tokens[words.starts[:-1], 0])
        return Splits(texts, tokens, np.union1d(starts, [len(tokens)]))

    def tokens_in(self, texts: Texts) -> Int64s:
        """Return the tokens [T, 2] of all the texts."""
        return self.rules.tokens_in(texts)
