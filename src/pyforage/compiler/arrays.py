"""The types of array that kernels use, each annotated with its elements and its dimensions."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

Vector = Annotated[NDArray[np.float64], np.float64, 1]
Matrix = Annotated[NDArray[np.float64], np.float64, 2]
Matrices = Annotated[NDArray[np.float64], np.float64, 3]
Singles = Annotated[NDArray[np.float32], np.float32, 1]
Indices = Annotated[NDArray[np.int64], np.int64, 1]
IndexMatrix = Annotated[NDArray[np.int64], np.int64, 2]
Flags = Annotated[NDArray[np.bool_], np.bool_, 1]
Words = Annotated[NDArray[np.uint64], np.uint64, 1]

LANES = 16  # the rows of a packed matrix that are summed side by side
STRANDS, WIDE, NARROW = 4, 8, 4  # `ordered_sum` takes four wide vectors at a time, then one narrow


def indices(size: int, fill: int = 0) -> Indices:
    return np.full(size, fill, dtype=np.int64)


def flags(size: int) -> Flags:
    return np.zeros(size, dtype=np.bool_)
