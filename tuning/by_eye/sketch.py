"""A quick re-tuning under other limits, from the gains of a design nearby.

It skips the searches that draw the bounds, and simulates on coarser steps over a shorter horizon.
Its gains meet the same limits, but cost somewhat more than the best. They pass the same
final check too, but for the overshoot from cold, where the search's own coarser check stands.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from cmaes import CMA

from gainsmith.controllers.controller import TERMS, TIMES, Role
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.law import named_law
from gainsmith.tuning.analysis.metrics import settling_horizon
from gainsmith.tuning.analysis.time_grid import longest_horizon, loop_frequency, step_count
from gainsmith.tuning.design import picking
from gainsmith.tuning.design.bounds.gain_scales import gain_sizes, power_of
from gainsmith.tuning.design.default_limits import with_limits
from gainsmith.tuning.design.gradients import near_the_start
from gainsmith.tuning.design.problem import Problem, Trail
from gainsmith.tuning.design.requirements import COLD_OVERSHOOT
from gainsmith.tuning.design.rounded_settings import nearest_settings, with_rounded_settings
from gainsmith.tuning.design.searched_gains import with_bounds
from gainsmith.tuning.design.task import Task
from gainsmith.tuning.kernels.scoring import CEILING
from gainsmith.tuning.results.result import Result, assess

_REACH = 100.0  # times a gain of the design nearby
_LEVELS = 2.0 ** np.array([-4, -3, -2, -1.4, -1, -0.7, -0.45, -0.25, -0.1, 0, 0.12, 0.25, 0.4, 0.6])
_PACES = 2.0 ** np.array([-2.5, -1.7, -1, -0.5, -0.25, 0, 0.25, 0.5])
_OF_THE_INTEGRAL = 2.0 ** (np.arange(-8, 24) / 8)
_POPULATION = 32  # as many as the stepped kernel simulates side by side
_GENERATIONS = 12
_STEPS_PER_RADIAN, _FEWEST_STEPS = 16, 256
_WEIGHTS_TRIED = 21
_TOLERANCE = 1e-3  # wide enough for the coarse steps
# Of the logarithm of each gain.
_USUAL_SPREAD, _SPREADS = 0.15, {Role.INTEGRAL: 0.35, Role.DERIVATIVE: 0.3, Role.FILTER: 0.4}
_KNEE = 0.05  # below this share of its size, a gain is searched as it is and not by its logarithm


def _with_other_limits(default: Result, limits: Mapping[str, float]) -> Task:
    """The task that `tune` would set. Defaults that gave way before give way as far again."""
    plant, known = default.plant, default.task
    task = replace(known, fixed={}, beta_range=None, longest_filter=None)
    task = with_limits(plant, task, limits, {}, robust=True)
    eased = {name for name, one in known.default_limits.items() if known.limits.get(name) != one}
    eased &= task.default_limits.keys()
    task = task.without_limits(*eased)
    kept = {name: one for name, one in known.limits.items() if name in eased}
    return with_bounds(plant, replace(task, limits={**task.limits, **kept}), {}, None, False)


def _starting_at(plant: Plant, task: Task, default: Task, start: Mapping[str, float]) -> Task:
    """With bounds of the signs that the default design may have, and a horizon for the start."""
    law = named_law(task.controller, {**start, **task.fixed}, plant.loops)
    sizes, bounds = gain_sizes(plant, law), dict(task.bounds)
    for name in task.open_gains:
        low, high = np.sign(default.bounds[name]) * _REACH * sizes[task.controller.gain(name).name]
        bounds[name] = (min(low, 0.0), max(high, 0.0))
    horizon = min(settling_horizon(plant, law, True, 0.01)[0], longest_horizon(plant, law))
    steps = max(math.ceil(_STEPS_PER_RADIAN * horizon * loop_frequency(plant, law)), _FEWEST_STEPS)
    return replace(
        task,
        bounds=bounds,
        start={name: start[name] for name in bounds},
        horizon=horizon,
        steps=min(steps, step_count(plant, law, horizon)),
    )


def _rescaled(task: Task) -> Array:
    """The start as level·C(s/pace), over a grid of both, which holds a rough answer to any move."""

    def factor(name: str, level: float, pace: float) -> float:
        gain = task.controller.gain(name)
        if gain.role in TERMS:
            return level / pace ** power_of(gain, {**task.fixed, **task.start})
        if gain.role is Role.FILTER and task.controller.is_pid:
            return 0.0  # the noise limit then lengthens it as far as it must
        return 1 / pace if gain.role in TIMES else 1.0

    return np.array(
        [
            [value * factor(name, level, pace) for name, value in task.start.items()]
            for level, pace in itertools.product(_LEVELS, _PACES)
        ]
    )


def _roughly(costs: Problem) -> dict[str, float]:
    """The best rescaling of the start, and then the best integral gain for it."""
    trail = Trail(costs)

    def best_of(points: Array) -> Array:
        points = np.clip(points, *np.transpose(costs.bounds))
        return points[trail(points).argmin()]

    is_integral = [costs.task.role_of(name) is Role.INTEGRAL for name in costs.names]
    factors = np.where(is_integral, _OF_THE_INTEGRAL[:, None], 1.0)
    return costs.gains(best_of(factors * best_of(_rescaled(costs.task))))


def _refined(costs: Problem) -> list[Array]:
    """The best point of each generation of CMA-ES that is within the limits, the best first."""
    plant, task = costs.plant, costs.task
    sizes = gain_sizes(plant, named_law(task.controller, {**task.fixed, **task.start}, plant.loops))
    gains = [*map(task.controller.gain, costs.names)]
    knees = _KNEE * np.array([sizes[gain.name] for gain in gains])
    spreads = np.array([_SPREADS.get(gain.role, _USUAL_SPREAD) for gain in gains])
    middle = np.arcsinh(np.array([*task.start.values()]) / knees)
    # The package needs two variables; a spare one is ignored.
    strategy = CMA(np.zeros(max(len(gains), 2)), 1.0, seed=0, population_size=_POPULATION)
    trail, found = Trail(costs), []
    for generation in range(_GENERATIONS):
        moves = np.array([strategy.ask() for _ in range(_POPULATION)])
        if not generation:
            moves[0] = 0.0
        points = knees * np.sinh(middle + spreads * moves[:, : len(gains)])
        points = np.clip(points, *np.transpose(costs.bounds))
        values = trail(points)
        strategy.tell([*zip(moves, values, strict=True)])
        found.append((values.min(), points[values.argmin()]))
    return [point for cost, point in sorted(found, key=lambda one: one[0]) if cost <= CEILING]


def _candidates(costs: Problem) -> Iterator[Array]:
    """The best first. A population is spent only where the gradients fail."""
    with suppress(ValueError):  # some may be too slow to simulate
        if followed := near_the_start(costs, _TOLERANCE):
            yield followed[0]
        yield from _refined(costs)[::3]


def _as_typed(costs: Problem, named: dict[str, float]) -> dict[str, float]:
    """The nearest rounding of a target's settings will mostly do, and is far quicker to find."""
    plant, task = costs.plant, costs.task
    nearest = nearest_settings(task.controller, named) if task.controller.target else None
    if (
        nearest
        and not costs.penalties(named_law(task.controller, nearest, plant.loops).as_batch)[0]
    ):
        return nearest
    return with_rounded_settings(plant, task, named)


def sketch(
    default: Result, limits: Mapping[str, float], near: Mapping[str, float]
) -> Result | None:
    """Gains for the `default` design's job with these `limits` stated; or None if it finds none.

    `near` are the gains of a design under much the same limits.
    """
    plant = default.plant
    if plant.diagram:  # whose loops need scales and checks of their own
        return None
    try:
        task = _starting_at(plant, _with_other_limits(default, limits), default.task, near)
        task = _starting_at(plant, task, default.task, _roughly(Problem(plant, task)))
        costs = Problem(plant, task)
    except ValueError:  # a rough start may be too slow to simulate, though the answer is not
        return None
    for point in _candidates(costs):
        named = picking.with_setpoint_weight(plant, task, costs.gains(point), _WEIGHTS_TRIED)
        result = assess(plant, task, _as_typed(costs, named), excused=[COLD_OVERSHOOT.name])
        if result.feasible:
            return result
    return None
