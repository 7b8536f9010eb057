"""Each loop's gain over frequency, with the others closed, for Bode's and Nyquist's figures."""

import math
from typing import NamedTuple

import numpy as np

from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.diagrams.spectrum import fine_grid, spectrum
from gainsmith.tuning.analysis.diagrams.transfer import diagram_of
from gainsmith.tuning.analysis.law import Complex, Law

_POINTS = 1500


class LoopCurve(NamedTuple):
    """Over rad/s. `phase` is in degrees, and unwrapped."""

    loop: int
    frequency: Array
    values: Complex
    phase: Array


def _phase(frequency: Array, values: Complex) -> Array:
    """It starts where the slope says: at −90° for each integrator, and 180° lower if negative."""
    phase = np.unwrap(np.angle(values))
    slope = math.log(abs(values[1] / values[0])) / math.log(frequency[1] / frequency[0])
    return np.degrees(phase - 2 * np.pi * round((phase[0] - (slope - 1) * np.pi / 2) / (2 * np.pi)))


def loop_curves(plant: Plant, law: Law, low: float, high: float) -> list[LoopCurve]:
    """From `low` to `high` rad/s. Of loops that look the same, only the first."""
    model = spectrum(diagram_of(plant), plant.actuator.sample_time)
    features = fine_grid(plant, law).frequencies
    frequency = np.union1d(
        np.geomspace(low, high, _POINTS), features[(1.01 * low < features) & (features < high)]
    )
    grid, curves = model.grid_at(frequency), list[LoopCurve]()
    with np.errstate(all="ignore"):
        gains = 1 / model.sensitivities(law.as_batch, grid)[0] - 1
    for loop, values in enumerate(gains):
        is_drawable = np.isfinite(values).all() and values[:2].all()
        if is_drawable and not any(np.allclose(values, one.values, rtol=1e-4) for one in curves):
            curves.append(
                LoopCurve(loop, grid.frequencies, values, _phase(grid.frequencies, values))
            )
    if not curves:
        raise ValueError("with these gains there is no feedback, and so no loop gain to draw")
    return curves
