"""A process beside the first compilation, which caches the kernels that come later."""

import gc

import numpy as np

from gainsmith.tuning.kernels import laws, margins, scoring, stability

if __name__ == "__main__":
    gc.disable()  # the compiler makes millions of objects, and this process is short-lived
    t, no_laws = np.arange(8.0), np.ones((0, 1, 3, 3))
    plant = stability.Characteristic(np.ones((2, 2)), scale=1.0, delay=0.0, period=0.0)
    scoring.score(t, t, np.ones((1, 8)), 1.0, scoring.Scoring(scoring.ABSOLUTE))
    laws.cancellation(np.ones((1, 3, 3)), 1.0)
    stability.growth_rates(no_laws, np.ones(0), plant, 1)
    margins.loop_margins(no_laws, np.ones((0, margins.COLUMNS)), plant, t)
