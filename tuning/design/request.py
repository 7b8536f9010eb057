"""From what the user asked for to a complete, checked task."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

from gainsmith.controllers.catalogue import (
    PID_FAMILY,
    carried_out_by,
    complete_gains,
    controller_from,
    implied_by,
)
from gainsmith.controllers.controller import Controller
from gainsmith.controllers.oustaloup import Oustaloup
from gainsmith.controllers.several import LoopControllers
from gainsmith.controllers.targets.settings import read_settings
from gainsmith.controllers.targets.target import Target
from gainsmith.plants.model import Plant
from gainsmith.plants.parameters import number
from gainsmith.plants.presets import PRESETS
from gainsmith.plants.presets.preset import Preset
from gainsmith.tuning.analysis.costs import checked_cost
from gainsmith.tuning.analysis.law import Law, named_law
from gainsmith.tuning.analysis.propriety import (
    refuse_unless_any_closes,
    refuse_unless_any_is_defined,
)
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.analysis.uncertainty import checked_uncertainty
from gainsmith.tuning.design import targeting
from gainsmith.tuning.design.bounds import box
from gainsmith.tuning.design.bounds.horizon import timed
from gainsmith.tuning.design.default_limits import with_limits
from gainsmith.tuning.design.diagrams import horizon, pilot
from gainsmith.tuning.design.diagrams import searched_gains as of_diagrams
from gainsmith.tuning.design.diagrams.controllers import (
    for_each_loop,
    shares_of,
    stated_controllers,
    together,
    with_given_gains,
)
from gainsmith.tuning.design.diagrams.targets import with_given_settings, with_targets
from gainsmith.tuning.design.requirements import (
    keywords,
)
from gainsmith.tuning.design.rounded_settings import named_gains
from gainsmith.tuning.design.searched_gains import (
    checked_bounds,
    checked_for_excess_zeros,
    with_bounds,
)
from gainsmith.tuning.design.stalling import kept_from_stalling
from gainsmith.tuning.design.targeting import as_now, refuse_what_it_cannot_hold
from gainsmith.tuning.design.task import HORIZON, ROBUST_COST, Bounds, Request, Task

# The least cost often lies on the very edge of running away, where no real loop should be.
STEP_RESERVE = 0.2

Targets = Sequence[Target]  # none, one, or one for each loop of a diagram


def _refuse_unknown_keywords(request: Request) -> None:
    known = dict.fromkeys([*Request.__annotations__, *keywords()])
    for name in request:
        if name not in known:
            raise TypeError(f"unknown keyword {name!r}; use {', '.join(known)}")


def _preset_of(plant: Plant) -> Preset | None:
    return PRESETS.get(plant.recipe.get("preset", ""))


def _fitted_to(plant: Plant, controller: Controller, request: Request) -> Controller:
    """With its options, and refused where the plant cannot take it."""
    if isinstance(controller, LoopControllers):  # each is fitted already
        return controller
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
    controller = _fitted_to(plant, controller, request)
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


def _or_else(stated: object, usual: object) -> object:
    return usual if stated is None else stated


def with_target(
    plant: Plant, request: Request, settings: object = None, tuning: bool = True
) -> tuple[Plant, Targets]:
    """The request's target, and the plant as that drives it. `settings` are those in use."""
    if request.get("target") is None:
        if request.get("target_options"):
            raise ValueError("--target-option needs a target; name it with --for")
        return plant, ()
    if plant.diagram:
        return with_targets(plant, request, settings, tuning)
    plant, target = targeting.set_up(plant, request, settings, tuning)
    return plant, (target,)


def _with_settings(
    plant: Plant, targets: Targets, given: Mapping[str, object]
) -> tuple[Controller, Mapping[str, float]]:
    if plant.diagram:
        return with_given_settings(plant, given, targets)
    controller = carried_out_by(targets[0])
    return controller, named_gains(controller, read_settings(targets[0], given))


def _defined_law(plant: Plant, task: Task) -> Law:
    law = named_law(task.controller, task.fixed, plant.loops)
    refuse_unless_any_is_defined(law.as_batch)
    return law


def evaluation_task(
    plant: Plant, given: Mapping[str, object], request: Request, targets: Targets
) -> Task:
    stated = request.get("controller")
    if targets and stated is not None:
        raise ValueError(
            f"the settings of {targets[0].name} say what its law is; leave --controller out"
        )
    controller: Controller
    if targets:
        controller, given = _with_settings(plant, targets, given)
    elif plant.diagram:
        controller, given = with_given_gains(
            plant, given, stated_controllers(plant, request), request
        )
    else:
        controller = implied_by(given) if stated is None else controller_from(stated)
    preset = _preset_of(plant)
    cost = _or_else(request.get("cost"), preset.cost if preset else ROBUST_COST)
    preset = None if cost == ROBUST_COST else preset
    task = _base_task(plant, request, controller, cost, preset)
    if plant.diagram:
        task = replace(task, fixed=cast(Mapping[str, float], given))
        return horizon.timed(plant, task, _defined_law(plant, task))
    task = replace(task, fixed=complete_gains(task.controller, given, plant.loops))
    law = named_law(task.controller, task.fixed, plant.loops)
    refuse_unless_any_closes(plant, law.as_batch)
    return timed(plant, task, law, preset)


