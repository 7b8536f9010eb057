"""From what the user asked for to a complete, checked task."""

from dataclasses import replace
from typing import cast

from gainsmith.controllers.controller import Controller
from gainsmith.controllers.several import LoopControllers
from gainsmith.plants.model import Plant
from gainsmith.plants.parameters import number
from gainsmith.plants.presets import preset_of
from gainsmith.plants.presets.preset import Preset
from gainsmith.tuning.analysis.costs import checked_cost
from gainsmith.tuning.analysis.uncertainty import checked_uncertainty
from gainsmith.tuning.design.bounds import box
from gainsmith.tuning.design.controller_choice import Targets, controller_to_tune, fitted_to
from gainsmith.tuning.design.default_limits import with_limits
from gainsmith.tuning.design.diagrams import pilot
from gainsmith.tuning.design.diagrams import searched_gains as of_diagrams
from gainsmith.tuning.design.requirements import keywords
from gainsmith.tuning.design.searched_gains import (
    checked_bounds,
    checked_for_excess_zeros,
    with_bounds,
)
from gainsmith.tuning.design.stalling import kept_from_stalling
from gainsmith.tuning.design.targeting import refuse_what_it_cannot_hold
from gainsmith.tuning.design.task import HORIZON, ROBUST_COST, Bounds, Request, Task

# The least cost often lies on the very edge of running away, where no real loop should be.
_STEP_RESERVE = 0.2


def _refuse_unknown_keywords(request: Request) -> None:
    known = dict.fromkeys([*Request.__annotations__, *keywords()])
    for name in request:
        if name not in known:
            raise TypeError(f"unknown keyword {name!r}; use {', '.join(known)}")


def base_task(
    plant: Plant, request: Request, controller: Controller, cost: object, preset: Preset | None
) -> Task:
    """The parts that `tune` and `evaluate` share. `preset` is the one whose horizon holds."""
    options = {} if callable(cost) else checked_cost(cost, request.get("cost_options") or {}, plant)
    controller = fitted_to(plant, controller, request)
    # The horizon and the steps stand in until the gains' scale is known.
    task = Task(controller, cast(str, cost), horizon=1.0, steps=1, cost_options=options)
    if (stated := request.get("horizon")) is None:
        if preset:
            return replace(task, horizon=preset.horizon)
        return replace(task, worked_out=(HORIZON,))
    seconds = number("the horizon", stated, "positive")
    if not 1e-15 <= seconds <= 1e15:
        raise ValueError(f"the horizon must be from 1e-15 to 1e15 seconds, not {seconds:g}")
    return replace(task, horizon=seconds)


def or_else(stated: object, usual: object) -> object:
    return usual if stated is None else stated


def _with_filter(plant: Plant, task: Task, seconds: float | None) -> Task:
    if seconds is None:
        return task
    controller = task.controller
    names = [
        name + controller.suffix(loop)
        for loop in range(plant.loops)
        if (name := controller.of_loop(loop).filter_time)
    ]
    if not names:
        raise ValueError(f"{task.controller.title} has no gain 'tf', so it takes no filter time")
    return replace(
        task, fixed=dict.fromkeys(names, number("the derivative filter", seconds, "non-negative"))
    )


def _states_all_bounds(plant: Plant, controller: Controller, stated: Bounds) -> bool:
    return all(
        name in stated or (plant.diagram and name + (controller.suffix(loop) or "1") in stated)
        for loop in range(plant.loops)
        for name in controller.of_loop(loop).tuned
        if not controller.of_loop(loop).gain(name).bounds
    )


def tuning_task(plant: Plant, request: Request, targets: Targets = ()) -> Task:
    """A preset gets its paper's problem, and a user's plant the robust one.

    A user who states the cost and all the bounds has stated the whole problem, and gets that.
    """
    _refuse_unknown_keywords(request)
    if request.get("target") is not None and not targets:
        raise ValueError("a study compares laws and optimizers, so it takes no target; use tune")
    preset, has_cost = None if targets else preset_of(plant), request.get("cost") is not None
    controller = controller_to_tune(plant, request, preset, targets)
    stated = checked_bounds(or_else(request.get("bounds"), {}), controller, plant.loops)
    if isinstance(controller, LoopControllers):
        for loop, own in enumerate(controller.each):
            refuse_what_it_cannot_hold(own, controller.share_of(stated, loop), per_area=False)
    else:
        refuse_what_it_cannot_hold(controller, stated, bool(request.get("per_area")))
    is_complete = has_cost and _states_all_bounds(plant, controller, stated)
    robust = bool(request.get("robust") or not (preset or is_complete))
    preset = None if robust else preset

    cost = or_else(request.get("cost"), preset.cost if preset else ROBUST_COST)
    task = base_task(plant, request, controller, cost, preset)
    task = replace(
        _with_filter(plant, task, request.get("derivative_filter")),
        uncertainty=checked_uncertainty(plant, request.get("uncertainty") or {}),
        over_errors=bool(robust and plant.evidence),
        step_reserve=_STEP_RESERVE if robust and not plant.linear else 0.0,
    )
    task = with_limits(plant, task, request, stated, robust)
    if plant.diagram:
        return pilot.worked_out(plant, of_diagrams.with_bounds(plant, task, stated, preset))
    task = with_bounds(plant, task, stated, preset, bool(request.get("per_area")))
    if not controller.is_pid:
        task = checked_for_excess_zeros(plant, task)
    return box.worked_out(plant, kept_from_stalling(plant, task), preset)
