"""The compiled engine: driver, ledger, ranking and random numbers.

Everything that needs Numba's internals is in `jit`, `cache`, `state` and `lowering`. The rest
of the package writes plain classes and functions marked with `@kernel`.
"""
