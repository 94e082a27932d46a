"""A stand-in for your simulator: a square tube, fixed at one end and loaded at the other."""

import json
import sys

LENGTH, LOAD, PLY = 2.0, 5000.0, 0.0008  # m, N, m
MATERIALS = {  # density, stiffness, allowed stress
    "steel": (7850, 210e9, 250e6),
    "aluminium": (2700, 69e9, 160e6),
    "titanium": (4430, 114e9, 600e6),
}

height, wall = float(sys.argv[1]), int(sys.argv[2]) * PLY
density, stiffness, allowed = MATERIALS[sys.argv[3]]
hollow = height - 2 * wall
inertia = (height**4 - hollow**4) / 12

# The last line printed is the result: one number, or JSON like this.
constraints = {
    "stress_ratio": LOAD * LENGTH * height / (2 * inertia) / allowed,
    "deflection": LOAD * LENGTH**3 / (3 * stiffness * inertia),
}
mass = density * LENGTH * (height**2 - hollow**2)
print(json.dumps({"value": mass, "constraints": constraints}))
