"""Converts python-crfsuite's feature dictionaries and lists to a corpus of attributes."""

import warnings
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from copy import copy
from itertools import accumulate, chain, repeat
from typing import Any

import numpy as np

from tagkit.compat.assembly import decoded
from tagkit.corpus.columns import Attributes, Column
from tagkit.corpus.corpus import Corpus
from tagkit.formats.crfsuite import SCHEMA
from tagkit.runtime.arrays import offsets_of

LARGEST_VALUE = 3e38  # of a float32
_LETTERS_AS_FEATURES = (
    "a token is a string, so each of its letters is a feature, as in python-crfsuite; "
    'give a list or a dictionary for each token, such as {"word": word}'
)

Sentence = Any  # a dictionary or a list of features for each token, or an `ItemSequence`


class ItemSequence:
    """Holds a sentence's features, converted once."""

    def __init__(self, pyseq: Sentence) -> None:
        self.tokens = [list(map(attribute_of, _flat(token))) for token in tokens_of(pyseq)]

    def items(self) -> list[dict[str, float]]:
        return list(map(dict, self.tokens))

    def __len__(self) -> int:
        return len(self.tokens)

    def __repr__(self) -> str:
        return f"<ItemSequence of size {len(self)}>"


def tokens_of(sentence: Sentence) -> Sequence[Any]:
    if isinstance(sentence, list | tuple):
        return sentence
    if isinstance(sentence, dict | str):
        raise ValueError("features and labels come as a list for each sentence; wrap a single sentence in a list")
    if isinstance(sentence, ItemSequence):
        return sentence.tokens
    is_peers = hasattr(sentence, "items") and not isinstance(sentence, Iterable)  # python-crfsuite's ItemSequence
    return list(sentence.items() if is_peers else sentence)


def copy_of(sentence: Sentence) -> list[Any]:
    """Copy a sentence's tokens, so that they are safe from what the caller does with them later."""
    return [copy(token) if isinstance(token, dict | str) else list(token) for token in tokens_of(sentence)]


class Collector(dict[Any, int]):
    """Gathers sentences into a corpus. It numbers the distinct items, so Python code runs only for a new one."""

    def __init__(self) -> None:
        self._attributes: list[tuple[str, float]] = []  # by the item's number
        self._ids = array("i")
        self._token_lengths: list[int] = []
        self._labels: list[str] = []
        self.lengths: list[int] = []  # of the sentences, empty ones too

    def __missing__(self, item: Any) -> int:
        self._attributes.append(attribute_of(item))
        self[item] = number = len(self)
        return number

    def add(self, sentence: Sentence, labels: Iterable[str] | None = None) -> None:
        """Add a sentence and any labels. A sentence that is refused leaves no trace."""
        tokens = tokens_of(sentence)
        named = [""] * len(tokens) if labels is None else list(map(string_of, labels))
        if len(named) != len(tokens):
            sizes = f"|x| = {len(tokens)}, |y| = {len(named)}"
            raise ValueError(f"the numbers of items and labels differ in sentence {len(self.lengths)}: {sizes}")
        if labels is not None and tokens and isinstance(tokens[0], str):
            warnings.warn(_LETTERS_AS_FEATURES, stacklevel=2)
        entries = [token.items() if isinstance(token, dict) else token for token in tokens]
        try:
            lengths = list(map(len, entries))
            ids = list(map(self.__getitem__, chain.from_iterable(entries)))
        except TypeError:  # a value that is a dictionary, list or set
            entries = list(map(_flat, tokens))
            lengths = list(map(len, entries))
            ids = list(map(self.__getitem__, chain.from_iterable(entries)))
        self._ids.fromlist(ids)
        self._token_lengths += lengths
        self._labels += named
        self.lengths.append(len(tokens))

    def corpus(self) -> Corpus:
        """Build the corpus, without empty sentences.

        A value of 0 stays, as its attribute counts as seen with the label.
        """
        ids = np.array(self._ids, np.int32)
        names = Column.of(name for name, _ in self._attributes)
        values = np.array([value for _, value in self._attributes], np.float32)
        attributes = Attributes.of(offsets_of(self._token_lengths), Column(names.ids[ids], names.values), values[ids])
        blank = Column.constant("_", len(self._labels))
        starts = offsets_of([length for length in self.lengths if length])
        return Corpus([Column.of(self._labels), blank], starts, SCHEMA, attributes=attributes)


def attributes_of(tokens: Sequence[Any]) -> tuple[list[str], list[float], list[int]] | None:
    """Return what `SentenceAttributes.find` takes, or None to leave nested values and errors to the `Collector`."""
    try:
        ends = list(accumulate(map(len, tokens)))
        if any(map(isinstance, tokens, repeat(dict))):
            with suppress(TypeError):  # a value that is not a string
                return list(map(":".join, chain.from_iterable(map(dict.items, tokens)))), [], ends
            return *_names_and_values(list(chain.from_iterable(map(dict.items, tokens)))), ends
        items = list(chain.from_iterable(tokens))
        if items and all(map(isinstance, items, repeat(tuple))):
            return *_names_and_values(items), ends
        "".join(items)
    except (TypeError, ValueError, OverflowError):
        return None
    return items, [], ends


def _names_and_values(pairs: list[tuple[Any, Any]]) -> tuple[list[str], list[float]]:
    """Split pairs into names and values. Keys must be strings, and values strings or finite numbers, or it raises."""
    names = [key + ":" + value if type(value) is str else key for key, value in pairs]
    values = array("d", [1.0 if type(value) is str else value for _, value in pairs]).tolist()
    "".join(names)
    if not sum(map(abs, values)) < LARGEST_VALUE:
        raise ValueError
    return names, values


def attribute_of(item: Any) -> tuple[str, float]:
    """Return the name and the value of a string from a list, or of a pair from a dictionary."""
    if not isinstance(item, tuple):
        return string_of(item), 1.0
    key, value = item
    if isinstance(value, str | bytes):
        return f"{string_of(key)}:{string_of(value)}", 1.0
    if not hasattr(value, "__float__"):
        raise TypeError(f"the feature {key!r} is {value!r}; use a string, a number, a boolean, a list or a dictionary")
    if not abs(float(value)) < LARGEST_VALUE:
        raise ValueError(f"the feature {key!r} is not a finite number")
    return string_of(key), float(value)


def _flat(token: Any) -> list[Any]:
    """Return a token's items, with nested ones flattened."""
    if not isinstance(token, dict):
        return list(token)
    return [item for key, value in token.items() for item in _flattened(key, value)]


def _flattened(key: Any, value: Any) -> Iterator[tuple[Any, Any]]:
    if not isinstance(value, dict | list | set):
        yield key, value
        return
    for inner, item in value.items() if isinstance(value, dict) else zip(value, repeat(1.0)):
        yield from _flattened(f"{string_of(key)}:{string_of(inner)}", item)


def string_of(text: Any) -> str:
    """Convert text or bytes to a string that, as in CRFsuite, ends at the first zero byte."""
    if type(text) is str and "\0" not in text:
        return text
    if not isinstance(text, str | bytes):
        raise TypeError(f"labels and the names of features must be strings, not {text!r}")
    return (decoded(text) if isinstance(text, bytes) else str.__str__(text)).partition("\0")[0]
