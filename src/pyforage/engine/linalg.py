"""Matrix decompositions for kernels.

LAPACK is not used because its results can depend on how many threads it has, and a seed must give
the same run in a one-thread worker as in the main process.
"""

import math

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.compiler.jit import kernel
from pyforage.engine.maths import add_scaled, dot, fill, norm

MAX_SWEEPS = 60
ROUNDING = 2.0**-53


@kernel
def tridiagonalise(a: Matrix, rows: Matrix, diagonal: Vector, beside: Vector, work: Vector) -> None:
    """Householder's reduction, after which `rows @ a @ rows.T` is tridiagonal. Destroys `a`."""
    n = len(a)
    for i in range(n):
        fill(rows[i], 0.0)
        rows[i, i] = 1.0
    for k in range(n):
        diagonal[k], beside[k] = a[k, k], a[k, k + 1] if k + 1 < n else 0.0
        v, p = a[k][k + 1 :], work[k + 1 :]
        if len(v) < 2 or norm(v[1:]) == 0.0:
            continue
        beside[k] = -math.copysign(norm(v), v[0])
        v[0] -= beside[k]
        scale = math.sqrt(2.0) / norm(v)  # the reflection is then I - v v'
        for i in range(len(v)):
            v[i] *= scale
        for i in range(len(v)):
            p[i] = dot(a[k + 1 + i][k + 1 :], v)
        add_scaled(p, -0.5 * dot(v, p), v)
        for i in range(len(v)):
            row, vi, pi = a[k + 1 + i][k + 1 :], v[i], p[i]
            for j in range(len(v)):
                row[j] -= vi * p[j] + pi * v[j]
        fill(work, 0.0)
        for i in range(len(v)):
            add_scaled(work, v[i], rows[k + 1 + i])
        for i in range(len(v)):
            add_scaled(rows[k + 1 + i], -v[i], work)


@kernel
def sweep(rows: Matrix, d: Vector, e: Vector, first: int, last: int) -> None:
    """One implicit QR step, with Wilkinson's shift, on a block of a tridiagonal matrix."""
    half_gap, corner = 0.5 * (d[last - 1] - d[last]), e[last - 1]
    root = math.copysign(math.sqrt(half_gap * half_gap + corner * corner), half_gap)
    x, bulge = d[first] - d[last] + corner * corner / (half_gap + root), e[first]
    for k in range(first, last):
        length = math.sqrt(x * x + bulge * bulge)
        c, s = (x / length, bulge / length) if length > 0.0 else (1.0, 0.0)
        if k > first:
            e[k - 1] = length
        t = s * (d[k + 1] - d[k]) + 2.0 * c * e[k]
        d[k], d[k + 1], e[k] = d[k] + s * t, d[k + 1] - s * t, c * t - e[k]
        if k + 1 < last:
            x, bulge, e[k + 1] = e[k], s * e[k + 1], c * e[k + 1]
        upper, lower = rows[k], rows[k + 1]
        for j in range(len(upper)):
            upper[j], lower[j] = c * upper[j] + s * lower[j], c * lower[j] - s * upper[j]


@kernel
def eigen(a: Matrix, vectors: Matrix, values: Vector, work: Matrix) -> None:
    """A symmetric matrix's eigenvalues, and its eigenvectors as rows. Destroys `a`.

    `work` has two rows.
    """
    beside = work[0]
    tridiagonalise(a, vectors, values, beside, work[1])
    for last in range(len(a) - 1, 0, -1):
        for _ in range(MAX_SWEEPS):
            first = last
            while first > 0 and abs(beside[first - 1]) > ROUNDING * (
                abs(values[first - 1]) + abs(values[first])
            ):
                first -= 1
            if first == last:
                break
            sweep(vectors, values, beside, first, last)
