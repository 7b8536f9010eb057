"""What a loop does after a step of its set point or of its load."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gainsmith.plants.model import Array, Plant


@dataclass(frozen=True, eq=False)
class Response:
    """A loop's signals at the times `t`, which need not be evenly spaced.

    `output` is the first scored output, `error` the set point less that, and `control` the first
    controller's output. `signals` holds every input and output by name. All are deviations from
    the operating point. An ideal derivative's impulse at t = 0 is not in `control`.
    """

    t: Array
    output: Array
    error: Array
    control: Array
    signals: Mapping[str, Array]
    weights: Array

    def integral(self, values: Array) -> float:
        """∫ values dt over the horizon, for values sampled at `t`."""
        return float(self.weights @ values)


def step_sizes(plant: Plant, load: bool) -> tuple[float, float]:
    """The set point and the load in the one experiment or the other."""
    return (0.0, plant.load_step) if load or plant.regulator else (plant.setpoint_step, 0.0)


def plant_rows(plant: Plant, load: float) -> tuple[Array, Array]:
    """dx/dt and the outputs, as rows over [x, u, 1]."""
    if plant.load is None:
        push, through = plant.b[:, 0] * load, plant.d[:, 0] * load
    else:
        push, through = plant.load * load, np.zeros(len(plant.c))
    return np.column_stack([plant.a, plant.b, push]), np.column_stack([plant.c, plant.d, through])
