"""What to say when a search finds no usable gains: only what is known, and what would help."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from gainsmith.controllers.controller import Role
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.frequency_model import is_stable
from gainsmith.tuning.analysis.law import Law, named_law
from gainsmith.tuning.analysis.margins import margins
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.design.advice.diagrams import about_the_pairing, drift
from gainsmith.tuning.design.advice.loop import FRAGILE_MS, with_a_weight
from gainsmith.tuning.design.advice.targets import for_a_wider_zone
from gainsmith.tuning.design.advice.wording import (
    joined,
)
from gainsmith.tuning.design.bounds.box import pilot_for
from gainsmith.tuning.design.requirements import MS, NOISE_GAIN, REQUIREMENTS, Requirement
from gainsmith.tuning.design.shortfalls import Shortfall, hopeless_step, listed, reached, shortfalls
from gainsmith.tuning.design.task import Task

_ROOM = 1.03  # so that a limit that is offered can be met again
_SEARCH_HARDER = "use the default optimizer and budget"


def _richer_controller(task: Task) -> list[str]:
    if task.controller.target:
        return [f"try {remedy}"] if (remedy := with_a_weight(task.controller)) else []
    return [] if task.controller.name == "2dof-pid" else ["try --controller 2dof-pid"]


def _nothing_stable(plant: Plant, task: Task, evaluations: int, thorough: bool) -> str:
    found = f"no stable gains were found in {evaluations} evaluations"
    if not plant.diagram and shape(plant).integrators < 0 and not task.forgoes_integral:
        return f"{found}: the plant's zero at s = 0 makes the control drift with any ki but 0"
    remedies = [] if thorough else [_SEARCH_HARDER]
    if task.has_stated_bounds:
        found += " within the bounds"
        remedies.append("widen the bounds and check their signs")
    if not task.controller.with_role(Role.DERIVATIVE):
        remedies.append("try --controller pid")
    if plant.has_equations:
        remedies.append(
            "check that each loop can hold its measurement, and that no two fight for one"
        )
    advice = joined(remedies, "or") or "this plant may be beyond any PID controller"
    return " ".join([f"{found}; {advice}.", *plant.notes, *about_the_pairing(plant)])


class _Offer(NamedTuple):
    """A limit that a loop was found to meet, and that loop's Ms."""

    limit: float
    ms: float


def _offer(plant: Plant, task: Task, law: Law, requirement: Requirement) -> Iterator[_Offer]:
    figure = reached(plant, task, law, requirement)
    if 0 < figure < math.inf:
        limit = figure * _ROOM if requirement.is_ceiling else figure / _ROOM
        yield _Offer(limit, margins(plant, law).ms or math.inf)


def _sought(plant: Plant, task: Task, name: str, held: Mapping[str, float]) -> Iterator[_Offer]:
    """The nearest to one limit, if the other stated ones, the noise gain and `held` can be met."""
    if plant.diagram:  # its pilot search has already come as near as it can
        return
    task = task.without_limits(*(one for one in task.default_limits if one != NOISE_GAIN.name))
    last = {name: task.limits[name]}  # as a default, it is the last that a search attends to
    pilot = pilot_for(plant, replace(task, limits={**task.limits, **held}, default_limits=last))
    if name in pilot.missed:
        yield from _offer(plant, task, pilot.law(plant), REQUIREMENTS[name])


def _limit_within_reach(plant: Plant, task: Task, name: str, only_miss: Law | None) -> str | None:
    """`only_miss` is a loop that is known to miss no other stated limit."""
    requirement = REQUIREMENTS[name]
    offers = [*_sought(plant, task, name, {})]
    if only_miss:
        offers += _offer(plant, task, only_miss, requirement)
    if not offers:
        return None
    best = min if requirement.is_ceiling else max
    boldest = best(offers)
    if boldest.ms > FRAGILE_MS and task.is_default(MS.name):
        offers += _sought(plant, task, name, {MS.name: task.default_limits[MS.name]})
        boldest = best(offers)
    if boldest.ms <= FRAGILE_MS:
        return f"{requirement.option} {boldest.limit:.3g}"
    if robust := [offer for offer in offers if offer.ms <= FRAGILE_MS]:
        fragile = f"or {boldest.limit:.3g}, with a fragile loop"
        return f"{requirement.option} {best(robust).limit:.3g} ({fragile})"
    return f"{requirement.option} {boldest.limit:.3g} (with a fragile loop)"


def _what_is_within_reach(plant: Plant, task: Task, nearest: Law, missed: list[Shortfall]) -> str:
    names = [one.limit for one in missed]
    if not any(names):
        return ""
    options = [
        _limit_within_reach(plant, task, name, nearest if names == [name] else None)
        for name in task.stated_limits
    ]
    if not (reachable := [option for option in options if option]):
        if len(options) > 1 and not plant.diagram:
            return " Relaxing any one limit alone is not enough."
        return ""
    if len(options) == 1:
        return f" Within reach is {reachable[0]}."
    return f" With the other limits as they are, {joined(reachable, 'or')} is within reach."


def refusal(
    plant: Plant, task: Task, nearest: Mapping[str, float], evaluations: int, thorough: bool
) -> str:
    """A search is `thorough` with the default optimizer and budget; any other may have missed."""
    law = named_law(task.controller, nearest, plant.loops)
    if not is_stable(plant, law):
        drifts = drift(plant, law) if plant.diagram else ()
        return " ".join([_nothing_stable(plant, task, evaluations, thorough), *drifts])
    found = shortfalls(plant, task, law)
    stated = [one for one in found if not task.is_default(one.limit or "")]
    missed = f"with the nearest gains found, {listed(stated or found)}"
    smaller_step = "state a smaller setpoint_step or load_step"
    if step := hopeless_step(plant, task):
        step += ", in the worst case" if task.uncertainty else ""
        return (
            f"the constraints cannot be met by any gains: the actuator cannot hold {step}. "
            f"Widen u_min and u_max, or {smaller_step}"
        )
    if not thorough:
        return (
            f"no gains that meet the constraints were found in {evaluations} evaluations: "
            f"{missed}. To learn whether there are any, {_SEARCH_HARDER}"
        )
    within_reach = _what_is_within_reach(plant, task, law, stated)
    remedies = ["relax them"] if task.constrained and not within_reach else []
    if not plant.linear:
        remedies.append("state smaller steps" if plant.has_equations else smaller_step)
    where = ""
    if task.has_stated_bounds:
        where = " within the bounds"
        remedies.append("widen the bounds")
    advice = joined(remedies + _richer_controller(task), "or")
    if advice:
        advice = f" For more, {advice}." if within_reach else f" {advice[0].upper()}{advice[1:]}"
    words = f"the constraints cannot be met{where}: {missed}.{within_reach}{advice}"
    if task.least_kp:
        return f"{words.rstrip('.')}. {for_a_wider_zone(task.controller.target)}"
    return words
