"""Opens a model file, checking everything in it."""

import io
import re

from tagkit import limits
from tagkit.corpus import characters
from tagkit.corpus.departures import UsualCells
from tagkit.corpus.schema import Schema
from tagkit.errors import ModelError
from tagkit.models import container
from tagkit.models.labels import LabelSet
from tagkit.models.linear import LinearModel
from tagkit.models.model import Model
from tagkit.tagging.head import Head
from tagkit.tagging.multiwords import Multiwords
from tagkit.tagging.schema_fields import stored_schema
from tagkit.tagging.tagger import Tagger


def stored_tagger(file: container.Stored) -> Tagger:
    if file.setting("kind", str) == "checkpoint":
        raise ModelError(
            "this is a checkpoint, not a model", "Finish its run with --checkpoint and --resume.", file.where
        )
    schema = stored_schema(file)
    labels = LabelSet.stored(file, len(schema.label_groups[0]))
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
    head, later = Head(model, labels, temperature), _stored_heads(file, schema, labels)
    multiwords = Multiwords.stored(file) if "multiwords.tokens" in file else None
    return Tagger(
        head, schema, training, known_words, _stored_tokeniser(file), later, multiwords, _stored_usual(file, schema)
    )


def _stored_heads(file: container.Stored, schema: Schema, labels: LabelSet) -> tuple[Tagger, ...]:
    """Load the heads after the first: one for each further layer, or for each further depth of nested spans."""
    count = file.number("heads", 1, limits.COLUMNS) if "heads" in file else 1
    inner = [file.within(f"layer{number}.") for number in range(1, count)]
    file.check(not any("heads" in each for each in inner), "its layers")
    later = tuple(map(stored_tagger, inner))
    if schema.nested:
        widths = [each.schema.width - number for number, each in enumerate(later, 1)]
        file.check(labels.scheme and all(each.label_set.scheme for each in later), "its layers")
    else:
        widths = [each.schema.width for each in later]
        file.check([each.schema.label for each in later] == schema.label_groups[1:], "its layers")
    file.check(set(widths) <= {schema.width} and all(each.schema.word == schema.word for each in later), "its layers")
    return later


def _stored_usual(file: container.Stored, schema: Schema) -> UsualCells | None:
    if "usual.keys" not in file:
        return None
    keys, cells = file.listing("usual.keys", str), file.listing("usual.cells", str)
    file.check(len(keys) == len(cells) and schema.stacked, "usual.cells")
    return UsualCells(dict(zip(keys, cells, strict=True)))


def _stored_model(file: container.Stored, states: int, schema: Schema) -> Model:
    """Read a file's model, importing only the code for its kind."""
    kind = file.setting("kind", str)
    if kind == "hmm":
        from tagkit.models.hmm import HiddenMarkovModel

        return HiddenMarkovModel.stored(file, states, schema)
    if kind == "neural":
        from tagkit.models.neural.model import NeuralModel

        return NeuralModel.stored(file, states, schema)
    if kind == "any-case":
        from tagkit.models.any_case import AnyCaseModel

        return AnyCaseModel.stored(file, states, schema)
    if kind == "lemmatiser":
        from tagkit.models.lemmatiser import Lemmatiser

        return Lemmatiser.stored(file, states, schema)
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
