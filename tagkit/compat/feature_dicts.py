"""python-crfsuite's feature dictionaries and lists, as a corpus of attributes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, count, repeat
from numbers import Real
from typing import Any

import numpy as np

from tagkit.corpus.corpus import Attributes, Column, Corpus
from tagkit.corpus.formats.crfsuite import SCHEMA
from tagkit.features.attributes import packed
from tagkit.models.linear import LinearModel
from tagkit.runtime.arrays import Array, offsets_of

MOST_ITEMS = 300_000
LONGEST_NAME = 200
LARGEST_VALUE = 3e38  # of a float32


def corpus_of(sentences: Sequence[Sequence[Any]], labels: Sequence[Sequence[Any]] | None = None) -> Corpus:
    """Empty sentences are left out."""
    if any(isinstance(sentence, dict | str) for sentence in sentences):
        raise ValueError("features and labels come as a list for each sentence; wrap a single sentence in a list")
    lengths = list(map(len, sentences))
    if labels is not None and (given := list(map(len, labels))) != lengths:
        pairs = enumerate(zip(lengths, given, strict=False))
        where = next((f"sentence {number}" for number, (items, tags) in pairs if items != tags), "X and y")
        raise ValueError(f"the numbers of items and labels differ in {where}; each needs a list for each sentence")
    tokens = list(chain.from_iterable(sentences))
    blank = Column(np.zeros(len(tokens), np.int32), ["_"])
    tags = blank if labels is None else Column.of(chain.from_iterable(labels)).mapped(_string)
    starts = offsets_of([length for length in lengths if length])
    return Corpus([tags, blank], starts, SCHEMA, attributes=_attributes(tokens))


class AttributeMemo(dict[Any, bytes]):
    """Each item of a token's dictionary or list, as a model's packed attribute. It forgets all when it is full."""

    def __init__(self, model: LinearModel) -> None:
        self._encoded = model.template.encoded
        self._ids = dict(zip(model.vocabulary[0].text.split(b"\0")[:-1], count()))

    def __missing__(self, item: Any) -> bytes:
        name, value = _attribute(item)
        if not abs(value) < LARGEST_VALUE or "\0" in name:
            raise ValueError(name)
        entry = packed(self._ids.get(self._encoded(name)), value)
        if len(self) >= MOST_ITEMS:
            self.clear()
        if len(name) <= LONGEST_NAME:
            self[item] = entry
        return entry

    def sentence(self, tokens: Sequence[Any]) -> tuple[bytes, list[int]] | None:
        """What `SentenceAttributes` loads. None leaves nested values, and any error, to `corpus_of`."""
        items = [token.items() if isinstance(token, dict) else token for token in tokens]
        try:
            return b"".join(map(self.__getitem__, chain.from_iterable(items))), list(accumulate(map(len, items)))
        except (TypeError, ValueError):
            return None


def _attributes(tokens: list[Any]) -> Attributes:
    """Each distinct item is numbered without a line of Python running, and only then spelled out."""
    try:
        ids, items = _numbered(tokens)
    except TypeError:  # a value that is a dictionary, list or set
        tokens = [[item for entry in _items(token) for item in _flattened(*entry)] for token in tokens]
        ids, items = _numbered(tokens)
    named = list(map(_attribute, items))
    names, values = Column.of(name for name, _ in named), np.array([value for _, value in named], np.float32)
    if not np.isfinite(values).all():
        raise ValueError(f"the feature {named[int(np.isfinite(values).argmin())][0]!r} is not a finite number")
    firing = np.flatnonzero(values[ids])  # False is a value of 0, which counts for nothing
    starts = np.searchsorted(firing, offsets_of(list(map(len, tokens))))
    return Attributes.of(starts, Column(names.ids[ids[firing]], names.values), values[ids[firing]])


def _numbered(tokens: list[Any]) -> tuple[Array, list[Any]]:
    seen = defaultdict[Any, int](count().__next__)
    entries = chain.from_iterable(token.items() if isinstance(token, dict) else token for token in tokens)
    return np.fromiter(map(seen.__getitem__, entries), np.int32), list(seen)


def _attribute(item: Any) -> tuple[str, float]:
    if type(item) is str:
        return item, 1.0
    if type(item) is tuple and type(item[0]) is type(item[1]) is str:
        return f"{item[0]}:{item[1]}", 1.0
    return _named(item)


def _items(token: Any) -> Iterator[tuple[Any, Any]]:
    return iter(token.items()) if isinstance(token, dict) else zip(token, repeat(1.0))


def _flattened(key: Any, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list | set):
        for inner, item in _items(value):
            yield from _flattened(f"{_string(key)}:{_string(inner)}", item)
    else:
        yield key, value


def _named(item: Any) -> tuple[str, float]:
    if not isinstance(item, tuple):
        return _string(item), 1.0
    key, value = item
    if isinstance(value, str | bytes):
        return f"{_string(key)}:{_string(value)}", 1.0
    if not isinstance(value, Real | np.bool_):
        raise TypeError(f"the feature {key!r} is {value!r}; use a string, a number, a boolean, a list or a dictionary")
    return _string(key), float(value)


def _string(text: Any) -> str:
    if not isinstance(text, str | bytes):
        raise TypeError(f"labels and the names of features must be strings, not {text!r}")
    return text.decode() if isinstance(text, bytes) else str(text)
