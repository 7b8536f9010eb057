"""The limits of a task: those that the user stated, and the defaults of a robust tuning."""

from collections.abc import Mapping
from dataclasses import replace

from gainsmith.plants.model import Plant
from gainsmith.tuning.design.gain_scales import default_noise_gain
from gainsmith.tuning.design.requirements import MS, NOISE_GAIN, REQUIREMENTS
from gainsmith.tuning.design.task import Bounds, Task

DEFAULT_MS = 1.6


def with_limits(
    plant: Plant, task: Task, request: Mapping[str, object], bounds: Bounds, robust: bool
) -> Task:
    limits: dict[str, float | None] = {}
    if robust:
        limits[MS.name] = DEFAULT_MS
        if 0 not in task.fixed.values():  # an ideal derivative has no bound on its noise gain
            limits[NOISE_GAIN.name] = default_noise_gain(plant)
    for name, requirement in REQUIREMENTS.items():
        if request.get(name) is not None:
            limits[name] = requirement.checked(request[name])
    task = replace(task, limits={name: one for name, one in limits.items() if one is not None})
    if plant.regulator and task.limits_the_step:
        raise ValueError(f"{plant.name} has no set point to overshoot; use the cost fd instead")
    return task
