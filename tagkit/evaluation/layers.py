"""Scores each of several layers, and all of their tags together."""

from collections.abc import Mapping
from functools import reduce
from operator import and_
from typing import Any

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.layers import Layer
from tagkit.corpus.names import LEMMA
from tagkit.evaluation.scores import NO_WORD, Comparison, Score, percent
from tagkit.runtime.arrays import Bools, Int64s

FEATS = "feats"
# The scorer of the CoNLL 2018 shared task reads only these.
UNIVERSAL_FEATURES = frozenset(
    ("PronType", "NumType", "Poss", "Reflex", "Foreign", "Abbr", "Gender", "Animacy", "Number", "Case", "Definite")
) | frozenset(("Degree", "VerbForm", "Mood", "Tense", "Aspect", "Voice", "Evident", "Polarity", "Person", "Polite"))

Sides = tuple[Column, Column]  # gold labels, and those predicted for the same tokens


def layer_scores(layers: Mapping[str, Sides], starts: Int64s, predicted_tokens: int | None = None) -> dict[str, Any]:
    """Return the fields of `eval`'s result for several layers.

    If a system found its own words, `predicted_tokens` says how many, and each figure also has an F1 over words.
    """
    by_name, right = dict[str, Any](), dict[str, Bools]()

    def figures(own: Bools) -> dict[str, float]:
        aligned = {} if predicted_tokens is None else {"f1": Score(len(own), predicted_tokens, int(own.sum())).f1}
        return {"accuracy": percent(int(own.sum()), len(own)), **aligned}

    for name, (gold, predicted) in layers.items():
        right[name] = _agree(gold, predicted)
        by_name[name] = figures(right[name])
        if name.lower() != LEMMA:
            by_name[name]["spans"] = (
                Comparison(Layer(gold, starts), Layer(predicted, starts)).report().to_dict()["spans"]
            )
    tags = {name.lower(): own for name, own in right.items() if name.lower() != LEMMA}
    result = {"layers": by_name, "all_tags": figures(reduce(and_, tags.values()))}
    for name in filter(lambda name: name.lower() == FEATS, layers):
        universal = _agree(*(side.mapped(_universal) for side in layers[name]))
        together = reduce(and_, (tags | {FEATS: universal}).values())
        result["conll2018"] = {"ufeats": figures(universal), "all_tags": figures(together)}
    return result


def _agree(gold: Column, predicted: Column) -> Bools:
    gold = gold.normalised()
    return np.equal(predicted.normalised().numbered(gold.values), gold.ids)


def _universal(cell: str) -> str:
    if cell == NO_WORD:
        return cell
    return "|".join(sorted(pair for pair in cell.split("|") if pair.partition("=")[0] in UNIVERSAL_FEATURES))
