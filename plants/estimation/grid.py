"""Models on a grid of shapes and dead times, the best of which start a search."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gainsmith.plants.estimation.fit import Reading
from gainsmith.plants.estimation.forms import Dynamics, Form
from gainsmith.plants.estimation.held import HeldSignal
from gainsmith.plants.estimation.regression import squares_left
from gainsmith.plants.model import Array

_TICKS_A_ROW = 4


def shapes_of(form: Form, interval: float, span: float) -> tuple[Dynamics, ...]:
    lags = np.geomspace(interval / 2, 2 * span, 18 if form.shape_size == 2 else 14).tolist()
    shapes = itertools.product(*(lags, (0.2, 1.1))[: form.shape_size])
    return tuple(Dynamics(form, shape, 0.0) for shape in shapes)


def starts_among(ranked: Sequence[Dynamics], interval: float) -> Sequence[Dynamics]:
    """The best two, unless they are neighbours with one slow lag, which lead to the same fit.

    A lag of few rows has a least error of its own in each row of dead time.
    """
    if len(ranked[0].shape) != 1 or ranked[0].shape[0] < 20 * interval:
        return ranked[:2]
    best, second = ranked[:2]
    shapes = sorted(one.shape for one in ranked)
    is_beside = abs(shapes.index(best.shape) - shapes.index(second.shape)) == 1
    is_as_late = abs(best.delay - second.delay) < max(best.delay, second.delay) / 2 + interval
    return [best] if is_beside and is_as_late else [best, second]


class DelayGrid:
    """A signal's responses at the times `t`, for each of many dead times."""

    def __init__(self, signal: HeldSignal, t: Array, interval: float, span: float) -> None:
        self._signal, self._t = signal, t
        self._delays = np.append(0.0, np.geomspace(interval, span / 2, 31))
        # Rounded, the times of all the delays are few, and a model is simulated at those alone.
        tick = interval / _TICKS_A_ROW
        ticks = np.maximum(t - self._delays[:, None], 0.0) / tick
        distinct, self._places = np.unique(ticks.round(), return_inverse=True)
        self._times = distinct * tick
        self._tables: dict[tuple[Dynamics, ...], tuple[Array, Array]] = {}

    def _table(self, models: tuple[Dynamics, ...]) -> tuple[Array, Array]:
        """Each model's response to the signal's moves, and to a step. Every reading uses them."""
        if models not in self._tables:
            self._tables[models] = (
                np.array([*self._signal.responses(models, self._times)]),
                np.array([model.step_response(self._times) for model in models]),
            )
        return self._tables[models]

    def ranked(
        self,
        models: tuple[Dynamics, ...],
        reading: Reading,
        target: Array,
        known: Sequence[Array],
        *,
        is_input: bool,
    ) -> list[Dynamics]:
        """Each model with its best dead time beside some known terms, and the best model first."""
        delays = self._delays[self._delays <= reading.longest_delay]
        places, t = self._places[: len(delays)], self._t
        responses, steps = self._table(models)
        if is_input:
            responses = responses + (self._signal.first - reading.input_before) * steps
        terms = [*known, *reading.background(t)]
        if reading.start_steps(0.0):
            terms.append(steps[:, places[0]])
        if reading.in_motion and models[0].form.order == 2:
            terms.append(np.array([model.impulse_response(t) for model in models]))
        stacked = np.stack([np.broadcast_to(term, (len(models), len(t))) for term in terms], 1)
        hidden = None
        if reading.motion_by and is_input:
            last = self._delays.searchsorted(reading.motion_by, "right") - 1
            hidden = reading.whitened(steps.take(places[np.arange(len(delays)).clip(0, last)], 1))
        candidates = reading.whitened(responses.take(places, 1))
        costs = squares_left(
            candidates, reading.whitened(stacked), reading.whitened(target), hidden
        )
        return [
            replace(models[k], delay=float(delays[costs[k].argmin()]))
            for k in costs.min(1).argsort(kind="stable")
        ]
