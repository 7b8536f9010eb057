"""Closing a diagram's continuous controllers, to one system dz/dt = M z.

z holds the plant's states, each controller's, zeros up to a multiple of TILE, and the other inputs:
what comes out of dead times and limiters, and a constant for each experiment.

A law with more zeros than poles reads the derivatives of its signals from the plant's states. Where
a signal can jump it has none, and the law then gets lags that are too short to matter.
"""

from typing import NamedTuple

import numpy as np

from gainsmith.controllers.expansion import DENOMINATOR, FEEDBACK, SETPOINT
from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.compile import vector_helper, vector_kernel
from gainsmith.tuning.kernels.diagrams.elimination import back_substitute, eliminate
from gainsmith.tuning.kernels.laws import degree, in_scale, split, times_root
from gainsmith.tuning.kernels.multiply import TILE, multiply


class OpenDiagram(NamedTuple):
    """Rows over [x, u, other inputs]. `inputs` is how the other inputs themselves change.

    `sensed` is [FEEDBACK or SETPOINT, loop, derivative, column], with the sign that the law gives
    each, and `smoothness` says how many of those derivatives exist. A derivative passes through at
    most `depth` controllers in a cascade.
    """

    dynamics: Array
    inputs: Array
    sensed: Array
    smoothness: Array
    watched: Array
    scale: float
    depth: int


@vector_helper
def _give_lags(parts: Array, diagram: OpenDiagram) -> float:
    """Return their time in seconds, or 0. Each costs digits, so more of them must be longer."""
    missing, most = np.zeros(len(parts)), 0.0
    for loop in range(len(parts)):
        for row in (FEEDBACK, SETPOINT):
            excess = degree(parts[loop, row]) - degree(parts[loop, DENOMINATOR])
            missing[loop] = max(missing[loop], excess - diagram.smoothness[row, loop])
        most = max(most, missing[loop])
    lag = 10.0 ** (-15.0 / (1.0 + most * diagram.depth))
    for loop in range(len(parts)):
        for _ in range(int(missing[loop])):
            times_root(parts[loop, DENOMINATOR], lag, 1.0)
    return lag / diagram.scale if most else 0.0


@vector_helper
def _add(row: Array, weight: float, order: int, controls: Array, out: Array) -> None:
    """Add a multiple of a row over [x, u, other inputs] to one over z. `controls` gives u of z."""
    loops = len(controls)
    for j in range(order):
        out[j] += weight * row[j]
    for j in range(1, len(row) - order - loops + 1):
        out[len(out) - j] += weight * row[len(row) - j]
    for loop in range(loops):
        for j in range(len(out) if row[order + loop] != 0.0 else 0):
            out[j] += weight * row[order + loop] * controls[loop, j]


@vector_kernel
def close_diagram(laws: Array, diagram: OpenDiagram) -> tuple[Array, Array, int, float]:
    """M, the watched rows over z, the count of states, and the time of any lag that was added."""
    order, loops, others = len(diagram.dynamics), len(laws), len(diagram.inputs)
    parts, scale, sensed = in_scale(laws, diagram.scale), diagram.scale, diagram.sensed
    lag, states = _give_lags(parts, diagram), order
    for loop in range(loops):
        states += degree(parts[loop, DENOMINATOR])
    size = (states + others + TILE - 1) // TILE * TILE

    # u may reach its own measurement at once, so the laws are equations [I − D | rows]·u.
    equations, controls = np.zeros((loops, loops + size)), np.zeros((loops, size))
    first = order
    for loop in range(loops):
        poles = split(parts[loop], scale)
        first += poles
        equations[loop, loop] = 1.0
        if poles:
            equations[loop, loops + first - 1] = 1.0
        for row in (FEEDBACK, SETPOINT):
            for k in range(min(parts.shape[2] - poles, sensed.shape[2])):
                gain, signal = parts[loop, row, poles + k], sensed[row, loop, k]
                if gain != 0.0:
                    _add(signal, gain, order, controls, equations[loop, loops:])
                    for other in range(loops):
                        equations[loop, other] -= gain * signal[order + other]
    eliminate(equations, loops + size, loops > 0)
    back_substitute(equations)
    for loop in range(loops):
        for j in range(size):
            controls[loop, j] = equations[loop, loops + j]

    matrix, watched = np.zeros((size, size)), np.zeros((len(diagram.watched), size))
    for i in range(order):
        _add(diagram.dynamics[i], 1.0, order, controls, matrix[i])
    for i in range(len(watched)):
        _add(diagram.watched[i], 1.0, order, controls, watched[i])
    for i in range(others):
        for j in range(others):
            matrix[size - others + i, size - others + j] = diagram.inputs[i, j]
    first = order
    for loop in range(loops):  # each remainder, in observer form
        poles = degree(parts[loop, DENOMINATOR])
        for k in range(poles):
            for row in (FEEDBACK, SETPOINT):
                weight = scale * parts[loop, row, k]
                _add(sensed[row, loop, 0], weight, order, controls, matrix[first + k])
            matrix[first + k, first + poles - 1] -= scale * parts[loop, DENOMINATOR, k]
            if k:
                matrix[first + k, first + k - 1] += scale
        first += poles
    return matrix, watched, states, lag


@vector_kernel
def fastest_pole(matrix: Array) -> float:
    """The eighth root of the norm of M⁸: a bound on the poles, whatever the states' units."""
    size = len(matrix)
    power, spare = np.empty((size, size)), np.empty((size, size))
    multiply(matrix, matrix, power)
    multiply(power, power, spare)
    multiply(spare, spare, power)
    largest = 0.0
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += abs(power[i, j])
        largest = max(largest, total)
    return largest**0.125
