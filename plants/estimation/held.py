"""A logged signal that holds from row to row, and what a model makes of it at any time.

A lag's output x falls short of a held input u by z = u - x. Each move of u adds to z, and between
moves z decays as exp(-t/τ). That is exact however uneven the rows are, and only the moves cost.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dtbsv, ztbsv

from gainsmith.plants.estimation.forms import FIRST_ORDER, Dynamics, decay
from gainsmith.plants.model import Array


class HeldSignal:
    def __init__(self, t: Array, values: Array) -> None:
        moved = np.append(True, values[1:] != values[:-1])
        self._span, self._interval = float(t[-1]), float(t[-1]) / (len(t) - 1)
        self.first, self._times = float(values[0]), t[moved]
        self._places = np.arange(len(self._times), dtype=float)
        self._levels = values[moved] - self.first
        self._moves = np.diff(self._levels, prepend=0.0)
        # Most logs hold their input for only a few lengths of time, which saves exponentials.
        self._holds, self._hold_of = np.unique(np.diff(self._times), return_inverse=True)

    @cached_property
    def _areas(self) -> Array:
        return np.append(0.0, np.cumsum(self._levels[:-1] * np.diff(self._times)))

    def _shortfalls(self, lag: complex, first_move: float) -> Array:
        """z just after each move: z[k] - exp(-hold/τ) z[k-1] = move[k], a bidiagonal system."""
        bands = np.zeros((2, len(self._times)), type(lag), order="F")
        bands[1, :-1] = (-decay(self._holds, lag))[self._hold_of]
        moves = self._moves.astype(bands.dtype)
        moves[0] = first_move
        solve = ztbsv if isinstance(lag, complex) else dtbsv
        return solve(1, bands, moves, lower=1, diag=1, overwrite_x=1)

    def responses(
        self, models: Iterable[Dynamics], t: Array, before: float | None = None
    ) -> Iterator[Array]:
        """Without the dead times, from rest at the level `before`: by default, the first row's."""
        offset = 0.0 if before is None else self.first - before
        t = np.maximum(t, 0.0)
        # The last move by each time. On sorted times this is much faster than `searchsorted`.
        last = np.interp(t, self._times, self._places).astype(np.intp)
        elapsed, level = t - self._times[last], self._levels[last] + offset
        for model in models:
            response = np.zeros(t.shape)
            if model.form.integrates:
                response += self._areas[last] + offset * self._times[last] + level * elapsed
            for weight, lag in model.modes:
                shortfall = self._shortfalls(lag, offset)[last] * decay(elapsed, lag)
                response += (weight * (level - shortfall)).real
            yield response

    def response(self, model: Dynamics, t: Array, before: float | None = None) -> Array:
        """The same for one model, with its dead time."""
        return next(self.responses([model], t - model.delay, before))

    def lag_bank(self, t: Array) -> list[Array]:
        """Responses of lags from fast to slow. Some sum of them is near any smooth response."""
        lags = np.geomspace(max(2 * self._interval, self._span / 500), self._span, 6).tolist()
        return [*self.responses([Dynamics(FIRST_ORDER, (lag,), 0.0) for lag in lags], t)]
