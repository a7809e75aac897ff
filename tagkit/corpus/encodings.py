"""How a layer becomes a sequence of labels that a chain model can learn, and how such labels become a layer."""

from collections.abc import Mapping, Sequence
from dataclasses import field

from tagkit.corpus.columns import Column
from tagkit.corpus.layers import Layer
from tagkit.corpus.schemes import Scheme, SpanLabels, convert_scheme
from tagkit.runtime.arrays import Bools, Int64s
from tagkit.runtime.records import record

LabelCells = Mapping[str, tuple[str, ...]]  # each label, and the cells of the columns that it was joined from


@record
class Encoding:
    """Keeps each token's value as its label, so that any label may follow any other."""

    cells: LabelCells = field(default_factory=dict, kw_only=True)  # empty unless the layer joins several columns

    def encode(self, layer: Layer) -> Column:
        """Return the labels that a model should learn for a layer."""
        return layer.labels

    def decode(self, labels: Column, starts: Int64s) -> Layer:
        """Return the layer that a model's labels stand for."""
        return Layer(labels, starts)

    def allowed(self, names: Sequence[str]) -> Bools | None:
        """Return whether each label [K + 1] may be followed by each other [K + 1], or None if all may."""
        return None

    def columns(self, labels: Column) -> list[Column]:
        """Split a model's labels into the columns that they were joined from."""
        if not self.cells:
            return [labels]
        parts = zip(*map(self.cells.__getitem__, labels.values), strict=True)
        return [Column(labels.ids, list(strings)) for strings in parts]


@record
class SchemeEncoding(Encoding):
    """Writes spans that do not overlap as labels, in BIO or one of its relatives."""

    scheme: Scheme
    enforced: bool = False  # whether the training data kept to its scheme, so that output should too
    repairs: bool = False  # whether ill-formed spans are learned as the well-formed ones that conlleval reads

    def encode(self, layer: Layer) -> Column:
        if not self.repairs:
            return layer.labels
        return convert_scheme(layer.labels, layer.starts, self.scheme, self.scheme)

    def allowed(self, names: Sequence[str]) -> Bools | None:
        return SpanLabels(names, self.scheme).allowed() if self.enforced else None


def encoding_for(scheme: Scheme | None) -> Encoding:
    """Return the encoding of labels that are taken as they are, as those of another tool's model are."""
    return SchemeEncoding(scheme) if scheme else Encoding()
