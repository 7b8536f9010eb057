"""A long log is read in an abridgement, and what is found there is polished on every row.

The abridgement keeps single rows of the output, so its noise is the log's. They are as far apart
as the plant's pace allows. Where that leaves too many, only some stretches of the log are kept.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gainsmith.plants.estimation.fit import Fit, Reading, simplest_adequate
from gainsmith.plants.estimation.fitting import Fitter
from gainsmith.plants.estimation.forms import FIRST_ORDER, Form
from gainsmith.plants.estimation.regression import unexplained
from gainsmith.plants.estimation.verdict import Verdict
from gainsmith.plants.estimation.whitening import whitening_of
from gainsmith.plants.model import Array, Indices

LONG_LOG = 20_000
_STRETCHES = 12
_STRETCH_ROWS = 500
_STRETCH_PARTS = 10
_EVENTS = 4
# Between the stretches, the input is averaged over so many parts. As many of its moves stay sharp.
_INPUT_PARTS = 2000
_ROWS_A_RISE = 30


def _changes(values: Array, part: int) -> Array:
    """From the mean of each `part` of the rows to that of the next."""
    return np.diff(values[: len(values) // part * part].reshape(-1, part).mean(1))


def _largest(changes: Array) -> Iterator[int]:
    """The parts that the largest changes lead into, a stretch apart or more."""
    sizes = np.abs(changes)
    for _ in range(_EVENTS):
        k = int(sizes.argmax())
        sizes[max(k + 1 - _STRETCH_PARTS, 0) : k + _STRETCH_PARTS] = 0.0
        yield k + 1


def _stretch_starts(length: int, course: Array, error: Array | None) -> Indices:
    """Shortly before the largest changes of each, and evenly from end to end."""
    part, last = length // _STRETCH_PARTS, len(course) - length
    moves = _changes(course, part)
    events = [*_largest(moves)]
    if error is not None:
        # A rough model errs at every move, which would hide a load.
        nearby = sliding_window_view(np.pad(moves, (_STRETCH_PARTS, 2)), len(moves))
        events += _largest(unexplained(nearby, _changes(error, part)))
    even = np.linspace(0, last, _STRETCHES - len(events)).astype(int)
    return np.clip([*even, *((k - 2) * part for k in events)], 0, last)


def _means(t: Array, values: Array, rows: Indices) -> Array:
    """Of a held signal, from each of these rows to the next. A steady one stays exactly so."""
    departures = values[:-1] - np.repeat(values[rows[:-1]], np.diff(rows))
    areas = np.add.reduceat(departures * np.diff(t), rows[:-1])
    return values[rows] + np.append(areas / np.maximum(np.diff(t[rows]), 1e-300), 0.0)


def _largest_moves(values: Array) -> Indices:
    moves = np.abs(np.diff(values))
    rows = np.flatnonzero(moves)
    if len(rows) > _INPUT_PARTS:
        rows = rows[np.argpartition(moves[rows], -_INPUT_PARTS)[-_INPUT_PARTS:]]
    return rows + 1


def _abridged(
    whole: Fitter, forms: Sequence[Form], stride: int, course: Array, error: Array | None = None
) -> Fitter:
    """With at most `stride` rows from one output to the next.

    The stretches go where `course` changes most, and where a model's `error` does.
    """
    record, count = whole.record, len(whole.t)
    seen, length = np.flatnonzero(np.isfinite(record.y)), stride * _STRETCH_ROWS
    if _STRETCHES * length >= count:
        stride = math.ceil(count / (_STRETCHES * _STRETCH_ROWS))
        kept = leading = seen[::stride]
    else:
        # On one lattice, so that stretches that overlap share their rows.
        starts = _stretch_starts(length, course, error)[:, None] // stride * stride
        kept = seen[(starts + np.arange(0, length, stride)).ravel()]
        # The input that is still on its way through the plant is needed as finely.
        leading = seen[(starts - np.arange(0, length // 2, stride)).clip(0).ravel()]
    causes = [one for one in (record.u, record.disturbance) if one is not None]
    parts = np.linspace(0, len(record.t) - 1, _INPUT_PARTS).astype(int)
    rows = np.unique(np.concatenate([kept, leading, parts, *map(_largest_moves, causes)]))
    u, *disturbance = (_means(record.t, one, rows) for one in causes)
    brief = replace(
        record,
        t=record.t[rows],
        u=u,
        y=np.where(np.isin(rows, kept), record.y[rows], np.nan),
        disturbance=disturbance[0] if disturbance else None,
        setpoint=None,
        others={},
    )
    return Fitter(brief, forms, stride * whole.interval, whole.deviation)


def _pilot(whole: Fitter, level: float) -> Fit:
    """A rough model: of the whole log seen coarsely, or of every row near the input's moves."""
    reading, u = Reading(level, free_level=True), whole.record.u[np.isfinite(whole.record.y)]
    views = [_abridged(whole, [FIRST_ORDER], stride, u) for stride in (len(whole.t), 1)]
    models = [view.fits(reading)[0].structure for view in views]
    return min((whole.solved(reading, one) for one in models), key=lambda fit: fit.residual)


def abridgement_of(whole: Fitter, level: float) -> Fitter:
    """`level` is the input in the first rows."""
    pilot = _pilot(whole, level)
    predicted = whole.y - pilot.error
    steepest = float((np.abs(np.diff(predicted)) / np.diff(whole.t).clip(whole.interval)).max())
    rise = float(np.ptp(predicted)) / steepest if steepest else whole.span
    # A stretch must also outlast the dead time.
    spacing = max(rise / _ROWS_A_RISE, 4 * pilot.plant.delay / _STRETCH_ROWS)
    stride = max(int(spacing / whole.span * len(whole.t)), 1)
    return _abridged(whole, whole.forms, stride, predicted, pilot.error)


def polished(whole: Fitter, verdict: Verdict) -> Verdict:
    """The verdict on an abridgement, with each of its fits carried over to the whole log."""
    done: dict[Fit, Fit] = {}

    def carried(fit: Fit, most_trials: int = 2) -> Fit:
        if fit not in done:
            reading = fit.reading
            if reading.whitening:
                error = whole.record.y - whole.predicted(fit)
                reading = replace(reading, whitening=whitening_of(error[np.isfinite(error)]))
            done[fit] = whole.refined(reading, fit.structure, most_trials)
        return done[fit]

    fit = carried(verdict.fit, most_trials=8)

    # One step takes the others near enough to be compared, and to size the doubt.
    closer = [
        one
        for one in verdict.alternatives
        if one.reading == verdict.fit.reading and one.residual < verdict.fit.residual
    ]
    if not (fit.reading.whitening or fit.reading.in_motion or verdict.unloaded or verdict.rival):
        # Every row can show a lag that the abridgement left to chance.
        chosen = simplest_adequate([fit, *map(carried, closer)])
        if chosen.parameter_count > fit.parameter_count:
            fit = whole.refined(chosen.reading, chosen.structure, most_trials=8)

    def is_outdone(other: Fit) -> bool:
        return other in closer and carried(other).residual >= fit.residual

    return Verdict(
        fit,
        verdict.rival and carried(verdict.rival),
        tuple(carried(one) for one in verdict.alternatives if not is_outdone(one)),
        verdict.unloaded and carried(verdict.unloaded),
    )
