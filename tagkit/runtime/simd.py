"""Declares the operations on a vector of 16 float32 values, for use inside kernels.

Rows of label scores are too short for LLVM to vectorise loops over them unaided. These operations lower to
LLVM's portable vector type, which becomes one AVX-512 register, two of AVX2, or four of SSE or NEON.
An index is a position in a flat array or a (row, column) pair. Arrays of uint16 hold bfloat16 values, and `load`
reads arrays of int16 as finite float16 values.

The instructions are in `vector_code`, which is loaded only to compile.
"""

from typing import Any

from tagkit.runtime.declarations import Operation

Vector = Any  # it exists only inside kernels

splat: Any = Operation("splat")  # takes (x): x in every lane
load: Any = Operation("load")  # takes (array, index)
store: Any = Operation("store")  # takes (array, index, vector)
# store_first(array, index, vector, count): leaves alone what follows the first `count` lanes.
store_first: Any = Operation("store_first")
only_first: Any = Operation("only_first")  # takes (vector, count): with 0 in the lanes after the first `count`
prefetch: Any = Operation("prefetch")  # takes (array, index): start fetching a cache line. Any index is safe
fma: Any = Operation("fma")  # takes (a, b, c): a * b + c
maximum: Any = Operation("maximum")  # takes (a, b), lane by lane
sqrt: Any = Operation("sqrt")  # takes (a), lane by lane
if_above: Any = Operation("if_above")  # takes (a, b, x, y): x in the lanes where a > b, and y in the others
# lanes_above(a, b): an integer with a bit set for each lane where a > b.
lanes_above: Any = Operation("lanes_above")
# words_matching(array, index, mask, wanted): a bit for each of 8 words of uint64 where word & mask == wanted.
words_matching: Any = Operation("words_matching")
load_word: Any = Operation("load_word")  # takes (bytes, index): eight bytes as a uint64, the first one lowest
first_lane: Any = Operation("first_lane")  # takes (bits): the position of the lowest set bit
total: Any = Operation("total")  # takes (vector): the sum of the lanes
largest: Any = Operation("largest")  # takes (vector): the greatest lane
# exp(x) for x below 88: 0 for minus infinity, and otherwise never less than exp(EXP_FLOOR).
exp: Any = Operation("exp")
