"""One linear loop with a dead time, under any continuous controller.

The controller and the plant in series are one system, whose output y comes back a dead time later
as its input w. Over each step the system moves exactly, and w is held at its mean. So the error
goes as the step squared, however fast the poles are, and a jump does not make it ring.

The state z is the plant's, the controller's, an integral for the mean of each signal, zeros up to a
multiple of TILE, w, and a constant 1. The plant comes as rows over [x, u, 1].
"""

from typing import NamedTuple

import numpy as np

from gainsmith.controllers.expansion import DENOMINATOR, FEEDBACK, SETPOINT
from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.compile import vector_helper, vector_kernel
from gainsmith.tuning.kernels.exact import exponential_less_identity
from gainsmith.tuning.kernels.laws import cancellation, degree, in_scale, split
from gainsmith.tuning.kernels.multiply import TILE, multiply
from gainsmith.tuning.kernels.scoring import CEILING, Scoring, score
from gainsmith.tuning.kernels.stability import root_scale

_BLOCK = 8  # steps that the state takes at once
_W, _ONE = -2, -1


class DelayedPlant(NamedTuple):
    """`outputs` starts with the measurement. The dead time is `delay_steps` and a `delay_share`
    of one more, and `fastest` is at least half the size of the plant's largest pole."""

    dynamics: Array
    outputs: Array
    scale: float
    fastest: float
    most_cancellation: float  # as in an exact `Experiment`
    setpoint: float
    step: float
    steps: int
    delay_steps: int
    delay_share: float
    past_last_mean: float  # steps from the middle of the last one to the horizon


@vector_helper
def _series(law: Array, plant: DelayedPlant, with_control: bool) -> tuple[Array, int, float]:
    """M of dz/dt = M z, the place of the first integral, and a bound on the poles."""
    dynamics, outputs, order = plant.dynamics, plant.outputs, len(plant.dynamics)
    parts = in_scale(law, plant.scale)[0]
    poles = split(parts, plant.scale)
    of_w, of_r = parts[FEEDBACK, poles:], parts[SETPOINT, poles:]
    means = order + poles
    size = (means + len(outputs) + with_control + 1 + TILE) // TILE * TILE
    matrix = np.zeros((size, size))
    for k in range(poles):  # the remainder, in observer form; its last state drives the plant
        matrix[order + k, _W] = -plant.scale * parts[FEEDBACK, k]
        matrix[order + k, _ONE] = plant.scale * parts[SETPOINT, k] * plant.setpoint
        matrix[order + k, means - 1] -= plant.scale * parts[DENOMINATOR, k]
        if k:
            matrix[order + k, order + k - 1] = plant.scale
    # A derivative before the plant moves into it, since s·P(s) has the input column A·B.
    column, following = np.zeros(order + len(outputs)), np.zeros(order + len(outputs))
    for k in range(max(degree(of_w), 0) + 1):
        for i in range(len(column)):
            row = dynamics[i] if i < order else outputs[i - order]
            place = i if i < order else poles + i
            following[i] = 0.0 if k else row[order]
            for j in range(order):
                following[i] += row[j] * column[j]
                matrix[place, j] = row[j]
            if k == 0:
                matrix[place, _ONE] = row[-1]
                matrix[place, means - 1] += row[order] if poles else 0.0
        for i in range(len(column)):
            place = i if i < order else poles + i
            matrix[place, _W] -= of_w[k] * following[i]
            matrix[place, _ONE] += of_r[k] * plant.setpoint * following[i]
        column, following = following, column
    if with_control:
        place = means + len(outputs)
        matrix[place, means - 1] = 1.0 if poles else 0.0
        matrix[place, _W], matrix[place, _ONE] = -of_w[0], of_r[0] * plant.setpoint
    return matrix, means, max(plant.fastest, plant.scale * root_scale(parts[DENOMINATOR]))


@vector_helper
def _block(change: Array, means: int, signals: int, step: float) -> tuple[Array, Array]:
    """As rows over [z, w in each step of a block]: z after it, and [step, signal] the means."""
    size = len(change)
    leap, moved = np.zeros((size, size + _BLOCK)), np.zeros((size, size + _BLOCK))
    views = np.zeros((_BLOCK, signals, size + _BLOCK))
    for i in range(size):
        leap[i, i] = 1.0
    for k in range(_BLOCK):
        for j in range(size + _BLOCK):
            leap[_W, j] = 1.0 if j == size + k else 0.0
        multiply(change, leap, moved)
        for i in range(size):
            for j in range(size + _BLOCK):
                if means <= i < means + signals:
                    views[k, i - means, j] = moved[i, j] / step
                else:
                    leap[i, j] += moved[i, j]
    return leap, views


@vector_kernel
def respond(law: Array, plant: DelayedPlant, with_control: bool) -> Array:
    """The outputs and then the control, at t = 0, in the middle of each step, and at the horizon.

    The control is without the derivatives of the set point and of the measurement.
    """
    matrix, means, fastest = _series(law, plant, with_control)
    size, outputs = len(matrix), len(plant.outputs)
    signals = outputs + with_control
    change = exponential_less_identity(matrix, plant.step, fastest)
    leap, views = _block(change, means, signals, plant.step)
    late, share = plant.delay_steps, plant.delay_share
    # Before the dead time: entry k + 1 is the mean over step k.
    early = np.zeros((signals, plant.steps + _BLOCK + 1))
    vector, state = np.zeros(size + _BLOCK), np.zeros(size)
    vector[size + _ONE] = 1.0
    for first in range(0, plant.steps, _BLOCK):
        for k in range(_BLOCK):
            source = first + k - late
            if source >= 0:
                vector[size + k] = share * early[0, source] + (1.0 - share) * early[0, source + 1]
            if late == 0:  # this step's own mean is part of its w
                mean = 0.0
                for j in range(size + k):
                    mean += views[k, 0, j] * vector[j]
                vector[size + k] += (1.0 - share) * mean
                vector[size + k] /= 1.0 - (1.0 - share) * views[k, 0, size + k]
            for signal in range(signals):
                mean = 0.0
                for j in range(size + k + 1):
                    mean += views[k, signal, j] * vector[j]
                early[signal, first + k + 1] = mean
        for i in range(means):
            total = 0.0
            for j in range(size + _BLOCK):
                total += leap[i, j] * vector[j]
            state[i] = total
        for i in range(means):
            vector[i] = state[i]

    values = np.zeros((signals, plant.steps + 2))
    for signal in range(signals):
        row, shift, part = values[signal], late * (signal < outputs), share * (signal < outputs)
        for k in range(shift, plant.steps):
            row[k + 1] = (
                part * early[signal, k - shift] + (1.0 - part) * early[signal, k - shift + 1]
            )
        row[0] = 0.0 if signal < outputs else row[1]
        row[-1] = row[-2] + (row[-2] - row[-3]) * plant.past_last_mean
    return values


@vector_kernel
def delayed_costs(
    laws: Array, out: Array, plant: DelayedPlant, first: int, t: Array, weights: Array, how: Scoring
) -> None:
    """Of the outputs from the `first` on."""
    with_control = bool(0 * first)
    for i in range(len(laws)):
        if cancellation(laws[i], plant.scale) > plant.most_cancellation:
            out[i] = CEILING
            continue
        errors = respond(laws[i], plant, with_control)[first:]
        for row in range(len(errors)):
            for k in range(len(t)):
                errors[row, k] -= plant.setpoint
        out[i] = score(t, weights, errors, plant.setpoint, how)
