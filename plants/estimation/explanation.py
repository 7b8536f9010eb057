"""Finding the column of a log that would explain what a model leaves."""

import numpy as np

from gainsmith.plants.estimation.comparison import leaves_only_noise, misfit
from gainsmith.plants.estimation.fit import Fit
from gainsmith.plants.estimation.fitting import Fitter
from gainsmith.plants.estimation.held import HeldSignal
from gainsmith.plants.estimation.regression import unexplained
from gainsmith.plants.model import Array

_MOST_SAMPLES = 2000


def _may_be_cause(values: Array, y: Array) -> bool:
    # A move at the very start only would stand in for any slow misfit.
    if np.ptp(values[len(values) // 50 + 1 :]) <= 0.1 * np.ptp(values):
        return False
    # A second sensor shows the same disturbance, but is no cause of it.
    return bool(abs(np.corrcoef(values, y)[0, 1]) < 0.95)


def explaining_column(fitter: Fitter, fit: Fit) -> str | None:
    """The one that, through some lag, removes most of the misfit."""
    record = fitter.record
    is_disturbed = fit.reading.drifts or fit.structure.load_times
    if record.disturbance is not None or not record.others:
        return None
    if not is_disturbed and (leaves_only_noise(fit) or misfit(fit) < 0.05):
        return None
    rows = slice(None, None, len(fitter.t) // _MOST_SAMPLES + 1)
    t, y = fitter.t[rows], fitter.y[rows] - fitter.y.mean()
    # The input gets every chance first, so that a copy of it explains nothing.
    known = [
        fitter.input.response(fit.plant, t, fit.input_before),
        fit.plant.step_response(t),
        *fitter.input.lag_bank(t),
        np.ones(len(t)),
    ]
    if len(t) < 4 * len(known):
        return None
    noise = float(np.diff(fit.error).var()) / 2
    left = {}
    for label, values in record.others.items():
        if _may_be_cause(np.interp(t, record.t, values), y):
            lagged = HeldSignal(record.t, values).lag_bank(t)
            left[label] = float(unexplained(np.array([*known, *lagged]), y).var()) - noise
    without = float(unexplained(np.array(known), y).var()) - noise
    best = min(left, key=left.__getitem__, default=None)
    return best if best and without > noise / 2 and left[best] < 0.15 * without else None
