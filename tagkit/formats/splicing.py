"""Writes columns of strings as lines, with no Python work for each token."""

from collections.abc import Sequence

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.formats import kernels
from tagkit.runtime.arrays import Ids, Int64s, as_bytes, offsets_of
from tagkit.runtime.lazy import run_sized


def spliced(data: bytes, cuts: Ids, columns: Sequence[Column]) -> bytes:
    """Return `data` with the byte ranges cuts [T, columns, 2] replaced by each token's strings."""
    strings = [value.encode() for column in columns for value in column.values]
    table, base = np.empty((len(cuts), len(columns)), np.int32), 0
    for place, column in enumerate(columns):
        table[:, place] = column.ids + base
        base += len(column.values)
    ids = table.ravel()
    lengths = np.array(list(map(len, strings)), np.int64)
    out = np.empty(len(data) + int(np.bincount(ids, minlength=len(lengths)) @ lengths), np.uint8)
    text, firsts = as_bytes(b"".join(strings)), offsets_of(lengths)
    size = run_sized(kernels.splice, len(out), as_bytes(data), cuts.reshape(-1, 2), ids, text, firsts, out)
    return out[:size].tobytes()


def column_text(
    columns: Sequence[Column], starts: Int64s, separator: str, endings: Sequence[str] = ("\n", "\n\n")
) -> bytes:
    """Write a row for each token. `endings` are what follows a row within a sentence, and its last row."""
    tokens = int(starts[-1])
    if not tokens:
        return b""
    last = np.zeros(tokens, np.int32)
    last[starts[1:] - 1] = 1
    cells = [
        columns[0],
        *(Column(column.ids, [separator + value for value in column.values]) for column in columns[1:]),
    ]
    return spliced(b"", np.zeros((tokens, len(cells) + 1, 2), np.int32), [*cells, Column(last, list(endings))])
