"""Runs hunpos-train and hunpos-tag on tagkit's HMM."""

import logging
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from tagkit.compat.assembly import is_utf8
from tagkit.compat.lines import read_sentences, stream_sentences
from tagkit.corpus.columns import Column, normalise
from tagkit.errors import DataError, ModelError, quote
from tagkit.models.hmm import as_hmm
from tagkit.runtime.text_stream import Source
from tagkit.tagging.options import UNCONSTRAINED
from tagkit.tagging.tagger import Tagger
from tagkit.training.algorithms import options_for

log = logging.getLogger("tagkit")

_SPECIAL = re.compile(r"[0-9]+(\.|[A-Za-z]{1,3})?|[0-9.,:\\-]*[0-9]|&[^;]+;?")  # HunPos's numbers and HTML entities


def train(source: Source, tag_order: int, emission_order: int, **guesser: Any) -> Tagger:
    from tagkit.training import train as training
    from tagkit.training.trainer import Data

    sentences = read_sentences(source, is_break=lambda line: not line.strip() or line.startswith(b"\t"))
    rows = [line.split(b"\t") for line in sentences.tokens()]
    for (number, line), row in zip(sentences.numbered(), rows, strict=True):
        if len(row) < 2 or not row[1]:
            cause = f"this line has no tag: {quote(_text(line))}"
            raise DataError(cause, "Write a word, a tab and its tag.", f"{sentences.source}:{number}")
    encoding = "utf-8" if is_utf8(b" ".join({row[1] for row in rows})) else "latin-1"
    columns = [_words([row[0] for row in rows]), Column.of(row[1].decode(encoding) for row in rows)]
    orders = {"order": _nearest("tag", tag_order, 3), "emission_order": _nearest("emission", emission_order, 2)}
    tagger = training.train(Data.of(sentences.corpus(columns, labelled=True)), options_for("hmm", orders | guesser))
    return tagger.with_record(label_encoding=encoding)


class HunposTagger:
    def __init__(self, tagger: Tagger, morphtable: Source | None, most_guesses: int, beam_theta: int) -> None:
        hmm = as_hmm(tagger.model)
        if hmm is None:
            raise ModelError("hunpos-tag needs an HMM", "Train one with hunpos-train, or use `tagkit tag`.")
        encoding = "latin-1" if tagger.training.get("label_encoding") == "latin-1" else "utf-8"
        self._names = [name.encode(encoding, "replace") for name in tagger.labels]
        number = {name: position for position, name in enumerate(self._names)}
        rows = [line.split(b"\t") for line in read_sentences(morphtable).tokens()] if morphtable else []
        table = {_text(word): listed for word, *tags in rows if (listed := list(filter(None, tags)))}
        candidates = {word: [number[tag] for tag in tags if tag in number] for word, tags in table.items()}
        # Where the table offers only tags that training never saw, the first is given.
        self._foreign = {word: table[word][0] for word, own in candidates.items() if not own}
        search = hmm.search._replace(margin=math.log(beam_theta) + 1e-4)
        model = replace(hmm, search=search, most_guesses=most_guesses, candidates=candidates)
        self._tagger = tagger.with_head(model=model)

    def tag(self, source: Source, token_types: bool) -> Iterator[bytes]:
        for sentences in stream_sentences(source, is_break=lambda line: line in (b"", b"\r")):  # a space is a token
            words = _words(sentences.tokens())
            labels = self._tagger.predict(sentences.corpus([words], labelled=False), UNCONSTRAINED).labels.ids.tolist()
            tokens, out = zip(words.strings(), labels, strict=True), []
            for sentence in sentences.lines:
                for place, (line, (word, label)) in enumerate(zip(sentence, tokens, strict=False)):
                    kind = self._token_type(word, first=not place)
                    tag = self._names[label] if kind == b"S" else self._foreign.get(word, self._names[label])
                    out.append(b"%s\t%s\t%s\n" % (line, tag, kind if token_types else b""))
                out.append(b"\n")
            yield b"".join(out)

    def _token_type(self, word: str, first: bool) -> bytes:
        if word in self._tagger.vocabulary:
            return b"S"
        if first and word.lower() in self._tagger.vocabulary:
            return b"*L"
        return b"*D" if _SPECIAL.fullmatch(word) else b"*"


def _nearest(kind: str, order: int, highest: int) -> int:
    if (used := min(max(order, 1), highest)) != order:
        log.warning("the %s order can be from 1 to %d, so %d is used", kind, highest, used)
    return used


def _text(word: bytes) -> str:
    """Decode a word as UTF-8 if it can be, and else as Latin-1, which is HunPos's own and NLTK's default."""
    return normalise(word.decode("utf-8" if is_utf8(word) else "latin-1"))


def _words(tokens: list[bytes]) -> Column:
    return Column.of(tokens).mapped(_text)  # type: ignore[arg-type]
