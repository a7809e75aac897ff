"""Defines the BiLSTM and CNN taggers, which learn their own vectors from words and their spellings."""

from dataclasses import asdict, dataclass

import numpy as np
import torch
from torch import Tensor, nn

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.features.lexicons import Lexicon
from tagkit.models.container import Fields, Stored, packed
from tagkit.models.neural.layers import BiLstm, Convolution, Dropout, Lookup, padded_runs, rows_of
from tagkit.models.neural.network import COLUMN_WIDTH, Extras, Network, Reading, stored_extras
from tagkit.runtime.arrays import Array, Int64s, offsets_of, pick_runs

CHARACTER_WIDTH = 32
SPELLING_WIDTH = 160
EDGE = 9  # a long word is spelled by this many characters from each end
CAPITAL = "\3"  # spelled before a word with capitals, which is then in lower case
CAPITALS = "\4"


@dataclass(frozen=True)
class Architecture:
    context: str  # "bilstm" or "cnn"
    spelling: str  # "bilstm", "cnn" or "none"
    embedding_size: int
    hidden: int
    layers: int


def spelled(word: str) -> str:
    """Return the string that the character layer reads for a word."""
    lower = word.lower()
    mark = ""
    if lower != word:
        mark = CAPITAL if lower[1:] == word[1:] else CAPITALS
    ends = lower if len(lower) <= 2 * EDGE else lower[:EDGE] + lower[-EDGE:]
    return f" {mark}{ends} "


class CharacterEncoder(nn.Module):
    def __init__(self, kind: str, characters: list[str]) -> None:
        super().__init__()
        self.characters = Lookup(characters, CHARACTER_WIDTH)
        sizes = CHARACTER_WIDTH, SPELLING_WIDTH
        self.layer = BiLstm(*sizes) if kind == "bilstm" else Convolution(*sizes, reach=2)

    def read(self, words: list[str]) -> tuple[Int64s, Int64s]:
        """Return the embedding rows of all the words' characters, and where each word starts."""
        spellings = list(map(spelled, words))
        characters = Column.of("".join(spellings))
        return self.characters.rows(characters.values)[characters.ids], offsets_of(list(map(len, spellings)))

    def forward(self, rows: Int64s, starts: Int64s) -> Tensor:
        states = self.layer(self.characters(rows), starts)
        if isinstance(self.layer, Convolution):
            return rows_of(states, padded_runs(starts)).max(1).values
        ahead, behind = states.chunk(2, 1)
        return torch.cat([rows_of(ahead, starts[1:] - 1), rows_of(behind, starts[:-1])], 1)


class WordNetwork(Network):
    """Tags with a BiLSTM or CNN. A word's vector is learned, or else taken from a vector file and never changed."""

    fixed: Tensor

    def __init__(
        self,
        design: Architecture,
        labels: int,
        word: int,
        extras: Extras,
        words: list[str],
        characters: list[str],
        fixed_words: list[str],
    ) -> None:
        super().__init__(labels, word, extras, design.hidden)
        self.design, self.fixed_words = design, Lexicon(fixed_words, [])
        self.words = Lookup(words, design.embedding_size)
        self.register_buffer("fixed", torch.empty(len(fixed_words), design.embedding_size))
        self.spelling = None if design.spelling == "none" else CharacterEncoder(design.spelling, characters)
        self.dropout, self.word_dropout = Dropout(0), 0.0

        inputs = design.embedding_size + COLUMN_WIDTH * len(extras) + (SPELLING_WIDTH if self.spelling else 0)
        widths = [inputs, *[design.hidden] * (design.layers - 1)]
        self.layers = nn.ModuleList(
            BiLstm(width, design.hidden)
            if design.context == "bilstm"
            else Convolution(width, design.hidden, step=1 << max(depth - 1, 0) % 4)
            for depth, width in enumerate(widths)
        )
        self.norms = nn.ModuleList(nn.LayerNorm(width) for width in widths)

    def read(self, corpus: Corpus) -> Reading:
        words, extras = corpus.columns[self.columns[0]].normalised(), self.read_extras(corpus)
        keys = words.mapped(str.lower) if self.spelling else words  # with no spelling, only the word can show case
        learned = self.words.rows(keys.values)[keys.ids]
        fixed = np.where(learned, -1, vector_rows(self.fixed_words, words.values)[words.ids])
        frequency = keys.counts()[keys.ids]
        characters = self.spelling.read(words.values) if self.spelling else None

        def scores(sentences: Array) -> Tensor:
            tokens, starts = pick_runs(corpus.starts, sentences)
            parts = [self._word_vectors(learned[tokens], fixed[tokens], frequency[tokens]), *extras(tokens)]
            if self.spelling and characters:
                distinct, word = np.unique(words.ids[tokens], return_inverse=True)
                picked, word_starts = pick_runs(characters[1], distinct)
                parts.append(rows_of(self.spelling(characters[0][picked], word_starts), word))
            return self(torch.cat(parts, 1), starts)  # type: ignore[no-any-return]

        return Reading(np.diff(corpus.starts), scores)

    def forward(self, states: Tensor, starts: Int64s) -> Tensor:
        for depth, (layer, norm) in enumerate(zip(self.layers, self.norms, strict=True)):
            change = layer(self.dropout(norm(states)), starts)
            states = states + change if depth else change
        return self.output(self.dropout(states))  # type: ignore[no-any-return]

    def _word_vectors(self, learned: Array, fixed: Array, frequency: Array) -> Tensor:
        if self.training and self.word_dropout:
            # A word seen once is hidden at the given rate, and commoner words less, so that row 0 learns new words.
            odds = self.word_dropout / (1 - self.word_dropout)
            hidden = torch.rand(len(learned)).numpy() < odds / (odds + frequency)
            learned, fixed = np.where(hidden, 0, learned), np.where(hidden, -1, fixed)
        vectors: Tensor = self.words(learned)
        if len(self.fixed):
            is_fixed = torch.from_numpy(fixed[:, None] >= 0).to(vectors.device)
            return torch.where(is_fixed, rows_of(self.fixed, fixed.clip(0)), vectors)
        return vectors

    def training_bytes(self, length: int) -> int:
        return 4 * length * (20 * self.design.hidden * self.design.layers + 20 * SPELLING_WIDTH)

    def fields(self) -> Fields:
        characters = self.spelling.characters.strings if self.spelling else []
        lists = {"words": self.words.strings, "characters": characters, "fixed_words": self.fixed_words.keys}
        return super().fields() | asdict(self.design) | {name: packed(strings) for name, strings in lists.items()}

    @classmethod
    def stored(cls, file: Stored, labels: int, schema: Schema) -> "WordNetwork":
        design = Architecture(
            file.setting("context", str),
            file.setting("spelling", str),
            file.number("embedding_size", 1, 1 << 16),
            file.number("hidden", 2, 1 << 16),
            file.number("layers", 1, 100),
        )
        file.check(design.context in ("bilstm", "cnn") and design.spelling in ("bilstm", "cnn", "none"), "its network")
        file.check(design.hidden % 2 == 0, "hidden")
        lists = map(file.strings, ("words", "characters", "fixed_words"))
        with torch.device("meta"):
            network = cls(design, labels, schema.word, stored_extras(file, schema), *lists)
        network.fill(file)
        return network


def vector_rows(vectors: Lexicon, words: list[str]) -> Int64s:
    """Return each word's entry as it is written, or else in any case, or else -1."""
    exact = np.array(vectors.positions(words, lower=False), np.int64)
    return np.where(exact < 0, np.array(vectors.positions(list(map(str.lower, words)), lower=True), np.int64), exact)
