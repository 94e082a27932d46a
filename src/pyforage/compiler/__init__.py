"""From Python to machine code.

The rest of the package writes plain classes and functions marked with `@kernel`. Only `native` and
`relay` touch Numba, so everything else still runs where that fails.
"""
