"""Convolutions whose sums run in one order, so that no core count or tiling changes a bit.

A matrix library would be as fast, but promises no such order. Left to itself, numba keeps no sums
in vector registers, so `Lanes` gives it a type for sixteen channels at once.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from cellseg.core.arrays import Floats
from cellseg.core.jit import inlined_kernel, inner_kernel

LANES = 16
BLOCK = 6  # points at once: their sums and one row of weights fill the sixteen registers of AVX2
_intrinsic: Any = extending.intrinsic
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = Lanes()


@extending.register_model(Lanes)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, kind: Any, array: Any, place: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [place]), _VECTOR.as_pointer())


@_intrinsic
def _load(_: Any, array: Any, place: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(_address(context, builder, signature.args[0], *given), align=4)

    return _LANES(array, types.intp), code


@_intrinsic
def _store(_: Any, array: Any, place: Any, lanes: Any, least: Any) -> Any:
    """Store the lanes, but nothing under `least`."""

    def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values, floor = given[2], _repeated(builder, given[3])
        values = builder.select(builder.fcmp_ordered(">", values, floor), values, floor)
        builder.store(values, _address(context, builder, signature.args[0], *given[:2]), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, _LANES, types.float32), code


@_intrinsic
def _add_product(_: Any, sums: Any, weights: Any, array: Any, place: Any) -> Any:
    """sums + weights * array[place]"""

    def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        data = context.make_array(signature.args[2])(context, builder, given[2]).data
        value = _repeated(builder, builder.load(builder.gep(data, [given[3]])))
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f32")
        return builder.call(fused, [given[1], value, given[0]])

    return _LANES(_LANES, _LANES, array, types.intp), code


def _repeated(builder: Any, value: Any) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(_VECTOR(ir.Undefined), value, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)([0] * LANES))


def new_planes(rows: int, columns: int, channels: int) -> Floats:
    """Zeros of (rows, columns, channels), with a border of one and room for a last block."""
    return np.zeros((rows + 2, columns + 2 + 2 * BLOCK, channels), np.float32)


def inside(planes: Floats) -> Floats:
    return planes[1:-1, 1 : -1 - 2 * BLOCK]


def packed(weights: Floats) -> Floats:
    """From (rows, columns, inputs, outputs) to the order in which `convolve` reads them."""
    side, _, inputs, outputs = weights.shape
    grouped = weights.reshape(side, side * inputs, outputs // LANES, LANES)
    return np.ascontiguousarray(grouped.transpose(2, 0, 1, 3), np.float32)


@inner_kernel
def convolve(
    source: Floats, weights: Floats, bias: Floats, stride: int, least: np.float32, out: Floats
) -> None:
    """Fill `out` from `source`, both made by `new_planes`. A `least` of 0 rectifies."""
    columns, outputs, skipped = out.shape[1] - 2 - 2 * BLOCK, out.shape[2], weights.shape[1] == 1
    for y in range(len(out) - 2):
        for group in range(len(weights)):
            for x in range(0, columns, BLOCK):
                first = (y * stride + skipped) * source.shape[1] + x * stride + skipped
                place = ((y + 1) * out.shape[1] + x + 1) * outputs + group * LANES
                _block(source, first, stride, weights, group, bias, least, out, place)
        for x in range(columns + 1, columns + 1 + BLOCK):
            for channel in range(outputs):
                out[y + 1, x, channel] = 0


@inlined_kernel
def _block(
    source: Any,
    first: int,
    stride: int,
    weights: Any,
    group: int,
    bias: Any,
    least: np.float32,
    out: Any,
    place: int,
) -> None:
    _, side, length, _ = weights.shape
    inputs, outputs = source.shape[2], out.shape[2]
    apart = stride * inputs
    a = b = c = d = e = f = _load(bias, group * LANES)
    for row in range(side):
        start, own = (first + row * source.shape[1]) * inputs, (group * side + row) * length
        for k in range(length):
            lanes = _load(weights, (own + k) * LANES)
            a = _add_product(a, lanes, source, start + k)
            b = _add_product(b, lanes, source, start + k + apart)
            c = _add_product(c, lanes, source, start + k + 2 * apart)
            d = _add_product(d, lanes, source, start + k + 3 * apart)
            e = _add_product(e, lanes, source, start + k + 4 * apart)
            f = _add_product(f, lanes, source, start + k + 5 * apart)
    _store(out, place, a, least)
    _store(out, place + outputs, b, least)
    _store(out, place + 2 * outputs, c, least)
    _store(out, place + 3 * outputs, d, least)
    _store(out, place + 4 * outputs, e, least)
    _store(out, place + 5 * outputs, f, least)
