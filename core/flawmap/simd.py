"""A Numba type for eight float64 values that one instruction works on.

Each operation is one LLVM vector operation, which LLVM lowers to whatever the processor has: one
AVX-512 register, two of AVX2, four of SSE2 or NEON. Lanes take + - * / < > with lanes or floats.
Memory is reached through bare pointers, which cost no reference counting and check no bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.datamodel import default_manager
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from flawmap.jit import inlined

WIDTH = 8
HALF = WIDTH // 2

# These exist only in compiled code, so a type checker has nothing to go by.
Lanes: TypeAlias = Any
Pointer: TypeAlias = Any

_WORD = ir.IntType(64)
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_HALF_FLOATS = ir.VectorType(ir.DoubleType(), HALF)
_BITS = ir.VectorType(_WORD, WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_lanes, _mask = _VectorType("lanes"), _VectorType("lane mask")
_square, _columns = types.UniTuple(_lanes, WIDTH), types.UniTuple(_lanes, HALF)
_table, _rows = types.float64[:, ::1], types.UniTuple(types.intp, HALF)
_pointer, _buffer = types.CPointer(types.float64), types.float64[::1]
register_model(_VectorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _FLAGS if kind == _mask else _FLOATS)
)


def _vector(builder: Any, value: Any) -> Any:
    """A float is copied to every lane."""
    if value.type == _FLOATS:
        return value
    first = builder.insert_element(_FLOATS(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INDICES(None))


def _define_operator(symbol: Any, result: Any, emit: Callable[..., Any]) -> None:
    operands = [(_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)]
    type_callable(symbol)(lambda _: lambda a, b: result if (a, b) in operands else None)
    for pair in operands:
        lower_builtin(symbol, *pair)(
            lambda _, builder, __, args: emit(builder, *(_vector(builder, a) for a in args))
        )


_define_operator(operator.add, _lanes, ir.IRBuilder.fadd)
_define_operator(operator.sub, _lanes, ir.IRBuilder.fsub)
_define_operator(operator.mul, _lanes, ir.IRBuilder.fmul)
_define_operator(operator.truediv, _lanes, ir.IRBuilder.fdiv)
_define_operator(operator.lt, _mask, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define_operator(operator.gt, _mask, lambda builder, a, b: builder.fcmp_ordered(">", a, b))


def _instruction(result: Any, *operands: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make `emit(builder, *values)` callable from kernels. Floats may stand for lanes."""

    def define(emit: Callable[..., Any]) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(operands, args, strict=True)
            return emit(builder, *(_vector(builder, a) if t == _lanes else a for t, a in pairs))

        def typer(given: tuple[Any, ...]) -> Any:
            pairs = zip(operands, given, strict=True)
            kinds = (types.float64 if t == _lanes != g else t for t, g in pairs)
            return result(*kinds), lower

        by_arity = {
            1: lambda _, a: typer((a,)),
            2: lambda _, a, b: typer((a, b)),
            3: lambda _, a, b, c: typer((a, b, c)),
        }
        return intrinsic(by_arity[len(operands)])

    return define


def _call(builder: Any, name: str, *args: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS] * len(args))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v8f64")
    return builder.call(function, args)


def _data(builder: Any, array: Any, kind: Any) -> Any:
    return builder.extract_value(array, default_manager[kind].get_field_position("data"))


def _address(builder: Any, pointer: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [at]), _FLOATS.as_pointer())


def _load_word(builder: Any, pointer: Any) -> Any:
    """A plain load once compiled. Were it not atomic, LLVM would turn it into slower shuffles."""
    return builder.load_atomic(builder.bitcast(pointer, _WORD.as_pointer()), "monotonic", 8)


@_instruction(_pointer, _buffer)
def aligned(builder: Any, array: Any) -> Any:
    """An array's first 64-byte boundary, under WIDTH values in. The caller keeps it alive."""
    data = _data(builder, array, _buffer)
    raised = builder.add(builder.ptrtoint(data, _WORD), _WORD(63))
    return builder.inttoptr(builder.and_(raised, _WORD(-64)), data.type)


@_instruction(_pointer, _pointer, types.intp)
def shift(builder: Any, pointer: Any, by: Any) -> Any:
    return builder.gep(pointer, [by])


@_instruction(_lanes, _pointer, types.intp)
def load(builder: Any, pointer: Any, at: Any) -> Any:
    return builder.load(_address(builder, pointer, at), align=8)


@_instruction(types.none, _pointer, types.intp, _lanes)
def store(builder: Any, pointer: Any, at: Any, values: Any) -> Any:
    builder.store(values, _address(builder, pointer, at), align=8)
    return cgutils.voidptr_t(None)


@_instruction(types.none, _pointer, types.intp, _lanes)
def store_indices(builder: Any, pointer: Any, at: Any, values: Any) -> Any:
    """Store whole numbers in the form that `load_index` reads."""
    bits = builder.bitcast(builder.fptosi(values, _BITS), _FLOATS)
    builder.store(bits, _address(builder, pointer, at), align=8)
    return cgutils.voidptr_t(None)


