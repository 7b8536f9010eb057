"""From what the user asked for to a complete, checked task."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from gainsmith.controllers.catalogue import KP, PID_FAMILY, controller_from, implied_by, read_gains
from gainsmith.controllers.controller import Controller, Role
from gainsmith.controllers.oustaloup import Oustaloup
from gainsmith.plants.model import Plant
from gainsmith.plants.parameters import number
from gainsmith.plants.presets import PRESETS
from gainsmith.plants.presets.preset import Preset
from gainsmith.tuning.analysis.costs import checked_cost
from gainsmith.tuning.analysis.law import named_law
from gainsmith.tuning.analysis.propriety import refuse_unless_any_closes
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.analysis.uncertainty import checked_uncertainty
from gainsmith.tuning.design.bounds import box
from gainsmith.tuning.design.bounds.horizon import timed
from gainsmith.tuning.design.coordinates import Coordinates
from gainsmith.tuning.design.default_limits import with_limits
from gainsmith.tuning.design.requirements import (
    NOISE_GAIN,
    REQUIREMENTS,
    RESPONSE_TIME,
    RISE_TIME,
    SETTLING_TIME,
)
from gainsmith.tuning.design.task import HORIZON, ROBUST_COST, Bounds, Request, Task

# The least cost often lies on the very edge of running away, where no real loop should be.
STEP_RESERVE = 0.2
_STAND_IN = (1.0, 1.0)  # for bounds that are yet to be worked out


def _refuse_unknown_keywords(request: Request) -> None:
    known = dict.fromkeys([*Request.__annotations__, *REQUIREMENTS])
    for name in request:
        if name not in known:
            raise TypeError(f"unknown keyword {name!r}; use {', '.join(known)}")


def _preset_of(plant: Plant) -> Preset | None:
    return PRESETS.get(plant.recipe.get("preset", ""))


def _fitted_to(plant: Plant, controller: Controller, request: Request) -> Controller:
    """With its options, and refused where the plant cannot take it."""
    if plant.actuator.limited and not controller.is_pid:
        raise ValueError(
            f"the actuator's limits need anti-windup, which only {PID_FAMILY} have; to try "
            f"{controller.name} without them, give --set u_min=-inf,u_max=inf,rate_limit=inf"
        )
    if HORIZON in controller.names:
        raise ValueError(f"a gain cannot be called {HORIZON}; give it another name")
    options = request.get("controller_options") or {}
    if not controller.is_fractional:
        if options:
            raise ValueError(f"{controller.name} has no fractional power, so it takes no options")
        return controller
    usual = Oustaloup() if _preset_of(plant) else Oustaloup.round_frequency(shape(plant).frequency)
    if period := plant.actuator.sample_time:  # a faster pole would ring from sample to sample
        usual = usual._replace(high=min(usual.high, 2 / period))
    return replace(controller, oustaloup=usual.with_options(options))


def _base_task(
    plant: Plant, request: Request, controller: Controller, cost: object, preset: Preset | None
) -> Task:
    """The parts that `tune` and `evaluate` share. `preset` is the one whose horizon holds."""
    options = {} if callable(cost) else checked_cost(cost, request.get("cost_options") or {}, plant)
    task = Task(_fitted_to(plant, controller, request), cast(str, cost), 1.0, 1, options)
    if (stated := request.get("horizon")) is None:
        return (
            replace(task, horizon=preset.horizon)
            if preset
            else replace(task, worked_out=(HORIZON,))
        )
    horizon = number("the horizon", stated, "positive")
    if not 1e-15 <= horizon <= 1e15:
        raise ValueError(f"the horizon must be from 1e-15 to 1e15 seconds, not {horizon:g}")
    return replace(task, horizon=horizon)


def _or_else(stated: object, usual: object) -> object:
    return usual if stated is None else stated


def complete_gains(
    controller: Controller, given: Mapping[str, object], loops: int
) -> dict[str, float]:
    """Checked, and with each gain that is left out at its default."""
    if not given and controller.tuned:
        raise ValueError("no gains were given; write them like kp=1.2,ki=0.9")
    named = read_gains(controller, given)
    controller.values(named, loops)
    stated = {controller.split(name)[0] for name in named}
    missing = {
        name: controller.gain(name).default for name in controller.tuned if name not in stated
    }
    if missing and controller.is_typed:
        raise ValueError(f"{controller.name} also needs a value for {', '.join(missing)}")
    return controller.in_order({**missing, **named})


def evaluation_task(plant: Plant, given: Mapping[str, object], request: Request) -> Task:
    stated = request.get("controller")
    controller = implied_by(given) if stated is None else controller_from(stated)
    preset = _preset_of(plant)
    cost = _or_else(request.get("cost"), preset.cost if preset else ROBUST_COST)
    preset = None if cost == ROBUST_COST else preset
    task = _base_task(plant, request, controller, cost, preset)
    task = replace(task, fixed=complete_gains(task.controller, given, plant.loops))
    law = named_law(task.controller, task.fixed, plant.loops)
    refuse_unless_any_closes(plant, law.as_batch)
    return timed(plant, task, law, preset)


def current_task(plant: Plant, given: object, tuned: Task) -> Task:
    """For the gains in use now, judged on the tuned task. Their names imply their controller."""
    if not isinstance(given, Mapping):
        raise ValueError('the current gains go by name, as in {"kp": 1.2, "ki": 0.9}')
    own = tuned.controller
    spelt = {own.split(own.spelt(str(name)))[0] for name in given}
    controller = own if own.is_typed and spelt <= {*own.names} else implied_by(given)
    controller = own if controller.name == own.name else _fitted_to(plant, controller, Request())
    named = complete_gains(controller, given, plant.loops)
    refuse_unless_any_closes(plant, named_law(controller, named, plant.loops).as_batch)
    return replace(tuned.for_controller(controller), fixed=named)


def _checked_bounds(bounds: object, controller: Controller, loops: int) -> Bounds:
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


def _with_filter(task: Task, seconds: float | None) -> Task:
    if seconds is None:
        return task
    if not (name := task.controller.with_role(Role.FILTER)):
        raise ValueError(f"{task.controller.name} has no gain 'tf', so it takes no filter time")
    return replace(task, fixed={name: number("the derivative filter", seconds, "non-negative")})


def _searched_gains(task: Task, stated: Bounds) -> list[str]:
    """Without the numbers of loops."""
    controller = task.controller
    wanted = {controller.gain(name).name for name in stated}
    if wanted & task.fixed.keys():
        raise ValueError("the derivative filter is both fixed and bounded; give one of the two")
    if NOISE_GAIN.name in task.limits and (name := controller.with_role(Role.FILTER)):
        wanted |= {name} - task.fixed.keys()
    return [*controller.tuned, *(name for name in controller.optional if name in wanted)]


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


def _with_bounds(
    plant: Plant, task: Task, stated: Bounds, preset: Preset | None, per_area: bool
) -> Task:
    """With the bounds that are known, and the others named as to be worked out."""
    controller, names = task.controller, _searched_gains(task, stated)
    if not names:
        raise ValueError(f"{controller.name} has no gain to tune; judge it with evaluate")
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
    known = {name: _known_bounds(task, name, stated, preset) for name in names}
    unknown = [name for name, pair in known.items() if not pair]
    if unknown and controller.is_typed:
        _refuse_unbounded(unknown)
    bounds = {name: pair or _STAND_IN for name, pair in known.items()}
    return replace(task, bounds=bounds, worked_out=(*unknown, *task.worked_out))


def _checked_for_excess_zeros(plant: Plant, task: Task) -> Task:
    """Judged on a sample of the box. A law that is improper throughout has no noise gain."""
    low, high = np.transpose([*task.bounds.values()])
    shares = np.random.default_rng(0).random((32, len(low)))
    batch = Coordinates(task, plant.loops).laws(low + shares * (high - low))
    refuse_unless_any_closes(plant, batch)
    if not (batch.excess > 0).all():
        return task
    defaults = {name: one for name, one in task.default_limits.items() if name != NOISE_GAIN.name}
    return replace(task, limits={**task.stated_limits, **defaults}, default_limits=defaults)


def tuning_task(plant: Plant, request: Request) -> Task:
    """A preset gets its paper's problem, and a user's plant the robust one.

    A user who states the cost and all the bounds has stated the whole problem, and gets that.
    """
    _refuse_unknown_keywords(request)
    preset, has_cost = _preset_of(plant), request.get("cost") is not None
    usual = preset.controller if preset else "pid" if has_cost else "2dof-pid"
    controller = controller_from(_or_else(request.get("controller"), usual))
    stated = _checked_bounds(_or_else(request.get("bounds"), {}), controller, plant.loops)
    needed = [name for name in controller.tuned if not controller.gain(name).bounds]
    is_complete = has_cost and all(name in stated for name in needed)
    robust = bool(request.get("robust") or not (preset or is_complete))
    preset = None if robust else preset

    cost = _or_else(request.get("cost"), preset.cost if preset else ROBUST_COST)
    task = _base_task(plant, request, controller, cost, preset)
    task = replace(
        _with_filter(task, request.get("derivative_filter")),
        uncertainty=checked_uncertainty(plant, request.get("uncertainty") or {}),
        over_errors=bool(robust and plant.evidence),
        step_reserve=STEP_RESERVE if robust and not plant.linear else 0.0,
    )
    task = with_limits(plant, task, request, stated, robust)
    task = _with_bounds(plant, task, stated, preset, bool(request.get("per_area")))
    if not controller.is_pid:
        task = _checked_for_excess_zeros(plant, task)
    return box.worked_out(plant, task, preset)
