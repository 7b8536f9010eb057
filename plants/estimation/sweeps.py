"""How much the input moves, which decides how many other causes a fit can tell from it."""

import numpy as np

from gainsmith.plants.estimation.fit import Fit
from gainsmith.plants.estimation.fitting import Fitter
from gainsmith.plants.estimation.forms import FIRST_ORDER, Dynamics

# In sweeps of the input: one that comes back again, and one that keeps on moving.
BOTH_WAYS = 1.5
MANY_SWEEPS = 2.5


def input_sweeps(fitter: Fitter, fit: Fit) -> float:
    """How many times the input takes the output across its range: 1 for a step, 2 for a pulse."""
    tau = fitter.span if fit.plant.form.integrates else sum(fit.plant.time_constants)
    lag = Dynamics(FIRST_ORDER, (min(max(tau, fitter.span / 200), fitter.span / 5),), 0.0)

    def sweeps(before: float) -> float:
        smooth = fitter.input.response(lag, np.linspace(0, fitter.span, 200), before)
        return float(np.abs(np.diff(smooth)).sum() / (np.ptp(smooth) or 1.0))

    # A fitted start must not make up moves of its own, and so vouch for itself.
    return min(sweeps(fit.input_before), sweeps(fit.reading.input_before))