@_instruction(types.int64, _pointer, types.intp)
def load_index(builder: Any, pointer: Any, at: Any) -> Any:
    return _load_word(builder, builder.gep(pointer, [at]))


@_instruction(types.none, _pointer, types.intp, _pointer)
def copy_one(builder: Any, pointer: Any, at: Any, source: Any) -> Any:
    """`pointer[at] = source[0]` through an integer register, which leaves the vector unit free."""
    target = builder.bitcast(builder.gep(pointer, [at]), _WORD.as_pointer())
    builder.store(_load_word(builder, source), target)
    return cgutils.voidptr_t(None)


@_instruction(_lanes, _lanes)
def spread(builder: Any, value: Any) -> Any:
    return value


@_instruction(_lanes, _mask, _lanes, _lanes)
def where(builder: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(mask, chosen, otherwise)


@_instruction(_lanes, _lanes, _lanes)
def lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_instruction(_lanes, _lanes, _lanes)
def greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_instruction(types.int64, _mask)
def lane_bits(builder: Any, mask: Any) -> Any:
    """Bit i tells of lane i."""
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), _WORD)


@_instruction(_lanes, _lanes, _lanes, _lanes)
def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, in one rounding where the processor can."""
    return _call(builder, "fmuladd", a, b, c)


@_instruction(_lanes, _lanes)
def rint(builder: Any, values: Any) -> Any:
    return _call(builder, "rint", values)


@_instruction(_lanes, _lanes, _lanes)
def signed_root(builder: Any, values: Any, sign: Any) -> Any:
    return _call(builder, "copysign", _call(builder, "sqrt", values), sign)


def _shuffled(builder: Any, a: Any, b: Any, picks: list[int]) -> Any:
    """The picks number the values of `a`, and then those of `b`."""
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(picks))(picks))


def _transposed(builder: Any, square: list[Any]) -> list[Any]:
    """Swap ever larger off-diagonal blocks of a square matrix, whose side is a power of two."""
    rows, side = list(square), len(square)
    for size in (1 << power for power in range(side.bit_length() - 1)):
        upper = [j - size + side if j & size else j for j in range(side)]
        lower = [j + size for j in upper]
        for i in (i for i in range(side) if not i & size):
            a, b = rows[i], rows[i + size]
            rows[i] = _shuffled(builder, a, b, upper)
            rows[i + size] = _shuffled(builder, a, b, lower)
    return rows


@_instruction(_square, _square)
def transpose(builder: Any, square: Any) -> Any:
    rows = cgutils.unpack_tuple(builder, square, WIDTH)
    return cgutils.pack_array(builder, _transposed(builder, rows))


def _row_addresses(builder: Any, table: Any, rows: Any) -> list[Any]:
    first = builder.bitcast(_data(builder, table, _table), _HALF_FLOATS.as_pointer())
    return [builder.gep(first, [row]) for row in cgutils.unpack_tuple(builder, rows, HALF)]


@_instruction(_columns, _table, _rows)
def gather(builder: Any, table: Any, rows: Any) -> Any:
    """Four rows of a table with four columns, as those columns. They fill the lower four lanes."""
    loaded = [builder.load(address, align=8) for address in _row_addresses(builder, table, rows)]
    zeros, lanes = _HALF_FLOATS(None), list(range(WIDTH))
    columns = [_shuffled(builder, column, zeros, lanes) for column in _transposed(builder, loaded)]
    return cgutils.pack_array(builder, columns)


@_instruction(types.none, _table, _rows, _columns)
def scatter(builder: Any, table: Any, rows: Any, columns: Any) -> Any:
    """The inverse of `gather`."""
    wide, lanes = cgutils.unpack_tuple(builder, columns, HALF), list(range(HALF))
    made = _transposed(builder, [_shuffled(builder, column, column, lanes) for column in wide])
    for row, address in zip(made, _row_addresses(builder, table, rows), strict=True):
        builder.store(row, address, align=8)
    return cgutils.voidptr_t(None)


@_instruction(types.UniTuple(_lanes, 2), _lanes)
def _split(builder: Any, values: Any) -> Any:
    """m and e such that a positive value is m·2^e, with m between √½ and √2."""
    root_half_bits, mantissa_width = _BITS([0x3FE6A09E667F3BCD] * WIDTH), _BITS([52] * WIDTH)
    bits = builder.bitcast(values, _BITS)
    exponent = builder.ashr(builder.sub(bits, root_half_bits), mantissa_width)
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, mantissa_width)), _FLOATS)
    return cgutils.pack_array(builder, [mantissa, builder.sitofp(exponent, _FLOATS)])


_LOG_TWO = math.log(2)


@inlined
def log(values: Lanes) -> Lanes:
    """The logarithm of positive values to within 1e-12, by the series of 2·artanh."""
    mantissa, exponent = _split(values)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    s2 = s * s
    s4 = s2 * s2
    low = multiply_add(s4, multiply_add(s2, 2 / 7, 2 / 5), multiply_add(s2, 2 / 3, 2.0))
    high = multiply_add(s4, 2 / 13, multiply_add(s2, 2 / 11, 2 / 9))
    return multiply_add(s, multiply_add(s4 * s4, high, low), exponent * _LOG_TWO)
