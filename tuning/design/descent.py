"""Local searches by gradients under constraints. A unit of each variable is a large change."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gainsmith.plants.model import Array

# For rows of points: what to minimise, and [point, constraint] what must not be above 0.
# The first is NaN for an unstable loop.
Measure = Callable[[Array], tuple[Array, Array]]
Listener = Callable[[int, float], None]  # hears the evaluations so far, and the least value

_DIFFERENCE = 1e-4
_WIDEST_REACH, _NARROWEST_REACH = 1.0, 0.02
_IN_PLAY = -1.0  # a constraint with more room than this is left out of a round
_WORTHWHILE = 1e-3
_UNSTABLE = 10.0
_MOST_POINTS, _MOST_IN_ONE_PLACE = 80, 4
_SAME_PLACE = 1e-3
_AS_GOOD = 1e-3


class _Precision(NamedTuple):
    inside: float  # it aims so far within the constraints, since it comes at them from outside
    tolerance: float
    iterations: int


_AMONG_MANY_GAINS = _Precision(1e-3, 1e-5, 20)


class _Stop(Exception):
    pass


class _Descent:
    """Rounds of SLSQP, which keep the best point so far that meets the constraints."""

    def __init__(self, measure: Measure, start: Array, good_enough: float = -math.inf) -> None:
        self._measure, self._good_enough = measure, good_enough
        self._known: dict[bytes, tuple[float, Array]] = {}
        self._slopes: dict[bytes, tuple[Array, Array]] = {}
        self.best = start
        self.least, self.excess = self._measured(start)
        self._at_the_start = self.least
        self._allowed = np.maximum(self.excess, 0.0)  # a finer grid may put the start just outside

    def _measured(self, x: Array) -> tuple[float, Array]:
        values, excesses = self._measure(x[None])
        return float(values[0]), excesses[0]

    def at(self, x: Array) -> tuple[float, Array]:
        if (key := x.tobytes()) not in self._known:
            value, excess = self._measured(x)
            if not math.isfinite(value):
                value = min(self.least, self._at_the_start) + _UNSTABLE
                excess = np.full(len(self.excess), _UNSTABLE)
            elif value < self.least and (excess <= self._allowed).all():
                self.best, self.least, self.excess = x.copy(), value, excess
                if value <= self._good_enough:
                    raise _Stop
            self._known[key] = value, excess
        return self._known[key]

    def _neighbours(self, x: Array, high: Array) -> tuple[Array, Array, Array]:
        """The step along each axis, and the measures there."""
        steps = _steps(x, high)
        return steps, *self._measure(x + np.diag(steps))

    def _gradients(self, x: Array, high: Array) -> tuple[Array, Array]:
        if (key := x.tobytes()) not in self._slopes:
            value, excess = self.at(x)
            steps, values, excesses = self._neighbours(x, high)
            is_stable = np.isfinite(values)
            of_value = np.where(is_stable, values - value, _DIFFERENCE) / steps
            of_excess = np.where(is_stable[:, None], excesses - excess, 0.0) / steps[:, None]
            self._slopes[key] = of_value, of_excess.T
        return self._slopes[key]

    def round(self, box: Array, reach: float, precision: _Precision) -> bool:
        """Within `reach` of the best point. It says whether SLSQP converged."""
        from scipy.optimize import minimize

        low = np.maximum(box[:, 0], self.best - reach)
        high = np.minimum(box[:, 1], self.best + reach)
        kept = self.excess > _IN_PLAY - reach
        constraints = {
            "type": "ineq",
            "fun": lambda x: -self.at(x.clip(low, high))[1][kept] - precision.inside,
            "jac": lambda x: -self._gradients(x.clip(low, high), high)[1][kept],
        }
        found = minimize(
            lambda x: self.at(x.clip(low, high))[0],
            self.best,
            jac=lambda x: self._gradients(x.clip(low, high), high)[0],
            bounds=np.column_stack([low, high]),
            constraints=[constraints] if kept.any() else [],
            method="SLSQP",
            options={"maxiter": precision.iterations, "ftol": precision.tolerance},
        )
        return bool(found.success)


def _steps(x: Array, high: Array) -> Array:
    return np.where(x + _DIFFERENCE > high, -_DIFFERENCE, _DIFFERENCE)


def descend(
    measure: Measure, start: Array, box: Array, rounds: int, good_enough: float = -math.inf
) -> Array:
    """In short steps from a stable `start` within the constraints, to wherever it gets."""
    search, reach = _Descent(measure, start, good_enough), _WIDEST_REACH
    if not good_enough < search.least < math.inf:
        return start
    with suppress(_Stop):
        for _ in range(rounds):
            before = search.least
            search.round(box, reach, _AMONG_MANY_GAINS)
            if before - search.least < _WORTHWHILE:
                reach /= 5
                if reach < _NARROWEST_REACH or before > search.least:
                    break
    return search.best


class _Convergence(_Descent):
    """For a few gains, where a point with its neighbours takes little longer than the point."""

    def __init__(
        self, measure: Measure, start: Array, box: Array, listener: Listener | None
    ) -> None:
        self._high, self._listener = box[:, 1], listener
        self._batches: dict[bytes, tuple[Array, Array, Array]] = {}
        self._trail: list[Array] = []
        self.has_stalled = False
        super().__init__(measure, start)
        self._allowed = np.zeros(len(self.excess))
        if not self.excess.max() <= 0:
            self.least = math.inf

    def _measured(self, x: Array) -> tuple[float, Array]:
        if (key := x.tobytes()) not in self._batches:
            self._watch()
            steps = _steps(x, self._high)
            self._batches[key] = steps, *self._measure(np.vstack([x, x + np.diag(steps)]))
            self._trail.append(x.copy())
        _, values, excesses = self._batches[key]
        return float(values[0]), excesses[0]

    def _neighbours(self, x: Array, high: Array) -> tuple[Array, Array, Array]:
        steps, values, excesses = self._batches[x.tobytes()]
        return steps, values[1:], excesses[1:]

    def _watch(self) -> None:
        """On the optimum, the error of the differences can keep a line search going for long."""
        self.report()
        last = self._trail[-_MOST_IN_ONE_PLACE:]
        self.has_stalled = len(last) == _MOST_IN_ONE_PLACE and np.ptp(last, 0).max() < _SAME_PLACE
        if self.has_stalled or len(self._trail) >= _MOST_POINTS:
            raise _Stop

    def report(self) -> None:
        if self._listener and self._trail:
            self._listener(len(self._trail) * (len(self._high) + 1), self.least)

    @property
    def ends_on_its_best(self) -> bool:
        return abs(self.at(self._trail[-1])[0] - self.least) < _AS_GOOD


def converge(
    measure: Measure, start: Array, box: Array, tolerance: float, listener: Listener | None = None
) -> Array | None:
    """A local optimum on the very edge of the constraints, or None where it reaches none.

    `start` must be stable, but need not be within the constraints.
    """
    search, has_converged = _Convergence(measure, start, box, listener), False
    if not math.isfinite(search.at(start)[0]):
        return None
    with suppress(_Stop):
        has_converged = search.round(box, math.inf, _Precision(2 * tolerance, tolerance, 50))
    search.report()
    if (has_converged or search.has_stalled) and search.ends_on_its_best:
        return search.best
    return None
