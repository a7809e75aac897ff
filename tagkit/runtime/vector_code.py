"""Emits the LLVM instructions of the operations that `simd` describes."""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from tagkit.runtime.arrays import HALF_SCALE, LANES, LINE_WORDS

I1, I16, I32, I64 = (ir.IntType(bits) for bits in (1, 16, 32, 64))
FLOATS, INTS, SHORTS = (ir.VectorType(item, LANES) for item in (ir.FloatType(), I32, I16))
EXP_FLOOR = -80.0


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Vector")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, FLOATS)


VECTOR = _VectorType()
register_model(_VectorType)(_VectorModel)


class _Emitter:
    """Holds an operation's arguments, and helps it to write its instructions."""

    def __init__(self, context: Any, builder: Any, kinds: Any, values: Any) -> None:
        self.context, self.builder, self.kinds, self.values = context, builder, kinds, values

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.builder.call(function, arguments)

    def spread(self, scalar: Any) -> Any:
        blank = ir.Constant(ir.VectorType(scalar.type, LANES), None)
        first = self.builder.insert_element(blank, scalar, I32(0))
        return self.builder.shuffle_vector(first, blank, ir.Constant(INTS, None))

    def cast(self, position: int, kind: Any) -> Any:
        return self.context.cast(self.builder, self.values[position], self.kinds[position], kind)

    def vector(self, position: int) -> Any:
        """Return an argument as a vector; a number fills every lane."""
        if self.kinds[position] == VECTOR:
            return self.values[position]
        return self.spread(self.cast(position, types.float32))

    def fma(self, left: Any, right: Any, addend: Any) -> Any:
        return self.call("llvm.fmuladd.v16f32", FLOATS, left, right, addend)

    def larger(self, left: Any, right: Any) -> Any:
        return self.builder.select(self.builder.fcmp_ordered(">", left, right), left, right)

    def lanes_below(self, position: int) -> Any:
        count = self.spread(self.cast(position, types.int32))
        return self.builder.icmp_signed("<", ir.Constant(INTS, list(range(LANES))), count)

    def fold(self, combine: Callable[[Any, Any], Any]) -> Any:
        """Combine the lanes in a fixed order, so that every processor rounds alike."""
        value = self.vector(0)
        for half in (8, 4, 2, 1):
            swapped = ir.Constant(INTS, [lane ^ half for lane in range(LANES)])
            value = combine(value, self.builder.shuffle_vector(value, value, swapped))
        return self.builder.extract_element(value, I32(0))

    def address(self, item: Any, reach: Any = None) -> Any:
        """Return the address that the first two arguments, an array and an index, point at."""
        builder = self.builder
        array = self.context.make_array(self.kinds[0])(self.context, builder, self.values[0])
        if isinstance(self.kinds[1], types.BaseTuple):
            row, column = cgutils.unpack_tuple(builder, self.cast(1, types.UniTuple(types.int64, 2)))
            index = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)
        else:
            index = self.cast(1, types.int64)
        if numba.config.BOUNDSCHECK and reach is not None:
            for position in (index, builder.add(index, builder.sub(reach, I64(1)))):
                cgutils.do_boundscheck(self.context, builder, position, array.nitems)
        return builder.bitcast(builder.gep(array.data, [index]), item.as_pointer())


def _operation(result: Any, arity: int) -> Callable[[Callable[[_Emitter], Any]], Any]:
    """Make a function that writes instructions into one that kernels can call."""

    def define(emit: Callable[[_Emitter], Any]) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            value = emit(_Emitter(context, builder, signature.args, values))
            return context.get_dummy_value() if value is None else value

        def typed(*kinds: Any) -> Any:
            if isinstance(kinds[0], types.Array) and kinds[0].layout != "C":
                return None
            return result(*kinds), lower

        # numba reads the number of arguments from the function's own signature.
        typers: list[Any] = [
            lambda _, a: typed(a),
            lambda _, a, b: typed(a, b),
            lambda _, a, b, c: typed(a, b, c),
            lambda _, a, b, c, d: typed(a, b, c, d),
        ]
        typers[arity - 1].__name__ = emit.__name__
        return intrinsic(typers[arity - 1])

    return define


def _floats(value: float) -> Any:
    return ir.Constant(FLOATS, [value] * LANES)


def _ints(value: int) -> Any:
    return ir.Constant(INTS, [value] * LANES)


def _define_operator(symbols: tuple[Any, Any], instruction: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        return VECTOR if VECTOR in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = _Emitter(context, builder, signature.args, values)
        return getattr(builder, instruction)(emit.vector(0), emit.vector(1))

    for symbol in symbols:
        type_callable(symbol)(lambda _: typer)
        for operands in ((VECTOR, VECTOR), (VECTOR, types.Number), (types.Number, VECTOR)):
            lower_builtin(symbol, *operands)(lower)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv, operator.itruediv), "fdiv")


@_operation(VECTOR, 1)
def splat(emit: _Emitter) -> Any:
    return emit.vector(0)


def _from_float16(emit: _Emitter, halves: Any) -> Any:
    """Widen finite float16 values: in one instruction where the processor has it, and otherwise by integer steps."""
    builder = emit.builder
    if "+f16c" in emit.context.codegen().magic_tuple()[2]:
        return builder.fpext(builder.bitcast(halves, ir.VectorType(ir.HalfType(), LANES)), FLOATS)
    moved = builder.and_(builder.shl(builder.sext(halves, INTS), _ints(13)), _ints(~0x70000000))
    return builder.fmul(builder.bitcast(moved, FLOATS), _floats(HALF_SCALE))


