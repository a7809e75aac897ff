"""Writes any linear model or HMM as text for reading."""

import json
from collections.abc import Iterator

import numpy as np

from tagkit.errors import ModelError
from tagkit.models.hmm import HiddenMarkovModel, as_hmm
from tagkit.runtime.arrays import Array, owners_of
from tagkit.tagging.inspection import END, context_names
from tagkit.tagging.tagger import Tagger

_ESCAPES = str.maketrans({"\t": "\\t", "\n": "\\n", "\r": "\\r"})


def text_dump(tagger: Tagger) -> Iterator[bytes]:
    for section in _sections(tagger):
        yield "".join(line + "\n" for line in section).encode(errors="backslashreplace")


def _sections(tagger: Tagger) -> Iterator[list[str]]:
    model, states = tagger.model, tagger.label_set.state_names
    listing, hmm = model.listing(), as_hmm(model)
    if listing is None:
        raise ModelError("only a linear model or an HMM can be written as text", "See `tagkit inspect`.")
    settings = {"kind": model.kind, **tagger.training}
    yield ["[settings]", *(f"{name}\t{json.dumps(value)}" for name, value in settings.items() if name != "curve")]
    yield ["", "[labels]", *states]
    contexts, links = context_names(model.transitions, states), model.transitions.rows[:, : len(states) + 1]
    yield ["", "[transitions]", *_cells(contexts, [*states, END], np.where(links == 0, np.nan, links))]
    if model.template:
        yield ["", "[template]", *filter(None, model.template.text.split("\n"))]
    if hmm:
        yield ["", "[unseen words]", *_cells(["<unseen>"], states, hmm.unseen[None])]
    yield ["", f"[{listing.title}]"]
    for names, table in listing.tables(len(states)):
        yield _cells(names, states, table)
    if len((edges := listing.edges).values):
        previous, labels = np.divmod(edges.columns, model.transitions.rows.shape[1])
        yield ["", "[after a label]"] + [
            f"{listing.edge_names[edge].translate(_ESCAPES)}\t{contexts[before]}\t{states[label]}\t{weight:.7g}"
            for edge, before, label, weight in zip(owners_of(edges.starts), previous, labels, edges.values, strict=True)
            if weight
        ]
    if hmm:
        yield from _smoothing_sections(hmm, contexts, states)


def _smoothing_sections(model: HiddenMarkovModel, contexts: list[str], states: list[str]) -> Iterator[list[str]]:
    yield ["", "[novelty]", *_cells(contexts, states, np.where(model.novelty == 0, np.nan, model.novelty))]
    if guesser := model.guesser:
        counts = guesser.counts
        yield ["", "[guesser]"] + [
            f"{guesser.keys[key].translate(_ESCAPES)}\t{states[label]}\t{votes:.7g}"
            for key, label, votes in zip(owners_of(counts.starts), counts.columns, counts.values, strict=True)
        ]


def _cells(rows: list[str], columns: list[str], table: Array) -> list[str]:
    """Return a line for each cell that is not NaN."""
    names, found = [name.translate(_ESCAPES) for name in rows], np.nonzero(~np.isnan(table))
    cells = zip(found[0].tolist(), found[1].tolist(), table[found].tolist(), strict=True)
    return [f"{names[row]}\t{columns[column]}\t{weight:.7g}" for row, column, weight in cells]
