"""Gain, phase and delay margins, and their frequencies, for a batch of gains."""

import math

import numpy as np

from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.compile import helper, kernel
from gainsmith.tuning.kernels.laws import degree
from gainsmith.tuning.kernels.stability import (
    DEN,
    NUM,
    Characteristic,
    crossovers,
    on_axis,
    open_loop,
    phase_lag,
)

# The columns that `loop_margins` fills.
GAIN, PHASE_CROSSOVER, PHASE, CROSSOVER, DELAY, LAST_CROSSOVER = range(6)
COLUMNS = 6


@helper
def loop_gain(loop: Array, frequency: float, delay: float, period: float) -> tuple[float, float]:
    """The real and imaginary part."""
    size, real, imaginary = on_axis(loop, frequency)
    lag = phase_lag(frequency, delay, period)
    cos, sin = math.cos(lag), math.sin(lag)
    return (real * cos + imaginary * sin) / size, (imaginary * cos - real * sin) / size


@helper
def _in_radians_a_second(frequency: float, scale: float, period: float) -> float:
    return scale * phase_lag(frequency, 1.0, period)


@helper
def _gain_at_infinity(loop: Array) -> float:
    top = max(degree(loop[DEN]), degree(loop[NUM]))
    return loop[NUM, top] / loop[DEN, top] if loop[DEN, top] != 0.0 else math.inf


@kernel
def phase_crossings(loop: Array, grid: Array, plant: Characteristic) -> Array:
    """Where the loop gain is real and negative: a row of rad/s, and the factor that makes it -1."""
    delay, period = plant.delay, plant.period
    found, count = np.zeros((len(grid) + 2, 2)), 0
    was_above = len(grid) > 0 and loop_gain(loop, grid[0], delay, period)[1] > 0.0
    for k in range(1, len(grid) + 2):
        if k < len(grid):
            above = loop_gain(loop, grid[k], delay, period)[1] > 0.0
            if above == was_above:
                continue
            frequency, high, was_above = grid[k - 1], grid[k], above
            for _ in range(40):
                middle = 0.5 * (frequency + high)
                if (loop_gain(loop, middle, delay, period)[1] > 0.0) == above:
                    high = middle
                else:
                    frequency = middle
            real, imaginary = loop_gain(loop, frequency, delay, period)
        elif k == len(grid):
            frequency, real, imaginary = 0.0, loop[NUM, 0] / loop[DEN, 0], 0.0
        else:
            frequency, real, imaginary = math.inf, _gain_at_infinity(loop), 0.0
            if delay != 0.0 and period == 0.0:  # the dead time turns it through every phase
                real = -abs(real)
            elif delay != 0.0 and round(delay / period) % 2:
                real = -real
        if abs(imaginary) < -1e-6 * real < math.inf:
            found[count, 0] = _in_radians_a_second(frequency, plant.scale, period)
            found[count, 1] = -1.0 / real
            count += 1
    return found[:count]


@kernel
def loop_margins(laws: Array, out: Array, plant: Characteristic, grid: Array) -> None:
    """The worst over the loops. What does not exist is infinite, and LAST_CROSSOVER is then 0."""
    for i in range(len(laws)):
        row = out[i]
        for column in range(COLUMNS):
            row[column] = 0.0 if column == LAST_CROSSOVER else math.inf
        for opened in range(laws.shape[1]):
            loop = open_loop(plant.minors, plant.scale, laws[i], opened)
            crossings = phase_crossings(loop, grid, plant)
            for k in range(len(crossings)):
                if abs(math.log(crossings[k, 1])) < abs(math.log(row[GAIN])):
                    row[PHASE_CROSSOVER], row[GAIN] = crossings[k, 0], crossings[k, 1]
            frequencies = crossovers(loop)
            for k in range(len(frequencies)):
                real, imaginary = loop_gain(loop, frequencies[k], plant.delay, plant.period)
                spare = math.atan2(-imaginary, -real)
                crossover = _in_radians_a_second(frequencies[k], plant.scale, plant.period)
                if abs(math.degrees(spare)) < abs(row[PHASE]):
                    row[PHASE], row[CROSSOVER] = math.degrees(spare), crossover
                row[DELAY] = min(row[DELAY], spare % (2.0 * math.pi) / crossover)
                row[LAST_CROSSOVER] = max(row[LAST_CROSSOVER], crossover)
            if abs(_gain_at_infinity(loop)) >= 1.0:
                row[LAST_CROSSOVER] = _in_radians_a_second(math.inf, plant.scale, plant.period)
                row[DELAY] = row[DELAY] if plant.period != 0.0 else 0.0
