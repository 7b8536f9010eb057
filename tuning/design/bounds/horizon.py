"""A task's horizon, and its count of steps."""

import math
from dataclasses import replace

from gainsmith.controllers.controller import Controller
from gainsmith.plants.model import Plant
from gainsmith.plants.presets.preset import Preset
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.metrics import settling_horizon
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.propriety import passes_slope
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.analysis.simulation import needs_stepping
from gainsmith.tuning.analysis.simulation.base import MAX_STEPS
from gainsmith.tuning.analysis.time_grid import longest_horizon, refuse_too_long, step_count
from gainsmith.tuning.design.task import HORIZON, Task

_PRESET_STEPS = 1024
_OF_A_FRACTIONAL_TAIL = 0.02


def settling_tolerance(controller: Controller, usual: float) -> float:
    """A fractional power leaves a tail that dies out only as a power of time."""
    return max(usual, _OF_A_FRACTIONAL_TAIL) if controller.is_fractional else usual


def _horizon_for(plant: Plant, law: Law) -> float:
    """Long enough for this loop to settle after either step."""
    if not polynomials(plant).is_stable(law):
        return 30 / shape(plant).frequency + 5 * plant.delay
    # Limits may keep a loop from ever settling, so they only lengthen what it needs without.
    free = replace(plant, actuator=plant.actuator.without_limits, nonlinearities=())
    tolerance = settling_tolerance(law.controller, 1e-4)
    found = [
        settling_horizon(one, law, load, tolerance)
        for one in ([plant] if plant.linear else [free, plant])
        for load in (True, False)
    ]
    longest_tried, _ = found[0]
    needed = max((horizon for horizon, settled in found if settled), default=longest_tried)
    return min(needed, longest_horizon(plant, law))


def _refuse_algebraic_loop(plant: Plant, law: Law) -> None:
    if plant.linear or plant.delay or plant.actuator.sample_time:
        return
    cause = "with limits, this loop's output would depend on itself at the same instant"
    if plant.d.any():
        raise ValueError(f"{cause}; give a sample_time")
    if (law.excess > 0).any() and passes_slope(plant):
        raise ValueError(f"{cause}; give a sample_time or a derivative filter")


def timed(plant: Plant, task: Task, typical: Law, preset: Preset | None) -> Task:
    """With a horizon and steps for loops like `typical`. `preset` is whose problem it is."""
    _refuse_algebraic_loop(plant, typical)
    if HORIZON in task.worked_out:
        task = replace(task, horizon=_horizon_for(plant, typical))
    if preset and not needs_stepping(plant):
        steps = math.ceil(_PRESET_STEPS * max(task.horizon / preset.horizon, 1))
        return replace(task, steps=min(steps, MAX_STEPS // 16))
    refuse_too_long(plant, typical, task.horizon)
    return replace(task, steps=step_count(plant, typical, task.horizon))
