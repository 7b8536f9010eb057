"""The final check of a law against a task's limits: afresh, and finer than in the search."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from gainsmith.plants.evidence import plausible_plants
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.figures import Figures
from gainsmith.tuning.analysis.frequency_model import is_stable
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.runaway import LEAST_RESERVE, is_on_the_edge, out_of_reach, runaways
from gainsmith.tuning.analysis.uncertainty import variants
from gainsmith.tuning.design.requirements import REQUIREMENTS, Requirement
from gainsmith.tuning.design.task import Task


@dataclass(frozen=True)
class Shortfall:
    """What is missed, as a clause. Where that is a limit, also its name and what was reached."""

    words: str
    limit: str | None = None
    reached: float = math.nan


def hopeless_step(plant: Plant, task: Task) -> str | None:
    """A step that no tuning can hold. Dropping the integral is no way out, unless the user did."""
    if not task.bounds or task.forgoes_integral or plant.linear:
        return None
    return next(filter(None, map(out_of_reach, variants(plant, task.uncertainty))), None)


def is_stable_over_errors(plant: Plant, law: Law) -> bool:
    return all(is_stable(one, law) for one in plausible_plants(plant))


@lru_cache(maxsize=64)
def _worst_figure(plants: tuple[Plant, ...], law: Law, requirement: Requirement) -> float:
    values = [float(requirement.measure(Figures.of(one, law))[0]) for one in plants]
    return requirement.worst(values)


def reached(plant: Plant, task: Task, law: Law, requirement: Requirement) -> float:
    """The figure in the worst case of the task's uncertainty."""
    plants = variants(plant, task.uncertainty, fine=not requirement.of_the_step)
    return _worst_figure(tuple(plants), law, requirement)


def _missed_limits(plant: Plant, task: Task, law: Law, where: str) -> Iterator[Shortfall]:
    for name, limit in task.limits.items():
        requirement = REQUIREMENTS[name]
        value = reached(plant, task, law, requirement)
        if requirement.is_met(value, limit):
            continue
        if requirement.of_the_step and value == math.inf:
            words = (
                f"the output does not follow the set point{where}, so it has no {requirement.label}"
            )
        else:
            side = "above" if requirement.is_ceiling else "below"
            words = f"{requirement.subject} is {requirement.amount(value)}{where}"
            words += f", {side} {requirement.amount(limit)}"
        yield Shortfall(words, name, value)


def _why_it_does_not_rest(plant: Plant, task: Task, law: Law) -> str | None:
    if not all(is_stable(one, law) for one in variants(plant, task.uncertainty, fine=True)):
        return "the loop is unstable"
    if step := hopeless_step(plant, task):
        return f"the actuator cannot hold {step}"
    for one in variants(plant, task.uncertainty):
        if clauses := runaways(one, law):
            return f"the loop {clauses[0]}"
    return None


def _each_shortfall(plant: Plant, task: Task, law: Law) -> Iterator[Shortfall]:
    where = " in the worst case" if task.uncertainty else ""
    if unrest := _why_it_does_not_rest(plant, task, law):
        yield Shortfall(unrest + where)
        return
    if task.bounds and is_on_the_edge(plant, law):
        larger = f"{100 * LEAST_RESERVE:g} % larger"
        yield Shortfall(f"the loop would not rest after steps {larger}")
    if task.over_errors and not is_stable_over_errors(plant, law):
        yield Shortfall("the loop is unstable within two standard errors of the model")
    yield from _missed_limits(plant, task, law, where)


def shortfalls(plant: Plant, task: Task, law: Law) -> list[Shortfall]:
    return [*_each_shortfall(plant, task, law)]


def falls_short(plant: Plant, task: Task, law: Law) -> bool:
    """Quicker, since it stops at the first shortfall."""
    return any(_each_shortfall(plant, task, law))


def listed(missed: list[Shortfall]) -> str:
    return "; ".join(shortfall.words for shortfall in missed)
