"""Gains under which a whole diagram is stable, for its pilot search to start from."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gainsmith.controllers.controller import TERMS, TIMES, Role
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.diagrams.margins import sharing_a_sensor
from gainsmith.tuning.analysis.diagrams.pairing import relative_gains
from gainsmith.tuning.analysis.diagrams.transfer import diagram_of
from gainsmith.tuning.design.bounds.anchor import quick_search
from gainsmith.tuning.design.bounds.gain_scales import defaults_of, power_of
from gainsmith.tuning.design.diagrams.scouting import Scout, loop_of, scale_of, unit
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
_LEAST_INTEGRAL = 1e-9  # with none at all, a wrong sign would pass for stable
_TOLERABLE = {MS.name: 2.0}
_EVALUATIONS_PER_GAIN = 400

Guess = tuple[Task, dict[str, float]]


class _Detuning(NamedTuple):
    """Factors on all terms, on the integral and the derivative, and on an outer loop's speed."""

    level: float
    integral: float
    derivative: float
    pace: float


def _detunings(is_cascade: bool) -> list[_Detuning]:
    """The mildest first."""
    levels, integrals = (1.0, 0.3, 3.0, 0.1, 10.0, 0.03, 0.003), (1.0, 0.2, 0.03, 0.002)
    paces = (1.0, 0.3, 0.1, 0.02) if is_cascade else (1.0,)
    every = itertools.starmap(_Detuning, itertools.product(levels, integrals, (1.0, 10.0), paces))
    return sorted(every, key=lambda one: sum(abs(math.log(factor)) for factor in one))


def _with_wide_bounds(
    plant: Plant, task: Task, turned: int | None = None, either_sign: bool = False
) -> Task:
    """The loop `turned` gets the other sign than it would need alone."""
    bounds = dict(task.bounds)
    for name in task.open_gains:
        role, size = task.role_of(name), unit(plant, task, name)
        if role is Role.FILTER:
            bounds[name] = (_SHORTEST_FILTER * size, size)
            continue
        if role in TERMS and loop_of(task, name) == turned:
            size = -size
        near, far = _LEAST_INTEGRAL * size * (role is Role.INTEGRAL), _REACH[role] * size
        if either_sign and role in TERMS:
            near = -far
        bounds[name] = (min(near, far) + 0.0, max(near, far) + 0.0)
    return replace(task, bounds=bounds)


def _gentle(plant: Plant, task: Task, name: str, detuning: _Detuning) -> float:
    gain, (low, high) = task.controller.gain(name), task.bounds[name]
    if gain.role is Role.UNKNOWN:
        return detuning.level * 0.03 * (high if high >= -low else low)
    if gain.role not in (*TERMS, *TIMES):
        return gain.default
    diagram, loop, usual = diagram_of(plant), loop_of(task, name), unit(plant, task, name)
    size, pace = abs(usual) * _GENTLE.get(gain.role, 0.2), detuning.pace
    if gain.role in TIMES:
        return size
    if loop not in diagram.driving:
        power = power_of(gain, defaults_of(task.controller))
        size *= pace ** (max(scale_of(plant, task, name).integrators, 1) - power)
    size /= next((len(group) for group in sharing_a_sensor(diagram) if loop in group), 1)
    own = {Role.INTEGRAL: detuning.integral, Role.DERIVATIVE: detuning.derivative}
    size *= detuning.level * own.get(gain.role, 1.0)
    return -size if low < 0 and (high <= 0 or usual < 0) else size


def _fragility(scout: Scout, points: Array) -> Array:
    """0 for a loop that is robust enough, up to 1 for other stable ones, and more for the rest."""
    batch = scout.laws(points)
    growth = scout.growth(batch)
    found = 2 + np.log1p(growth)
    if (stable := growth == 0).any():
        excess = scout.excesses(_TOLERABLE, batch[stable]).max(1).clip(0)
        found[stable] = excess / (1 + excess)
    return found


def _detuned(plant: Plant, task: Task) -> tuple[dict[str, float], bool]:
    """The least fragile of the detunings, and whether that is stable."""
    is_cascade = len(diagram_of(plant).driving) < plant.loops
    guesses = [
        {name: _gentle(plant, task, name, one) for name in task.bounds}
        for one in _detunings(is_cascade)
    ]
    scout = Scout(plant, task, guesses[0])
    points = np.array([*map(scout.point_of, guesses)])
    fragility = _fragility(scout, points[:1])
    if fragility[0]:
        fragility = _fragility(scout, points)
    scout.at = points[fragility.argmin()]
    return scout.named, bool(fragility.min() < 1)


def _with_one_turned(plant: Plant, task: Task) -> Iterator[Guess]:
    """Under a negative relative gain, one loop needs the other sign once the rest are closed."""
    for loop in sorted({loop_of(task, name) for name in task.open_gains}, reverse=True):
        turned = _with_wide_bounds(plant, task, turned=loop)
        named, is_stable = _detuned(plant, turned)
        if is_stable:
            yield turned, named


def _searched(plant: Plant, wide: Task, near: dict[str, float]) -> Iterator[Guess]:
    scout = Scout(plant, wide, near)
    found = quick_search(partial(_fragility, scout), scout.box, _EVALUATIONS_PER_GAIN)
    if found.fun < 1:
        scout.at = found.x
        yield wide, scout.named


def first_guess(plant: Plant, task: Task) -> Guess:
    """With the pilot's bounds, which hold each loop's sign; and stable gains, if it found any."""
    usual = _with_wide_bounds(plant, task)
    named, is_stable = _detuned(plant, usual)
    if is_stable:
        return usual, named
    attempts = [_searched(plant, usual, named)]
    if task.open_gains and not task.controller.target:  # whose direction is set by now
        is_square = relative_gains(diagram_of(plant)) is not None
        attempts.insert(0 if is_square else 1, _with_one_turned(plant, task))
        attempts.append(_searched(plant, _with_wide_bounds(plant, task, either_sign=True), named))
    return next(itertools.chain(*attempts), (usual, named))
