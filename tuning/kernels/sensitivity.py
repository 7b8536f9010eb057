"""Stability and the peak of the sensitivity function, for a batch of gains."""

import math

import numpy as np

from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.compile import helper, kernel
from gainsmith.tuning.kernels.stability import growth, on_axis, open_loop, phase_lag

# Past this lag in radians the phase turns so much faster than the gain changes that the loop is
# taken to pass through its worst phase.
RESOLVED_LAG = 60.0
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


@helper
def _squared(loop: Array, frequency: float, delay: float, period: float) -> float:
    """|1 / (1 + L)|² at one frequency."""
    size, real, imaginary = on_axis(loop, frequency)
    if size == 0.0:
        return 0.0
    if delay != 0.0:
        lag = phase_lag(frequency, delay, period)
        if abs(lag) > RESOLVED_LAG:
            real, imaginary = -math.sqrt(real * real + imaginary * imaginary), 0.0
        else:
            cos, sin = math.cos(lag), math.sin(lag)
            real, imaginary = real * cos + imaginary * sin, imaginary * cos - real * sin
    return 1.0 / ((1.0 + real / size) ** 2 + (imaginary / size) ** 2)


@kernel
def peak(loop: Array, grid: Array, delay: float, period: float) -> float:
    """The largest |1 / (1 + L)|: each high point of the grid is refined by golden section."""
    values, best = np.zeros((1, len(grid)))[0], 0.0
    for k in range(len(grid)):
        values[k] = _squared(loop, grid[k], delay, period)
        best = max(best, values[k])
    for k in range(1, len(grid) - 1):
        lower, higher = min(values[k - 1], values[k + 1]), max(values[k - 1], values[k + 1])
        if values[k] < higher or values[k] - lower < 1e-9 * values[k] or values[k] < 0.3 * best:
            continue
        near, far = grid[k - 1], grid[k + 1]
        inner = far + _GOLDEN * (near - far)
        at_inner = _squared(loop, inner, delay, period)
        for _ in range(26):
            trial = near + _GOLDEN * (far - near)
            at_trial = _squared(loop, trial, delay, period)
            if at_trial > at_inner:
                near, inner, at_inner = inner, trial, at_trial
            else:
                near, far = trial, near
        best = max(best, at_inner)
    return math.sqrt(best)


@kernel
def robustness(
    gains: Array, out: Array, minors: Array, scale: float, delay: float, period: float, grid: Array
) -> None:
    """Each row of `out` gets the growth rate and, if stable and there is a grid, the worst Ms."""
    for i in range(len(gains)):
        out[i, 1] = 0.0
        for opened in range(gains.shape[1]):
            loop = open_loop(minors, gains[i], opened, scale, period)
            if opened == 0:
                out[i, 0] = growth(loop, delay, period)
            if out[i, 0] == 0.0 and len(grid):
                out[i, 1] = max(out[i, 1], peak(loop, grid, delay, period))
