"""Keeps WebAnno's span numbers, features, relations and slots consistent when a model's spans replace the old."""

import re
from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from tagkit.formats.dialects.dialect import Row
from tagkit.formats.losses import Losses
from tagkit.formats.notations import Webanno, webanno_unescaped

_NOTATION = Webanno()
_NUMBER = re.compile(r"\[([0-9]{1,12})\]")
_POINTER = re.compile(r"([0-9.-]+)(?:\[([0-9]+)(?:_([0-9]+))?\])?")  # a token, then a span's number or a relation's two
_SLOT = re.compile(r"(?:\\.|[^\\;])+")


class WebannoLayer(NamedTuple):
    """Describes an annotation layer that the header declares."""

    kind: str  # SP for spans, RL for relations, CH for chains
    name: str
    features: dict[int, str]  # each feature's name, by column

    @property
    def slot_targets(self) -> list[int]:
        """Return the columns of slot targets. Each follows a column of roles, and is named after the target layer."""
        return [column for column in self.features if self.features.get(column - 1, "").startswith("ROLE_")]


@dataclass
class _Span:
    value: str
    number: str
    token: str  # the id of its first token
    places: dict[int, int] = field(default_factory=dict)  # its rows, and where it is in the stack of each

    @property
    def key(self) -> tuple[str, tuple[int, ...]]:
        """Return the label and rows, by which an old span is matched with a predicted one."""
        return webanno_unescaped(self.value), tuple(self.places)


def carry_over(old: list[Row], new: list[Row], column: int, layers: list[WebannoLayer], losses: Losses) -> None:
    """Fill in the layer's other columns in the `new` rows, whose `column` has a model's spans.

    A span that the model finds again is written as it was. Links to the other old spans are removed.
    """
    layer = next(layer for layer in layers if column in layer.features)
    spans = _spans(old, column)
    by_key = {span.key: span for span in spans}
    taken = [int(number) for row in old for cell in row[3:] for number in _NUMBER.findall(cell)]
    numbers = count(max(taken, default=0) + 1)  # all layers share one series

    predicted, kept = _spans(new, column), dict[int, _Span]()
    for row in filter(_is_token, new):
        for other in layer.features:
            row[other] = "_"
    depths = Counter(line for span in predicted for line in span.places)
    for span in predicted:
        is_stacked = any(depths[line] > 1 for line in span.places)  # and then it needs a number
        if (same := by_key.get(span.key)) and (same.number or not is_stacked):
            kept[id(same)] = same
            _copy_span(same, old, new, layer)
        else:
            _add_span(span, f"[{next(numbers)}]" if span.number or is_stacked else "", new, column, layer)

    dropped = [span for span in spans if id(span) not in kept]
    for span in dropped:
        _count_lost_values(span, old, column, layer, losses)
    gone = _link_names(dropped) - _link_names(list(kept.values()))
    for row in new:
        if not _is_token(row):
            stack = _NOTATION.parts(row[column])
            _unstack(row, layer, [place for place, (_, number) in enumerate(stack) if number in gone])
    for linking in layers:
        _drop_links(new, linking, layer.name, gone, losses)


def _is_token(row: Row) -> bool:
    """Return whether the row is a whole token. A part of a token has an id such as 1-2.1."""
    return "." not in row[0]


def _spans(rows: list[Row], column: int) -> list[_Span]:
    found = dict[object, _Span]()
    for line, row in enumerate(rows):
        for place, (value, number) in enumerate(_NOTATION.parts(row[column]) if _is_token(row) else ()):
            span = found.setdefault(number or (line, place), _Span(value, number, row[0]))
            span.places[line] = place
    return list(found.values())


def _link_names(spans: list[_Span]) -> set[str]:
    """Return the names by which links refer to the spans: a span's number, or else the id of its first token."""
    return {name for span in spans for name in (span.number, span.token) if name}


