"""Reads and edits the Key=Value pairs in CoNLL-U's FEATS and MISC. A key can serve as a column, such as misc.NE."""

from tagkit.corpus.columns import Column

KEYED_COLUMNS = ("feats", "misc")
_ESCAPED_BAR = "\\p"  # as Universal Dependencies writes it


def split_name(name: str) -> tuple[str, str] | None:
    """Split a name such as misc.NE into its column and key. Return None if it does not name a key."""
    column, _, key = name.partition(".")
    return (column.lower(), key) if column.lower() in KEYED_COLUMNS and key else None


def pairs_in(cell: str) -> dict[str, str]:
    """Parse a cell's Key=Value pairs into a dictionary."""
    pairs = (item.partition("=") for item in cell.split("|"))
    return {key: value.replace(_ESCAPED_BAR, "|") for key, sign, value in pairs if sign}


def values_of(cells: Column, key: str) -> Column:
    """Return each token's value for the key, or _ where the token lacks it."""
    return cells.mapped(lambda cell: pairs_in(cell).get(key) or "_")


def with_values(cells: Column, key: str, values: Column, in_order: bool) -> Column:
    """Return the cells with the key set, or removed where the value is _. `in_order` keeps FEATS's keys sorted."""

    def edited(pair: str) -> str:
        cell, _, value = pair.partition("\0")
        items = [] if cell == "_" else cell.split("|")
        place = next((place for place, item in enumerate(items) if item.startswith(key + "=")), None)
        if place is not None:
            del items[place]
        elif in_order:
            place = sum(item.partition("=")[0].lower() < key.lower() for item in items)
        if value != "_":
            items.insert(len(items) if place is None else place, f"{key}={value.replace('|', _ESCAPED_BAR)}")
        return "|".join(items) or "_"

    return Column.joined([cells, values], "\0").mapped(edited)
