"""The task on which given gains, or a target's given settings, are judged."""

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

from gainsmith.controllers.catalogue import (
    carried_out_by,
    complete_gains,
    controller_from,
    implied_by,
)
from gainsmith.controllers.controller import Controller
from gainsmith.controllers.targets.settings import read_settings
from gainsmith.plants.model import Plant
from gainsmith.plants.presets import preset_of
from gainsmith.tuning.analysis.law import Law, named_law
from gainsmith.tuning.analysis.propriety import (
    refuse_unless_any_closes,
    refuse_unless_any_is_defined,
)
from gainsmith.tuning.design.bounds.horizon import timed
from gainsmith.tuning.design.controller_choice import Targets, fitted_to
from gainsmith.tuning.design.diagrams import horizon
from gainsmith.tuning.design.diagrams.controllers import (
    shares_of,
    stated_controllers,
    with_given_gains,
)
from gainsmith.tuning.design.diagrams.targets import with_given_settings
from gainsmith.tuning.design.request import base_task, or_else
from gainsmith.tuning.design.rounded_settings import named_gains
from gainsmith.tuning.design.targeting import as_now
from gainsmith.tuning.design.task import ROBUST_COST, Request, Task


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
    preset = preset_of(plant)
    cost = or_else(request.get("cost"), preset.cost if preset else ROBUST_COST)
    preset = None if cost == ROBUST_COST else preset
    task = base_task(plant, request, controller, cost, preset)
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
        shares = shares_of(plant, given, [*own.target.options()]) if plant.diagram else [given]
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
    controller = own if controller.name == own.name else fitted_to(plant, controller, Request())
    named = complete_gains(controller, given, plant.loops)
    refuse_unless_any_closes(plant, named_law(controller, named, plant.loops).as_batch)
    return replace(tuned.for_controller(controller), fixed=named)
