"""The user's function as every algorithm meets it: counted, bounded and ranked."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gainsmith.optimizers.search import Array

# Any feasible point beats any other, and the rest rank by how far they miss (Deb's rule).
_INFEASIBLE = 1e100
_HISTORY_GROWTH = 1.01


class BudgetSpent(BaseException):
    """Unwinds a library's loop; no `except Exception` in it can swallow this."""


class FunctionFailed(BaseException):
    """Carries the user's exception out of a library's loop, which might swallow or reword it."""

    def __init__(self, error: Exception) -> None:
        self.error = error


class Objective:
    def __init__(
        self,
        function: Callable[[Array], Any],
        box: Array,
        budget: int,
        vectorized: bool,
        constraints: Callable[[Array], Any] | None,
        steps: Array | None,
        threshold: float | None,
        progress: Callable[[int, float], None] | None,
    ) -> None:
        self._function, self._constraints, self._vectorized = function, constraints, vectorized
        self._box, self._steps, self._budget, self._progress = box, steps, budget, progress
        self._threshold = -math.inf if threshold is None else threshold
        self._free = box[:, 0] < box[:, 1]
        self._all_free = bool(self._free.all())
        self.low, self.high = box[self._free, 0], box[self._free, 1]
        self.count = 0
        self.best_x, self.best_cost, self._best_rank = box.mean(1), math.nan, math.inf
        self.feasible = False
        self.reached_at: int | None = None
        self.history: list[tuple[int, float]] = []

    def __call__(self, points: Array) -> Any:
        try:
            return self._ranks(points)
        except Exception as error:
            raise FunctionFailed(error) from None

    def _ranks(self, points: Array) -> Any:
        # fmax and fmin also turn a NaN coordinate into a bound.
        np.fmin(np.fmax(points, self.low, out=points), self.high, out=points)
        left = self._budget - self.count
        if left <= 0:
            raise BudgetSpent
        if points.ndim == 1:
            ranks: Any = self._one(self._complete(points))
        elif self._vectorized and len(points):
            ranks = self._many(self._complete(points[:left]))
        else:
            ranks = np.array([self._one(x) for x in self._complete(points[:left])])
        if self._progress:
            self._progress(self.count, self.best_cost)
        if self.count >= self._budget:
            raise BudgetSpent
        return ranks

    def _complete(self, points: Array) -> Array:
        """With the fixed variables put back, and stepped ones on their steps."""
        if not self._all_free:
            free, points = points, np.tile(self._box[:, 0], (*points.shape[:-1], 1))
            points[..., self._free] = free
        if self._steps is not None:
            low, high = self._box.T
            size = np.where(self._steps > 0, self._steps, 1.0)
            count = np.minimum(
                np.round((points - low) / size), np.floor((high - low) / size + 1e-9)
            )
            points = np.where(self._steps > 0, np.minimum(low + count * size, high), points)
        return points

    def _violation(self, points: Array) -> Array:
        assert self._constraints is not None
        if self._vectorized:
            values = np.reshape(self._constraints(points.copy()), (len(points), -1))
        else:
            values = np.reshape(self._constraints(points[0].copy()), (1, -1))
        return np.fmin(np.maximum(values, 0.0).sum(1), 1e100)

    def _one(self, x: Array) -> float:
        answer = self._function(x[None].copy() if self._vectorized else x.copy())
        try:
            cost = float(answer.item() if isinstance(answer, np.ndarray) else answer)
        except (TypeError, ValueError):
            raise ValueError(f"the function must return one number, not {answer!r}") from None
        violation = float(self._violation(x[None])[0]) if self._constraints else 0.0
        rank = _INFEASIBLE * (1 + violation) if violation else cost
        self.count += 1
        if math.isnan(cost):
            return math.inf
        if rank < self._best_rank or math.isnan(self.best_cost):
            self._improve(x, cost, rank, violation, self.count)
        return rank

    def _many(self, points: Array) -> Array:
        costs = np.asarray(self._function(points.copy()), dtype=float)
        if costs.shape != (len(points),):
            raise ValueError(
                f"a vectorized function must return {len(points)} costs for as many rows, "
                f"not shape {costs.shape}"
            )
        ranks, violations = np.fmin(costs, math.inf), None
        if self._constraints:
            violations = self._violation(points)
            ranks = np.where(
                (violations > 0) & (~np.isnan(costs)), _INFEASIBLE * (1 + violations), ranks
            )
        first, self.count = self.count + 1, self.count + len(points)
        unset = math.isnan(self.best_cost)
        for i in (~np.isnan(costs) if unset else ranks < self._best_rank).nonzero()[0].tolist():
            if ranks[i] < self._best_rank or math.isnan(self.best_cost):
                violation = 0.0 if violations is None else violations[i]
                self._improve(points[i], float(costs[i]), float(ranks[i]), violation, first + i)
        return ranks

    def _improve(self, x: Array, cost: float, rank: float, violation: float, at: int) -> None:
        self.best_x, self.best_cost, self._best_rank = x.copy(), cost, rank
        self.feasible = not violation
        if violation:
            return
        if self.reached_at is None and cost <= self._threshold:
            self.reached_at = at
        # Entries about 1 % apart draw the same curve, in memory that does not follow the budget.
        if len(self.history) > 1 and at < self.history[-2][0] * _HISTORY_GROWTH:
            self.history.pop()
        self.history.append((at, cost))
