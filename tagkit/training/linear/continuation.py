"""Carries a trained linear model's weights over into a larger one, with new features and labels."""

from dataclasses import replace

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.errors import UsageError
from tagkit.features.template import Template
from tagkit.lattice.lattice import bits_for
from tagkit.models.labels import LabelSet
from tagkit.models.linear import as_linear
from tagkit.models.sparse import SparseRows, build_transitions, contexts_of
from tagkit.models.weights import Weights, padded_rows
from tagkit.runtime.arrays import Array, Floats, Int64s, owners_of
from tagkit.tagging.tagger import Tagger
from tagkit.training.optimise.parameters import Parameters
from tagkit.training.options import Linear


class Continuation:
    """Maps an old model into a new one. Old features keep their numbers; labels are sorted, so theirs may change."""

    def __init__(self, tagger: Tagger, corpus: Corpus, options: Linear, local: bool) -> None:
        model = as_linear(tagger.model)
        if tagger.training.get("any_case"):
            raise UsageError("--init cannot continue from a model trained with --any-case", "Train on all of the data.")
        if model is None or model.weights.local != local:
            trained_with = tagger.training.get("algorithm", tagger.model.kind)
            cause = f"-a {options.algorithm} cannot continue from a model trained with -a {trained_with}"
            raise UsageError(cause, f"Pass -a {trained_with}, or drop --init.")
        for name in ("template", "pairs", "bioes", "l1", "encoder", "vectors", "names"):
            if name in options.given and (name != "l1" or options.pull_to_init):
                cause = f"{options.flag(name)} cannot be used with --init"
                raise UsageError(cause, "The model keeps its template and its weights.")
        if len(corpus.schema.label) != len(tagger.schema.label):
            raise UsageError("--label must join as many columns as it did for the model given to --init")
        self.tagger, self.model, self._old = tagger, model, model.weights.densified()

    @property
    def is_sparse(self) -> bool:
        return bool(len(self._old.parts) or not self._old.columns)

    def order(self, wanted: int | None) -> int:
        order = 0 if self.tagger.training.get("order") == 0 else self._old.transitions.order
        if wanted and wanted != order:
            raise UsageError(f"the model given to --init has order {order}", "Drop --order.")
        return order

    def template(self) -> Template:
        template = self.model.extractor.template
        return replace(template, lexicons=dict(template.lexicons))

    def widened(self, shape: Weights, labels: LabelSet) -> Weights:
        """Return `shape` with a place for every old weight too."""
        old, new_label = self._old, self._renumbering(labels)
        contexts = np.unique(np.vstack([contexts_of(shape.transitions), self._contexts(new_label)]), axis=0)
        shape = replace(shape, transitions=build_transitions(shape.labels, old.transitions.order, contexts))
        if self.is_sparse:
            parts = padded_rows(np.zeros((len(old.parts), 0)), shape.width)
            if len(parts):
                parts[:, new_label[:-1]] = old.parts[:, : old.labels]
            pairs = _union(shape.pairs, self._pair_cells(new_label), shape.labels)
            shape = replace(shape, columns=len(parts), parts=parts, pairs=pairs)
        return replace(shape, edges=_union(shape.edges, self._edge_cells(new_label, shape), shape.width**2))

    def vector(self, parameters: Parameters, labels: LabelSet) -> Floats:
        vector, old, new_label = parameters.zeros(), self._old, self._renumbering(labels)
        new = parameters.view(vector)
        new.rows[: old.features, slice(None) if self.is_sparse else new_label[:-1]] = old.rows
        new.pairs.values[np.searchsorted(new.pairs.cells(new.labels), self._pair_cells(new_label))] = old.pairs.values
        new.edges.values[np.searchsorted(new.edges.cells(new.width**2), self._edge_cells(new_label, new))] = (
            old.edges.values
        )
        windows, keys = self._contexts(new_label).T
        rows = np.append(new_label, new.transitions.row_of[new.transitions.contexts[windows, 2] + keys])
        new.transitions.rows[np.ix_(rows, new_label)] = old.transitions.rows[:, : old.labels + 1]
        return vector

    def _renumbering(self, labels: LabelSet) -> Int64s:
        """Return the new number of each old state, and of the boundary, as [old states + 1]."""
        position = {name: number for number, name in enumerate(labels.state_names)}
        return np.array([*(position[name] for name in self.tagger.label_set.state_names), labels.states])

    def _contexts(self, new_label: Int64s) -> Int64s:
        windows, keys = contexts_of(self._old.transitions).T
        bits, new_bits = bits_for(self._old.labels), bits_for(int(new_label[-1]))
        older = np.where(windows == 0, new_label.take(keys >> bits, mode="clip") << new_bits, 0)
        return np.stack([windows, older | new_label.take(keys & (1 << bits) - 1, mode="clip")], axis=1)

    def _pair_cells(self, new_label: Int64s) -> Array:
        pairs = self._old.pairs
        return np.asarray(owners_of(pairs.starts) * new_label[-1:] + new_label[pairs.columns])

    def _edge_cells(self, new_label: Int64s, shape: Weights) -> Array:
        edges = self._old.edges
        previous, label = np.divmod(edges.columns, self._old.width)
        rows = owners_of(edges.starts) * np.int64(shape.width) + new_label[previous]
        return np.asarray(rows * shape.width + new_label[label])


def _union(rows: SparseRows, cells: Array, width: int) -> SparseRows:
    merged = np.union1d(rows.cells(width), cells)
    return SparseRows.of(merged // width, merged % width, None, len(rows.starts) - 1)