def current_task(plant: Plant, given: object, tuned: Task) -> Task:
    """For the gains in use now, judged on the tuned task. Their names imply their controller."""
    if not isinstance(given, Mapping):
        raise ValueError('the current gains go by name, as in {"kp": 1.2, "ki": 0.9}')
    own = tuned.controller
    each = [own.of_loop(loop) for loop in range(plant.loops if plant.diagram else 1)]
    if own.target:
        shares = shares_of(plant, given) if plant.diagram else [given]
        targets = [
            as_now(one.target, share) for one, share in zip(each, shares, strict=True) if one.target
        ]
        controller, named = _with_settings(plant, targets, given)
        return replace(tuned.for_controller(controller), fixed=named)
    if plant.diagram:
        typed = [one if one.is_typed else None for one in each]
        controller, named = with_given_gains(plant, given, typed, Request())
        return replace(tuned.for_controller(controller), fixed=named)
    spelt = {own.split(own.spelt(str(name)))[0] for name in given}
    controller = own if own.is_typed and spelt <= {*own.names} else implied_by(given)
    controller = own if controller.name == own.name else _fitted_to(plant, controller, Request())
    named = complete_gains(controller, given, plant.loops)
    refuse_unless_any_closes(plant, named_law(controller, named, plant.loops).as_batch)
    return replace(tuned.for_controller(controller), fixed=named)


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


def _one_to_tune(stated: Controller | None, usual: str, target: Target | None) -> Controller:
    if not target:
        return stated or controller_from(usual)
    # With neither a filter nor a period, its derivative would amplify noise without bound.
    if stated is None and not (target.period or target.filter_ratio or target.is_adjustable):
        stated = controller_from("pi")
    return carried_out_by(target, stated)


def _controller_to_tune(
    plant: Plant, request: Request, preset: Preset | None, targets: Targets
) -> Controller:
    needs_weight = request.get("cost") is None and not (plant.has_equations and plant.regulator)
    usual = preset.controller if preset else "2dof-pid" if needs_weight else "pid"
    if not plant.diagram:
        stated = request.get("controller")
        own = None if stated is None else controller_from(stated)
        return _one_to_tune(own, usual, targets[0] if targets else None)
    of_each = stated_controllers(plant, request)
    each = for_each_loop(
        plant, lambda k: _one_to_tune(of_each[k], usual, targets[k] if targets else None)
    )
    shared = together(plant, each, request)
    bounds = checked_bounds(_or_else(request.get("bounds"), {}), shared, plant.loops)
    numbered = {shared.split(name)[1] for name in bounds} - {None}
    owners = {*shared.owners} if len(shared.owners) > 1 or plant.loops == 1 else set()
    is_apart = bool(request.get("per_area") or numbered - owners)
    return together(plant, each, request, apart=True) if is_apart else shared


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
    preset, has_cost = None if targets else _preset_of(plant), request.get("cost") is not None
    controller = _controller_to_tune(plant, request, preset, targets)
    stated = checked_bounds(_or_else(request.get("bounds"), {}), controller, plant.loops)
    if isinstance(controller, LoopControllers):
        for loop, own in enumerate(controller.each):
            refuse_what_it_cannot_hold(own, controller.share_of(stated, loop), per_area=False)
    else:
        refuse_what_it_cannot_hold(controller, stated, bool(request.get("per_area")))
    is_complete = has_cost and _states_all_bounds(plant, controller, stated)
    robust = bool(request.get("robust") or not (preset or is_complete))
    preset = None if robust else preset

    cost = _or_else(request.get("cost"), preset.cost if preset else ROBUST_COST)
    task = _base_task(plant, request, controller, cost, preset)
    task = replace(
        _with_filter(plant, task, request.get("derivative_filter")),
        uncertainty=checked_uncertainty(plant, request.get("uncertainty") or {}),
        over_errors=bool(robust and plant.evidence),
        step_reserve=STEP_RESERVE if robust and not plant.linear else 0.0,
    )
    task = with_limits(plant, task, request, stated, robust)
    if plant.diagram:
        return pilot.worked_out(plant, of_diagrams.with_bounds(plant, task, stated, preset))
    task = with_bounds(plant, task, stated, preset, bool(request.get("per_area")))
    if not controller.is_pid:
        task = checked_for_excess_zeros(plant, task)
    return box.worked_out(plant, kept_from_stalling(plant, task), preset)
