"""A tuning problem as a plain callable with bounds."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.costs import COSTS
from gainsmith.tuning.analysis.simulation import simulation
from gainsmith.tuning.design.coordinates import Layout
from gainsmith.tuning.design.requirements import Requirements
from gainsmith.tuning.design.task import Task
from gainsmith.tuning.kernels.scoring import CEILING, unstable_cost

_KEPT_AT_ONCE = 4
_NEAR = 0.2  # share of the best cost


class Problem:
    """The cost of a vector of gains, in the order of `names`; an (n, d) array gives n costs.

    A loop within its constraints costs at most 1e30. One outside them, or one that runs away or
    cycles at its limits, costs more, and one with unstable poles at least 1e36. Both penalties
    slope toward better. Make one with `gainsmith.problem`.
    """

    vectorized: ClassVar[bool] = True

    def __init__(self, plant: Plant, task: Task) -> None:
        self.plant, self._task, self._layout = plant, task, Layout(task, plant.loops)
        self.names = self._layout.names
        self.bounds = [*task.bounds.values()]
        self.horizon = task.horizon
        cost = COSTS[task.cost] if isinstance(task.cost, str) else None
        self._simulation = simulation(plant, task.after_load, task.horizon, task.steps)
        self._scorer = cost and self._simulation.scorer(*cost.scoring(plant, task.cost_options))
        self._requirements = None
        if self.names and (task.constrained or not plant.linear):
            self._requirements = Requirements(plant, task, self._layout.typical())

    def __call__(self, x: ArrayLike) -> Any:
        points = self._checked(x)
        costs, _ = self._penalised(self._layout.expand(points), math.inf)
        return costs if points.ndim == 2 else costs.item()

    def _penalised(self, batch: Array, to_beat: float) -> tuple[Array, bool]:
        """The costs, and whether any loop ran away. Only those below `to_beat` are checked."""
        if self._requirements is None:
            return self._costs(batch), False
        costs = self._requirements.penalties(batch)
        allowed = costs == 0
        costs[allowed] = self._costs(batch[allowed])
        leaders = allowed & (costs < to_beat)
        if self.plant.linear or not leaders.any():
            return costs, False
        penalties = self._requirements.runaway_penalties(batch[leaders])
        costs[leaders] = np.where(penalties > 0, penalties, costs[leaders])
        return costs, bool(penalties.any())

    def gains(self, x: ArrayLike) -> dict[str, float]:
        """The gains that a vector stands for, by name, as `evaluate` takes them."""
        return self._layout.named(self._checked(x))

    def __repr__(self) -> str:
        return f"Problem({self.plant.name!r}, {self._task.cost_name!r}, {self.names})"

    def _checked(self, x: ArrayLike) -> Array:
        points, count = np.asarray(x, dtype=float), len(self.names)
        if points.ndim == 2 and points.shape[1] != count:
            points = points.T  # as scipy's vectorized=True sends them
        if points.ndim not in (1, 2) or points.shape[-1] != count:
            raise ValueError(f"give {', '.join(self.names)}, or rows of them, not {np.shape(x)}")
        if not math.isfinite(sum(points.tolist()) if points.ndim == 1 else points.sum()):
            raise ValueError("a gain is NaN or infinite; give finite numbers")
        return points

    def _costs(self, batch: Array) -> Array:
        """Without the constraints."""
        if self._scorer:
            return self._simulation.costs(batch, self._scorer)
        function = self._task.cost
        assert callable(function)
        growth, _ = self._simulation.polynomials.robustness(batch)
        return np.array(
            [
                unstable_cost(rate)
                if rate
                else min(float(function(self._simulation.response(gains))), CEILING)
                for gains, rate in zip(batch, growth, strict=True)
            ]
        )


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
        costs, ran_away = self._costs._penalised(self._costs._layout.expand(points), to_beat)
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


def plain_cost(plant: Plant, task: Task, gains: Array) -> float:
    """The task's cost of any gains, with no penalty for its constraints."""
    bare = Task(
        task.controller, task.cost, task.horizon, task.steps, task.cost_options, fixed={"kp": 0.0}
    )
    return float(Problem(plant, bare)._costs(gains[None])[0])
