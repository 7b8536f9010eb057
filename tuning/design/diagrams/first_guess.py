"""Gains under which a whole diagram is stable, for its pilot search to start from."""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np

from gainsmith.controllers.controller import TERMS, TIMES, Role
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.diagrams.margins import sharing_a_sensor
from gainsmith.tuning.analysis.diagrams.transfer import diagram_of
from gainsmith.tuning.design.bounds.anchor import quick_search
from gainsmith.tuning.design.diagrams.scouting import Scout, unit
from gainsmith.tuning.design.requirements import MS
from gainsmith.tuning.design.task import Task

# As shares of their units.
_GENTLE = {Role.PROPORTIONAL: 0.3, Role.INTEGRAL: 0.06, Role.DERIVATIVE: 0.05, Role.FILTER: 0.1}
_REACH = {
    Role.PROPORTIONAL: 1e3,
    Role.INTEGRAL: 1e4,
    Role.DERIVATIVE: 1e3,
    Role.TIME_CONSTANT: 100.0,
}
_SHORTEST_FILTER = 1e-5
_OF_ALL_TERMS, _OF_THE_INTEGRAL = (1.0, 0.3, 3.0, 0.1, 10.0, 0.03, 0.003), (1.0, 0.2, 0.03, 0.002)
_TOLERABLE = {MS.name: 2.0}
_EVALUATIONS_PER_GAIN = 400


def with_wide_bounds(
    plant: Plant, task: Task, turned: int | None = None, either_sign: bool = False
) -> Task:
    """The loop `turned` gets the other sign than it would need alone."""
    bounds = dict(task.bounds)
    for name in task.open_gains:
        role, size = task.role_of(name), unit(plant, task, name)
        if role is Role.FILTER:
            bounds[name] = (_SHORTEST_FILTER * size, size)
            continue
        reach = _REACH[role] * size
        if role in TERMS and (task.controller.split(name)[1] or 0) == turned:
            reach = -reach
        other = -reach if either_sign and role in TERMS else 0.0
        bounds[name] = (min(other, reach), max(other, reach))
    return replace(task, bounds=bounds)


def _gentle(plant: Plant, task: Task, name: str, of_all: float, of_the_integral: float) -> float:
    gain, (low, high) = task.controller.gain(name), task.bounds[name]
    if gain.role is Role.UNKNOWN:
        return of_all * 0.03 * (high if high >= -low else low)
    if gain.role not in (*TERMS, *TIMES):
        return gain.default
    size = abs(unit(plant, task, name)) * _GENTLE.get(gain.role, 0.2)
    if gain.role in TIMES:
        return size
    loop = task.controller.split(name)[1] or 0
    sharers = next((len(one) for one in sharing_a_sensor(diagram_of(plant)) if loop in one), 1)
    size *= of_all / sharers * (of_the_integral if gain.role is Role.INTEGRAL else 1.0)
    is_negative = low < 0 and (high <= 0 or unit(plant, task, name) < 0)
    return -size if is_negative else size


def _fragility(scout: Scout, points: Array) -> Array:
    """0 for a loop that is robust enough, up to 1 for other stable ones, and more for the rest."""
    batch = scout.laws(points)
    growth = scout.growth(batch)
    found = 2 + np.log1p(growth)
    if (stable := growth == 0).any():
        excess = scout.excesses(_TOLERABLE, batch[stable]).max(1).clip(0)
        found[stable] = excess / (1 + excess)
    return found


def _detuned(plant: Plant, task: Task) -> tuple[Scout, float]:
    """The least fragile of a few, of which the first is what each loop would need alone."""
    guesses = [
        {name: _gentle(plant, task, name, of_all, of_the_integral) for name in task.bounds}
        for of_the_integral, of_all in itertools.product(_OF_THE_INTEGRAL, _OF_ALL_TERMS)
    ]
    first = Scout(plant, task, guesses[0])
    fragility = _fragility(first, np.array([*map(first.point_of, guesses)]))
    return Scout(plant, task, guesses[int(fragility.argmin())]), float(fragility.min())


def first_guess(plant: Plant, task: Task) -> tuple[Task, dict[str, float]]:
    """With the pilot's bounds, which hold each loop's sign; and stable gains, if it found any."""
    usual = with_wide_bounds(plant, task)
    scout, fragility = _detuned(plant, usual)
    if fragility < 1:
        return usual, scout.named
    # Under a negative relative gain, one loop needs the other sign once the rest are closed.
    for loop in sorted(
        {task.controller.split(name)[1] or 0 for name in task.open_gains}, reverse=True
    ):
        turned = with_wide_bounds(plant, task, turned=loop)
        other, fragility = _detuned(plant, turned)
        if fragility < 1:
            return turned, other.named
    signs_are_free = task.open_gains and not task.controller.target
    for wide in [
        usual,
        *([with_wide_bounds(plant, task, either_sign=True)] if signs_are_free else []),
    ]:
        other = Scout(plant, wide, scout.named)
        found = quick_search(partial(_fragility, other), other.box, _EVALUATIONS_PER_GAIN)
        if found.fun < 1:
            other.at = found.x
            return wide, other.named
    return usual, scout.named
