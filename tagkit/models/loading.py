"""Opens a model file, checking everything in it."""

import re
from typing import Any

from tagkit import limits
from tagkit.corpus.corpus import Schema
from tagkit.corpus.layout import FORMATS
from tagkit.errors import ModelError
from tagkit.models import container
from tagkit.models.hmm import HiddenMarkovModel
from tagkit.models.labels import LabelSet
from tagkit.models.linear import LinearModel
from tagkit.models.tagger import Tagger


def stored_tagger(file: container.Stored) -> Tagger:
    if file.setting("kind", str) == "checkpoint":
        raise ModelError(
            "this is a checkpoint, not a model", "Finish its run with --checkpoint and --resume.", file.where
        )
    width = file.number("schema.width", 1, limits.COLUMNS)
    schema = Schema(
        width,
        file.number("schema.word", 0, width - 1),
        tuple(file.listing("schema.label", int)),
        tuple(file.listing("schema.names", str)),
        file.setting("schema.format", str),
        file.setting("schema.separator", str),
    )
    file.check(all(0 <= column < width for column in schema.label) and len(schema.names) in (0, width), "its columns")
    file.check(schema.format in FORMATS and len(schema.separator) == 1, "its columns")
    labels = LabelSet.stored(file, len(schema.label))
    kinds: dict[str, Any] = {model.kind: model for model in (LinearModel, HiddenMarkovModel)}
    if file.setting("kind", str) == "neural":
        from tagkit.models.neural.model import NeuralModel

        kinds["neural"] = NeuralModel
    file.check(file.setting("kind", str) in kinds, "its kind")
    model = kinds[file.setting("kind", str)].stored(file, labels.states, schema)
    if model.template is None or model.template.encoding:
        names = [*labels.names, *schema.names, schema.separator, *file.listing("label_pieces", str)]
        file.check(not re.search("[\ud800-\udfff]", "".join(names)), "labels")
    return Tagger(model, labels, schema, file.setting("training", dict), file.array("known_words", "uint8", None))
