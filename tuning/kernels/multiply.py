"""The product of small matrices, where the exact kernel spends most of its time.

At ten rows, BLAS spends longer on its call than on the arithmetic and its threads queue for one
lock, and Numba does not vectorise loops so short. So the innermost tile is given to LLVM as
vector operations, which it lowers to whatever the processor has. That rests on Numba's internals,
so it is tried once before it is used, and plain loops stand by.
"""

import contextlib
import logging
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.compile import compiler_options

TILE = 4
_FUSED = ("contract",)  # lets a product and a sum be one instruction


def _emit_tile(vectors: int, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    from llvmlite import ir
    from numba.core import cgutils

    left, right, out = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args[:3], arguments[:3], strict=True)
    )
    first_row, column = arguments[3:]
    height, inner = cgutils.unpack_tuple(builder, left.shape)
    width = cgutils.unpack_tuple(builder, right.shape)[1]
    vector = ir.VectorType(ir.DoubleType(), TILE)
    lane_zero = ir.Constant(ir.IntType(32), 0)
    all_lane_zero = ir.Constant(ir.VectorType(ir.IntType(32), TILE), None)

    def address(array: Any, row: Any, length: Any, offset: Any) -> Any:
        return builder.gep(array.data, [builder.add(builder.mul(row, length), offset)])

    def tile_row(array: Any, row: Any) -> list[Any]:
        start = builder.bitcast(address(array, row, width, column), vector.as_pointer())
        return [builder.gep(start, [column.type(k)]) for k in range(vectors)]

    # A row past the end is replaced by the tile's first, which is then computed twice.
    rows = [builder.add(first_row, first_row.type(k)) for k in range(TILE)]
    rows = [builder.select(builder.icmp_signed("<", row, height), row, first_row) for row in rows]
    zeros = ir.Constant(vector, None)
    sums = [[cgutils.alloca_once_value(builder, zeros) for _ in range(vectors)] for _ in rows]
    with cgutils.for_range(builder, inner) as loop:
        across = [builder.load(part, align=8) for part in tile_row(right, loop.index)]
        for row, totals in zip(rows, sums, strict=True):
            factor = builder.load(address(left, row, inner, loop.index))
            factors = builder.insert_element(zeros, factor, lane_zero)
            factors = builder.shuffle_vector(factors, factors, all_lane_zero)
            for part, total in zip(across, totals, strict=True):
                product = builder.fmul(factors, part, flags=_FUSED)
                builder.store(builder.fadd(builder.load(total), product, flags=_FUSED), total)
    for row, totals in zip(rows, sums, strict=True):
        for total, place in zip(totals, tile_row(out, row), strict=True):
            builder.store(builder.load(total), place, align=8)


def _tile_of(vectors: int) -> Callable[..., None]:
    """Fills the block of left @ right that starts at (row, column), TILE by so many TILE."""

    @intrinsic
    def tile(_typing: Any, left: Any, right: Any, out: Any, row: Any, column: Any) -> Any:
        if all(one.layout == "C" and one.dtype == types.float64 for one in (left, right, out)):
            signature = types.void(left, right, out, types.intp, types.intp)
            return signature, partial(_emit_tile, vectors)
        return None

    return tile


# The wider ones have enough sums under way to keep the processor's multipliers busy.
_tile, _double_tile, _triple_tile = map(_tile_of, (1, 2, 3))


def _multiply_in_tiles(left: Array, right: Array, out: Array) -> None:
    width = right.shape[1]
    rest = width % (3 * TILE)
    for row in range(0, left.shape[0], TILE):
        for column in range(0, width - rest, 3 * TILE):
            _triple_tile(left, right, out, row, column)
        if rest == 2 * TILE:
            _double_tile(left, right, out, row, width - rest)
        elif rest:
            _tile(left, right, out, row, width - rest)


def multiply(left: Array, right: Array, out: Array) -> None:
    """out = left @ right. The width of `right` must be a multiple of TILE."""
    for row in range(left.shape[0]):
        for column in range(right.shape[1]):
            total = 0.0
            for k in range(left.shape[1]):
                total += left[row, k] * right[k, column]
            out[row, column] = total


@cache
def _tiles_work() -> bool:
    # Whole numbers, so the product is exact; tiles of each width, and one only partly filled.
    left, works = np.arange(3.0 * (TILE + 1)).reshape(-1, 3), False
    with contextlib.suppress(Exception):
        in_tiles = numba.njit(**compiler_options())(_multiply_in_tiles)

        def is_right(width: int) -> bool:
            right, out = np.arange(3.0 * width).reshape(3, -1), np.zeros((len(left), width))
            in_tiles(left, right, out)
            return np.array_equal(out, left @ right)

        works = is_right(4 * TILE) and is_right(5 * TILE)
    if not works:
        logging.getLogger("gainsmith").info("This Numba needs a slower matrix product.")
    return works


@overload(multiply, jit_options=compiler_options(), strict=False)
def _in_a_kernel(left: object, right: object, out: object) -> Callable[..., None]:
    """Numba asks only as it compiles, so a run from the cache pays nothing for the trial."""
    return _multiply_in_tiles if _tiles_work() else multiply
