"""A stand-in for a compiled solver: reads an input file, logs, and ends with one line of JSON."""

import math
import sys

LOAD = 600.0  # N
MATERIALS = {  # shear modulus and allowed shear stress in MPa, density in g/mm^3
    "music wire": (79300, 800, 7.85e-3),
    "stainless 302": (69000, 550, 7.9e-3),
    "phosphor bronze": (41400, 330, 8.86e-3),
}


def fortran(number):
    return f"{number:.12E}".replace("E", "D")


with open(sys.argv[1], encoding="utf-8") as file:  # noqa: PTH123
    deck = dict(line.strip().split(maxsplit=1) for line in file)
wire, diameter, coils = float(deck["WIRE"]), float(deck["DIAMETER"]), int(deck["COILS"])
modulus, allowed, density = MATERIALS[deck["MATERIAL"]]

index = diameter / wire
if index < 2:
    sys.exit("ERROR: the coil cannot be wound so tightly")
wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
results = {
    "stress_ratio": wahl * 8 * LOAD * diameter / (math.pi * wire**3) / allowed,
    "travel": 8 * LOAD * diameter**3 * coils / (modulus * wire**4),
    "index": index,
}
mass = density * (coils + 2) * math.pi**2 * diameter * wire**2 / 4
listed = ", ".join(f'"{name}": {fortran(number)}' for name, number in results.items())
print("SPRING ANALYSIS COMPLETE")
print(f'{{"value": {fortran(mass)}, "constraints": {{{listed}}}}}')
