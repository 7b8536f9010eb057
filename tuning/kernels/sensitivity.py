"""The peaks of the sensitivity functions, and the noise that reaches the control."""

import math

import numpy as np

from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.compile import helper, inlined, kernel
from gainsmith.tuning.kernels.laws import in_scale
from gainsmith.tuning.kernels.stability import (
    DEN,
    NUM,
    Characteristic,
    on_axis,
    open_loop,
    phase_lag,
)

# Past this lag in radians the phase turns so much faster than the gain changes that the loop is
# taken to pass through its worst phase.
RESOLVED_LAG = 60.0
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0
_SECTIONS = 26


@helper
def _turn(frequency: float, delay: float, period: float) -> tuple[float, float]:
    """The cosine and sine of the dead time's lag; both 0 where that is not resolved."""
    lag = phase_lag(frequency, delay, period)
    if abs(lag) > RESOLVED_LAG:
        return 0.0, 0.0
    return (math.cos(lag), math.sin(lag)) if lag else (1.0, 0.0)


@helper
def _squared_when_turned(loop: Array, frequency: float, cos: float, sin: float) -> float:
    size, real, imaginary = on_axis(loop, frequency)
    if size == 0.0:
        return 0.0
    if cos == 0.0 and sin == 0.0:
        real, imaginary = -math.sqrt(real * real + imaginary * imaginary), 0.0
    else:
        real, imaginary = real * cos + imaginary * sin, imaginary * cos - real * sin
    return 1.0 / ((1.0 + real / size) ** 2 + (imaginary / size) ** 2)


@inlined
def _squared(loop: Array, frequency: float, delay: float, period: float) -> float:
    """|1 / (1 + L)|² at one frequency."""
    cos, sin = _turn(frequency, delay, period)
    return _squared_when_turned(loop, frequency, cos, sin)


@helper
def _squared_size(ratio: Array, frequency: float) -> float:
    size, real, imaginary = on_axis(ratio, frequency)
    return (real / size) ** 2 + (imaginary / size) ** 2


@helper
def _peaks(
    loop: Array, grid: Array, turns: Array, delay: float, period: float, peaks: Array
) -> None:
    """The largest |1 / (1 + L)| in each band. High points are refined by golden section."""
    values, best, last = np.zeros((1, len(grid)))[0], 0.0, len(grid) - 1
    for k in range(len(grid)):
        values[k] = _squared_when_turned(loop, grid[k], turns[k, 0], turns[k, 1])
        best = max(best, values[k])
    for band in range(len(peaks)):
        peaks[band] = 0.0
        for k in range(band * last // len(peaks), (band + 1) * last // len(peaks) + 1):
            peaks[band] = max(peaks[band], values[k])
    for k in range(1, last):
        lower, higher = min(values[k - 1], values[k + 1]), max(values[k - 1], values[k + 1])
        if values[k] < higher or values[k] - lower < 1e-9 * values[k] or values[k] < 0.3 * best:
            continue
        near, far = grid[k - 1], grid[k + 1]
        inner = far + _GOLDEN * (near - far)
        at_inner = _squared(loop, inner, delay, period)
        for _ in range(_SECTIONS):
            trial = near + _GOLDEN * (far - near)
            at_trial = _squared(loop, trial, delay, period)
            if at_trial > at_inner:
                near, inner, at_inner = inner, trial, at_trial
            else:
                near, far = trial, near
        best = max(best, at_inner)
        point_above = k + 1 if inner > grid[k] else k
        band = (point_above * len(peaks) - 1) // last
        peaks[band] = max(peaks[band], at_inner)
    for band in range(len(peaks)):
        peaks[band] = math.sqrt(peaks[band])


@kernel
def sensitivity_peaks(
    laws: Array, out: Array, plant: Characteristic, grid: Array, complementary: bool
) -> None:
    """Ms of each loop in turn, or if `complementary` Mt. `out` is [candidate, loop, band].

    The bands are equal stretches of the grid, and share their ends.
    """
    delay, turns = -plant.delay if complementary else plant.delay, np.zeros((len(grid), 2))
    for k in range(len(grid)):
        turns[k, 0], turns[k, 1] = _turn(grid[k], delay, plant.period)
    for i in range(len(laws)):
        for opened in range(laws.shape[1]):
            loop = open_loop(plant.minors, plant.scale, laws[i], opened)
            for k in range(loop.shape[1] if complementary else 0):  # T is the S of 1/L
                loop[DEN, k], loop[NUM, k] = loop[NUM, k], loop[DEN, k]
            _peaks(loop, grid, turns, delay, plant.period, out[i, opened])


@kernel
def noise_amplification(laws: Array, out: Array, plant: Characteristic, grid: Array) -> None:
    """The H2 norm of a sampled loop's C·S: how much of white noise's standard deviation reaches
    the control. `out` is [candidate, loop]."""
    for i in range(len(laws)):
        scaled = in_scale(laws[i], plant.scale)
        for opened in range(laws.shape[1]):
            loop = open_loop(plant.minors, plant.scale, laws[i], opened)
            variance = last_angle = last_power = 0.0
            for k in range(len(grid)):
                if phase_lag(grid[k], plant.delay, plant.period) <= RESOLVED_LAG:
                    power = _squared(loop, grid[k], plant.delay, plant.period)
                else:  # the mean of |S|² over a turn of the phase
                    power = 1.0 / abs(1.0 - _squared_size(loop, grid[k]))
                power *= _squared_size(scaled[opened], grid[k])
                angle = 2.0 * math.atan(grid[k] * plant.period / 2.0)
                variance += 0.5 * (power + last_power) * (angle - last_angle)
                last_angle, last_power = angle, power
            out[i, opened] = math.sqrt((variance + last_power * (math.pi - last_angle)) / math.pi)
