"""Changes cells to fit a format that cannot hold every string, and counts the changes."""

import re

from tagkit.corpus.columns import Column
from tagkit.formats.losses import Losses

_BLANK = re.compile(r"[ \t\r\n]")
_BREAKS_A_CELL = re.compile(r"[\t\r\n]|\A (?=.*[^ ])|(?<=[^ ]) +\Z")


def between_tabs(column: Column, losses: Losses, keep_empty: bool = False) -> Column:
    """Make cells safe between tabs: tabs, line breaks, outer spaces and (unless kept) empty cells become _."""
    if all(column.values) and not _BLANK.search("".join(column.values)):
        return column
    empty = "" if keep_empty else "_"
    fitted = [_BREAKS_A_CELL.sub("_", cell) or empty for cell in column.values]
    return _count_changes(column, fitted, losses, "were empty, or had tabs, line breaks or outer spaces, replaced by _")


def between_spaces(column: Column, losses: Losses) -> Column:
    """Make cells safe between spaces: as `between_tabs` does, and with every space replaced by _."""
    column = between_tabs(column, losses)
    return _count_changes(
        column, [cell.replace(" ", "_") for cell in column.values], losses, "had spaces replaced by _"
    )


def _count_changes(column: Column, fitted: list[str], losses: Losses, what: str) -> Column:
    """Return the column with the `fitted` values, and count the cells that changed in `losses`."""
    changed = [new != old for new, old in zip(fitted, column.values, strict=True)]
    if any(changed) and (cells := int(column.counts()[changed].sum())):
        losses.cells[what] += cells
    return Column(column.ids, fitted)
