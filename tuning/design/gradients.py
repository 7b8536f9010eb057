"""Tuning a PID along gradients, where the cost and the limits are smooth in its gains.

That takes about a hundred evaluations where a population takes thousands. Each function here gives
None where it fails, and a population then does the search.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from gainsmith.controllers.controller import TERMS, Role
from gainsmith.optimizers.driver import Found
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.figures import own_frequency
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.design.bounds.gain_scales import gain_sizes
from gainsmith.tuning.design.coordinates import Coordinates
from gainsmith.tuning.design.descent import Listener, converge
from gainsmith.tuning.design.penalties import FAR, Penalties
from gainsmith.tuning.design.problem import Problem, cost_scorer, plain_cost
from gainsmith.tuning.design.requirements import MS, REQUIREMENTS
from gainsmith.tuning.design.task import ROBUST_COST, Task
from gainsmith.tuning.kernels.scoring import CEILING

FINE, ROUGH = 2e-6, 1e-4  # tolerances, as shares of the cost and of each limit

_UNIT = 0.5  # of a gain's logarithm, which is about the length of the first step
# Below this share of its size a gain is taken as it is, and above by its logarithm.
_KNEES = {
    Role.PROPORTIONAL: 0.2,
    Role.INTEGRAL: 1e-3,
    Role.DERIVATIVE: 0.1,
    Role.FILTER: 1e-3,
    Role.SETPOINT_WEIGHT: 1.0,
}
# Factors on the other terms and on the integral. Most limits are met by some gentler loop.
_GENTLER = [(level, level * 0.7**k) for level in (1.0, 0.6) for k in range(8)]
_ELSEWHERE = [(0.85, 0.7)]
_WELL_LONGER = 1.2
_LONG_FILTERS = (0.3, 0.8)  # radians at the plant's frequency
_AGREEMENT = 5e-3  # of the costs that two descents reach


def has_smooth_limits(plant: Plant, task: Task) -> bool:
    """Ms keeps a descent clear of instability, and each sign of a gain has a basin of its own."""
    if plant.diagram or plant.loops > 1 or not task.controller.is_pid or task.forgoes_integral:
        return False
    terms = [task.bounds[name] for name in task.bounds if task.role_of(name) in TERMS]
    return (
        MS.name in task.limits
        and all(REQUIREMENTS[name].is_smooth for name in task.limits)
        and all(low * high >= 0 for low, high in terms)
    )


def is_smooth(plant: Plant, task: Task) -> bool:
    """A cost on the set-point step has local minima, such as one for each swing of the output."""
    return task.cost == ROBUST_COST and has_smooth_limits(plant, task)


class _Stretched:
    """A task's gains, by about their logarithms. The noise limit lengthens no filter here."""

    def __init__(self, plant: Plant, task: Task, start: Array) -> None:
        self._coordinates = Coordinates(plant, replace(task, limits={}))
        sizes = gain_sizes(plant, self._coordinates.laws(start)[0])
        self._knees = np.array([_KNEES[task.role_of(name)] * sizes[name] for name in task.bounds])
        low, high = self._ends = np.transpose([*task.bounds.values()])
        start = start.copy()
        for k, name in enumerate(task.bounds):
            if task.role_of(name) is Role.FILTER:  # at 0, the noise gain has no slope
                low[k] = np.clip(self._knees[k] / 100, low[k], high[k])
                start[k] = start[k] or sizes[name]
            elif task.role_of(name) is Role.PROPORTIONAL and task.least_kp:
                low[k] = np.clip(task.least_kp, low[k], high[k])
        self.start = np.arcsinh(start.clip(low, high) / self._knees) / _UNIT
        self.box = np.arcsinh(self._ends / self._knees).T / _UNIT

    def gains(self, points: Array) -> Array:
        return (self._knees * np.sinh(_UNIT * points)).clip(*self._ends)

    def laws(self, points: Array) -> Law:
        return self._coordinates.laws(self.gains(points))


def follow(
    penalties: Penalties,
    objective: Callable[[Law], Array],
    start: Array,
    tolerance: float,
    listener: Listener | None = None,
) -> Array | None:
    """The point that minimises a positive `objective` within the limits and their task's bounds."""
    space = _Stretched(penalties.plant, penalties.task, start)

    def measure(points: Array) -> tuple[Array, Array]:
        batch = space.laws(points)
        if not penalties.all_stable(batch):
            return np.full(len(batch), np.nan), np.full((len(batch), 1), FAR)
        return np.log(objective(batch) + 1e-300), penalties.smooth_excesses(batch)

    found = converge(measure, space.start, space.box, tolerance, listener)
    return None if found is None else space.gains(found)


