"""Opens a model file, checking everything in it."""

import io
import re

from tagkit.corpus import characters
from tagkit.corpus.schema import Schema
from tagkit.errors import ModelError
from tagkit.models import container
from tagkit.models.labels import LabelSet
from tagkit.models.linear import LinearModel
from tagkit.models.model import Model
from tagkit.tagging.head import Head
from tagkit.tagging.schema_fields import stored_schema
from tagkit.tagging.tagger import Tagger


def stored_tagger(file: container.Stored) -> Tagger:
    if file.setting("kind", str) == "checkpoint":
        raise ModelError(
            "this is a checkpoint, not a model", "Finish its run with --checkpoint and --resume.", file.where
        )
    schema = stored_schema(file)
    labels = LabelSet.stored(file, len(schema.label))
    model = _stored_model(file, labels.states, schema)
    if model.template is None or model.template.encoding:
        names = [
            *labels.names,
            *schema.names,
            *schema.label_names,
            schema.separator,
            *file.listing("label_pieces", str),
        ]
        file.check(not re.search("[\ud800-\udfff]", "".join(names)), "labels")
    known_words = file.array("known_words", "uint8", None)
    temperature = file.optional("temperature", float, 1.0)
    file.check(0.01 <= temperature <= 100, "temperature")
    training = file.setting("training", dict)
    return Tagger(Head(model, labels, temperature), schema, training, known_words, _stored_tokeniser(file))


def _stored_model(file: container.Stored, states: int, schema: Schema) -> Model:
    """Read a file's model, importing only the code for its kind."""
    kind = file.setting("kind", str)
    if kind == "hmm":
        from tagkit.models.hmm import HiddenMarkovModel

        return HiddenMarkovModel.stored(file, states, schema)
    if kind == "neural":
        from tagkit.models.neural.model import NeuralModel

        return NeuralModel.stored(file, states, schema)
    file.check(kind == LinearModel.kind, "its kind")
    return LinearModel.stored(file, states, schema)


def _stored_tokeniser(file: container.Stored) -> Tagger | None:
    """Load the tokeniser, if any, which is stored as the bytes of a whole model file."""
    if "splitting.model" not in file:
        return None
    inner = container.read_from(io.BytesIO(file.array("splitting.model", "uint8", None).tobytes()), file.where)
    file.check("splitting.model" not in inner and inner.setting("kind", str) == LinearModel.kind, "its tokeniser")
    tokeniser = stored_tagger(inner)
    file.check(all(column < characters.WIDTH for column in tokeniser.model.columns), "its tokeniser")
    return tokeniser
