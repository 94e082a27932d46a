"""A steel cantilever of hollow section: its mass against its stiffness.

Run it with a file's name to draw the front there.
"""

import sys

import pyforage
from pyforage import Outcome, Real

LENGTH, LOAD = 2000.0, 5000.0  # mm, and N at the tip
MODULUS, DENSITY, STRENGTH = 210_000.0, 7.85e-6, 235.0  # MPa, kg/mm³, MPa

SECTION = {"height": Real(40, 300), "width": Real(40, 200), "wall": Real(2, 10, step=0.5)}


def beam(x):
    height, width, wall = x["height"], x["width"], x["wall"]
    inner_height, inner_width = height - 2 * wall, width - 2 * wall
    inertia = (width * height**3 - inner_width * inner_height**3) / 12
    aims = {
        "mass (kg)": DENSITY * LENGTH * (width * height - inner_width * inner_height),
        "stiffness (N/mm)": 3 * MODULUS * inertia / LENGTH**3,
    }
    limits = {
        "stress": LOAD * LENGTH * height / (2 * inertia) / STRENGTH - 1,
        "buckling": height / wall / 40 - 1,
    }
    return Outcome(aims, limits)


def design():
    return pyforage.pareto(beam, SECTION, maximize=["stiffness (N/mm)"], max_evals=500, seed=1)


if __name__ == "__main__":
    front = design()
    print(front)
    if sys.argv[1:]:
        front.plot().figure.savefig(sys.argv[1], dpi=110)
