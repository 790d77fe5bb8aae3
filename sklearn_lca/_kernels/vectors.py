"""Vector instructions for the compiled pass, where numba alone would emit scalar code.

numba's cache does not notice changes to this file: touch ``compiled.py`` after editing it.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

LANES = 8


def _add_row_code(typing: Any, target: Any, to: Any, source: Any, at: Any, width: Any) -> Any:
    """``target[to] += source[at]`` in whole vectors, which spares a short loop its set-up."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, rows = ir.VectorType(context.get_data_type(target.dtype), LANES), []
        for number in (0, 2):
            array = context.make_array(signature.args[number])(context, builder, arguments[number])
            first = builder.gep(array.data, [builder.mul(arguments[number + 1], arguments[4])])
            rows.append(builder.bitcast(first, vector.as_pointer()))
        with cgutils.for_range(
            builder, builder.udiv(arguments[4], arguments[4].type(LANES))
        ) as loop:
            into, other = (builder.gep(row, [loop.index]) for row in rows)
            total = builder.fadd(builder.load(into, align=4), builder.load(other, align=4))
            builder.store(total, into, align=4)
        return context.get_dummy_value()

    return types.void(target, types.intp, source, types.intp, types.intp), generate


def _transpose_tile_code(typing: Any, target: Any, source: Any, row: Any, column: Any) -> Any:
    """Copy the square of ``source`` at ``[row, column]`` to ``target[column, row]``, transposed."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(context.get_data_type(target.dtype), LANES)

        def lines(number: int, first: Any, offset: Any) -> list[Any]:
            array = context.make_array(signature.args[number])(context, builder, arguments[number])
            width = builder.extract_value(array.shape, 1)
            numbers = (builder.add(first, first.type(step)) for step in range(LANES))
            starts = (builder.add(builder.mul(line, width), offset) for line in numbers)
            return [
                builder.bitcast(builder.gep(array.data, [at]), vector.as_pointer()) for at in starts
            ]

        tile = [builder.load(line, align=4) for line in lines(1, arguments[2], arguments[3])]
        for bit in (1, 2, 4):  # each round swaps one bit of the row's number with the column's
            low = [lane + (LANES - bit) * bool(lane & bit) for lane in range(LANES)]
            masks = [ir.VectorType(ir.IntType(32), LANES)(m) for m in (low, [n + bit for n in low])]
            tile = [
                builder.shuffle_vector(tile[line & ~bit], tile[line | bit], masks[bool(line & bit)])
                for line in range(LANES)
            ]
        for values, line in zip(tile, lines(0, arguments[3], arguments[2]), strict=True):
            builder.store(values, line, align=4)
        return context.get_dummy_value()

    return types.void(target, source, types.intp, types.intp), generate


add_row: Any = intrinsic(_add_row_code)
transpose_tile: Any = intrinsic(_transpose_tile_code)


def fast_exp(x: Any) -> Any:
    """The exponential of -60 to 0, in a form that the compiler can vectorise."""
    return np.exp(x)


@overload(fast_exp, jit_options={"fastmath": {"contract"}})
def _typed_exp(x: Any) -> Any:
    real, whole, bias, shift, n_terms = _layout(x)
    terms = tuple((1 / np.cumprod([1, *range(1, n_terms)], dtype=float))[::-1].astype(real))

    def exp(x: Any) -> Any:
        power = np.int32(x * real(1 / np.log(2)) - real(0.5))
        rest = x - real(power) * real(np.log(2))
        series = real(0)
        for term in terms:
            series = series * rest + term
        return series * whole((power + bias) << shift).view(real)

    return exp


def fast_log(x: Any) -> Any:
    """The logarithm of one or more, in a form that the compiler can vectorise."""
    return np.log(x)


@overload(fast_log, jit_options={"fastmath": {"contract"}, "error_model": "numpy"})
def _typed_log(x: Any) -> Any:
    real, whole, bias, shift, n_terms = _layout(x)
    terms = tuple((2 / np.arange(1, 2 * (n_terms - 3), 2))[::-1].astype(real))

    def log(x: Any) -> Any:
        power = np.int32((real(x * real(np.sqrt(2))).view(whole) >> shift) - bias)
        mantissa = x * whole((bias - power) << shift).view(real)
        ratio = (mantissa - real(1)) / (mantissa + real(1))
        series = real(0)
        for term in terms:
            series = series * (ratio * ratio) + term
        return series * ratio + real(power) * real(np.log(2))

    return log


def _layout(real: Any) -> tuple[Any, Any, int, int, int]:
    """A float type, its integer twin, its exponent's bias and place, and the terms it needs."""
    if real == types.float32:
        return np.float32, np.int32, 127, 23, 8
    return np.float64, np.int64, 1023, 52, 14
