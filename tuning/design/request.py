"""From what the user asked for to a complete, checked task."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from gainsmith.controllers.pid import check_name, infer_structure, split_name, structure
from gainsmith.plants.model import Array, Plant
from gainsmith.plants.parameters import number
from gainsmith.plants.presets import PRESETS
from gainsmith.plants.presets.preset import Preset
from gainsmith.tuning.analysis.costs import checked_cost
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.shape import longest_horizon, shape, step_count
from gainsmith.tuning.analysis.simulation import MAX_STEPS, needs_stepping, passes_slope
from gainsmith.tuning.analysis.uncertainty import checked_uncertainty
from gainsmith.tuning.design import box
from gainsmith.tuning.design.anchor import anchor, default_noise_gain, horizon_for
from gainsmith.tuning.design.coordinates import Layout, gain_array, in_order
from gainsmith.tuning.design.task import Request, Task

Bounds = Mapping[str, tuple[float, float]]

DEFAULT_MS = 1.6
# The least cost often lies on the very edge of running away, where no real loop should be.
STEP_RESERVE = 0.2
_WEIGHT_BOUNDS = {"beta": (0.0, 2.0), "gamma": (0.0, 1.0)}
_PRESET_STEPS = 1024


def _given(request: Request) -> dict[str, Any]:
    for name in request:
        if name not in Request.__annotations__:
            raise TypeError(f"unknown keyword {name!r}; use {', '.join(Request.__annotations__)}")
    return {name: value for name, value in request.items() if value is not None}


def _checked_bounds(bounds: Any, controller: str, loops: int) -> dict[str, tuple[float, float]]:
    if not isinstance(bounds, Mapping):
        raise ValueError('bounds go by name, as in {"kp": (0, 5)}')
    checked = {}
    for name, pair in bounds.items():
        check_name(name, controller, loops)
        if not hasattr(pair, "__len__") or len(pair) != 2:
            raise ValueError(f"the bounds of {name} must be a (low, high) pair, not {pair!r}")
        allowed: Any = "non-negative" if name.startswith("tf") else "finite"
        low, high = (number(f"a bound of {name}", value, allowed) for value in pair)
        if low > high:
            raise ValueError(f"the bounds of {name} are reversed; write {name}={high:g}:{low:g}")
        if max(-low, high) >= 1e100:
            raise ValueError(f"the bounds of {name} are past 1e100; narrow them")
        checked[name] = (low, high)
    return checked


def _base_task(plant: Plant, given: Mapping[str, Any], controller: str, cost: Any) -> Task:
    """The parts that `tune` and `evaluate` share; a horizon of 1 stands in until it is known."""
    structure(controller)
    options = {} if callable(cost) else checked_cost(cost, given.get("cost_options", {}), plant)
    horizon = number("the horizon", given.get("horizon", 1.0), "positive")
    if not 1e-15 <= horizon <= 1e15:
        raise ValueError(f"the horizon must be from 1e-15 to 1e15 seconds, not {horizon:g}")
    return Task(controller, cost, horizon, _PRESET_STEPS, options)


def _timed(
    plant: Plant, task: Task, given: Mapping[str, Any], gains: Array, paper: Preset | None
) -> Task:
    """With its horizon and count of steps. `paper` is the preset whose problem this is."""
    if not plant.linear and not plant.delay and not plant.actuator.sample_time:
        ideal = ((gains[:, 2] != 0) & (gains[:, 3] == 0)).any()
        if plant.d.any() or (ideal and passes_slope(plant)):
            raise ValueError(
                "with limits, this loop's output would depend on itself at the same instant; "
                "give a sample_time" + ("" if plant.d.any() else " or a derivative filter")
            )
    if "horizon" not in given:
        horizon = paper.horizon if paper else horizon_for(plant, gains)
        task = replace(
            task, horizon=horizon, worked_out=task.worked_out + ("horizon",) * (not paper)
        )
    if paper and not needs_stepping(plant):
        steps = min(
            math.ceil(_PRESET_STEPS * max(task.horizon / paper.horizon, 1)), MAX_STEPS // 16
        )
        return replace(task, steps=steps)
    if task.horizon > (longest := longest_horizon(plant, gains)):
        raise ValueError(
            f"a horizon of {task.horizon:g} s is too long to step this plant through; "
            f"keep it under {longest:.3g} s"
        )
    return replace(task, steps=step_count(plant, gains, task.horizon))


def evaluation_task(plant: Plant, named: Mapping[str, Any], request: Request) -> Task:
    given, preset = _given(request), PRESETS.get(plant.recipe.get("preset", ""))
    controller = given.get("controller") or infer_structure(named)
    task = _base_task(
        plant, given, controller, given.get("cost", preset.cost if preset else "load-iae")
    )
    gains = gain_array(named, controller, plant.loops)
    stated = {split_name(name)[0] for name in named}
    defaults = structure(controller).fixed._asdict()
    missing = {gain: defaults[gain] for gain in structure(controller).tuned if gain not in stated}
    task = replace(task, fixed=in_order({**missing, **named}))
    return _timed(plant, task, given, gains, preset if task.cost != "load-iae" else None)


def _limit(name: str, given: Mapping[str, Any], default: float | None) -> float | None:
    """Infinity lifts a default limit."""
    if name not in given:
        return default
    value = number(name, given[name], "limit")
    least = {"max_ms": 1.0, "max_overshoot": -1e-300, "max_noise_gain": 0.0}[name]
    if value <= least:
        words = "at least 0" if least < 0 else f"above {least:g}"
        raise ValueError(f"{name} must be {words}, not {value:g}")
    return value if value < math.inf else None


def tuning_task(plant: Plant, request: Request) -> Task:
    """A preset gets its paper's problem, and a user's plant the robust one.

    A user who states the cost and all the bounds has stated the whole problem, and gets that.
    """
    given, preset = _given(request), PRESETS.get(plant.recipe.get("preset", ""))
    usual = "pid" if "cost" in given else "2dof-pid"
    controller = given.get("controller", preset.controller if preset else usual)
    law = structure(controller)
    stated = _checked_bounds(given.get("bounds", {}), controller, plant.loops)
    complete = "cost" in given and all(gain in stated for gain in law.tuned if gain != "beta")
    robust = given.get("robust") or not (preset or complete)
    paper = None if robust else preset
    task = _base_task(
        plant, given, controller, given.get("cost", paper.cost if paper else "load-iae")
    )

    fixed = {}
    if "derivative_filter" in given:
        check_name("tf", controller, plant.loops)
        fixed["tf"] = number("the derivative filter", given["derivative_filter"], "non-negative")
    noise = default_noise_gain(plant) if robust and fixed.get("tf") != 0 else None
    task = replace(
        task,
        fixed=fixed,
        max_ms=_limit("max_ms", given, DEFAULT_MS if robust else None),
        max_overshoot=_limit("max_overshoot", given, None),
        max_noise_gain=_limit("max_noise_gain", given, noise),
        uncertainty=checked_uncertainty(plant, given.get("uncertainty", {})),
        over_errors=bool(robust and plant.evidence),
        step_reserve=STEP_RESERVE if robust and not plant.linear else 0.0,
    )
    if plant.regulator and task.max_overshoot is not None:
        raise ValueError(f"{plant.name} has no set point to overshoot; use the cost fd instead")
    per_area = given.get("per_area") or any(split_name(name)[1] is not None for name in stated)
    if per_area and plant.loops == 1:
        raise ValueError(f"{plant.name} has one loop, so there are no gains per area")
    return _with_bounds(plant, task, given, stated, paper, per_area)


def _searched_gains(task: Task, stated: Bounds) -> list[str]:
    law, mentioned = structure(task.controller), {split_name(name)[0] for name in stated}
    if "tf" in task.fixed and "tf" in mentioned:
        raise ValueError("the derivative filter is both fixed and bounded; give one of the two")
    if task.max_noise_gain and "tf" not in task.fixed:
        mentioned.add("tf")
    return [*law.tuned, *(gain for gain in law.optional if gain in mentioned)]


def _with_weight_held(plant: Plant, task: Task, stated: Bounds) -> Task:
    """A load step says nothing of the set-point weight, so it is picked after the search."""
    low, high = stated.get("beta", (0.0, 1.0))
    if plant.regulator:
        return replace(task, fixed={**task.fixed, "beta": high})
    # The least weight overshoots least; but with no integral, it alone brings the set point in.
    held = high if stated.get("ki") == (0, 0) else low
    return replace(task, fixed={**task.fixed, "beta": held}, beta_range=(low, high))


def _feedback_gains(task: Task, names: Iterable[str]) -> list[str]:
    """Those that the anchor varies: no set-point weight, and no integral that is held at zero."""
    left_out = {*_WEIGHT_BOUNDS, "ki"} if task.holds_at_zero("ki") else {*_WEIGHT_BOUNDS}
    gains = dict.fromkeys(split_name(name)[0] for name in names)
    return [gain for gain in gains if gain not in left_out]


def _refuse_integral_against_a_zero(plant: Plant, task: Task, gains: list[str]) -> None:
    if shape(plant).integrators >= 0 or "ki" not in gains:
        return
    without = anchor(plant, task, [gain for gain in gains if gain != "ki"])
    remedy = "no gains without it were found to be stable either, so measure something else"
    if polynomials(plant).is_stable(without):
        remedy = "hold it at zero with --bound ki=0:0"
    raise ValueError(
        "the plant has a zero at s = 0, so it cannot hold a set point, and any integral action "
        f"makes the control drift without limit; {remedy}"
    )


def _with_bounds(
    plant: Plant,
    task: Task,
    given: Mapping[str, Any],
    stated: Bounds,
    paper: Preset | None,
    per_area: bool,
) -> Task:
    gains = _searched_gains(task, stated)
    if "beta" in gains and (plant.regulator or task.after_load):
        gains.remove("beta")
        task = _with_weight_held(plant, task, stated)
    names = gains
    if per_area:
        names = [f"{gain}{loop + 1}" for loop in range(plant.loops) for gain in gains]
    known = {**_WEIGHT_BOUNDS, **(paper.bounds if paper else {}), **stated}
    found = {name: known.get(name) or known.get(split_name(name)[0]) for name in names}
    task = replace(
        task,
        bounds={name: pair for name, pair in found.items() if pair},
        worked_out=tuple(name for name, pair in found.items() if not pair),
    )
    if not task.worked_out and (paper or "horizon" in given):
        return _timed(plant, task, given, Layout(task, plant.loops).typical(), paper)

    feedback = _feedback_gains(task, names)
    if task.worked_out:
        _refuse_integral_against_a_zero(plant, task, feedback)
    typical = anchor(plant, task, feedback)
    bounds = {
        name: pair or box.pilot_bounds(plant, task, name, typical) for name, pair in found.items()
    }
    task = _timed(plant, replace(task, bounds=bounds), given, typical, paper)
    return task if all(found.values()) else box.narrowed(plant, task, typical)


def with_start(plant: Plant, task: Task) -> Task:
    """With a pilot's gains to start from, where the user stated the whole box.

    The optimum may lie in a sliver of it, as at ki = 0. A preset's box is known to need no pilot.
    """
    if task.start or "preset" in plant.recipe or callable(task.cost):
        return task
    return box.started(plant, task, anchor(plant, task, _feedback_gains(task, task.bounds)))


def default_budget(task: Task) -> int:
    """A constraint, a cost with jumps, or the narrow valley between beta and ki needs more."""
    smooth = task.cost in ("itae", "itse", "iae", "ise") and "beta" not in task.bounds
    return (1000 if smooth and not task.constrained else 1500) * len(task.bounds)
