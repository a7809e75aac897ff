"""Keeps count of what an output format could not hold, so that nothing is lost unannounced."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from tagkit.errors import count


@dataclass
class Losses:
    columns: set[str] = field(default_factory=set)  # the names of those that were left out
    items: Counter[str] = field(default_factory=Counter)  # what else was left out, by kind
    cells: Counter[str] = field(default_factory=Counter)  # how many were changed to fit, by what was done
    moved: dict[str, str] = field(default_factory=dict)  # fields that gave up their names, and their new ones

    def add(self, other: "Losses") -> None:
        self.columns |= other.columns
        self.items += other.items
        self.cells += other.cells
        self.moved |= other.moved

    def omissions(self) -> Iterator[str]:
        if self.columns:
            yield f"left out the columns {', '.join(sorted(self.columns))}"
        if +self.items:
            yield f"left out {', '.join(count(number, kind) for kind, number in self.items.items() if number)}"
        for old, new in self.moved.items():
            yield f'moved the input\'s "{old}" to "{new}"'

    def changes(self) -> Iterator[str]:
        return (f"{count(cells, 'cell')} {what}" for what, cells in self.cells.items())
