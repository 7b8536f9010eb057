"""Closing a linear loop without dead time: plant and controllers as one system dz/dt = M z.

z holds the plant's states, each controller's states, zeros up to a multiple of TILE, and a
constant 1 that carries the set point and the load. The plant comes as rows over [x, u, 1]:
`dynamics` gives dx/dt, `sensed` each controller's measurement, `watched` the signals to record.

A law with more zeros than poles reads its measurement's derivatives from the plant's states. No
input may reach those of another loop directly.
"""

import numpy as np

from gainsmith.controllers.expansion import DENOMINATOR, FEEDBACK, SETPOINT
from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.compile import helper, kernel
from gainsmith.tuning.kernels.laws import degree, in_scale, split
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


@helper
def _derivatives(sensed: Array, dynamics: Array, count: int) -> Array:
    """A measurement and its derivatives as rows over [x, u, 1], for as long as u does not move.

    So the column of an input holds the plant's Markov parameters.
    """
    rows = np.zeros((count, len(sensed)))
    for j in range(len(sensed)):
        rows[0, j] = sensed[j]
    for k in range(1, count):
        for i in range(len(dynamics)):
            for j in range(len(sensed) if rows[k - 1, i] != 0.0 else 0):
                rows[k, j] += rows[k - 1, i] * dynamics[i, j]
    return rows


@helper
def _jump(dynamics: Array, column: int, impulses: Array, start: Array) -> None:
    """Add Σ A^j·B·impulses[j] to the plant's states: what δ(t), δ'(t), ... in u do at once."""
    order = len(dynamics)
    power = np.zeros((2, order))
    for j in range(degree(impulses) + 1):
        now, before = j % 2, 1 - j % 2
        for i in range(order):
            power[now, i] = 0.0 if j else dynamics[i, column]
            for k in range(order if j else 0):
                power[now, i] += dynamics[i, k] * power[before, k]
            start[i] += impulses[j] * power[now, i]


@kernel
def close_loop(
    laws: Array, scale: float, dynamics: Array, sensed: Array, watched: Array, setpoint: float
) -> tuple[Array, Array, Array, Array]:
    """M, the watched rows over z, z just after the step, and each control's impulses at it."""
    order, loops, length = len(dynamics), len(laws), laws.shape[2]
    parts, states = in_scale(laws, scale), order
    for loop in range(loops):
        poles, zeros = degree(laws[loop, DENOMINATOR]), degree(laws[loop, FEEDBACK])
        states += poles + (zeros > poles and sensed[loop, order + loop] != 0.0)
    size = (states + TILE) // TILE * TILE
    matrix, outputs = np.zeros((size, size)), np.zeros((len(watched), size))
    work, impulses = np.zeros((2 * loops + 1, size)), np.zeros((loops, length))
    controls, measured, start = work[:loops], work[loops:-1], work[-1]
    start[-1] = 1.0

    own = states - 1  # a u that is a state comes last
    first = order
    for loop in range(loops):
        poles, column = split(parts[loop], scale), order + loop
        of_y, of_r = parts[loop, FEEDBACK, poles:], parts[loop, SETPOINT, poles:]
        excess = max(degree(of_y), 0)
        y = _derivatives(sensed[loop], dynamics, max(2 * excess, 1))
        # The law is itself·u = row·z, since the last derivative may hold u.
        row, itself = controls[loop], 1.0
        if poles:
            row[first + poles - 1] = 1.0
        row[-1] = of_r[0] * setpoint
        for k in range(excess + 1):
            itself += of_y[k] * y[k, column]
            row[-1] -= of_y[k] * y[k, -1]
            for j in range(order):
                row[j] -= of_y[k] * y[k, j]
        first += poles
        if excess and y[0, column] != 0.0:  # a derivative through a feedthrough adds du/dt
            row[own] = -itself
            for j in range(size):
                matrix[own, j], row[j] = row[j] / (of_y[1] * y[0, column]), 0.0
            row[own] = 1.0
            start[own] = (of_r[1] / of_y[1] * setpoint - y[0, -1]) / y[0, column]
            own -= 1
            continue
        for j in range(size):
            row[j] /= itself
        # Match the powers s^j in U = of_r·R - of_y·Y, where Y = P·U + the load's effect.
        for j in range(excess - 1, -1, -1):
            area = of_r[j + 1] * setpoint
            for k in range(j + 1, excess + 1):
                area -= of_y[k] * y[k - j - 1, -1]
            for higher in range(j + 1, excess):
                for k in range(excess + 1):
                    area -= of_y[k] * y[k + higher - j, column] * impulses[loop, higher]
            impulses[loop, j] = area / itself
        _jump(dynamics, column, impulses[loop], start)

    _substitute(dynamics, controls, order, matrix)
    _substitute(sensed, controls, order, measured)
    _substitute(watched, controls, order, outputs)
    first = order
    for loop in range(loops):  # each remainder, in observer form
        poles = degree(parts[loop, DENOMINATOR])
        for k in range(poles):
            for j in range(size):
                matrix[first + k, j] = -scale * parts[loop, FEEDBACK, k] * measured[loop, j]
            matrix[first + k, -1] += scale * parts[loop, SETPOINT, k] * setpoint
            matrix[first + k, first + poles - 1] -= scale * parts[loop, DENOMINATOR, k]
            if k:
                matrix[first + k, first + k - 1] += scale
        first += poles
    return matrix, outputs, start, impulses
