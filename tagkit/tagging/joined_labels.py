"""Scores a model whose labels join several columns, such as upos+feats, against only some of those columns."""

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import LABEL_JOINER, Corpus
from tagkit.corpus.layers import Layer
from tagkit.errors import UsageError
from tagkit.tagging.tagger import Tagger


def part_for(gold: Corpus, predicted: Layer, tagger: Tagger) -> Layer:
    """Return the part of a prediction that answers a corpus's label columns, which is usually all of it."""
    parts, trained = tagger.label_set.encoding.columns(predicted.labels), tagger.schema
    own_names = [trained.name_of(column).lower() for column in trained.label_groups[0]]
    names = [gold.schema.name_of(column).lower() for column in gold.schema.label]
    if not (gold.tokens and names) or len(parts) == len(names) == 1:
        return predicted
    if trained.names and gold.schema.names and set(names) <= set(own_names):
        places = list(map(own_names.index, names))
    elif _known_share(gold.labels, predicted.labels) > 0.5:
        return predicted
    else:
        places = [_likeliest_part(gold.columns[column], parts) for column in gold.schema.label]
    if -1 in places or len(set(places)) < len(places):
        cause = f"the model predicts {LABEL_JOINER.join(own_names)}, and the gold labels are {LABEL_JOINER.join(names)}"
        raise UsageError(cause, "With --label, name the model's columns or some of them.", gold.name)
    if places == list(range(len(parts))):
        return predicted
    return Layer(Column.joined([parts[place] for place in places], LABEL_JOINER), predicted.starts)


def _likeliest_part(gold: Column, parts: list[Column]) -> int:
    """Return the part whose values cover most of a gold column's tokens, or -1 if none covers half."""
    shares = [_known_share(gold, part) for part in parts]
    return shares.index(max(shares)) if max(shares) > 0.5 else -1


def _known_share(gold: Column, predicted: Column) -> float:
    return float((gold.normalised().numbered(predicted.values) >= 0).mean())


def labels_as_gold(gold: Corpus, tagger: Tagger) -> list[str]:
    """Return each of a model's labels as a corpus's label columns would hold it."""
    every_label = Column.of(tagger.labels)
    return part_for(gold, Layer(every_label, np.array([0, len(every_label)])), tagger).labels.strings()


def gold_as_labels(gold: Corpus, tagger: Tagger) -> Column:
    """Return a corpus's labels with their parts in the model's order, refusing those that lack some of the parts."""
    if tagger.model.seen_labels():
        return gold.labels
    label_of = dict(zip(labels_as_gold(gold, tagger), tagger.labels, strict=True))
    if len(label_of) < len(tagger.labels):
        whole = LABEL_JOINER.join(map(tagger.schema.name_of, tagger.schema.label))
        raise UsageError(
            f"the model's labels are {whole}, and these are only a part", f"Pass --label {whole}.", gold.name
        )
    return gold.labels.mapped(lambda label: label_of.get(label, label))


def layer_for(gold: Corpus, tagger: Tagger) -> int | None:
    """Return which of a model's layers a corpus of one layer holds: by its name, or else by its labels."""
    names, name = [each.lower() for each in tagger.schema.layer_names], gold.schema.layer_names[0].lower()
    if gold.schema.names and tagger.schema.names and name in names:
        return names.index(name)
    shares = [
        _known_share(gold.labels, Column.of(head.usual.cells.values() if head.usual else head.labels))
        for head in (tagger, *tagger.later)
    ]
    return shares.index(max(shares)) if max(shares) > 0.5 else None


def gold_for(gold: Corpus, tagger: Tagger, layer: int) -> Column | None:
    """Return a corpus's labels for one of a model's layers, if it has them."""
    layers = map(gold.layer, range(len(gold.schema.label_groups))) if gold.schema.label else ()
    return next((each.labels for each in layers if layer_for(each, tagger) == layer), None)
