"""What a model has learned, in names and numbers that a person can read."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tagkit.lattice.lattice import Transitions, bits_for
from tagkit.models.hmm import HiddenMarkovModel
from tagkit.models.linear import LinearModel
from tagkit.models.sparse import contexts_of
from tagkit.models.tagger import Tagger
from tagkit.runtime.arrays import Array, Floats

START, END = "<start>", "<end>"
CELLS_AT_ONCE = 1 << 22


def describe(tagger: Tagger, top: int) -> dict[str, Any]:
    model, schema, states = tagger.model, tagger.schema, tagger.label_set.state_names
    rows = model.transitions.rows[: len(states) + 1, : len(states) + 1]
    possible = tagger.label_set.forbidden(True)[:, : len(states) + 1] == 0
    return {
        "kind": model.kind,
        "training": {name: value for name, value in tagger.training.items() if name != "curve"},
        "reads": [schema.name_of(column) for column in model.columns],
        "predicts": "+".join(map(schema.name_of, schema.label)) or None,
        "scheme": tagger.label_set.scheme,
        "labels": tagger.labels,
        "states": states,
        "words": len(tagger.vocabulary),
        "template": model.extractor.template.text if isinstance(model, LinearModel) else None,
        "transitions": {
            before: {after: weight for after, weight, ok in zip([*states, END], row, mask, strict=True) if ok}
            for before, row, mask in zip([*states, START], rows.tolist(), possible, strict=True)
        },
        "strongest": _strongest(tagger, top),
        "curve": tagger.training.get("curve", []),
    }


def weight_tables(tagger: Tagger) -> Iterator[tuple[list[str], Floats]]:
    """Features, or an HMM's words, some at a time, with their score [names, K] for each state; NaN for none."""
    model, states = tagger.model, tagger.label_set.states
    if not isinstance(model, LinearModel | HiddenMarkovModel):
        return
    names = model.feature_names()[0] if isinstance(model, LinearModel) else model.words
    step = CELLS_AT_ONCE // states
    for first in range(0, len(names), step):
        chosen = np.arange(first, min(first + step, len(names)))
        if isinstance(model, LinearModel):
            table = model.weights.by_label(chosen)
            yield names[first : first + step], np.where(table == 0, np.float32(np.nan), table)
        else:
            yield names[first : first + step], model.emissions.take(chosen).dense(states, np.nan)


def context_names(transitions: Transitions, states: list[str]) -> list[str]:
    """What each row of the transitions follows, oldest label first; * is any label."""
    names, bits = [*states, START], bits_for(len(states))

    for window, key in contexts_of(transitions).tolist():
        shift, mask, _ = transitions.contexts[window].tolist()
        labels = [key >> place & (1 << bits) - 1 for place in range(mask.bit_length() - bits, -1, -bits)]
        names.append(" ".join([*(names[min(label, len(states))] for label in labels), *"*" * (shift // bits)]))
    return names


def _strongest(tagger: Tagger, top: int) -> dict[str, list[tuple[str, float]]]:
    leaders = {state: list[tuple[str, float]]() for state in tagger.label_set.state_names}
    for names, table in weight_tables(tagger):
        for listed, weights in zip(leaders.values(), table.T.copy(), strict=True):
            rows: Array = np.flatnonzero(~np.isnan(weights))
            rows = rows[np.argpartition(-weights[rows], top - 1)[:top]] if len(rows) > top else rows
            listed += [(names[row], float(weights[row])) for row in rows.tolist()]
    return {state: sorted(listed, key=lambda pair: (-pair[1], pair[0]))[:top] for state, listed in leaders.items()}
