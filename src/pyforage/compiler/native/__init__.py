"""What rests on Numba's private interfaces. Any of it may fail on a Numba not yet released."""

from pyforage.compiler.native import cache, linking, lowering, operations

__all__ = ["cache", "linking", "lowering", "operations"]
