"""The controller of each of a diagram's loops, and the gains that were given for them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from gainsmith.controllers.catalogue import (
    PID_FAMILY,
    complete_gains,
    controller_from,
    implied_by,
)
from gainsmith.controllers.controller import Controller
from gainsmith.controllers.oustaloup import Oustaloup
from gainsmith.controllers.several import LoopControllers
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.diagrams.scales import loop_scales
from gainsmith.tuning.analysis.diagrams.transfer import diagram_of
from gainsmith.tuning.design.task import HORIZON, Request

Found = TypeVar("Found")


def for_each_loop(plant: Plant, job: Callable[[int], Found]) -> list[Found]:
    """An error names its loop."""
    found = []
    for loop in range(plant.loops):
        try:
            found.append(job(loop))
        except ValueError as error:
            if plant.loops == 1:
                raise
            raise ValueError(f"in loop {loop + 1}: {error}") from None
    return found


def shares_of(
    plant: Plant, given: Mapping[str, object], whole: Sequence[str] = ()
) -> list[dict[str, object]]:
    """For each loop, without its number: its own, else its leader's, else those with no number.

    The `whole` names end in a digit of their own.
    """
    owned: dict[int | None, dict[str, object]] = {}
    for typed, value in given.items():
        name = str(typed)
        stem = max((one for one in whole if re.fullmatch(rf"{one}\d*", name)), key=len, default="")
        stem = stem or name.rstrip("0123456789")
        number = int(name[len(stem) :] or 0)
        if name != stem and not 1 <= number <= plant.loops:
            raise ValueError(f"there is no loop {number} for {name}; the last is {plant.loops}")
        owned.setdefault(number - 1 if number else None, {})[stem] = value
    return [
        {
            name: value
            for owner in (None, loop.leader, index)
            for name, value in owned.get(owner, {}).items()
        }
        for index, loop in enumerate(diagram_of(plant).loops)
    ]


def stated_controllers(plant: Plant, request: Request) -> list[Controller | None]:
    """A loop's own goes before the request's."""
    of_all = request.get("controller")
    usual = None if of_all is None else controller_from(of_all)
    loops = diagram_of(plant).loops
    return for_each_loop(
        plant, lambda k: controller_from(loops[k].controller) if loops[k].controller else usual
    )


def check_names_and_options(each: Sequence[Controller], options: object) -> None:
    if any(HORIZON in one.names for one in each):
        raise ValueError(f"a gain cannot be called {HORIZON}; give it another name")
    if options and not any(one.is_fractional for one in each):
        raise ValueError(f"{each[0].name} has no fractional power, so it takes no options")


def together(
    plant: Plant, each: Sequence[Controller], request: Request, apart: bool = False
) -> LoopControllers:
    """With their options, and refused where the plant cannot take them. `apart`, none share."""
    diagram, options = diagram_of(plant), request.get("controller_options") or {}
    other = next((one for one in each if not one.is_pid), None)
    if other and (diagram.has_limited_controls or plant.actuator.sample_time):
        raise ValueError(
            f"several loops with u_min, u_max or a sample_time need one of {PID_FAMILY} in each, "
            f"not {other.name}; leave those settings out, and limit a signal with clip()"
        )
    check_names_and_options(each, options)

    def with_band(loop: int) -> Controller:
        if not each[loop].is_fractional:
            return each[loop]
        frequency = loop_scales(diagram)[diagram.loops[loop].leader].frequency
        usual = Oustaloup.round_frequency(frequency) if plant.has_equations else Oustaloup()
        return replace(each[loop], oustaloup=usual.with_options(options))

    leaders = [index if apart else loop.leader for index, loop in enumerate(diagram.loops)]
    return LoopControllers.of([*map(with_band, range(len(each)))], leaders)


def numbered(controller: LoopControllers, each: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """A loop that has its leader's gains is left out. If that leaves one, it has no number."""
    own = [
        k for k, leader in enumerate(controller.leaders) if k == leader or each[k] != each[leader]
    ]
    if len(own) == 1:
        return dict(each[0])
    if not any(controller.leaders):
        own = [*range(len(each))]
    return controller.in_order(
        {f"{name}{k + 1}": value for k in own for name, value in each[k].items()}
    )


def with_given_gains(
    plant: Plant, given: Mapping[str, object], stated: Sequence[Controller | None], request: Request
) -> tuple[LoopControllers, dict[str, float]]:
    """Where no controller is `stated`, the gains' names imply it."""
    shares = shares_of(plant, given, [name for one in stated if one for name in one.names])
    each = [one or implied_by(share) for one, share in zip(stated, shares, strict=True)]

    def has(loop: int, name: str) -> bool:
        return each[loop].spelt(name) in each[loop].adjustable

    def own_gains(loop: int) -> dict[str, float]:
        if not shares[loop] and each[loop].tuned:
            raise ValueError(
                f"no gains were given; write them like kp{loop + 1}=1.2,ki{loop + 1}=0.9"
            )
        # One with no number is for the loops that have such a gain.
        theirs = [
            name
            for name in given
            if not has(loop, name) and any(has(k, name) for k in range(len(each)))
        ]
        own = {name: value for name, value in shares[loop].items() if name not in theirs}
        return complete_gains(each[loop], own, loops=1)

    gains, controller = for_each_loop(plant, own_gains), together(plant, each, request)
    if any(each[k].name != each[leader].name for k, leader in enumerate(controller.leaders)):
        controller = together(plant, each, request, apart=True)
    return controller, numbered(controller, gains)
