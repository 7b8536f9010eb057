"""A local search by gradients under constraints, which many gains need to be tuned in time."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from gainsmith.plants.model import Array

# For rows of points: what to minimise, and [point, constraint] what must not be above 0.
# The first is NaN for an unstable loop.
Measure = Callable[[Array], tuple[Array, Array]]

_DIFFERENCE = 1e-4
_WIDEST_REACH, _NARROWEST_REACH = 1.0, 0.02
_ITERATIONS = 20
_INSIDE = 1e-3  # it aims so far within the constraints, since it comes at them from outside
_IN_PLAY = -1.0  # a constraint with more room than this is left out of a round
_WORTHWHILE = 1e-3
_UNSTABLE = 10.0


class _GoodEnough(Exception):
    pass


class _Descent:
    """Rounds of SLSQP, each within a reach of the best point so far that meets the constraints."""

    def __init__(self, measure: Measure, start: Array, good_enough: float) -> None:
        self._measure, self._good_enough = measure, good_enough
        self._known: dict[bytes, tuple[float, Array]] = {}
        self._slopes: dict[bytes, tuple[Array, Array]] = {}
        values, excesses = measure(start[None])
        self.best, self.least = start, float(values[0])
        self._excess = excesses[0]
        self._allowed = np.maximum(self._excess, 0.0)  # a finer grid may put the start just outside

    def _at(self, x: Array) -> tuple[float, Array]:
        if (key := x.tobytes()) not in self._known:
            values, excesses = self._measure(x[None])
            value, excess = float(values[0]), excesses[0]
            if not math.isfinite(value):
                value, excess = self.least + _UNSTABLE, np.full(len(self._excess), _UNSTABLE)
            elif value < self.least and (excess <= self._allowed).all():
                self.best, self.least, self._excess = x.copy(), value, excess
                if value <= self._good_enough:
                    raise _GoodEnough
            self._known[key] = value, excess
        return self._known[key]

    def _gradients(self, x: Array, high: Array) -> tuple[Array, Array]:
        if (key := x.tobytes()) not in self._slopes:
            value, excess = self._at(x)
            steps = np.where(x + _DIFFERENCE > high, -_DIFFERENCE, _DIFFERENCE)
            values, excesses = self._measure(x + np.diag(steps))
            is_stable = np.isfinite(values)
            of_value = np.where(is_stable, values - value, _DIFFERENCE) / steps
            of_excess = np.where(is_stable[:, None], excesses - excess, 0.0) / steps[:, None]
            self._slopes[key] = of_value, of_excess.T
        return self._slopes[key]

    def round(self, box: Array, reach: float) -> None:
        from scipy.optimize import minimize

        low, high = (
            np.maximum(box[:, 0], self.best - reach),
            np.minimum(box[:, 1], self.best + reach),
        )
        kept = self._excess > _IN_PLAY - reach
        constraints = {
            "type": "ineq",
            "fun": lambda x: -self._at(x.clip(low, high))[1][kept] - _INSIDE,
            "jac": lambda x: -self._gradients(x.clip(low, high), high)[1][kept],
        }
        minimize(
            lambda x: self._at(x.clip(low, high))[0],
            self.best,
            jac=lambda x: self._gradients(x.clip(low, high), high)[0],
            bounds=np.column_stack([low, high]),
            constraints=[constraints] if kept.any() else [],
            method="SLSQP",
            options={"maxiter": _ITERATIONS, "ftol": 1e-5},
        )


def descend(
    measure: Measure, start: Array, box: Array, rounds: int, good_enough: float = -math.inf
) -> Array:
    """From a stable `start` within the constraints. A unit of each variable is a large change."""
    search, reach = _Descent(measure, start, good_enough), _WIDEST_REACH
    if not good_enough < search.least < math.inf:
        return start
    with suppress(_GoodEnough):
        for _ in range(rounds):
            before = search.least
            search.round(box, reach)
            if before - search.least < _WORTHWHILE:
                reach /= 5
                if reach < _NARROWEST_REACH or before > search.least:
                    break
    return search.best
