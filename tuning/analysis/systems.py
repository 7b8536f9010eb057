"""A controller and its closed loop as python-control systems."""

from typing import Any

import numpy as np

from gainsmith.controllers.pid import Gains
from gainsmith.plants.model import Array, Plant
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


def closed_loop_system(plant: Plant, gains: Array) -> Any:
    import control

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