@_operation(VECTOR, 2)
def load(emit: _Emitter) -> Any:
    builder = emit.builder
    if emit.kinds[0].dtype == types.uint16:
        halves = builder.load(emit.address(SHORTS, I64(LANES)), align=2)
        return builder.bitcast(builder.shl(builder.zext(halves, INTS), _ints(16)), FLOATS)
    if emit.kinds[0].dtype == types.int16:
        return _from_float16(emit, builder.load(emit.address(SHORTS, I64(LANES)), align=2))
    return builder.load(emit.address(FLOATS, I64(LANES)), align=4)


@_operation(types.void, 3)
def store(emit: _Emitter) -> None:
    builder = emit.builder
    if emit.kinds[0].dtype == types.uint16:
        rounded = builder.add(builder.bitcast(emit.vector(2), INTS), _ints(0x8000))
        halves = builder.trunc(builder.lshr(rounded, _ints(16)), SHORTS)
        builder.store(halves, emit.address(SHORTS, I64(LANES)), align=2)
    else:
        builder.store(emit.vector(2), emit.address(FLOATS, I64(LANES)), align=4)


@_operation(types.void, 4)
def store_first(emit: _Emitter) -> None:
    builder, count = emit.builder, emit.cast(3, types.int64)
    # Without AVX-512 a masked store is slow, so a whole vector is stored plainly.
    with builder.if_else(builder.icmp_signed("<", count, I64(LANES))) as (part, whole):
        with part:
            arguments = emit.vector(2), emit.address(FLOATS, count), I32(4), emit.lanes_below(3)
            emit.call("llvm.masked.store.v16f32.p0", ir.VoidType(), *arguments)
        with whole:
            builder.store(emit.vector(2), emit.address(FLOATS, I64(LANES)), align=4)


@_operation(VECTOR, 2)
def only_first(emit: _Emitter) -> Any:
    return emit.builder.select(emit.lanes_below(1), emit.vector(0), _floats(0.0))


@_operation(types.void, 2)
def prefetch(emit: _Emitter) -> None:
    emit.call("llvm.prefetch.p0", ir.VoidType(), emit.address(ir.IntType(8)), I32(0), I32(3), I32(1))


@_operation(VECTOR, 3)
def fma(emit: _Emitter) -> Any:
    return emit.fma(emit.vector(0), emit.vector(1), emit.vector(2))


@_operation(VECTOR, 2)
def maximum(emit: _Emitter) -> Any:
    return emit.larger(emit.vector(0), emit.vector(1))


@_operation(VECTOR, 1)
def sqrt(emit: _Emitter) -> Any:
    return emit.call("llvm.sqrt.v16f32", FLOATS, emit.vector(0))


@_operation(VECTOR, 4)
def if_above(emit: _Emitter) -> Any:
    above = emit.builder.fcmp_ordered(">", emit.vector(0), emit.vector(1))
    return emit.builder.select(above, emit.vector(2), emit.vector(3))


@_operation(types.int64, 2)
def lanes_above(emit: _Emitter) -> Any:
    above = emit.builder.fcmp_ordered(">", emit.vector(0), emit.vector(1))
    return emit.builder.zext(emit.builder.bitcast(above, I16), I64)


@_operation(types.uint64, 2)
def load_word(emit: _Emitter) -> Any:
    return emit.builder.load(emit.address(I64, I64(8)), align=1)


@_operation(types.int64, 4)
def words_matching(emit: _Emitter) -> Any:
    builder, line = emit.builder, ir.VectorType(I64, LINE_WORDS)
    blank, first = ir.Constant(line, None), ir.Constant(ir.VectorType(I32, LINE_WORDS), None)
    mask, wanted = (
        builder.shuffle_vector(builder.insert_element(blank, emit.cast(position, types.uint64), I32(0)), blank, first)
        for position in (2, 3)
    )
    words = builder.load(emit.address(line, I64(LINE_WORDS)), align=8)
    equal = builder.icmp_unsigned("==", builder.and_(words, mask), wanted)
    return builder.zext(builder.bitcast(equal, ir.IntType(LINE_WORDS)), I64)


@_operation(types.int64, 1)
def first_lane(emit: _Emitter) -> Any:
    return emit.builder.cttz(emit.cast(0, types.int64), I1(0))


@_operation(types.float32, 1)
def total(emit: _Emitter) -> Any:
    return emit.fold(emit.builder.fadd)


@_operation(types.float32, 1)
def largest(emit: _Emitter) -> Any:
    return emit.fold(emit.larger)


@_operation(VECTOR, 1)
def exp(emit: _Emitter) -> Any:
    """Compute exp(x) = 2^n exp(r), with n = round(x / ln 2) and exp(r) from its Taylor series."""
    builder = emit.builder
    x = emit.larger(emit.vector(0), _floats(EXP_FLOOR))
    rounder = _floats(1.5 * 2**23)  # adding this leaves the nearest integer in the low bits
    shifted = emit.fma(x, _floats(1.4426950408889634), rounder)
    n = builder.fsub(shifted, rounder)
    r = emit.fma(n, _floats(2.1219444005469057e-4), emit.fma(n, _floats(-0.693359375), x))  # ln 2 in two parts
    series = _floats(1 / 5040)
    for factorial in (720, 120, 24, 6, 2, 1, 1):
        series = emit.fma(series, r, _floats(1 / factorial))
    exponent = builder.shl(builder.bitcast(shifted, INTS), _ints(23))
    result = builder.bitcast(builder.add(builder.bitcast(series, INTS), exponent), FLOATS)
    return builder.select(builder.fcmp_ordered(">", emit.vector(0), _floats(float("-inf"))), result, _floats(0.0))
