"""Describes what a model has learned, in names and numbers that a person can read."""

from dataclasses import replace
from typing import Any

import numpy as np

from tagkit.lattice.lattice import Transitions, bits_for
from tagkit.models.labels import LabelSet
from tagkit.models.lemmatiser import Lemmatiser
from tagkit.models.sparse import contexts_of
from tagkit.runtime.arrays import Array
from tagkit.tagging.head import Head
from tagkit.tagging.tagger import Tagger

START, END = "<start>", "<end>"
WORDS_TO_NAME = 12


def describe(tagger: Tagger, top: int) -> dict[str, Any]:
    """Return a model's summary as JSON values, with the `top` strongest features of each state."""
    if isinstance(tagger.model, Lemmatiser):
        return _of_lemmatiser(tagger, tagger.model, top)
    model, schema, states = tagger.model, tagger.schema, tagger.label_set.state_names
    rows = model.transitions.rows[: len(states) + 1, : len(states) + 1]
    possible = tagger.label_set.forbidden(True)[:, : len(states) + 1] == 0
    return {
        "kind": model.kind,
        "training": {name: value for name, value in tagger.training.items() if name != "curve"},
        "reads": [schema.name_of(column) for column in model.columns],
        "predicts": schema.layer_names[0] if schema.label else None,
        "scheme": tagger.label_set.scheme.name if tagger.label_set.scheme else None,
        "labels": tagger.labels,
        "states": states,
        "words": len(tagger.vocabulary),
        "template": model.template.text if model.template else None,
        "transitions": {
            before: {after: weight for after, weight, ok in zip([*states, END], row, mask, strict=True) if ok}
            for before, row, mask in zip([*states, START], rows.tolist(), possible, strict=True)
        },
        "strongest": _strongest(tagger, top),
        **({"commonest": _commonest(tagger, top)} if tagger.training.get("induced") is True else {}),
        "curve": tagger.training.get("curve", []),
        **(
            {"layers": {name: describe(each, top) for name, each in zip(tagger.layers[1:], tagger.later, strict=False)}}
            if tagger.later
            else {}
        ),
    }


def _of_lemmatiser(tagger: Tagger, model: Lemmatiser, top: int) -> dict[str, Any]:
    """Describe a lemmatiser by the model that weighs its rules, which stand for its labels."""
    rules = LabelSet([rule.name for rule in model.rules])
    about = describe(
        replace(tagger, head=Head(model.weigher, rules), schema=replace(tagger.schema, names=(), width=4)), top
    )
    own = {"reads": list(map(tagger.schema.name_of, model.columns)), "predicts": tagger.schema.layer_names[0]}
    return about | own | {"kind": model.kind, "transitions": {}, "lemmas": len(model.lemmas)}


def context_names(transitions: Transitions, states: list[str]) -> list[str]:
    """Name the context of each row of the transitions, oldest label first; * is any label."""
    names, bits = [*states, START], bits_for(len(states))

    for window, key in contexts_of(transitions).tolist():
        shift, mask, _ = transitions.contexts[window].tolist()
        labels = [key >> place & (1 << bits) - 1 for place in range(mask.bit_length() - bits, -1, -bits)]
        names.append(" ".join([*(names[min(label, len(states))] for label in labels), *"*" * (shift // bits)]))
    return names


def _commonest(tagger: Tagger, top: int) -> dict[str, list[str]]:
    """Return enough of each induced state's commonest words for a person to name it."""
    return {
        state: [word for word, _ in listed] for state, listed in _strongest(tagger, max(top, WORDS_TO_NAME)).items()
    }


def _strongest(tagger: Tagger, top: int) -> dict[str, list[tuple[str, float]]]:
    leaders = {state: list[tuple[str, float]]() for state in tagger.label_set.state_names}
    listing = tagger.model.listing()
    for names, table in listing.tables(len(leaders)) if listing else ():
        for listed, weights in zip(leaders.values(), table.T.copy(), strict=True):
            rows: Array = np.flatnonzero(~np.isnan(weights))
            rows = rows[np.argpartition(-weights[rows], top - 1)[:top]] if len(rows) > top else rows
            listed += [(names[row], float(weights[row])) for row in rows.tolist()]
    return {state: sorted(listed, key=lambda pair: (-pair[1], pair[0]))[:top] for state, listed in leaders.items()}
