"""All that touches Numba's internals.

The rest of the package writes plain classes and functions marked with `@kernel`.
"""
