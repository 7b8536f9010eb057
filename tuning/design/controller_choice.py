"""Which controller a request asks for, and the target that carries it out."""

from collections.abc import Sequence
from dataclasses import replace

from gainsmith.controllers.catalogue import (
    PID_FAMILY,
    carried_out_by,
    controller_from,
)
from gainsmith.controllers.controller import Controller
from gainsmith.controllers.oustaloup import Oustaloup
from gainsmith.controllers.several import LoopControllers
from gainsmith.controllers.targets.target import Target
from gainsmith.plants.model import Plant
from gainsmith.plants.presets import preset_of
from gainsmith.plants.presets.preset import Preset
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.design import targeting
from gainsmith.tuning.design.diagrams.controllers import (
    check_names_and_options,
    for_each_loop,
    stated_controllers,
    together,
)
from gainsmith.tuning.design.diagrams.targets import with_targets
from gainsmith.tuning.design.searched_gains import (
    checked_bounds,
)
from gainsmith.tuning.design.task import Request

Targets = Sequence[Target]  # none, one, or one for each loop of a diagram


def fitted_to(plant: Plant, controller: Controller, request: Request) -> Controller:
    """With its options, and refused where the plant cannot take it."""
    if isinstance(controller, LoopControllers):  # each is fitted already
        return controller
    if plant.actuator.limited and not controller.is_pid:
        raise ValueError(
            f"the actuator's limits need anti-windup, which only {PID_FAMILY} have; to try "
            f"{controller.name} without them, give --set u_min=-inf,u_max=inf,rate_limit=inf"
        )
    options = request.get("controller_options") or {}
    check_names_and_options([controller], options)
    if not controller.is_fractional:
        return controller
    usual = Oustaloup() if preset_of(plant) else Oustaloup.round_frequency(shape(plant).frequency)
    if period := plant.actuator.sample_time:  # a faster pole would ring from sample to sample
        usual = usual._replace(high=min(usual.high, 2 / period))
    return replace(controller, oustaloup=usual.with_options(options))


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


def _one_to_tune(stated: Controller | None, usual: str, target: Target | None) -> Controller:
    if not target:
        return stated or controller_from(usual)
    # With neither a filter nor a period, its derivative would amplify noise without bound.
    if stated is None and not (target.period or target.filter_ratio or target.is_adjustable):
        stated = controller_from("pi")
    return carried_out_by(target, stated)


def controller_to_tune(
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
    bounds = checked_bounds(request.get("bounds") or {}, shared, plant.loops)
    numbered = {shared.split(name)[1] for name in bounds} - {None}
    owners = {*shared.owners} if len(shared.owners) > 1 or plant.loops == 1 else set()
    is_apart = bool(request.get("per_area") or numbered - owners)
    return together(plant, each, request, apart=True) if is_apart else shared
