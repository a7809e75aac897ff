"""Settles which of a corpus's layers hold labels."""

from dataclasses import replace
from itertools import chain

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.errors import DataError
from tagkit.reading.binding import FILLERS, IF_FILLED

STRAY_SHARE = 0.005  # of a column's cells; so few values are slips, and do not fill it


def with_filled_layers(corpus: Corpus) -> Corpus:
    """Drop the empty layers of `--label all`, and refuse an empty one that was asked for by name."""
    schema = corpus.schema
    if not (schema.layers and corpus.tokens) or schema.nested:
        return corpus
    kept = []
    for number, group in enumerate(schema.label_groups):
        is_optional = schema.reasons[group[0]] == IF_FILLED
        filled = max(np.mean(corpus.columns[column].numbered(list(FILLERS)) < 0) for column in group)
        if filled > (STRAY_SHARE if is_optional else 0):
            kept.append(number)
        elif not is_optional:
            cause = f"column {schema.layer_names[number]} is empty"
            raise DataError(cause, "With --label, name only filled columns; --label all finds them.", corpus.name)
    if not kept:
        raise DataError(
            f"none of {', '.join(schema.layer_names)} is filled", "Choose another with --label.", corpus.name
        )
    label = tuple(chain.from_iterable(schema.label_groups[number] for number in kept))
    layers = tuple(schema.layers[number] for number in kept) if len(kept) > 1 else ()
    predictions = tuple(own for own, gold in zip(schema.layer_predictions, schema.label, strict=False) if gold in label)
    prediction = predictions[0] if predictions else schema.prediction
    return replace(
        corpus, schema=replace(schema, label=label, layers=layers, layer_predictions=predictions, prediction=prediction)
    )