def _stack_entry(cell: str, place: int, span: _Span) -> str:
    """Return the span's entry in a cell of stacked annotations, or an entry without a value if it has none."""
    stack = _NOTATION.stacked(cell)
    if place < len(stack):
        return stack[place]
    return f"*[{span.number}]" if span.number else "*"


def _copy_span(span: _Span, old: list[Row], new: list[Row], layer: WebannoLayer) -> None:
    for line, place in span.places.items():
        for column in layer.features:
            _push(new[line], column, _stack_entry(old[line][column], place, span))


def _add_span(span: _Span, suffix: str, rows: list[Row], column: int, layer: WebannoLayer) -> None:
    """Write a new span. Every feature of a layer must list the same spans, so the others get it without a value."""
    for line in span.places:
        for other in layer.features:
            blank = "*" if other in layer.slot_targets else f"*{suffix}"
            _push(rows[line], other, span.value + suffix if other == column else blank)


def _push(row: Row, column: int, entry: str) -> None:
    row[column] = "|".join([*_NOTATION.stacked(row[column]), entry])


def _count_lost_values(span: _Span, old: list[Row], column: int, layer: WebannoLayer, losses: Losses) -> None:
    line, place = next(iter(span.places.items()))
    for other, feature in layer.features.items():
        has_value = not _stack_entry(old[line][other], place, span).startswith("*")
        if has_value and other != column and other not in layer.slot_targets:
            losses.items[f"old {feature} value"] += 1


def _unstack(row: Row, layer: WebannoLayer, places: list[int]) -> None:
    """Remove the annotations at these places in the stack from all of the layer's columns."""
    for column in layer.features if places else ():
        stack = _NOTATION.stacked(row[column])
        row[column] = "|".join(part for place, part in enumerate(stack) if place not in places) or "_"


def _drop_links(rows: list[Row], layer: WebannoLayer, target: str, gone: Container[str], losses: Losses) -> None:
    """Remove the layer's relations and slots that refer to deleted (`gone`) spans of the `target` layer."""
    for column, feature in layer.features.items():
        if layer.kind == "RL" and feature == f"BT_{target}":
            for row in rows:
                stack = enumerate(_NOTATION.stacked(row[column]))
                places = [place for place, pointer in stack if _dangles(pointer, gone, row[0])]
                _unstack(row, layer, places)
                losses.items["relation"] += len(places)
        elif feature == target and column in layer.slot_targets:
            for row in rows:
                _drop_slots(row, column, gone, losses)


def _drop_slots(row: Row, column: int, gone: Container[str], losses: Losses) -> None:
    roles, targets = _NOTATION.stacked(row[column - 1]), _NOTATION.stacked(row[column])
    for place, (own_roles, own_targets) in enumerate(zip(roles, targets, strict=False)):
        slots = list(zip(_SLOT.findall(own_roles), _SLOT.findall(own_targets), strict=False))
        sound = [slot for slot in slots if not _dangles(slot[1], gone)]
        if len(sound) < len(slots):
            losses.items["slot link"] += len(slots) - len(sound)
            owner = _NUMBER.search(own_roles)
            roles[place] = ";".join(role for role, _ in sound) or "*" + (owner[0] if owner else "")
            targets[place] = ";".join(pointer for _, pointer in sound) or "*"
            row[column - 1], row[column] = "|".join(roles), "|".join(targets)


def _dangles(pointer: str, gone: Container[str], own_token: str = "") -> bool:
    return any(name in gone for name in _link_ends(pointer, own_token))


def _link_ends(pointer: str, own_token: str) -> Iterator[str]:
    """Yield the name of the span at each end of a link: its number, or its token if the number is absent or 0.

    A relation is written on the token where it ends, which is `own_token`.
    """
    if match := _POINTER.fullmatch(pointer):
        for token, number in ((match[1], match[2]), (own_token, match[3])):
            yield token if number in (None, "0") else number
