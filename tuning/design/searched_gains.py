"""Which gains a task searches, and the bounds that are known for them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gainsmith.controllers.catalogue import KP
from gainsmith.controllers.controller import Controller, Role
from gainsmith.plants.model import Plant
from gainsmith.plants.parameters import number
from gainsmith.plants.presets.preset import Preset
from gainsmith.tuning.analysis.propriety import refuse_unless_any_closes
from gainsmith.tuning.design.coordinates import Coordinates
from gainsmith.tuning.design.requirements import (
    NOISE_GAIN,
    RESPONSE_TIME,
    RISE_TIME,
    SETTLING_TIME,
)
from gainsmith.tuning.design.task import Bounds, Task

_STAND_IN = (1.0, 1.0)  # for bounds that are yet to be worked out


def checked_bounds(bounds: object, controller: Controller, loops: int) -> Bounds:
    if not isinstance(bounds, Mapping):
        raise ValueError('bounds go by name, as in {"kp": (0, 5)}')
    checked = {}
    for typed, pair in bounds.items():
        name = controller.spelt(str(typed))
        controller.check_name(name, loops)
        if name in checked:
            raise ValueError(f"the bounds of {name} are given twice; keep one")
        if not hasattr(pair, "__len__") or len(pair) != 2:
            raise ValueError(f"the bounds of {name} must be a (low, high) pair, not {pair!r}")
        is_filter = controller.gain(name).role is Role.FILTER
        low, high = (
            number(f"a bound of {name}", value, "non-negative" if is_filter else "finite")
            for value in pair
        )
        if low > high:
            raise ValueError(f"the bounds of {name} are reversed; write {name}={high:g}:{low:g}")
        if max(-low, high) >= 1e100:
            raise ValueError(f"the bounds of {name} are past 1e100; narrow them")
        checked[name] = (low, high)
    return checked


def refuse_fixed_and_bounded(task: Task, bounded: Iterable[str]) -> None:
    if task.fixed.keys() & bounded:
        raise ValueError("the derivative filter is both fixed and bounded; give one of the two")


def _searched_gains(task: Task, stated: Bounds) -> list[str]:
    """Without the numbers of loops."""
    controller = task.controller
    wanted = {controller.gain(name).name for name in stated}
    refuse_fixed_and_bounded(task, wanted)
    if NOISE_GAIN.name in task.limits and (name := controller.with_role(Role.FILTER)):
        wanted |= {name} - task.fixed.keys()
    tuned = [name for name in controller.tuned if name not in task.fixed]
    return [*tuned, *(name for name in controller.optional if name in wanted)]


def _with_weight_held(plant: Plant, task: Task, stated: Bounds) -> Task:
    """A load step says nothing of the set-point weight, so it is picked after the search."""
    name = task.controller.setpoint_weight
    low, high = stated.get(name, (0.0, 1.0))
    if plant.regulator:
        return replace(task, fixed={**task.fixed, name: high})
    task = replace(task, beta_range=(low, high))
    if task.limits.keys() & {RISE_TIME.name, SETTLING_TIME.name}:  # no one weight is best for these
        return task
    # The least weight overshoots least; but with no integral, it alone brings the set point in.
    if replace(task, bounds=stated).forgoes_integral:
        return replace(task, fixed={**task.fixed, name: high})
    if RESPONSE_TIME.name in task.stated_limits:  # a weight would win back the speed given up
        task = replace(task, beta_range=None)
    return replace(task, fixed={**task.fixed, name: low})


def _known_bounds(
    task: Task, name: str, stated: Bounds, preset: Preset | None
) -> tuple[float, float] | None:
    gain = task.controller.gain(name)
    known = stated.get(name) or stated.get(gain.name) or gain.bounds
    if known or not preset or task.controller.is_typed:
        return known
    # Controllers compare fairly in the paper's box, whatever they call their proportional gain.
    return preset.bounds.get(KP.name if gain.role is Role.PROPORTIONAL else gain.name)


def _refuse_unbounded(names: Sequence[str]) -> None:
    message = (
        f"a typed controller needs bounds for each gain, and has none for {', '.join(names)}; "
        f"give --bound {','.join(f'{name}=LOW:HIGH' for name in names)}"
    )
    if glued := next((name for name in names if name.endswith("s")), None):
        message += f". If {glued} means {glued[:-1]} times s, write {glued[:-1]}*s"
    raise ValueError(message)


def searching(task: Task, names: Sequence[str], stated: Bounds, preset: Preset | None) -> Task:
    """With the bounds that are known for these gains, and the others named as to be worked out."""
    if not names:
        raise ValueError(f"{task.controller.name} has no gain to tune; judge it with evaluate")
    known = {name: _known_bounds(task, name, stated, preset) for name in names}
    unknown = [name for name, pair in known.items() if not pair]
    if typed := [name for name in unknown if task.role_of(name) is Role.UNKNOWN]:
        _refuse_unbounded(typed)
    bounds = {name: pair or _STAND_IN for name, pair in known.items()}
    return replace(task, bounds=bounds, worked_out=(*unknown, *task.worked_out))


def with_bounds(
    plant: Plant, task: Task, stated: Bounds, preset: Preset | None, per_area: bool
) -> Task:
    controller, names = task.controller, _searched_gains(task, stated)
    if controller.setpoint_weight in names and (plant.regulator or task.after_load):
        task = _with_weight_held(plant, task, stated)
        names = [name for name in names if name not in task.fixed]
        stated = {**stated, controller.setpoint_weight: task.beta_range or _STAND_IN}
    if per_area or any(name not in controller.names for name in stated):
        if plant.loops == 1:
            raise ValueError(f"{plant.name} has one loop, so there are no gains per area")
        names = [f"{name}{loop + 1}" for loop in range(plant.loops) for name in names]
        if clash := {*names} & {*controller.names}:
            raise ValueError(f"{clash.pop()} would also name an area's gain; call it otherwise")
    return searching(task, names, stated, preset)


def checked_for_excess_zeros(plant: Plant, task: Task) -> Task:
    """Judged on a sample of the box. A law that is improper throughout has no noise gain."""
    low, high = np.transpose([*task.bounds.values()])
    shares = np.random.default_rng(0).random((32, len(low)))
    batch = Coordinates(plant, task).laws(low + shares * (high - low))
    refuse_unless_any_closes(plant, batch)
    if not (batch.excess > 0).all():
        return task
    defaults = {name: one for name, one in task.default_limits.items() if name != NOISE_GAIN.name}
    return replace(task, limits={**task.stated_limits, **defaults}, default_limits=defaults)
