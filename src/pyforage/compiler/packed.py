"""Constant matrices, laid out so that multiplying a vector by one runs at the speed of the cache.

LLVM vectorises a row of 50 numbers poorly: remainders and the final sums take most of the time.
Here 16 rows are stored interleaved and summed side by side in vectors, which needs neither.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from pyforage.compiler.arrays import Matrices, Matrix, Vector
from pyforage.compiler.intrinsics import ANY_ORDER, ROW, compiled_as
from pyforage.compiler.jit import inline
from pyforage.compiler.state import State

LANES = 16
LINE = 8  # the numbers in a cache line


def emit_block(builder: Any, sums: Any, block: Any, x: Any) -> None:
    lanes, index = ir.VectorType(ir.DoubleType(), LANES), x.nitems.type
    columns = builder.bitcast(block.data, lanes.as_pointer())
    totals = [cgutils.alloca_once_value(builder, lanes(None)) for _ in range(2)]

    def accumulate(total: Any, j: Any) -> None:
        one = builder.insert_element(lanes(None), builder.load(builder.gep(x.data, [j])), index(0))
        spread = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))
        column = builder.load(builder.gep(columns, [j]), align=8)
        product = builder.fmul(column, spread, flags=ANY_ORDER)
        builder.store(builder.fadd(builder.load(total), product, flags=("contract",)), total)

    with cgutils.for_range(builder, builder.lshr(x.nitems, index(1))) as pair:
        even = builder.shl(pair.index, index(1))  # two sums, to hide each other's latency
        accumulate(totals[0], even)
        accumulate(totals[1], builder.add(even, index(1)))
    with builder.if_then(builder.trunc(x.nitems, ir.IntType(1))):
        accumulate(totals[0], builder.sub(x.nitems, index(1)))
    total = builder.fadd(*map(builder.load, totals))
    builder.store(total, builder.bitcast(sums.data, lanes.as_pointer()), align=8)


@compiled_as(types.none(ROW, ROW, ROW), emit_block)
def block_product(sums: Vector, block: Vector, x: Vector) -> None:
    sums[:LANES] = x @ block.reshape(-1, LANES)


class Packed(State):
    """Some matrices of one shape, possibly none."""

    count: int
    rows: int
    blocks: Matrices
    product: Vector

    def __init__(self, matrices: Matrices | Matrix) -> None:
        self.rows, columns = matrices.shape[-2:]
        self.count, blocks = matrices.size // max(self.rows * columns, 1), -(-self.rows // LANES)
        padded = np.zeros((self.count, blocks * LANES, columns))
        padded[:, : self.rows] = matrices
        interleaved = padded.reshape(self.count, blocks, LANES, columns).transpose(0, 1, 3, 2)
        self.align(interleaved.reshape(self.count, blocks, LANES * columns))
        self.product = np.zeros(blocks * LANES)

    def align(self, blocks: Matrices) -> None:
        room = np.zeros(blocks.size + LINE)
        skipped = -(room.ctypes.data // 8) % LINE
        self.blocks = room[skipped : skipped + blocks.size].reshape(blocks.shape)
        self.blocks[:] = blocks

    def __setstate__(self, fields: dict[str, Any]) -> None:
        super().__setstate__(fields)
        self.align(self.blocks)

    @inline
    def times(self, k: int, x: Vector) -> Vector:
        """Matrix `k` times `x`. Valid until the next call."""
        for b in range(self.blocks.shape[1]):
            block_product(self.product[b * LANES :], self.blocks[k, b], x)
        return self.product[: self.rows]
