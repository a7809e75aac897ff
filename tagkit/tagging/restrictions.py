"""The labels that pins and a tag dictionary leave to each token."""

import logging
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tagkit.corpus.columns import Column, normalise
from tagkit.corpus.corpus import Corpus
from tagkit.errors import DataError, choose_from, quote
from tagkit.formats.segmented import FIRST
from tagkit.runtime.arrays import Bools, Ids, Int64s
from tagkit.text.classes import SPACE
from tagkit.text.texts import Texts
from tagkit.text.typography import is_typeset, plain

if TYPE_CHECKING:
    from tagkit.models.candidates import Candidates

log = logging.getLogger("tagkit")

FREE = ("_", "?", "")  # in a column of pins: any label

Dictionary = Mapping[str, Sequence[str]]


class Restriction(NamedTuple):
    """The labels that each token may have."""

    ids: Ids  # [T] each token's row
    allowed: Bools  # [rows, K]

    def of_tokens(self, tokens: slice) -> Bools:
        return self.allowed[self.ids[tokens]]


def pinned(pins: Column, names: list[str], corpus: Corpus) -> Restriction:
    """Allow each token just the label that it is pinned to, or any label if it is left free."""
    pins = pins.normalised()
    allowed = np.array([[value == name for name in names] for value in pins.values], bool)
    for row, value in enumerate(pins.values):
        if allowed[row].any():
            continue
        if not set(value.split("+")) <= set(FREE):
            remedy = choose_from(value, names) + " Write _ or ? to leave a token free."
            where = corpus.where(int(np.argmax(pins.ids == row)))
            raise DataError(f"the model has no label {quote(value)} to pin", remedy, where)
        allowed[row] = True
    return Restriction(pins.ids, allowed)


def without_free(pins: Column) -> Column:
    """Return the pins with an empty string for each token that is left free."""
    return Column(pins.ids, ["" if pin in FREE else normalise(pin) for pin in pins.values])


def among(
    own: "Candidates", pins: Column | None, dictionary: Dictionary | None, corpus: Corpus
) -> tuple[Restriction | None, Restriction | None]:
    """Return the slots that the pins leave to each token, and those that the dictionary does."""
    tokens, words = np.arange(corpus.tokens, dtype=np.int32), corpus.words.normalised()
    by_pins = by_dictionary = None
    if pins is not None:
        by_pins = Restriction(tokens, own.allowed(lambda token, label: label == pins[token]))
    if dictionary is not None:
        by_dictionary = Restriction(tokens, own.allowed(lambda token, label: label in dictionary.get(words[token], ())))
    return by_pins, by_dictionary


def word_starts(texts: Texts, tokens: Int64s) -> Column:
    """Pin each character [T, 2] that follows white space to open a word, for a model of segmented text."""
    follows_space = texts.classes[tokens[:, 0] - 1] & SPACE != 0
    return Column(follows_space.astype(np.int32), ["", FIRST])


def no_pins(source: str) -> DataError:
    return DataError("--pin needs a column of labels", "Add one, with _ for each free token.", source)


def listed(dictionary: Dictionary, names: list[str], corpus: Corpus) -> Restriction:
    """Allow each token the labels that the dictionary lists for its word."""
    words = corpus.words.normalised()
    if corpus.schema.plain:
        dictionary = {plain(word): tags for word, tags in dictionary.items() if is_typeset(word)} | dict(dictionary)
    return Restriction(words.ids, allowed_labels(dictionary, words.values, names))


def allowed_labels(dictionary: Dictionary, words: list[str], names: list[str]) -> Bools:
    """Return whether each word may have each label [words, K]. A word with no usable entry may have any."""
    number = {name: position for position, name in enumerate(names)}
    allowed = np.ones((len(words), len(names)), bool)
    for row, word in enumerate(words):
        if known := [number[tag] for tag in dictionary.get(word, ()) if tag in number]:
            allowed[row] = False
            allowed[row, known] = True
    return allowed


def normalised_dictionary(dictionary: Dictionary, names: list[str] | None) -> Dictionary:
    """Compose the accents in a dictionary, and warn of its labels that are not among any fixed `names`."""
    entries = {normalise(word): list(map(normalise, tags)) for word, tags in dictionary.items()}
    if names and (strange := {tag for tags in entries.values() for tag in tags} - set(names)):
        log.warning("the dictionary's labels %s are not the model's, and are ignored", quote(" ".join(sorted(strange))))
    return entries
