"""Finding a short test in a long log, where hours of slow disturbance can outweigh it."""

import math
from dataclasses import replace

import numpy as np

from gainsmith.plants.estimation.comparison import leaves_only_noise, misfit
from gainsmith.plants.estimation.estimate import Estimate
from gainsmith.plants.estimation.fit import Reading
from gainsmith.plants.estimation.fitting import Fitter
from gainsmith.plants.estimation.forms import FIRST_ORDER, Dynamics
from gainsmith.plants.estimation.held import HeldSignal
from gainsmith.plants.estimation.regression import unexplained
from gainsmith.plants.estimation.rest import ranges_from
from gainsmith.plants.logs.record import MIN_SAMPLES, Record
from gainsmith.plants.logs.span import Span
from gainsmith.plants.model import Array

_FEWEST_ROWS = 1000
_PARTS = 200
_LEAST_MOVE = 0.1  # of the input's range
_LONGEST_PAUSE = 5  # parts, within one test
_LONGEST_SHARE = 0.1  # of the log, that a stretch takes
_RESPONSE_TIMES = 6  # that a stretch goes on for after the last move
_PILOT_ROWS = 2000


def _misfit_of(found: Estimate) -> float:
    """Before any guessed load makes up for it."""
    fit = found.unloaded or found.fit
    return 0.0 if leaves_only_noise(fit) else misfit(fit)


def _moves(t: Array, u: Array) -> tuple[float, float] | None:
    """When the input first and last moves in its largest test, if it rests for most of the log."""
    least = _LEAST_MOVE * np.ptp(u)
    edges = np.linspace(0, len(u) - 1, _PARTS + 1).astype(np.intp)
    ranges = ranges_from(u, edges[:-1])
    busy = np.flatnonzero(ranges > least)
    if not 0 < len(busy) < _PARTS / 2:
        return None
    tests = np.split(busy, np.flatnonzero(np.diff(busy) > _LONGEST_PAUSE) + 1)
    test = max(tests, key=lambda parts: ranges[parts].sum())
    rows = slice(edges[test[0]], edges[test[-1] + 1] + 1)
    t, u = t[rows], u[rows]
    first, last = t[np.abs(u - u[0]) > least / 2], t[np.abs(u - u[-1]) > least / 2]
    return float(first[0]), float(last[-1])


def _response_time(record: Record, start: float, end: float, before: float) -> float:
    """The lag and the dead time of a rough model, or inf if these rows show none."""
    rows = (start <= record.t) & (record.t <= end)
    t, u, y = record.t[rows], record.u[rows], record.y[rows]
    y = np.where(np.arange(len(y)) % (len(y) // _PILOT_ROWS + 1), np.nan, y)
    seen = y[np.isfinite(y)]
    if len(seen) < MIN_SAMPLES or not np.ptp(seen):
        return math.inf
    fitter = Fitter(replace(record, t=t - t[0], u=u, y=y), [FIRST_ORDER])
    (fit,) = fitter.fits(Reading(float(u[0]) if start > 0 else before))
    return fit.plant.response_time if fit.percent > 50 else math.inf


def stretch_round_the_test(found: Estimate, input_before: float | None) -> Span | None:
    """In seconds from the log's first row. None unless the log fits badly, and is mostly rest."""
    record = replace(found.record, y=np.where(found.set_aside, np.nan, found.record.y))
    t, u = record.t, record.u
    if len(t) < _FEWEST_ROWS or record.disturbance is not None or _misfit_of(found) < 0.02:
        return None
    if input_before is None:
        input_before = float(u[0]) if np.ptp(u) else 0.0
    if (moves := _moves(np.append(0.0, t), np.append(input_before, u))) is None:
        return None
    first, last = moves
    room = _LONGEST_SHARE * t[-1] - (last - first)
    # The model of the whole log cannot say how long the plant takes, so the stretch grows.
    after = shortest = 50 * float(t[-1]) / len(t)
    while after < room:
        response = _response_time(record, first - after / 5, last + after, input_before)
        needed = max(_RESPONSE_TIMES * response, shortest)
        if needed <= 1.5 * after:
            start, end = max(first - needed / 5, 0.0), min(last + needed, float(t[-1]))
            return Span(record.began + start, record.began + end).rounded_outward()
        after = min(needed, 3 * after)
    return None


def _has_slow_tail(stretch: Estimate, whole: Estimate) -> bool:
    """Whether one more slow lag of the input accounts for what the stretch's model leaves."""
    record, plant, before = whole.record, stretch.fit.plant, stretch.fit.input_before
    rows = slice(None, None, len(whole.fit.t) // _PILOT_ROWS + 1)
    t, y, source = whole.fit.t[rows], whole.fit.output[rows], HeldSignal(record.t, record.u)
    known = [source.response(plant, t, before), np.ones(len(t))]

    def left_by(*others: Array) -> float:
        return float(unexplained(np.array([*known, *others]), y).var()) - stretch.noise**2

    lags = np.geomspace(stretch.record.t[-1] / 10, record.t[-1], 16).tolist()
    tails = source.responses([Dynamics(FIRST_ORDER, (lag,), 0.0) for lag in lags], t, before)
    return min(map(left_by, tails)) < 0.1 * left_by()


def is_clearer(stretch: Estimate, whole: Estimate) -> bool:
    """Whether the stretch has one good model, and sheds a misfit that is not the plant's own."""
    if stretch.rival or not (stretch.fit.percent > 80 or leaves_only_noise(stretch.fit)):
        return False
    return _misfit_of(stretch) < 0.5 * _misfit_of(whole) and not _has_slow_tail(stretch, whole)
