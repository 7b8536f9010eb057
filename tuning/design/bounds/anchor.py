"""The scale of a plant's gains and times, from its frequency response alone.

A quick search over many decades finds the largest gain at low frequency that the limits allow. Good
gains for any cost lie within a few decades of that anchor, and the horizon is how long it takes to
settle.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gainsmith.controllers.controller import TERMS, Role
from gainsmith.optimizers.algorithms.auto import auto_from
from gainsmith.optimizers.driver import Found, minimize
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.margins import margins
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.design.bounds.gain_scales import (
    default_noise_gain,
    defaults_of,
    power_of,
    unit,
)
from gainsmith.tuning.design.coordinates import Coordinates
from gainsmith.tuning.design.gradients import ROUGH, follow, has_smooth_limits
from gainsmith.tuning.design.penalties import Penalties
from gainsmith.tuning.design.requirements import CONTROL_NOISE, MS, NOISE_GAIN, RESPONSE_TIME
from gainsmith.tuning.design.task import Task

_DECADES = {
    Role.PROPORTIONAL: (-4, 3),
    Role.INTEGRAL: (-7, 4),
    Role.DERIVATIVE: (-4, 3),
    Role.FILTER: (-4, 0.5),
    Role.TIME_CONSTANT: (-3, 1.5),
}
_USUAL = {  # in each gain's unit
    Role.PROPORTIONAL: (0.15, 0.4, 1.0),
    Role.INTEGRAL: (0.02, 0.1, 0.3),
    Role.DERIVATIVE: (0.05, 0.3),
    Role.FILTER: (0.1,),
}
_SETTING_THE_SCALE = (MS.name, NOISE_GAIN.name, CONTROL_NOISE.name, RESPONSE_TIME.name)
_LOOSEST_MS = 3.0
_EVALUATIONS_PER_GAIN = 400


def quick_search(
    costs: Callable[[Array], Array], box: Array, per_gain: int, start: Array | None = None
) -> Found:
    """With the default optimizer and seed, so that one request always gives one problem."""
    free_start = None if start is None else start[box[:, 0] < box[:, 1]]
    method = partial(auto_from, start=free_start)
    found = minimize(costs, box, method=method, budget=per_gain * len(box), vectorized=True)
    if found.stopped == "interrupted":
        raise KeyboardInterrupt
    return found


def anchor(plant: Plant, task: Task, with_integral: bool = True) -> Law:
    """With the same gains in every loop, and any exponents and set-point weights as usual."""
    max_ms = task.limits.get(MS.name, _LOOSEST_MS)
    found = _strongest(plant, task, with_integral, max_ms)
    # The nearest miss has next to no integral action, and would set an absurd scale.
    if (least_ms := margins(plant, found).ms or 0.0) > 1.1 * max_ms:
        return _strongest(plant, task, with_integral, 1.3 * least_ms)
    return found


def _strongest(plant: Plant, task: Task, with_integral: bool, max_ms: float) -> Law:
    limits = {**task.limits, MS.name: max_ms}
    if task.searched(Role.FILTER):
        limits.setdefault(NOISE_GAIN.name, default_noise_gain(plant))
    limits = {name: limit for name, limit in limits.items() if name in _SETTING_THE_SCALE}
    task = replace(
        task, limits=limits, default_limits={}, over_errors=False, start={}, longest_filter=None
    )
    if task.controller.is_typed:
        return _within_stated_bounds(plant, task)
    roles = set(_DECADES)
    if task.forgoes_integral or not with_integral:
        roles.remove(Role.INTEGRAL)
    gains = dict.fromkeys(map(task.controller.gain, task.bounds))
    return _over_decades(plant, task, [gain.name for gain in gains if gain.role in roles])


def _decades(plant: Plant, task: Task, names: Sequence[str]) -> Array:
    """The ends of each gain's range, as powers of ten of its unit."""
    roles = [*map(task.role_of, names)]
    box = np.array([_DECADES[role] for role in roles], float)
    if not task.controller.is_pid:  # a slower filter would stand in for a plain gain
        box[[role is Role.FILTER for role in roles], 1] = -0.5
    if noise_gain := task.limits.get(NOISE_GAIN.name):  # a higher one than usual needs more room
        louder = max(math.log10(noise_gain / default_noise_gain(plant)) - 1, 0.0)
        box[[role in TERMS for role in roles], 1] += 2 * louder
    return box


def _over_decades(plant: Plant, task: Task, names: Sequence[str]) -> Law:
    controller = task.controller
    units = np.array([unit(plant, controller, name) for name in names])
    bounds = {name: (0.0, 2 * size) for name, size in zip(names, units, strict=True)}
    task = replace(task, bounds=bounds, worked_out=tuple(names))
    coordinates = Coordinates(plant, task)
    if not names:
        return coordinates.typical()
    penalties = Penalties(plant, task, coordinates.typical())
    powers = [
        power_of(gain, defaults_of(controller)) if gain.role in TERMS else np.inf
        for gain in map(controller.gain, names)
    ]
    slowest_term = int(np.argmin(powers))

    def costs(decades: Array) -> Array:
        missed = penalties(coordinates.laws(units * 10**decades))
        return np.where(missed > 0, missed, -decades[:, slowest_term])

    roles, box = [*map(task.role_of, names)], _decades(plant, task, names)
    best = None
    if Role.INTEGRAL in roles and has_smooth_limits(plant, task):
        usual = np.log10([*itertools.product(*(_USUAL[role] for role in roles))])
        start = coordinates.named(units * 10 ** usual[costs(usual).argmin()])
        if (point := _along_gradients(plant, task, start, units[:, None] * 10**box)) is not None:
            best = np.log10(point / units)
    if best is None:
        best = quick_search(costs, box, _EVALUATIONS_PER_GAIN).x
    # Rounded in the plant's own units, so that a rescaled plant gets the very same box.
    rounded = coordinates.laws(units * 10 ** np.round(best, 2))[0]
    if polynomials(plant).is_stable(rounded):
        return rounded
    return coordinates.laws(units * 10**best)[0]


def _along_gradients(
    plant: Plant, task: Task, start: Mapping[str, float], ends: Array
) -> Array | None:
    """The gains with the strongest integral, between these ends."""
    bounds = {
        name: (min(pair), max(pair)) for name, pair in zip(task.bounds, ends.tolist(), strict=True)
    }
    task = replace(task, bounds=bounds, start={name: start[name] for name in bounds})
    penalties = Penalties(plant, task, Coordinates(plant, task).typical())

    def weakness(batch: Law) -> Array:
        return 1 / np.abs(batch.gain_with(Role.INTEGRAL)[:, 0])

    return follow(penalties, weakness, task.start_point, ROUGH)


def _within_stated_bounds(plant: Plant, task: Task) -> Law:
    """For a typed formula, whose gains have no known scale. Each is tried down to near 0."""
    coordinates = Coordinates(plant, task)
    penalties = Penalties(plant, task, coordinates.typical())
    bounds = np.array([*task.bounds.values()])
    knees = 1e-4 * np.abs(bounds).max(1, initial=1e-200)
    low_frequency = np.array([shape(plant).frequency / 30])

    def laws(stretched: Array) -> Law:
        return coordinates.laws(np.clip(knees * np.sinh(stretched), *bounds.T))

    def costs(stretched: Array) -> Array:
        batch = laws(stretched)
        missed = penalties(batch)
        return np.where(missed > 0, missed, -np.abs(batch.response(low_frequency)).min((1, 2)))

    box = np.arcsinh(bounds / knees[:, None])
    best = quick_search(costs, box, _EVALUATIONS_PER_GAIN).x
    return laws(best)[0]
