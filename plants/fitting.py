"""Fitting a model with dead time to a record, by the error of a free-running simulation.

The gain and the output's offset enter linearly, so they are solved for at each trial of the time
constants and the delay (variable projection).
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from gainsmith.plants.logs.record import Record
from gainsmith.plants.model import Array

_SEARCH_SAMPLES = 4000


def _lagged(u: Array, step: float, tau: Any) -> Any:
    decay = np.exp(-step / tau)
    return lfilter([0, -np.expm1(-step / tau)], [1, -decay], u)


def second_order_lags(tau: float, damping: float) -> tuple[Any, Any]:
    """The time constants of τ²s² + 2ζτs + 1; a complex pair if it rings."""
    ratio = damping + np.emath.sqrt(damping**2 - 1 if abs(damping - 1) > 1e-9 else 2e-9)
    return tau * ratio, tau / ratio


def _second_order(u: Array, step: float, tau: float, damping: float) -> Array:
    slow, fast = second_order_lags(tau, damping)
    first = slow * _lagged(u, step, slow)
    second = first.conj() if np.iscomplexobj(first) else fast * _lagged(u, step, fast)
    return ((first - second) / (slow - fast)).real


def _integral(u: Array, step: float) -> Array:
    return (np.cumsum(u) - u) * step


@dataclass(frozen=True)
class Form:
    """A model of unit gain. Its shape is a time constant, then a damping ratio, or less."""

    kind: str
    shape_size: int
    respond: Callable[..., Array]


FORMS = (
    Form("integrating", 0, _integral),
    Form("first-order", 1, _lagged),
    Form("integrating", 1, lambda u, step, tau: _integral(u, step) - tau * _lagged(u, step, tau)),
    Form("second-order", 2, _second_order),
)


@dataclass(frozen=True, eq=False)
class Fit:
    """`values` are the gain, the shape and the delay; `covariance` is theirs."""

    form: Form
    values: Array
    covariance: Array
    input_before: float
    parameter_count: int
    residual: float
    predicted: Array


class Fitter:
    """The input is averaged onto an even grid, and the model is read off at the true times.

    With `input_before` None it is a parameter too, for a log that starts in motion.
    """

    def __init__(self, record: Record, input_before: float | None) -> None:
        seen = np.isfinite(record.y)
        self._t, self._y, self.span = record.t[seen], record.y[seen], float(record.t[-1])
        self._size = float(self._y.std())
        self._free_start, self._before = (
            input_before is None,
            float(record.u[0] if input_before is None else input_before),
        )
        rows = len(record.t) - 1
        cells = rows * max(1, min(8, 20_000 // rows))
        self._step = self.span / cells
        self._grid = np.arange(cells + 2) * self._step
        area = np.append(0.0, np.cumsum((record.u[:-1] - self._before) * np.diff(record.t)))
        self._u = np.diff(np.interp(self._grid, record.t, area)) / self._step
        self._interval = self.span / rows
        self._some = slice(None, None, len(self._t) // _SEARCH_SAMPLES + 1)

    def _responses(self, form: Form, shape: Array) -> list[Array]:
        inputs = [self._u, np.ones(len(self._u))] if self._free_start else [self._u]
        return [form.respond(u, self._step, *shape) for u in inputs]

    def _basis(self, responses: list[Array], delay: float, rows: slice) -> Array:
        place = np.maximum(self._t[rows] - delay, 0.0) / self._step
        k = np.minimum(place.astype(int), len(self._u) - 2)
        columns = [one[k] + (place - k) * (one[k + 1] - one[k]) for one in responses]
        return np.array([*columns, np.ones(len(k))])

    def _solve(self, basis: Array, rows: slice) -> tuple[Array, Array]:
        """The linear parameters, and the error in units of the output's spread."""
        norms = np.sqrt((basis * basis).sum(1)) + 1e-300
        unit = basis / norms[:, None]
        weights = np.linalg.lstsq(unit @ unit.T, unit @ self._y[rows], rcond=1e-13)[0] / norms
        return weights, (weights @ basis - self._y[rows]) / self._size

    def _error(self, point: Array, form: Form, rows: slice) -> Array:
        responses = self._responses(form, np.exp(point[:-1]))
        return self._solve(self._basis(responses, (point[-1] - 1) * self._interval, rows), rows)[1]

    def _starts(self, form: Form) -> Iterator[tuple[float, Array]]:
        """The best delay on a grid, for each shape on a grid."""
        lags = np.geomspace(self._interval / 2, 2 * self.span, 16 + 12 * (form.shape_size == 2))
        delays = np.append(0.0, np.geomspace(self._interval, self.span / 2, 24))
        for shape in itertools.product(*(lags, (0.2, 1.1))[: form.shape_size]):
            responses = self._responses(form, np.array(shape))
            errors = [
                self._solve(self._basis(responses, one, self._some), self._some)[1]
                for one in delays
            ]
            costs = [float(error @ error) for error in errors]
            best = int(np.argmin(costs))
            # The delay is counted from 1, since the solver sizes its steps by the parameter.
            yield costs[best], np.append(np.log(shape), 1 + delays[best] / self._interval)

    def fit(self, form: Form) -> Fit:
        low = [*np.log([self._interval / 100, 0.005])[: form.shape_size], 1.0]
        high = [*np.log([100 * self.span, 100])[: form.shape_size], 1 + self.span / self._interval]

        def refined(start: Array, rows: slice) -> Any:
            options = {
                "x_scale": "jac",
                "diff_step": 1e-6,
                "ftol": 1e-10,
                "gtol": 1e-12,
                "max_nfev": 60,
            }
            return least_squares(
                self._error, start, bounds=(low, high), args=(form, rows), **options
            )

        starts = sorted(self._starts(form), key=lambda start: start[0])[:3]
        best = min((refined(start, self._some) for _, start in starts), key=lambda one: one.cost)
        point = best.x if self._some.step == 1 else refined(best.x, slice(None)).x
        delay = (point[-1] - 1) * self._interval
        return self._described(form, np.exp(point[:-1]), delay if point[-1] > 1.001 else 0.0)

    def _described(self, form: Form, shape: Array, delay: float) -> Fit:
        every = slice(None)
        basis = self._basis(self._responses(form, shape), delay, every)
        weights, error = self._solve(basis, every)
        predicted, error = weights @ basis, error * self._size
        point, slopes = np.append(shape, delay), []
        for k, nudge in enumerate(1e-4 * np.append(shape, self._interval)):
            moved = point + nudge * (np.arange(len(point)) == k)
            nudged = weights @ self._basis(self._responses(form, moved[:-1]), moved[-1], every)
            slopes.append((nudged - predicted) / nudge)
        jacobian = np.array([basis[0], *slopes, *basis[1:]])
        norms = np.sqrt((jacobian * jacobian).sum(1)) + 1e-300
        unit = jacobian / norms[:, None]
        inverse = np.linalg.inv(unit @ unit.T + 1e-13 * np.eye(len(unit)))
        # Errors that follow one another carry less news than their count says.
        squares = float(error @ error) + 1e-300
        likeness = min(max(float(error[1:] @ error[:-1]) / squares, 0.0), 1 - 4 / len(error))
        variance = squares / max(len(error) - len(unit), 1) * (1 + likeness) / (1 - likeness)
        own = slice(len(point) + 1)
        with np.errstate(all="ignore"):
            covariance = variance * inverse[own, own] / np.outer(norms[own], norms[own])
        before = self._before - (
            weights[1] / weights[0] if self._free_start and weights[0] else 0.0
        )
        values = np.append(weights[0], point)
        return Fit(
            form, values, covariance, float(before), len(unit), math.sqrt(squares), predicted
        )
