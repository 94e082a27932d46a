"""The gain from 4 workers on an objective that sleeps for 20 ms, starting them included."""

import time

from common import header, row

import pyforage

BOUNDS = [(-5.0, 5.0)] * 10
EVALUATIONS = 1500


def slow_sphere(x):
    time.sleep(0.02)
    return x.dot(x)


def seconds(method, workers):
    began = time.perf_counter()
    arguments = {"method": method, "max_evals": EVALUATIONS, "seed": 1, "workers": workers}
    pyforage.minimize(slow_sphere, BOUNDS, **arguments)
    return time.perf_counter() - began


def main():
    header("Method", "1 worker", "4 workers", "Gain")
    for method in ("abc", "saabc", "bees", "sipabc", "abfoa2"):
        pyforage.minimize(sum, BOUNDS, method=method, max_evals=300)  # compiles
        alone, together = seconds(method, 1), seconds(method, 4)
        row(f"`{method}`", f"{alone:.1f} s", f"{together:.1f} s", f"{alone / together:.2f}x")


if __name__ == "__main__":
    main()
