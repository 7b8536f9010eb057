"""A controller and its closed loop as python-control systems."""

from typing import Any

import numpy as np

from gainsmith.controllers.pid import Gains
from gainsmith.plants.discrete import bilinear_in_z
from gainsmith.plants.model import Array, Discrete, Plant
from gainsmith.plants.transfer import exact_polynomials
from gainsmith.tuning.analysis.simulation import plant_rows
from gainsmith.tuning.kernels.closing import close_loop

PADE_ORDER = 10


def controller_system(gains: Array) -> Any:
    import control

    parts = [Gains(*row).polynomials() for row in gains.tolist()]
    if (gains == gains[0]).all():
        return control.tf(*parts[0])
    return control.tf(
        *(
            [
                [part[side] if i == j else [side] for j in range(len(parts))]
                for i, part in enumerate(parts)
            ]
            for side in (0, 1)
        )
    )


def _discrete_closed_loop(own: Discrete, delay: float, law: Gains) -> Any:
    import control

    # The sampled law is the bilinear image of the continuous one with half a period more of filter.
    law = law._replace(tf=law.tf + own.period / 2 if law.kd else 0.0)
    in_s = [*law.polynomials(), law.polynomials(of_setpoint=True)[0]]
    feedback, common, forward = bilinear_in_z(in_s, own.period)
    bottom = np.pad(own.denominator, (0, round(delay / own.period)))
    poles = np.polyadd(np.convolve(bottom, common), np.convolve(own.numerator, feedback))
    return control.tf(np.convolve(own.numerator, forward), poles, own.period)


def closed_loop_system(plant: Plant, gains: Array) -> Any:
    import control

    if plant.discrete:
        return _discrete_closed_loop(plant.discrete, plant.delay, Gains(*gains[0].tolist()))
    if plant.regulator:
        dynamics, outputs = plant_rows(plant, plant.load_step)
        sensed, scored = outputs[list(plant.measured)], outputs[list(plant.scored)]
        matrix, rows, _ = close_loop(gains, dynamics, sensed, scored, 0.0)
        # Padding, and an integral that no gain uses, would show as poles at the origin.
        used = np.flatnonzero(np.vstack([matrix, rows])[:, :-1].any(0))
        names = [plant.outputs[k].name for k in plant.scored]
        a, b = matrix[np.ix_(used, used)], matrix[used, -1:]
        return control.ss(a, b, rows[:, used], rows[:, -1:], inputs="load", outputs=names)
    tops, bottom = (
        part.astype(float) for part in exact_polynomials(plant.a, plant.b, plant.c, plant.d)
    )
    law = Gains(*gains[0].tolist())
    (feedback, common), (forward, _) = law.polynomials(), law.polynomials(of_setpoint=True)
    delay_top, delay_bottom = control.pade(plant.delay, PADE_ORDER)
    seen, wanted = (np.convolve(tops[k[0], 0], delay_top) for k in (plant.measured, plant.scored))
    poles = np.convolve(np.convolve(bottom, delay_bottom), common)
    return control.tf(np.convolve(wanted, forward), np.polyadd(poles, np.convolve(seen, feedback)))
