"""Starts from cold: large steps from rest with the actuator off, in which an integral winds up."""

import math
from dataclasses import replace
from functools import lru_cache

from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.runaway import LargeStep
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.analysis.time_grid import loop_frequency

SHARES = (0.25, 0.5, 0.75)  # of the actuator's reach, that the set points need in the end
_RADIANS_TO_THE_PEAK, _STEPS_PER_RADIAN, _MOST_STEPS = 15.0, 32, 2**15


def _idle_input(plant: Plant) -> float:
    return min(max(0.0, plant.actuator.u_min), plant.actuator.u_max)


@lru_cache(maxsize=256)
def cold_starts(plant: Plant) -> tuple[Plant, ...]:
    """There are none for a plant that has no range, or does not come to rest by itself."""
    if plant.regulator or plant.diagram or math.isinf(plant.actuator.span):
        return ()
    form, idle = shape(plant), _idle_input(plant)
    if form.integrators or (form.poles.real >= 0).any():
        return ()
    reach = max(plant.actuator.u_max - idle, plant.actuator.u_min - idle, key=abs)
    at_rest = replace(plant, actuator=replace(plant.actuator, operating_input=idle))
    return tuple(replace(at_rest, setpoint_step=share * reach * form.gain) for share in SHARES)


@lru_cache(maxsize=64)
def stalled_start(plant: Plant, law: Law) -> Plant | None:
    """The nearest of them from which a stable loop never comes to rest."""
    stalls = (one for one in cold_starts(plant) if LargeStep(one, False, law, 8).failure(law))
    return next(stalls, None)


def states_its_cold_start(plant: Plant) -> bool:
    return "setpoint_step" in plant.recipe and plant.actuator.operating_input == _idle_input(plant)


def past_the_peak(plant: Plant, typical: Law) -> tuple[float, int]:
    """A horizon and its steps that show the overshoot of each, and leave out any slow tail."""
    form, actuator = shape(plant), plant.actuator
    at_the_limit = 2 * form.time_constants.sum() + form.delay + actuator.span / actuator.rate_limit
    crossover = polynomials(plant).crossovers(typical).min(initial=form.frequency)
    horizon = float(at_the_limit + _RADIANS_TO_THE_PEAK / crossover)
    steps = math.ceil(_STEPS_PER_RADIAN * horizon * loop_frequency(plant, typical))
    return horizon, min(steps, _MOST_STEPS)
