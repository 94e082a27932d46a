"""Tune a PID controller on a differential-equation model, within limits on overshoot and effort.

The plant is 1 / (s + 1)^3. One simulation gives both the cost and the constraints, so the objective
returns an `Outcome`.
"""

import numpy as np
from scipy.integrate import odeint

import pyforage

TIMES = np.linspace(0, 20, 401)
FILTER = 10.0  # the derivative acts on the output, smoothed at this rate
MAX_OVERSHOOT, MAX_EFFORT = 0.05, 3.0
GAINS = {
    "kp": pyforage.Real(0.1, 10, log=True),
    "ki": pyforage.Real(0.01, 5, log=True),
    "kd": pyforage.Real(0, 5),
}


def control(state, gains):
    output, integral, smoothed = state[2:]
    slope = FILTER * (output - smoothed)
    return gains["kp"] * (1 - output) + gains["ki"] * integral - gains["kd"] * slope


def rates(state, time, gains):
    first, second, output, _, smoothed = state
    stages = [control(state, gains) - first, first - second, second - output]
    return [*stages, 1 - output, FILTER * (output - smoothed)]


def step_response(gains):
    states = odeint(rates, np.zeros(5), TIMES, args=(gains,)).T
    output = states[2]
    time_weighted_error = np.mean(TIMES * abs(1 - output)) * TIMES[-1]
    overshoot, effort = output.max() - 1, abs(control(states, gains)).max()
    return pyforage.Outcome(time_weighted_error, [overshoot - MAX_OVERSHOOT, effort - MAX_EFFORT])


if __name__ == "__main__":
    print(pyforage.minimize(step_response, GAINS, max_evals=1000, seed=1))
