"""Tags with a pretrained encoder: subwords are aligned to tokens, and long sentences are read in windows."""

import copy
from itertools import chain
from typing import Any

import numpy as np
import torch
from torch import Tensor

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.models.container import Fields, Stored
from tagkit.models.neural import pretrained
from tagkit.models.neural.int8 import Int8Linear, linear_layers, watching_inputs
from tagkit.models.neural.layers import Dropout, rows_of
from tagkit.models.neural.network import COLUMN_WIDTH, Extras, Network, Reading, batches_of, stored_extras
from tagkit.runtime.arrays import Array, Int64s, as_bytes, offsets_of, owners_of, pick_runs

SUBWORDS_AT_ONCE = 4096
EDGE = 8  # a long token, such as an address, is read as this many subwords from each end
LONGEST_WORD = 200  # characters
PROBE = "Mara sold the old ferry in Oslo on 4 May ."
LARGEST_INT8_ERROR = 0.5  # as a share of the states; rounding alone stays far below it


class TransformerNetwork(Network):
    def __init__(self, encoder: Any, tokeniser: Any, window: int, labels: int, word: int, extras: Extras) -> None:
        super().__init__(labels, word, extras, encoder.config.hidden_size + COLUMN_WIDTH * len(extras))
        self.encoder, self.tokeniser, self.window, self.dropout = encoder, tokeniser, window, Dropout(0)
        tokeniser.no_padding()
        tokeniser.no_truncation()
        tokeniser.encode_special_tokens = True  # so that the token <s> is text, not the start of a sentence
        probe = tokeniser.encode("?")
        text = np.flatnonzero(np.equal(probe.special_tokens_mask, 0))
        self._opening, self._closing, self._blank = probe.ids[: text[0]], probe.ids[text[-1] + 1 :], probe.ids[text[-1]]

    def read(self, corpus: Corpus) -> Reading:
        words, extras = corpus.columns[self.columns[0]].normalised(), self.read_extras(corpus)
        subwords, word_starts = self._split(words.values)

        def scores(sentences: Array) -> Tensor:
            tokens, starts = pick_runs(corpus.starts, sentences)
            picked, token_starts = pick_runs(word_starts, words.ids[tokens])
            states = self._encode(subwords[picked], token_starts[starts])
            ends = (rows_of(states, token_starts[:-1]) + rows_of(states, token_starts[1:] - 1)) / 2
            return self.output(self.dropout(torch.cat([ends, *extras(tokens)], 1)))  # type: ignore[no-any-return]

        lengths = np.add.reduceat(np.diff(word_starts)[words.ids], corpus.starts[:-1])
        return Reading(lengths + len(self._opening) + len(self._closing), scores)

    def _split(self, words: list[str]) -> tuple[Int64s, Int64s]:
        """Return all the words' subwords, and where each word's begin. Every word gets at least one."""
        half, found = LONGEST_WORD // 2, []
        for word in words:
            text = word if len(word) <= LONGEST_WORD else word[:half] + word[-half:]
            ids = self.tokeniser.encode(" " + text.encode(errors="replace").decode(), add_special_tokens=False).ids
            found.append(ids[:EDGE] + ids[EDGE:][-EDGE:] or [self._blank])
        return np.fromiter(chain.from_iterable(found), np.int64), offsets_of(list(map(len, found)))

    def _encode(self, subwords: Int64s, starts: Int64s) -> Tensor:
        """Return the encoder's state for each subword, as [subwords, H]."""
        firsts, lengths, owner = windows_over(starts, self.window - len(self._opening) - len(self._closing))
        states, places, used = [], np.empty(len(firsts), np.int64), 0
        for batch in batches_of(lengths, SUBWORDS_AT_ONCE):
            rows = [
                [*self._opening, *subwords[firsts[n] : firsts[n] + lengths[n]].tolist(), *self._closing] for n in batch
            ]
            sizes = np.array(list(map(len, rows)))
            mask = np.arange(sizes.max()) < sizes[:, None]
            ids = np.full(mask.shape, getattr(self.encoder.config, "pad_token_id", 0) or 0)
            ids[mask] = list(chain.from_iterable(rows))
            ids_there, mask_there = (torch.from_numpy(array).long().to(self.links.device) for array in (ids, mask))
            states.append(self.encoder(input_ids=ids_there, attention_mask=mask_there)[0].flatten(0, 1))
            places[batch] = used + np.arange(len(batch)) * mask.shape[1] + len(self._opening)
            used += mask.size
        return rows_of(torch.cat(states), places[owner] + np.arange(len(subwords)) - firsts[owner])

    def in_int8(self) -> "TransformerNetwork | None":
        """Return an int8 copy, or None if that breaks the encoder, as when it reads a layer's weights directly."""
        shared: dict[int, Any] = {id(each): each for each in (*self.parameters(), *self.buffers(), self.tokeniser)}
        network = copy.deepcopy(self.eval(), shared)
        subwords, _ = self._split(PROBE.split())
        starts, layers = offsets_of([len(subwords)]), linear_layers(self.encoder)
        with torch.no_grad(), watching_inputs(self.encoder) as peaks:
            exact = self._encode(subwords, starts)
        for name, own in peaks.items():
            network.encoder.set_submodule(name, Int8Linear.of(layers[name], own))
        try:
            with torch.no_grad():
                narrow = network._encode(subwords, starts)
        except (RuntimeError, AttributeError, TypeError):
            return None
        return network if (narrow - exact).norm() <= LARGEST_INT8_ERROR * exact.norm() else None

    def training_bytes(self, length: int) -> int:
        config = self.encoder.config
        return int(4 * 2 * length * 30 * config.hidden_size * config.num_hidden_layers)

    def fields(self) -> Fields:
        settings, tokeniser = pretrained.settings_of(self.encoder.config), as_bytes(self.tokeniser.to_str().encode())
        narrow = [name for name, layer in self.encoder.named_modules() if isinstance(layer, Int8Linear)]
        return (
            super().fields()
            | ({"int8": narrow} if narrow else {})
            | {"context": "transformer", "encoder": settings, "tokeniser": tokeniser, "window": self.window}
        )

    @classmethod
    def stored(cls, file: Stored, labels: int, schema: Schema) -> "TransformerNetwork":
        (encoder, tokeniser), extras = pretrained.stored(file), stored_extras(file, schema)
        window = file.number("window", 1, pretrained.LONGEST_WINDOW)
        try:
            with torch.device("meta"):
                network = cls(encoder, tokeniser, window, labels, schema.word, extras)
        except Exception:  # `tokenizers` raises nothing narrower
            raise file.invalid("its tokeniser") from None
        file.check(network.is_consistent(), "its tokeniser")
        network.fill(file)
        return network

    def is_consistent(self) -> bool:
        """Return whether the encoder has a vector for every subword, and for every place in a window."""
        marks, config = [*self._opening, *self._closing], self.encoder.config
        highest = max([*marks, *self.tokeniser.get_vocab().values()])
        places = getattr(config, "max_position_embeddings", pretrained.LONGEST_WINDOW + 2) - 2
        return bool(
            highest < self.encoder.get_input_embeddings().num_embeddings and len(marks) + 2 <= self.window <= places
        )


def windows_over(starts: Int64s, size: int) -> tuple[Int64s, Int64s, Int64s]:
    """Cover each run with windows that overlap by half. Return their starts, lengths, and each item's best window.

    An item's best window is the one that it is nearest the middle of.
    """
    lengths, stride = np.diff(starts), size // 2
    counts = 1 + -(-(lengths - size).clip(0) // stride)
    openers = offsets_of(counts)
    run = owners_of(openers)
    sizes = np.minimum(lengths, size)[run]
    firsts = np.minimum(starts[run] + (np.arange(len(run)) - openers[run]) * stride, starts[run + 1] - sizes)
    handovers = np.where(np.diff(run), firsts[1:], (firsts[:-1] + firsts[1:] + size) // 2)
    return firsts, sizes, np.searchsorted(handovers, np.arange(starts[-1]), side="right")
