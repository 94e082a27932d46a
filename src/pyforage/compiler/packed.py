"""Constant matrices, laid out so that multiplying a vector by one runs at the speed of the cache.

LLVM vectorises a row of 50 numbers poorly: remainders and the final sums take most of the time.
Here 16 rows are stored interleaved and summed side by side in vectors, which needs neither.
"""

from typing import Any

import numpy as np

from pyforage.compiler.arrays import LANES, Matrices, Matrix, Vector
from pyforage.compiler.jit import inline, operation
from pyforage.compiler.state import State

LINE = 8  # the numbers in a cache line


@operation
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
