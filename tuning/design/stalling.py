"""Keeping a target that is on-off far from its set point from stalling on the way there.

It enters its zone with no integral. Unless kp times the zone then holds the plant at the zone's
edge, or stored heat carries it in, the output falls back out, the integral is cleared, and so on.
"""

import math
from dataclasses import replace

from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.cold_start import cold_starts, stalled_start
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.design.bounds.box import law_within_limits
from gainsmith.tuning.design.requirements import COLD_OVERSHOOT
from gainsmith.tuning.design.task import Task

_RESERVE = 0.05  # the usual one would cost far more of the margins here than at a plain limit


def _least_kp(plant: Plant, zone: float) -> float:
    step, actuator, form = plant.setpoint_step, plant.actuator, shape(plant)
    if abs(step) <= zone:
        return 0.0
    at_the_edge = 0.0 if form.integrators else (step - zone) / form.gain
    needed = min(actuator.operating_input + at_the_edge, actuator.u_max) - actuator.u_min
    return max(needed / zone, 0.0)


def _starts_from_cold(plant: Plant, task: Task) -> bool:
    """A kp that uses up the margins leaves too little ki to get there, at many times the cost."""
    law = law_within_limits(plant, task)
    return law is not None and not stalled_start(plant, law)


def kept_from_stalling(plant: Plant, task: Task) -> Task:
    """With a `least_kp`. Limits give way to the user's own step, but not to our cold starts."""
    target = task.controller.target
    if not target or math.isinf(target.zone) or plant.regulator or "kp" not in task.worked_out:
        return task
    task = replace(task, step_reserve=min(task.step_reserve, _RESERVE))
    needed = _least_kp(plant, target.zone)
    if COLD_OVERSHOOT.name in task.limits:
        from_cold = max(needed, _least_kp(cold_starts(plant)[-1], target.zone))
        for_all = replace(task, least_kp=from_cold)
        if not task.is_default(COLD_OVERSHOOT.name) or _starts_from_cold(plant, for_all):
            return for_all
        task = task.without_limits(COLD_OVERSHOOT.name)
    sure = replace(task, least_kp=needed)
    if not needed or law_within_limits(plant, sure) is not None:
        return sure
    # Only long simulations show whether stored heat is enough, so that is tried second.
    return sure if law_within_limits(plant, task) is None else task