def _scaled(task: Task, factors: list[tuple[float, float]]) -> Array:
    """The task's start, once for each pair of factors."""
    roles = [*map(task.role_of, task.bounds)]
    of_terms, of_the_integral = np.transpose(factors)[..., None]
    scales = np.where([role in TERMS for role in roles], of_terms, 1.0)
    scales = np.where([role is Role.INTEGRAL for role in roles], of_the_integral, scales)
    return (scales * task.start_point).clip(*np.transpose([*task.bounds.values()]))


def _least_from(
    costs: Problem, start: Array, tolerance: float, listener: Listener | None = None
) -> tuple[Array, float] | None:
    point = follow(
        costs.penalties, cost_scorer(costs.plant, costs.task), start, tolerance, listener
    )
    if point is None:
        return None
    cost = costs(point)  # the loop may run away at its limits, which no slope shows
    return (point, cost) if cost <= CEILING else None


def _with_other_filters(costs: Problem, point: Array) -> list[Array]:
    """Further starts, if the filter is longer than the noise limit needs.

    It is so where a dead time outweighs the lags. The sensitivity then has a row of peaks, and
    each that reaches the limit can stop a descent along the filter's time.
    """
    if "tf" not in costs.names:
        return []
    column = costs.names.index("tf")

    def with_filter(seconds: float) -> Array:
        other = point.copy()
        other[column] = np.clip(seconds, *costs.bounds[column])
        other[column] = costs.gains(other)["tf"]  # lengthened to meet the noise limit
        return other

    shortest = with_filter(0.0)
    if not 0 < _WELL_LONGER * shortest[column] < point[column]:
        return []
    return [shortest, *(with_filter(one / own_frequency(costs.plant)) for one in _LONG_FILTERS)]


def near_the_start(costs: Problem, tolerance: float) -> tuple[Array, float] | None:
    """The best point and its cost, from the task's start or a gentler loop within the limits."""
    if not is_smooth(costs.plant, costs.task):
        return None
    points = _scaled(costs.task, _GENTLER)
    missed = costs.penalties(Coordinates(costs.plant, costs.task).laws(points))
    integrals = np.abs(points[:, costs.names.index("ki")])
    found = _least_from(costs, points[np.lexsort([-integrals, missed])[0]], tolerance)
    if found is None:
        return None
    others = (_least_from(costs, one, tolerance) for one in _with_other_filters(costs, found[0]))
    return min([found, *filter(None, others)], key=lambda one: one[1])


class _Record:
    """The evaluations of one descent after another, as the driver would keep them."""

    def __init__(self, progress: Listener | None) -> None:
        self._progress, self._before = progress, 0
        self.evaluations, self.history = 0, list[tuple[int, float]]()

    def begin_another(self) -> None:
        self._before = self.evaluations

    def __call__(self, evaluations: int, logarithm: float) -> None:
        self.evaluations = self._before + evaluations
        best = self.history[-1][1] if self.history else math.inf
        if math.exp(logarithm) < best:
            best = math.exp(logarithm)
            self.history.append((self.evaluations, best))
        if self._progress:
            self._progress(self.evaluations, best)

    def found(self, point: Array, cost: float, stopped: Literal["budget", "interrupted"]) -> Found:
        history = [one for one in self.history[:-1] if one[1] > cost]
        history.append((max(self.evaluations, 1), cost))
        return Found(point, cost, history[-1][0], True, stopped, None, tuple(history))


def confirmed(costs: Problem, progress: Listener | None) -> Found | None:
    """The optimum by the pilot's gains, unless a descent from elsewhere ends on another one."""
    piloted, record = costs.task.start_point, _Record(progress)
    to_match = plain_cost(costs.plant, costs.task, Coordinates(costs.plant, costs.task).typical())
    try:
        least = _least_from(costs, _scaled(costs.task, _ELSEWHERE)[0], FINE, record)
        if least is None:
            record.begin_another()
            least = _least_from(costs, piloted, FINE, record)
    except KeyboardInterrupt:
        return record.found(piloted, to_match, "interrupted")
    agrees = least and (1 - _AGREEMENT) * to_match <= least[1] <= (1 + ROUGH) * to_match
    return record.found(*least, "budget") if least and agrees else None
