"""Problems in any number of variables, each on the unit box and with a least value of zero or more.

A problem is made by `make(n, random)`. No optimum lies at the centre of the box. The families of
`TUNING` were used to tune `auto`, and those of `REPORTING` were not.
"""

import functools

import numba
import numpy as np

import pyforage


def optimum(n, random):
    """Draw a point that is between 0.1 and 0.4 from the centre along every axis."""
    return 0.5 + random.choice([-1, 1], n) * random.uniform(0.1, 0.4, n)


def regression(rows, n, random):
    """Draw data to fit and to validate on, with correlated columns of which one in twelve acts."""
    x = random.normal(size=(5 * rows, n))
    for j in range(1, n):
        x[:, j] = 0.6 * x[:, j - 1] + 0.8 * x[:, j]
    truth = np.zeros(n)
    truth[random.choice(n, n // 12, replace=False)] = random.choice([-1, 1], n // 12)
    y = x @ truth / np.sqrt(n // 12) + random.normal(0, 0.3, len(x))
    return x[:rows], y[:rows], x[rows:], y[rows:]


@numba.njit
def lasso_coefficients(gram, products, penalties):
    coefficients, slopes = np.zeros(len(gram)), products.copy()
    for _ in range(30):
        for j in range(len(gram)):
            free = slopes[j] + gram[j, j] * coefficients[j]
            change = np.sign(free) * max(abs(free) - penalties[j], 0) / gram[j, j] - coefficients[j]
            if change:
                coefficients[j] += change
                for k in range(len(gram)):
                    slopes[k] -= change * gram[j, k]
    return coefficients


def lasso(n, random):
    """The validation error of a Lasso with a penalty for each column, as in LassoBench."""
    x, y, held_x, held_y = regression(n // 2, n, random)
    gram, products = x.T @ x / len(x), x.T @ y / len(x)
    largest = abs(products).max()

    def error(u):
        coefficients = lasso_coefficients(gram, products, largest * 100.0 ** (u - 1))
        return np.mean((held_x @ coefficients - held_y) ** 2)

    return error


def kernel_lengths(n, random):
    """The validation error of kernel ridge regression with a length for each column."""
    x = random.normal(size=(100, n))
    a, b, c, d = x[:, random.choice(n, 4, replace=False)].T
    y = np.sin(1.5 * a) + 0.7 * b * c + 0.5 * d + random.normal(0, 0.1, len(x))

    def error(u):
        z = x * 1000.0 ** (u - 1)
        squares = (z * z).sum(axis=1)
        kernel = np.exp(z @ z[:50].T - (squares[:, None] + squares[:50]) / 2)
        weights = np.linalg.solve(kernel[:50] + 0.02 * np.eye(50), y[:50])
        return np.mean((kernel[50:] @ weights - y[50:]) ** 2)

    return error


def hartmann(u):
    """Hartmann's function of six variables, above its least value."""
    rates = [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14]]
    rates += [[3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]]
    centres = [[1312, 1696, 5569, 124, 8283, 5886], [2329, 4135, 8307, 3736, 1004, 9991]]
    centres += [[2348, 1451, 3522, 2883, 3047, 6650], [4047, 8828, 8732, 5743, 1091, 381]]
    depths = np.sum(rates * (u - 1e-4 * np.array(centres)) ** 2, axis=1)
    return 3.32237 - np.exp(-depths) @ [1, 1.2, 3, 3.2]


def among(name, count, weak, n, random):
    """A classic function has a few of the variables. Together the others add about `weak`."""
    few, best = random.choice(n, count, replace=False), optimum(n, random)
    shift = random.uniform(-0.1, 0.1, count) if name == "hartmann" else 0.0
    main = hartmann if name == "hartmann" else shifted(name, count, random)
    return lambda u: main(u[few] + shift) + weak * 14 * np.mean((u - best) ** 2)


def path(n, random):
    """A path of waypoints in a plane is to be short, and to keep off some hills."""
    hills, ends = random.uniform(0.15, 0.85, (8, 2)), random.uniform(0, 0.2, (2, 2))

    def cost(u):
        points = np.vstack([ends[0], u.reshape(-1, 2), 1 - ends[1]])
        heights = np.exp(-((points[:, None] - hills) ** 2).sum(axis=2) / 0.02).sum(axis=1)
        return len(points) * np.sum(np.diff(points, axis=0) ** 2) / 4 + heights.mean()

    return cost


@numba.njit
def swing(torques, goal):
    angle, speed, cost, step = 0.0, 0.0, 0.0, 6.0 / len(torques)
    for torque in torques:
        speed += step * (torque - np.sin(angle) - 0.1 * speed)
        angle += step * speed
        cost += step * (0.1 * torque**2 + 0.2 * (angle - goal) ** 2)
    return cost + 3 * (angle - goal) ** 2 + speed**2


def pendulum(n, random):
    """The torque at each moment is to bring a pendulum to rest at an angle."""
    goal = random.uniform(2, 3)
    return lambda u: swing(4 * u - 2, goal)


def surface(n, random):
    """A membrane's heights minimise its area over an uneven load. They come in no order."""
    rows, order = 5 if n < 100 else 10, random.permutation(n)
    load, heights = random.normal(1, 2, (rows, n // rows)), np.zeros((rows + 2, n // rows + 2))

    def energy(u):
        heights[1:-1, 1:-1] = inner = (4 * u[order[: load.size]] - 2).reshape(load.shape)
        slopes = np.diff(heights, axis=0)[:, :-1] ** 2 + np.diff(heights, axis=1)[:-1] ** 2
        return np.mean(np.sqrt(1 + slopes)) - 0.1 * np.mean(load * inner)

    return energy


def network(n, random):
    """The weights of a network with one hidden layer are to copy another network."""
    x, shift = random.normal(size=(60, 9)), random.uniform(-0.5, 0.5, n)

    def outputs(u):
        weights = (4 * u - 2 + shift)[: n // 10 * 10].reshape(-1, 10)
        return np.tanh(x @ weights[:, :9].T / 3) @ weights[:, 9]

    wanted = outputs(optimum(n, random))
    return lambda u: np.mean((outputs(u) - wanted) ** 2)


def sample_weights(n, random):
    """The validation error of a ridge regression with a weight for each row. Some are corrupt."""
    x, truth = random.normal(size=(3 * n, 8)), random.normal(size=8)
    y = x @ truth + random.normal(0, 0.3, len(x))
    y[:n] += random.normal(0, 6, n) * (random.random(n) < 0.25)

    def error(u):
        weighted = x[:n].T * 100.0 ** (u - 1)
        coefficients = np.linalg.solve(weighted @ x[:n] + 0.01 * np.eye(8), weighted @ y[:n])
        return np.mean((x[n:] @ coefficients - y[n:]) ** 2)

    return error


@numba.njit
def damp(forces, position):
    speed, cost, step = 0.0, 0.0, 8.0 / len(forces)
    for force in forces:
        for _ in range(4):
            speed += step / 4 * (force - position + (1 - position**2) * speed)
            position += step / 4 * speed
        cost += step * (position**2 + speed**2 + force**2)
    return cost


def oscillator(n, random):
    """The force at each moment is to bring a Van der Pol oscillator to rest."""
    position = random.uniform(0.8, 1.5)
    return lambda u: damp(3 * u - 1.5, position)


def cantilever(n, random):
    """The heights of a beam's segments are to make it light, and stiff under uneven loads."""
    moments = np.cumsum(np.cumsum(random.exponential(size=n))) / n**2
    return lambda u: np.mean(moments**2 / (0.05 + u) ** 3) + 2 * np.mean(u)


def coating(n, random):
    """The thicknesses of alternating layers are to reflect one band and let another pass."""
    waves, indices = np.linspace(0.8, 1.25, 16), np.resize([1.46, 1.7], n)
    wanted = waves > random.uniform(0.95, 1.1)

    def miss(u):
        phases, admittance = np.outer(np.pi * 0.8 * u, 1 / waves), 1.52
        for index, c, s in zip(indices, np.cos(phases), 1j * np.sin(phases), strict=True):
            admittance = (admittance * c + index * s) / (c + admittance * s / index)
        return np.mean((abs((1 - admittance) / (1 + admittance)) ** 2 - wanted) ** 2)

    return miss


def classifier(n, random):
    """The logistic loss of a linear classifier on correlated columns."""
    x = random.normal(size=(4 * n, n)) + random.normal(size=(4 * n, 3)) @ random.normal(size=(3, n))
    labels = np.sign(x @ (optimum(n, random) - 0.5) + random.normal(0, 0.3, len(x)))
    return lambda u: np.mean(np.logaddexp(0, -3 * labels * (x @ (u - 0.5))))


def factors(n, random):
    """Two factors of rank two are to multiply to a table."""

    def product(u):
        left, right = (3 * u[: n // 4 * 4] - 1).reshape(2, -1, 2)
        return left @ right.T

    wanted = product(optimum(n, random))
    return lambda u: np.mean((product(u) - wanted) ** 2)


def deviations(n, random):
    """A regression by least absolute deviations has a kink for each row."""
    x, best = random.normal(size=(2 * n, n)), optimum(n, random)
    return lambda u: np.mean(abs(x @ (u - best)))


def sidelobes(n, random):
    """The amplitudes of a line of antennas are to keep its highest sidelobe low."""
    places = np.arange(n) + 0.5 + random.uniform(-0.2, 0.2, n)
    pattern = np.cos(np.pi * np.outer(np.linspace(1.5 / n, 1, 4 * n), places))
    return lambda u: abs(pattern @ u).max() / (u.sum() + 1e-9)


def shifted(name, n, random):
    """A classic function has its optimum moved."""
    problem, best = pyforage.problems.get(name, n), optimum(n, random)
    widths = np.ptp(problem.bounds, axis=1)
    return lambda u: problem(problem.solution + widths * (u - best)) - problem.optimum


def bbob(number, n, random):
    import ioh

    problem = ioh.get_problem(number, int(random.integers(1, 100)), n)
    least = problem.optimum.y
    return lambda u: problem(10 * u - 5) - least


def each(make, *cases):
    cases = [case if isinstance(case, tuple) else (case,) for case in cases]
    return {f"{make.__name__} {case[0]}": functools.partial(make, *case) for case in cases}


TUNING = {
    "Hyperparameters": {"lasso": lasso, "kernel_lengths": kernel_lengths},
    "Few among many": each(among, ("hartmann", 6, 0), ("ackley", 10, 0.01)),
    "Control and shape": {"path": path, "pendulum": pendulum, "surface": surface},
    "Learning": {"network": network},
    "Separable": each(shifted, "ackley") | each(bbob, 3),
    "Rotated": each(bbob, 6, 8, 10, 13),
    "Rugged": each(bbob, 15, 17, 21),
}
REPORTING = {
    "Hyperparameters": {"sample_weights": sample_weights},
    "Few among many": each(
        among, ("goldstein-price", 2, 0), ("rosenbrock", 5, 0.1), ("griewank", 15, 0)
    ),
    "Control and shape": {"oscillator": oscillator, "cantilever": cantilever},
    "Coating": {"coating": coating},
    "Learning": {"classifier": classifier, "factors": factors},
    "Kinks": {"deviations": deviations, "sidelobes": sidelobes},
    "Separable": each(bbob, 2, 4, 20),
    "Rotated": each(bbob, 7, 11, 12, 14),
    "Rugged": each(bbob, 16, 18, 22, 24),
}
