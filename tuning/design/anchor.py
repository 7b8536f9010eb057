"""The scale of a plant's gains and times, from its frequency response alone.

A quick search over many decades finds the largest integral gain that the constraints allow. Good
gains for any cost lie within a few decades of that anchor, and the horizon is how long it takes to
settle.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gainsmith.optimizers.driver import minimize
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.margins import margins
from gainsmith.tuning.analysis.metrics import settling_horizon
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.shape import longest_horizon, shape
from gainsmith.tuning.design.coordinates import Layout
from gainsmith.tuning.design.requirements import Requirements
from gainsmith.tuning.design.task import Task

NOISE_FACTOR = 10.0
_DECADES = {"kp": (-4, 3), "ki": (-7, 4), "kd": (-4, 3), "tf": (-4, 0.5)}
_LOOSEST_MS = 3.0
_EVALUATIONS_PER_GAIN = 400


def default_noise_gain(plant: Plant) -> float:
    return NOISE_FACTOR * shape(plant).pace()[1]


def units(plant: Plant) -> dict[str, float]:
    """A size for each gain that scales as the plant does, with the sign that the plant needs."""
    frequency, gain = shape(plant).pace()
    gain *= shape(plant).sign
    return {"kp": gain, "ki": gain * frequency, "kd": gain / frequency, "tf": 1 / frequency}


def anchor(plant: Plant, task: Task, gains: Sequence[str]) -> Array:
    """The kernels' array of the strongest ki, or with no ki the strongest kp, within the limits."""
    max_ms = task.max_ms or _LOOSEST_MS
    found = _strongest(plant, task, gains, max_ms)
    # The nearest miss has next to no integral action, and would set an absurd scale.
    if (least_ms := margins(plant, found).ms or 0.0) > 1.1 * max_ms:
        return _strongest(plant, task, gains, 1.3 * least_ms)
    return found


def _strongest(plant: Plant, task: Task, gains: Sequence[str], max_ms: float) -> Array:
    sizes = np.array([units(plant)[gain] for gain in gains])
    noise = task.max_noise_gain or (default_noise_gain(plant) if "tf" in gains else None)
    search = replace(
        task,
        bounds={gain: (0.0, 2 * size) for gain, size in zip(gains, sizes, strict=True)},
        worked_out=tuple(gains),
        max_ms=max_ms,
        max_noise_gain=noise,
        over_errors=False,
    )
    layout = Layout(search, plant.loops)
    requirements = Requirements(plant, search, layout.typical(), simulate=False)
    strongest = gains.index("ki" if "ki" in gains else "kp")

    def weakness(decades: Array) -> Array:
        penalties = requirements.penalties(layout.expand(sizes * 10**decades))
        return np.where(penalties > 0, penalties, -decades[:, strongest])

    box = [_DECADES[gain] for gain in gains]
    found = minimize(weakness, box, budget=_EVALUATIONS_PER_GAIN * len(gains), vectorized=True)
    if found.stopped == "interrupted":
        raise KeyboardInterrupt
    # Rounded in the plant's own units, so that a rescaled plant gets the very same box.
    rough = layout.expand(sizes * 10 ** np.round(found.x, 2))[0]
    return rough if polynomials(plant).is_stable(rough) else layout.expand(sizes * 10**found.x)[0]


def horizon_for(plant: Plant, gains: Array) -> float:
    """Long enough for this loop to settle after either step."""
    if not polynomials(plant).is_stable(gains):
        return 30 / shape(plant).pace()[0] + 5 * plant.delay
    # Limits may keep a loop from ever settling, so they only lengthen what it needs without.
    free = replace(plant, actuator=plant.actuator.without_limits, nonlinearities=())
    plants = [plant] if plant.linear else [free, plant]
    found = [settling_horizon(one, gains, load, 1e-4) for one in plants for load in (True, False)]
    needed = max((horizon for horizon, settled in found if settled), default=found[0][0])
    return min(needed, longest_horizon(plant, gains))
