"""Has the kernels that find features by the programs of a `TypePlan`, with the hashes that `hashing` defines."""

import numpy as np

from tagkit.features.hashing import MIXER, ONE, ZERO
from tagkit.features.index import Features
from tagkit.features.lookup import ABSENT_KEY, FeatureLookup, find_keys
from tagkit.features.type_plan import TokenProgram, TypeProgram
from tagkit.runtime.arrays import Floats, Ids, Int64s, Keys
from tagkit.runtime.jit import inline, kernel

TILE = 128  # tokens whose keys are built together


@kernel
def describe_types(
    program: TypeProgram,
    lookup: FeatureLookup,
    keys: Keys,
    ends: Int64s,
    features: Features,
    fragments: Keys,
    first: int,
    views: Keys,
    numbers: Floats,
    count: int,
) -> None:
    """Hash the fragments of `count` new types, and list the features of each of their rows.

    `views` [count * V, 2] has each type's hashed views, and `numbers` [count * V] their values, if any are not 1.
    Their keys and powers go to fragments[first:], which is [types, F, 2].
    `keys` and `ends` are room for `find_keys`.
    """
    names, steps, row_starts = program.names, program.steps, program.row_starts
    rows = len(row_starts) - 1
    lines, width = row_starts[rows], np.uint64(program.views)
    fragment_count = len(names) - 1 - lines
    for word in range(count):
        for name in range(len(names) - 1):
            code, power = names[name, 1], names[name, 2]
            for step in range(names[name, 0], names[name + 1, 0]):
                piece = np.uint64(word) * width + steps[step, 0]
                code = (code * views[piece, 1] + views[piece, 0]) * steps[step, 2] + steps[step, 1]
                power *= views[piece, 1] * steps[step, 2]  # powers are odd, so 0 only if a view is absent
            code = code * MIXER if power != ZERO else ABSENT_KEY
            if name < fragment_count:
                fragments[first + word, name, 0], fragments[first + word, name, 1] = code, power
            else:
                keys[np.uint64(word * lines + name - fragment_count)] = code
        for line in range(lines if len(numbers) else 0):
            value = np.float32(1)
            for step in range(names[fragment_count + line, 0], names[fragment_count + line + 1, 0]):
                value *= numbers[np.uint64(word) * width + steps[step, 0]]
            features.values[word * lines + line] = value
        for row in range(rows):
            ends[word * rows + row] = word * lines + row_starts[row + 1]
    find_keys(lookup, keys, ends, count * rows, features, 0)


@inline
def _locate(cells: Int64s, reach: int, types: Ids, starts: Int64s, located: Ids) -> None:
    """Fill located [cells, T] with the type in each cell of each token.

    Past a sentence's ends stand padding types, which each track has 2 * reach of: first those before, then those after.
    """
    tokens = starts[len(starts) - 1]
    for cell in range(len(cells)):
        track, offset = cells[cell, 0], cells[cell, 1]
        shifted, source = located[cell, max(-offset, 0) :], types[track, max(offset, 0) :]
        for token in range(np.uint64(max(tokens - abs(offset), 0))):
            shifted[token] = source[token]
        for step in range(abs(offset)):  # the token this far from a sentence's edge reaches past it
            padding = 2 * reach * track + abs(offset) - step - 1 + (reach if offset > 0 else 0)
            for sentence in range(np.uint64(len(starts) - 1)):
                first, stop = starts[sentence], starts[sentence + ONE]
                if step < stop - first:
                    located[cell, np.uint64(stop - 1 - step if offset > 0 else first + step)] = padding


@kernel
def find_at_tokens(
    program: TokenProgram,
    reach: int,
    lookup: FeatureLookup,
    fragments: Keys,
    record: np.uint64,
    types: Ids,
    starts: Int64s,
    keys: Keys,
    ends: Int64s,
    located: Ids,
    features: Features,
) -> None:
    """Find each token's cells, and the features of the lines that read several of them.

    `types` [tracks, T] numbers the types of the sentences that begin at `starts`. `fragments` is flat, with `record`
    words for each type. `keys` and `ends` are room for a tile.
    """
    _locate(program.cells, reach, types, starts, located)
    steps, lines, tokens = program.steps, len(program.line_starts) - 1, starts[len(starts) - 1]
    for tile in range(0, tokens, TILE):
        size = min(TILE, tokens - tile)
        for line in range(lines):
            opening, at = program.line_starts[line], np.uint64(line)
            firsts, seconds = located[steps[opening, 0], tile:], located[steps[opening + 1, 0], tile:]
            first, second = np.uint64(2 * steps[opening, 1]), np.uint64(2 * steps[opening + 1, 1])
            for t in range(np.uint64(size)):
                left, right = np.uint32(firsts[t]) * record + first, np.uint32(seconds[t]) * record + second
                keys[at + t * np.uint64(lines)] = fragments[left] * fragments[right + ONE] + fragments[right]
            for step in range(opening + 2, program.line_starts[line + 1]):
                others, other = located[steps[step, 0], tile:], np.uint64(2 * steps[step, 1])
                for t in range(np.uint64(size)):
                    right, key = np.uint32(others[t]) * record + other, at + t * np.uint64(lines)
                    keys[key] = keys[key] * fragments[right + ONE] + fragments[right]
        for t in range(size):
            ends[t] = (t + 1) * lines
        find_keys(lookup, keys, ends, size, features, tile)
