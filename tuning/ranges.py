"""Working out bounds and a horizon for a plant, at any scale.

A quick search in the frequency domain alone, over many decades, finds the largest integral gain
that the constraints allow. The least IAE lies near that anchor, so the box is drawn round it, and
the horizon is how long it takes to settle.
"""

import math
from dataclasses import replace

import numpy as np

from gainsmith.controllers.pid import split_name
from gainsmith.optimizers.driver import minimize
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.layout import Layout
from gainsmith.tuning.metrics import settling_horizon
from gainsmith.tuning.polynomials import polynomials
from gainsmith.tuning.requirements import Requirements
from gainsmith.tuning.scales import shape
from gainsmith.tuning.task import Task

NOISE_FACTOR = 10.0
_DECADES = {"kp": (-4, 3), "ki": (-7, 4), "kd": (-4, 3), "tf": (-4, 0.5)}
_LOOSEST_MS = 3.0
_REACH = 3.0


def default_noise_gain(plant: Plant) -> float:
    return NOISE_FACTOR * shape(plant).pace()[1]


def _units(plant: Plant) -> dict[str, float]:
    frequency, gain = shape(plant).pace()
    gain *= shape(plant).sign
    return {"kp": gain, "ki": gain * frequency, "kd": gain / frequency, "tf": 1 / frequency}


def anchor(plant: Plant, task: Task, gains: list[str]) -> Array:
    """The kernels' array of the strongest integral action within the task's limits."""
    units = np.array([_units(plant)[gain] for gain in gains])
    noise = task.max_noise_gain or (default_noise_gain(plant) if "tf" in gains else None)
    search = replace(
        task,
        bounds={gain: (0.0, 2 * unit) for gain, unit in zip(gains, units, strict=True)},
        max_ms=task.max_ms or _LOOSEST_MS,
        max_noise_gain=noise,
    )
    layout = Layout(search, plant.loops)
    requirements = Requirements(plant, search, layout.typical(), overshoot=False)

    def weakness(decades: Array) -> Array:
        penalties = requirements.penalties(layout.expand(units * 10**decades))
        return np.where(penalties > 0, penalties, -decades[:, gains.index("ki")])

    box = [_DECADES[gain] for gain in gains]
    found = minimize(weakness, box, budget=900 * len(gains), vectorized=True)
    if found.stopped == "interrupted":
        raise KeyboardInterrupt
    # Rounded in the plant's own units, so that a rescaled plant gets the very same box.
    rough = layout.expand(units * 10 ** np.round(found.x, 2))[0]
    return rough if polynomials(plant).is_stable(rough) else layout.expand(units * 10**found.x)[0]


def bounds_round(plant: Plant, gains: Array, name: str) -> tuple[float, float]:
    kp, ki, kd, tf = np.abs(gains[0, :4]).tolist()
    frequency = shape(plant).pace()[0]
    # The anchor may leave out a gain that the least IAE wants.
    kp = max(kp, ki / frequency)
    sizes = {"kp": kp, "ki": ki, "kd": max(kd, kp / frequency / 2), "tf": max(tf, 0.1 / frequency)}
    gain = split_name(name)[0]
    far = math.copysign(_REACH * sizes[gain], _units(plant)[gain])
    return min(0.0, far), max(0.0, far)


def horizon_for(plant: Plant, gains: Array) -> float:
    """Long enough for this loop to settle after either step."""
    if not polynomials(plant).is_stable(gains):
        return 30 / shape(plant).pace()[0] + 5 * plant.delay
    # Limits may keep a loop from ever settling, so they only lengthen what it needs without.
    free = replace(plant.actuator, u_min=-math.inf, u_max=math.inf, rate_limit=math.inf)
    plants = [plant] if plant.linear else [replace(plant, actuator=free, nonlinearities=()), plant]
    found = [settling_horizon(one, gains, load, 1e-4) for one in plants for load in (True, False)]
    return max((horizon for horizon, settled in found if settled), default=found[0][0])
