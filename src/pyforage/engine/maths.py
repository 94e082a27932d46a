"""Vector arithmetic and trigonometry written so that LLVM vectorises the loops around them."""

import math

from pyforage.compiler.arrays import Matrix, Vector
from pyforage.compiler.intrinsics import dot as dot
from pyforage.compiler.intrinsics import multiply_add, nearest
from pyforage.compiler.intrinsics import squared_distance as squared_distance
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
def square(x: float) -> float:
    """`x ** 2` as the compiler computes it. Python's `**` may round it otherwise."""
    return x * x


@kernel
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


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
    """`product = matrix @ x`."""
    for i in range(len(product)):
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
