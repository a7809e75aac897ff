"""Relates a model's labels to the states of its lattice."""

from dataclasses import field
from functools import cached_property
from typing import Any

import numpy as np

from tagkit import limits
from tagkit.corpus.columns import Column
from tagkit.corpus.encodings import Encoding, SchemeEncoding
from tagkit.corpus.schemes import FIRST, INNER, LAST, ONLY, SCHEMES, Scheme, SpanLabels, convert_scheme, roles_in
from tagkit.corpus.spelling import STYLES, USUAL, Spelling
from tagkit.lattice.lattice import nothing_forbidden
from tagkit.models.container import Fields, Stored
from tagkit.runtime.arrays import Array, Bools, Floats, Ids, Int64s
from tagkit.runtime.records import identity_record


@identity_record
class LabelSet:
    """Holds a head's labels, the encoding that gives them meaning, and the lattice states that stand for them.

    States are usually the labels themselves. With `refined`, a state is a label together with its token's place in
    its span, so that B-NP as a whole span differs from B-NP as the start of one. That is BIOES learned under any
    scheme: each labelling is exactly one path of states, so probabilities and n-best lists carry over unchanged.
    """

    names: list[str]
    encoding: Encoding = field(default_factory=Encoding)
    refined: bool = False

    @property
    def scheme(self) -> Scheme | None:
        """Return the scheme in which the labels mark spans, or None for plain tags."""
        return self.encoding.scheme if isinstance(self.encoding, SchemeEncoding) else None

    @property
    def enforced(self) -> bool:
        """Return whether the encoding forbids some labels to follow others."""
        return self.allowed is not None

    @cached_property
    def allowed(self) -> Bools | None:
        """Return whether each label [K + 1] may be followed by each other [K + 1], or None if all may."""
        return self.encoding.allowed(self.names)

    @cached_property
    def spans(self) -> SpanLabels:
        return SpanLabels(self.names, self.scheme) if self.scheme else SpanLabels(self.names)

    @cached_property
    def _states(self) -> Ids:
        """Return each state's label and role, as [states, 2]."""
        every = np.arange(len(self.names), dtype=np.int32)
        if not self.refined:
            return np.stack([every, np.full_like(every, ONLY)], axis=1)
        joined = self.spans.joined(*self.spans.pairs())
        allowed = self.spans.allowed()
        arrives: dict[bool, Any] = {True: joined.any(axis=0), False: (allowed & ~joined).any(axis=0)}
        leaves: dict[bool, Any] = {True: joined.any(axis=1), False: (allowed & ~joined).any(axis=1)}
        return np.array(
            [
                (label, role)
                for label in every
                for role in (FIRST, INNER, LAST, ONLY)
                if arrives[role in (INNER, LAST)][label] and leaves[role in (FIRST, INNER)][label]
            ],
            np.int32,
        ).reshape(-1, 2)

    @cached_property
    def label_of(self) -> Ids:
        """Return the label of each state, as [states]."""
        return np.ascontiguousarray(self._states[:, 0])

    @property
    def states(self) -> int:
        return len(self.label_of)

    @property
    def state_names(self) -> list[str]:
        marks = ("(first)", "(inner)", "(last)", "") if self.refined else [""] * 4
        return [self.names[label] + marks[role] for label, role in self._states.tolist()]

    @property
    def roles(self) -> Ids:
        return self._states[:, 1]

    def states_of(self, labels: Ids, starts: Int64s) -> Ids:
        """Return the path of states for a labelling, with -1 where no state fits."""
        if not self.refined:
            return labels
        table = np.full((len(self.names), 4), -1, np.int32)
        table[self.label_of, self.roles] = np.arange(self.states)
        return table[labels, roles_in(self.spans.spans(labels, starts), len(labels))]

    @property
    def outside(self) -> int | None:
        """Return the label of tokens that are in no span, or None if the labels mark no spans or have no such label."""
        name = self.scheme.spelling.outside if self.scheme else None
        return self.names.index(name) if name in self.names else None

    def without_spans(self, labels: Ids, starts: Int64s, dropped: Bools) -> Ids:
        """Return a labelling with some spans removed. `dropped` has an entry for each of its spans."""
        assert self.scheme and self.outside is not None
        labels = labels.copy()
        for first, end, _ in self.spans.spans(labels, starts)[dropped].tolist():
            labels[first:end] = self.outside
        if self.scheme.name not in ("iob1", "ioe1"):
            return labels
        # In these, a span's labels depend on whether another touches it.
        respelled = convert_scheme(Column(labels, self.names), starts, self.scheme, self.scheme).numbered(self.names)
        return np.where(respelled < 0, labels, respelled)

    def over_states(self, table: Array) -> Array:
        """Expand a table over pairs of labels to one over pairs of states, with the boundary last in both."""
        index = np.append(self.label_of, len(self.names))
        return table.take(index, axis=0).take(index, axis=1)

    def opens_span(self) -> Bools:
        """Return whether the column's state opens a span when it follows the row's, as [states + 1, states + 1]."""
        before, label = self.spans.pairs()
        return self.over_states((self.spans.kinds[label] >= 0) & ~self.spans.joined(before, label))

    def forbidden(self, constrained: bool) -> Floats:
        """Return the table for `Lattice.forbidden`, with the encoding's rules if `constrained`."""
        return self._forbidden[constrained and self.enforced]

    @cached_property
    def _forbidden(self) -> dict[bool, Floats]:
        if not (self.enforced or self.refined):
            return {False: nothing_forbidden(self.states)}
        possible = np.ones((self.states + 1, self.states + 1), bool)
        if self.refined:
            roles, joined = (np.append(self.roles, ONLY), self.over_states(self.spans.joined(*self.spans.pairs())))
            possible = (joined == np.isin(roles, (FIRST, INNER))[:, None]) & (joined == np.isin(roles, (INNER, LAST)))
        if self.allowed is None:
            return {False: penalties(possible)}
        return {False: penalties(possible), True: penalties(possible & self.over_states(self.allowed))}

    def fields(self) -> Fields:
        """Return what a model file holds of the labels and their encoding."""
        columns = self.encoding.columns(Column.of(self.names)) if self.encoding.cells else []
        pieces = [cell for column in columns for cell in column.values]
        flags = {"enforced": self.enforced, "refined": self.refined}
        fields: Fields = {"labels": self.names, "scheme": "", "label_pieces": pieces, **flags}
        if self.scheme:
            spelling = self.scheme.spelling
            fields |= {"scheme": self.scheme.name, "spelling_style": spelling.style, "outside": spelling.outside}
        return fields

    @classmethod
    def stored(cls, file: Stored, label_columns: int) -> "LabelSet":
        """Read and check the labels of a model file."""
        names, pieces = file.listing("labels", str), file.listing("label_pieces", str)
        scheme, enforced, refined = (
            file.setting("scheme", str),
            file.setting("enforced", bool),
            file.setting("refined", bool),
        )
        file.check(0 < len(set(names)) == len(names) <= limits.LABELS, "labels")
        file.check(len(pieces) == (len(names) * label_columns if label_columns > 1 else 0), "label_pieces")
        file.check(scheme in SCHEMES or not (scheme or enforced or refined), "scheme")
        cells = {name: tuple(pieces[number :: len(names)]) for number, name in enumerate(names) if pieces}
        spelling = Spelling(
            file.optional("spelling_style", str, USUAL.style), file.optional("outside", str, USUAL.outside)
        )
        file.check(spelling.style in STYLES, "spelling_style")
        encoding = Encoding(cells=cells)
        if scheme:
            encoding = SchemeEncoding(Scheme(scheme, spelling), enforced, repairs=refined, cells=cells)
        labels = cls(names, encoding, refined)
        file.check(0 < labels.states <= limits.LABELS, "labels")
        return labels


def penalties(allowed: Bools) -> Floats:
    """Convert a table of allowed pairs [K + 1, K + 1] to scores of 0 or minus infinity [K + 1, W]."""
    table = nothing_forbidden(len(allowed) - 1)
    table[:, : len(allowed)][~allowed] = -np.inf
    return table
