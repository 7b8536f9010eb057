"""A tuning problem as a plain callable with bounds."""

import math
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.costs import COSTS
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.simulation import simulation
from gainsmith.tuning.analysis.simulation.base import Scorer, Simulation
from gainsmith.tuning.design.coordinates import Coordinates
from gainsmith.tuning.design.penalties import Penalties
from gainsmith.tuning.design.task import CostFunction, Task
from gainsmith.tuning.kernels.scoring import CEILING

_KEPT_AT_ONCE = 4
_NEAR = 0.2  # share of the best cost


def _by_function(cost: CostFunction, run: Simulation, batch: Law) -> Array:
    costs = (sum(float(cost(one)) for one in run.responses(batch[k])) for k in range(len(batch)))
    return np.array([min(total, CEILING) for total in costs])


def cost_scorer(plant: Plant, task: Task) -> Scorer:
    """The task's cost, with no penalty for its constraints."""
    run = simulation(plant, task.controller, task.after_load, task.horizon, task.steps)
    if callable(task.cost):
        return partial(run.if_stable, partial(_by_function, task.cost, run))
    return run.scorer(*COSTS[task.cost].scoring(plant, task.cost_options))


def plain_cost(plant: Plant, task: Task, law: Law) -> float:
    return float(cost_scorer(plant, task)(law.as_batch)[0])


class Problem:
    """The cost of a vector of gains, in the order of `names`; an (n, d) array gives n costs.

    A loop within its constraints costs at most 1e30. One outside them, or one that runs away or
    cycles at its limits, costs more, and one with unstable poles at least 1e36. Both penalties
    slope toward better. Make one with `gainsmith.problem`.
    """

    vectorized: ClassVar[bool] = True

    def __init__(self, plant: Plant, task: Task) -> None:
        self.plant, self.task = plant, task
        self._coordinates = Coordinates(plant, task)
        self.names = self._coordinates.names
        self.bounds = [*task.bounds.values()]
        self.horizon = task.horizon
        self._costs = cost_scorer(plant, task)
        self._is_free = plant.linear and not task.constrained

    @cached_property
    def penalties(self) -> Penalties:
        return Penalties(self.plant, self.task, self._coordinates.typical())

    def __reduce__(self) -> tuple[type["Problem"], tuple[Plant, Task]]:
        """For optimizers that send it to other processes."""
        return Problem, (self.plant, self.task)

    def __call__(self, x: ArrayLike) -> Any:
        points = self._checked(x)
        if self._is_free:
            costs = self._costs(self._coordinates.laws(points))
        else:
            costs = self.of_laws(self._coordinates.laws(points))
        return costs if points.ndim == 2 else costs.item()

    def of_laws(self, batch: Law) -> Array:
        return self._penalised(batch, math.inf)[0]

    def _penalised(self, batch: Law, to_beat: float) -> tuple[Array, bool]:
        """The costs, and whether any loop ran away. Only those below `to_beat` are checked."""
        if self._is_free:
            return self._costs(batch), False
        costs = self.penalties(batch)
        allowed = costs == 0
        costs[allowed] = self._costs(batch[allowed])
        leaders = allowed & (costs < to_beat)
        if self.plant.linear or not leaders.any():
            return costs, False
        penalties = self.penalties.for_running_away(batch[leaders])
        costs[leaders] = np.where(penalties > 0, penalties, costs[leaders])
        return costs, bool(penalties.any())

    def gains(self, x: ArrayLike) -> dict[str, float]:
        """The gains that a vector stands for, by name, as `evaluate` takes them."""
        return self._coordinates.named(self._checked(x))

    def __repr__(self) -> str:
        return f"Problem({self.plant.name!r}, {self.task.cost_name!r}, {self.names})"

    def _checked(self, x: ArrayLike) -> Array:
        points, count = np.asarray(x, float), len(self.names)
        if points.shape == (count,) and math.isfinite(sum(points.tolist())):  # the usual call
            return points
        if points.ndim == 2 and points.shape[1] != count:
            points = points.T  # as scipy's vectorized=True sends them
        if points.ndim not in (1, 2) or points.shape[-1] != count:
            raise ValueError(f"give {', '.join(self.names)}, or rows of them, not {np.shape(x)}")
        if not math.isfinite(points.sum()):
            raise ValueError("a gain is NaN or infinite; give finite numbers")
        return points


class Trail:
    """A problem as one search meets it.

    The long simulations that show a runaway are spent only on points that vie with the best.
    It keeps a sample of the points within the constraints, from early to late, to fall back on.
    """

    vectorized = True

    def __init__(self, costs: Problem) -> None:
        self.bounds, self._costs, self._best = costs.bounds, costs, math.inf
        self._kept: list[tuple[float, Array]] = []
        self._met_runaway = False
        self._evaluations = self._next_to_keep = 0

    def __call__(self, points: Array) -> Array:
        # Once the edge of running away is in play, all that come near the best must feel it.
        to_beat = self._best + (_NEAR * abs(self._best) if self._met_runaway else 0.0)
        costs, ran_away = self._costs._penalised(self._costs._coordinates.laws(points), to_beat)
        self._met_runaway |= ran_away
        self._best = np.fmin.reduce(costs, initial=self._best)
        self._evaluations += len(points)
        if self._evaluations >= self._next_to_keep:
            feasible = (costs <= CEILING).nonzero()[0][:_KEPT_AT_ONCE]
            self._kept += zip(costs[feasible], points[feasible], strict=True)
            if feasible.size:  # ever more seldom, so that memory does not follow the budget
                self._next_to_keep = math.ceil(1.3 * self._evaluations)
        return costs

    @property
    def points(self) -> list[Array]:
        """The best first."""
        return [point for _, point in sorted(self._kept, key=lambda kept: kept[0])]
