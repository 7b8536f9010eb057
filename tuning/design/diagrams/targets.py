"""A target in each of a diagram's loops: setting it up, and reading and rounding its settings."""

from collections.abc import Mapping, Sequence

from gainsmith.controllers.catalogue import carried_out_by
from gainsmith.controllers.controller import TERMS
from gainsmith.controllers.several import LoopControllers
from gainsmith.controllers.targets.catalogue import kind_of
from gainsmith.controllers.targets.settings import read_settings
from gainsmith.controllers.targets.target import Target, Wiring
from gainsmith.plants.build import plant as make_plant
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.diagrams.scales import loop_scales
from gainsmith.tuning.analysis.diagrams.transfer import diagram_of
from gainsmith.tuning.design.diagrams.controllers import (
    for_each_loop,
    numbered,
    shares_of,
    together,
)
from gainsmith.tuning.design.picking import passes
from gainsmith.tuning.design.rounded_settings import BACKING_OFF, named_gains, nearest_settings
from gainsmith.tuning.design.targeting import options_for
from gainsmith.tuning.design.task import Request, Task


def _by_loop(plant: Plant, given: object, kind: type[Target]) -> Sequence[object]:
    return (
        shares_of(plant, given, [*kind.options()])
        if isinstance(given, Mapping)
        else [given] * plant.loops
    )


def with_targets(
    plant: Plant, request: Request, settings: object, tuning: bool
) -> tuple[Plant, tuple[Target, ...]]:
    """One for each loop, and the plant at their period."""
    kind, diagram = kind_of(request.get("target")), diagram_of(plant)
    options, in_use = (
        _by_loop(plant, request.get("target_options") or {}, kind),
        _by_loop(plant, settings, kind),
    )

    def set_up(loop: int) -> Target:
        own, sign = diagram.loops[loop].actuator, loop_scales(diagram)[loop].sign
        wiring = Wiring(own.u_min, own.u_max, own.operating_input, own.sample_time, sign)
        try:
            return kind(wiring, **options_for(kind, options[loop], in_use[loop], tuning))
        except ValueError as error:
            own_range = f"u_min{loop + 1}=LOW,u_max{loop + 1}=HIGH"
            words = str(error).replace("the plant's input", diagram.loops[loop].drives)
            raise ValueError(
                words.replace("u_min=LOW,u_max=HIGH", own_range)
                if plant.has_equations
                else str(error)
            ) from None

    targets = tuple(for_each_loop(plant, set_up))
    if (
        len({(one.period, one.scheme(0.0, 1.0)._replace(i_min=0.0, i_max=0.0)) for one in targets})
        > 1
    ):
        raise ValueError(
            "all loops run at one period, and by one scheme; give those options no number"
        )
    if any(one.most_share < 1 for one in targets):
        raise ValueError("in a diagram, hold a controller's output down with its loop's u_max")
    if targets[0].period != plant.actuator.sample_time:
        plant = make_plant(plant, sample_time=targets[0].period)
    return plant, targets


def with_given_settings(
    plant: Plant, given: Mapping[str, object], targets: Sequence[Target]
) -> tuple[LoopControllers, dict[str, float]]:
    shares, each = shares_of(plant, given, [*targets[0].options()]), [*map(carried_out_by, targets)]
    gains = for_each_loop(
        plant, lambda k: named_gains(each[k], read_settings(targets[k], shares[k]))
    )
    controller = together(plant, each, Request())
    return controller, numbered(controller, gains)


def with_rounded_settings(plant: Plant, task: Task, named: dict[str, float]) -> dict[str, float]:
    """The nearest that can be typed, of gains as little weaker as the limits need."""
    controller, nearest = task.controller, None
    assert isinstance(controller, LoopControllers)
    for share in BACKING_OFF if controller.target else ():
        weaker = {
            name: value * (share if task.role_of(name) in TERMS else 1.0)
            for name, value in named.items()
        }
        each = [
            nearest_settings(own, controller.share_of(weaker, loop))
            for loop, own in enumerate(controller.each)
        ]
        if all(each):
            rounded = numbered(controller, [one or {} for one in each])
            nearest = nearest or rounded
            if passes(plant, task, rounded):
                return rounded
    return nearest or named
