"""Vector arithmetic and trigonometry written so that LLVM vectorises the loops around them."""

import math

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.compiler.intrinsics import add, multiply_add, nearest
from pyforage.compiler.jit import inline, kernel


@inline
def sine_core(r: float) -> float:
    """sin(pi r) for |r| <= 1/2: Taylor's series, economised by Chebyshev's to nine terms."""
    t = r * r
    series = multiply_add(7.697847275590284e-07, t, -2.1903499125519212e-05)
    series = multiply_add(series, t, 0.00046629981702308817)
    series = multiply_add(series, t, -0.007370430506093225)
    series = multiply_add(series, t, 0.08214588657312355)
    series = multiply_add(series, t, -0.599264529318946)
    series = multiply_add(series, t, 2.5501640398773007)
    series = multiply_add(series, t, -5.167712780049969)
    return r * multiply_add(series, t, 3.141592653589793)


@inline
def sin_pi_squared(x: float) -> float:
    """sin²(pi x), which is (1 - cos(2 pi x)) / 2 without the cancellation near whole numbers."""
    sine = sine_core(x - nearest(x))
    return sine * sine


@inline
def sin(x: float) -> float:
    """The sine, with an error like that of rounding `x` once more."""
    half_turns = x * (1 / math.pi)
    whole = nearest(half_turns)
    sine = sine_core(half_turns - whole)
    return sine if whole == 2.0 * nearest(0.5 * whole) else -sine


@inline
def cos(x: float) -> float:
    """The cosine, with an error like that of rounding `x` once more."""
    return 1.0 - 2.0 * sin_pi_squared(x * (0.5 / math.pi))


@inline
def dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for j in range(len(a)):
        total = add(total, a[j] * b[j])
    return total


@kernel
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inline
def squared_distance(a: Vector, b: Vector) -> float:
    total = 0.0
    for j in range(len(a)):
        total = add(total, (a[j] - b[j]) * (a[j] - b[j]))
    return total


@kernel
def add_scaled(target: Vector, factor: float, step: Vector) -> None:
    """`target += factor * step`."""
    for j in range(len(target)):
        target[j] = multiply_add(factor, step[j], target[j])


@kernel
def fill(target: Vector, number: float) -> None:
    for j in range(len(target)):
        target[j] = number


@kernel
def transform(product: Vector, matrix: Matrix, x: Vector) -> None:
    """`product = matrix @ x`, four rows at a time so that each load of `x` serves four sums."""
    rows = len(product)
    for i in range(0, rows - 3, 4):
        a = b = c = d = 0.0
        first, second, third, fourth = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
        for j in range(len(x)):
            a = add(a, first[j] * x[j])
            b = add(b, second[j] * x[j])
            c = add(c, third[j] * x[j])
            d = add(d, fourth[j] * x[j])
        product[i], product[i + 1], product[i + 2], product[i + 3] = a, b, c, d
    for i in range(rows - rows % 4, rows):
        product[i] = dot(x, matrix[i])


@kernel
def median(numbers: Vector) -> float:
    """The median of numbers that are not NaN, by Hoare's selection. It reorders them."""
    low, high, middle = 0, len(numbers) - 1, len(numbers) // 2
    while low < high:
        pivot, i, j = numbers[middle], low, high
        while i <= j:
            while numbers[i] < pivot:
                i += 1
            while pivot < numbers[j]:
                j -= 1
            if i <= j:
                numbers[i], numbers[j] = numbers[j], numbers[i]
                i, j = i + 1, j - 1
        low, high = i if j < middle else low, j if middle < i else high
    if len(numbers) % 2:
        return float(numbers[middle])
    below = numbers[0]
    for i in range(middle):
        below = max(below, numbers[i])
    return float(0.5 * below + 0.5 * numbers[middle])


def spread(numbers: Vector) -> float:
    """The distance from the least of the finite numbers to their median, or any scale they have."""
    finite = sorted(filter(math.isfinite, numbers.tolist())) or [0.0]
    least = finite[0]
    scales = (finite[len(finite) // 2] - least, finite[-1] - least, abs(least), 1.0)
    return next(float(scale) for scale in scales if 0.0 < scale < math.inf)
