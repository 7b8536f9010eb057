"""Closing a linear loop without dead time: plant and PID as one system dz/dt = M z.

z holds the plant's states, one integral per loop, one more state per loop if a derivative needs
it, zeros up to a multiple of TILE, and a constant 1 that carries the set point and the load. The
plant comes as rows over [x, u, 1]: `dynamics` gives dx/dt, `sensed` each controller's measurement,
`watched` the signals to record.
No input may reach another loop's measurement, or its slope, directly.
"""

import numpy as np

from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.compile import helper, kernel
from gainsmith.tuning.kernels.multiply import TILE


@helper
def _substitute(rows: Array, controls: Array, order: int, out: Array) -> None:
    """Write rows over [x, u, 1] as rows over z."""
    for i in range(len(rows)):
        for j in range(order):
            out[i, j] = rows[i, j]
        out[i, -1] = rows[i, -1]
        for loop in range(len(controls)):
            weight = rows[i, order + loop]
            if weight != 0.0:
                for j in range(controls.shape[1]):
                    out[i, j] += weight * controls[loop, j]


@kernel
def close_loop(
    gains: Array, dynamics: Array, sensed: Array, watched: Array, setpoint: float
) -> tuple[Array, Array, Array]:
    """M, the watched rows over z, and z just after the step."""
    order, loops, extra = len(dynamics), len(gains), 0
    for loop in range(loops):
        if gains[loop, 2] != 0.0 and (gains[loop, 3] > 0.0 or sensed[loop, order + loop] != 0.0):
            extra = loops
    size = (order + loops + extra + TILE) // TILE * TILE
    matrix, outputs = np.zeros((size, size)), np.zeros((len(watched), size))
    work = np.zeros((2 * loops + 1, size))
    controls, measured, start = work[:loops], work[loops:-1], work[-1]
    start[-1] = 1.0

    for loop in range(loops):
        kp, ki, kd, tf = gains[loop, 0], gains[loop, 1], gains[loop, 2], gains[loop, 3]
        beta, gamma = gains[loop, 4], gains[loop, 5]
        own, direct = order + loops + loop, sensed[loop, order + loop]
        filtered = kd / tf if tf > 0.0 else 0.0
        ideal = kd if tf == 0.0 else 0.0
        # The law is `itself`·u = row·z; an ideal derivative through a feedthrough adds du/dt.
        row, itself = controls[loop], 1.0 + (kp + filtered) * direct
        row[order + loop] = ki
        row[-1] = (kp * beta + filtered * gamma) * setpoint - (kp + filtered) * sensed[loop, -1]
        if filtered != 0.0:
            row[own] = -filtered
        for i in range(order):
            if sensed[loop, i] != 0.0:
                row[i] -= (kp + filtered) * sensed[loop, i]
                slope = ideal * sensed[loop, i]
                for j in range(order):
                    row[j] -= slope * dynamics[i, j]
                row[-1] -= slope * dynamics[i, -1]
                itself += slope * dynamics[i, order + loop]
        if ideal * direct != 0.0:
            row[own] = -itself
            for j in range(size):
                matrix[own, j], row[j] = row[j] / (ideal * direct), 0.0
            row[own] = 1.0
            start[own] = (gamma * setpoint - sensed[loop, -1]) / direct
        else:
            for j in range(size):
                row[j] /= itself
            for i in range(order):  # the step's impulse moves the plant at once
                start[i] += dynamics[i, order + loop] * ideal * gamma * setpoint / itself

    _substitute(dynamics, controls, order, matrix)
    _substitute(sensed, controls, order, measured)
    _substitute(watched, controls, order, outputs)
    for loop in range(loops):
        for j in range(size):
            matrix[order + loop, j] = -measured[loop, j]
        matrix[order + loop, -1] += setpoint
        if gains[loop, 2] != 0.0 and gains[loop, 3] > 0.0:
            own, rate = order + loops + loop, 1.0 / gains[loop, 3]
            for j in range(size):
                matrix[own, j] = -rate * measured[loop, j]
            matrix[own, own] -= rate
            matrix[own, -1] += rate * gains[loop, 5] * setpoint
    return matrix, outputs, start
