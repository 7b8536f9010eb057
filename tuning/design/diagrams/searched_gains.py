"""Which of a diagram's gains a task searches, and the bounds that are known for them."""

from dataclasses import replace

from gainsmith.controllers.controller import Controller, Role
from gainsmith.controllers.several import LoopControllers
from gainsmith.plants.model import Plant
from gainsmith.plants.presets.preset import Preset
from gainsmith.tuning.analysis.diagrams.transfer import diagram_of
from gainsmith.tuning.design.requirements import (
    NOISE_GAIN,
    RELATIVE_NOISE_GAIN,
    RESPONSE_TIME,
    RISE_TIME,
    SETTLING_TIME,
)
from gainsmith.tuning.design.searched_gains import refuse_fixed_and_bounded, searching
from gainsmith.tuning.design.task import Bounds, Task


def outer_weights(plant: Plant, controller: Controller) -> list[str]:
    """The weights on set points from outside. Any other is part of a feedback loop, or idle."""
    names = [
        controller.of_loop(index).setpoint_weight + controller.suffix(index)
        for index, loop in enumerate(diagram_of(plant).loops)
        if controller.of_loop(index).setpoint_weight and loop.setpoint and not loop.masters
    ]
    return [*dict.fromkeys(names)] if plant.has_a_step_to_follow else []


def _searched(task: Task, controller: LoopControllers, stated: Bounds) -> list[str]:
    limits_noise = task.limits.keys() & {NOISE_GAIN.name, RELATIVE_NOISE_GAIN.name}
    names = []
    for loop, number in controller.owners.items():
        own = controller.each[loop]
        wanted = {*controller.share_of(stated, loop)}
        refuse_fixed_and_bounded(task, [name + number for name in wanted])
        if limits_noise:
            wanted.add(own.with_role(Role.FILTER) or "")
        names += [name + number for name in own.adjustable if name in (*own.tuned, *wanted)]
    return [name for name in names if name not in task.fixed]


def _with_weights_held(plant: Plant, task: Task, names: list[str], stated: Bounds) -> Task:
    """A load step says nothing of an outer weight, so it is picked after the search."""
    controller, fixed = task.controller, dict(task.fixed)
    outer, weight = outer_weights(plant, controller), controller.setpoint_weight
    low, high = stated.get(weight, (0.0, 1.0))
    limits_time = task.limits.keys() & {RISE_TIME.name, SETTLING_TIME.name}
    for name in (one for one in names if controller.split(one)[0] == weight):
        if name in stated and name != weight:
            continue
        if name not in outer:
            fixed[name] = 1.0
        elif task.after_load and not limits_time:
            fixed[name] = high if task.forgoes_integral else low
    # A weight would win back the speed that a response time gives up.
    is_picked = outer and task.after_load and RESPONSE_TIME.name not in task.stated_limits
    return replace(task, fixed=fixed, beta_range=(low, high) if is_picked else None)


def with_bounds(plant: Plant, task: Task, stated: Bounds, preset: Preset | None) -> Task:
    controller = task.controller
    assert isinstance(controller, LoopControllers)
    names = _searched(task, controller, stated)
    task = _with_weights_held(plant, task, names, stated)
    if task.beta_range:
        stated = {**stated, controller.setpoint_weight: task.beta_range}
    if not any(controller.leaders):  # kp1 is then kp
        stated = {controller.split(name)[0]: pair for name, pair in stated.items()}
    return searching(task, [name for name in names if name not in task.fixed], stated, preset)
