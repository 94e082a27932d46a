"""Time an evaluation beside pygmo, NiaPy and modcma, in 30 variables. Needs the `bench` extra."""

import ioh
import numpy as np
import pygmo
from modcma import c_maes
from niapy.algorithms import basic
from niapy.problems import Problem
from niapy.task import Task

import pyforage
from benchmarks.harness.common import header, race

DIM = 30
BOUNDS = [(-5.0, 5.0)] * DIM


def sphere(x):
    return x.dot(x)


class PygmoSphere:
    def fitness(self, x):
        return [sphere(x)]

    def get_bounds(self):
        return np.transpose(BOUNDS)


class NiaPySphere(Problem):
    def _evaluate(self, x):
        return sphere(x)


def ours(objective, method, evaluations, bounds=None):
    arguments = {"method": method, "max_evals": evaluations, "seed": 1}
    return lambda: pyforage.minimize(objective, bounds, **arguments).nfev


def with_pygmo(problem, algorithm, size):
    def run():
        population = pygmo.population(problem, size, seed=1)
        return pygmo.algorithm(algorithm).evolve(population).problem.get_fevals()

    return run


def with_niapy(algorithm):
    def run():
        task = Task(NiaPySphere(DIM, -5.0, 5.0), max_evals=10_000)
        algorithm(seed=1).run(task)
        return task.evals

    return run


def with_modcma(function, evaluations):
    """Its C++ loop on a C++ objective, with the active update as in ours."""

    def run():
        function.reset()
        modules = c_maes.parameters.Modules()
        modules.active = True
        settings = c_maes.parameters.Settings(DIM, modules, sigma0=3.0, budget=evaluations)
        c_maes.ModularCMAES(c_maes.Parameters(settings)).run(function)
        return function.state.evaluations

    return run


def main():
    header("Method and objective", "pyforage", "Peer", "Peer's time", "Ratio")
    for name in ("rosenbrock", "rastrigin"):
        peer = getattr(pygmo, name)(DIM)
        bounds = np.transpose(peer_bounds := pygmo.problem(peer).get_bounds())
        colony = pygmo.bee_colony(gen=20_000, limit=25 * len(peer_bounds[0]), seed=1)
        mine = ours(pyforage.problems.get(name, DIM), "abc", 1_000_000, bounds)
        race(f"`abc`, built-in {name}", mine, "pygmo", with_pygmo(peer, colony, 25))

    colony = with_pygmo(PygmoSphere(), pygmo.bee_colony(gen=2_000, limit=25 * DIM, seed=1), 25)
    race("`abc`, Python sphere", ours(sphere, "abc", 100_000, BOUNDS), "pygmo", colony)
    for method, peer in {
        "abc": basic.ArtificialBeeColonyAlgorithm,
        "bees": basic.BeesAlgorithm,
        "bfoa": basic.BacterialForagingOptimization,
    }.items():
        mine = ours(sphere, method, 100_000, BOUNDS)
        race(f"`{method}`, Python sphere", mine, "NiaPy", with_niapy(peer))

    rosenbrock, bounds = pyforage.problems.get("rosenbrock", DIM), [(-5, 10)] * DIM
    for method, peer in {
        "jde": pygmo.sade(gen=3_000, variant=7, variant_adptv=1, ftol=0, xtol=0, seed=1),
        "pso": pygmo.pso(gen=3_000, variant=1, neighb_type=2, neighb_param=2, seed=1),
    }.items():
        theirs = with_pygmo(pygmo.rosenbrock(DIM), peer, 100)
        mine = ours(rosenbrock, method, 300_000, bounds)
        race(f"`{method}`, built-in rosenbrock", mine, "pygmo", theirs)
    theirs = with_modcma(ioh.get_problem(8, 1, DIM), 20_000)
    race("`cmaes`, built-in rosenbrock", ours(rosenbrock, "cmaes", 20_000), "modcma", theirs)


if __name__ == "__main__":
    main()
