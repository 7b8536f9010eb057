"""A process beside the first compilation, which caches the kernels that come next."""

import numpy as np

from gainsmith.tuning.kernels import scoring, sensitivity

if __name__ == "__main__":
    t = np.arange(8.0)
    scoring.score(t, t, np.ones((1, 8)), 1.0, scoring.ABSOLUTE, t)
    sensitivity.robustness(np.ones((0, 1, 6)), np.ones((0, 2)), np.ones((2, 2)), 1.0, 0.0, 0.0, t)
