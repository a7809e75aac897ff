"""Keeps count of what an output format could not hold, so that nothing is lost unannounced."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from tagkit.errors import count


@dataclass
class Losses:
    """Counts what one output left out or changed."""

    columns: set[str] = field(default_factory=set)  # the names of those that were left out
    items: Counter[str] = field(default_factory=Counter)  # what else was left out, by kind
    cells: Counter[str] = field(default_factory=Counter)  # how many were changed to fit, by what was done
    moved: dict[str, str] = field(default_factory=dict)  # fields that gave up their names, and their new ones
    gold_spans: int = 0  # left out of gold labels that are written beside a prediction
    parts: set[str] = field(default_factory=set)  # of the file, which were left out and cannot be counted

    def add(self, other: "Losses") -> None:
        self.columns |= other.columns
        self.items += other.items
        self.cells += other.cells
        self.moved |= other.moved
        self.gold_spans += other.gold_spans
        self.parts |= other.parts

    def omissions(self) -> Iterator[str]:
        """Describe what was left out, for a note."""
        if self.columns:
            yield f"left out the columns {', '.join(sorted(self.columns))}"
        if +self.items:
            yield f"left out {', '.join(count(number, kind) for kind, number in self.items.items() if number)}"
        yield from (f"left out {part}" for part in sorted(self.parts))
        for old, new in self.moved.items():
            yield f'moved the input\'s "{old}" to "{new}"'

    def changes(self) -> Iterator[str]:
        """Describe what would mislead whoever reads the output, for a warning."""
        yield from (f"{count(cells, 'cell')} {what}" for what, cells in self.cells.items())
        if self.gold_spans:
            yield (
                f"the gold labels written here lack {count(self.gold_spans, 'span')}, so scores from this output would "
                "be wrong; score with `tagkit eval -m`, or keep the input's format"
            )
