"""A controller and its closed loop as python-control systems."""

from typing import TYPE_CHECKING

import numpy as np

from gainsmith.controllers.expansion import DENOMINATOR, FEEDBACK, SETPOINT
from gainsmith.plants.discrete import bilinear_in_z
from gainsmith.plants.model import Array, Discrete, Plant
from gainsmith.plants.transfer import exact_polynomials
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.response import plant_rows
from gainsmith.tuning.kernels.closing import close_loop

if TYPE_CHECKING:
    from control import StateSpace, TransferFunction

PADE_ORDER = 10


def _highest_first(law: Law, row: int, loop: int = 0) -> Array:
    return law.polynomials[loop, row, ::-1]


def controller_system(law: Law) -> "TransferFunction":
    """One system, or a diagonal matrix of them where the loops differ."""
    import control

    if (law.polynomials == law.polynomials[0]).all():
        return control.tf(_highest_first(law, FEEDBACK), _highest_first(law, DENOMINATOR))
    loops = range(len(law))

    def diagonal(row: int, elsewhere: float) -> list[list[object]]:
        return [
            [_highest_first(law, row, i) if i == j else [elsewhere] for j in loops] for i in loops
        ]

    return control.tf(diagonal(FEEDBACK, 0.0), diagonal(DENOMINATOR, 1.0))


def balanced(a: Array, b: Array, c: Array, d: Array) -> "StateSpace":
    import control
    from scipy.linalg import matrix_balance

    a, (units, _) = matrix_balance(a, permute=False, separate=True)
    return control.ss(a, b / units[:, None], c * units, d)


def state_space(top: Array, bottom: Array) -> "StateSpace":
    """python-control cannot simulate a transfer function whose poles span many decades."""
    bottom = np.trim_zeros(bottom, "f")
    top = np.pad(top, (len(bottom), 0))[-len(bottom) :] / bottom[0]
    bottom = bottom / bottom[0]
    order = len(bottom) - 1
    a = np.eye(order, k=-1)
    a[:1] = -bottom[1:]
    return balanced(a, np.eye(order, 1), (top - top[0] * bottom)[None, 1:], top[None, :1])


def _from_the_load(plant: Plant, law: Law) -> "StateSpace":
    import control

    dynamics, outputs = plant_rows(plant, plant.load_step)
    sensed, scored = outputs[list(plant.measured)], outputs[list(plant.scored)]
    scale = polynomials(plant).scale
    matrix, rows, start, _ = close_loop(law.polynomials, scale, dynamics, sensed, scored, 0.0)
    used = np.flatnonzero(np.vstack([matrix, rows])[:, :-1].any(0))  # not the padding
    a, c, jump = matrix[np.ix_(used, used)], rows[:, used], start[used, None]
    # With x = z − jump·load, the state starts from rest.
    b, d = matrix[used, -1:] + a @ jump, rows[:, -1:] + c @ jump
    names = [plant.outputs[k].name for k in plant.scored]
    return control.ss(balanced(a, b, c, d), inputs="load", outputs=names)


def _in_z(own: Discrete, delay: float, law: Law) -> "TransferFunction | StateSpace":
    import control

    in_w = law.sampled(own.period)[0, [DENOMINATOR, FEEDBACK, SETPOINT], ::-1]
    if law.controller.is_fractional:
        sampled = control.c2d(state_space(in_w[1], in_w[0]), own.period, "tustin")
        late = control.tf([1], np.eye(round(delay / own.period) + 1)[0], own.period)
        plant = control.ss(own.phi, own.gamma, own.c, 0, own.period) * control.ss(late)
        return control.feedback(plant * sampled)
    common, feedback, forward = bilinear_in_z([*in_w], own.period)
    bottom = np.pad(own.denominator, (0, round(delay / own.period)))
    poles = np.polyadd(np.convolve(bottom, common), np.convolve(own.numerator, feedback))
    return control.tf(np.convolve(own.numerator, forward), poles, own.period)


def closed_loop_system(plant: Plant, law: Law) -> "TransferFunction | StateSpace":
    import control

    if plant.discrete:
        return _in_z(plant.discrete, plant.delay, law)
    if plant.regulator:
        return _from_the_load(plant, law)
    tops, bottom = (
        part.astype(float) for part in exact_polynomials(plant.a, plant.b, plant.c, plant.d)
    )
    common, feedback, forward = (
        _highest_first(law, row) for row in (DENOMINATOR, FEEDBACK, SETPOINT)
    )
    delay_top, delay_bottom = control.pade(plant.delay, PADE_ORDER)
    seen, wanted = (np.convolve(tops[k[0], 0], delay_top) for k in (plant.measured, plant.scored))
    poles = np.convolve(np.convolve(bottom, delay_bottom), common)
    closed = np.convolve(wanted, forward), np.polyadd(poles, np.convolve(seen, feedback))
    return state_space(*closed) if law.controller.is_fractional else control.tf(*closed)
