"""Exact stability of den(s) + num(s) exp(-delay s), with no eigenvalues and no Padé.

Polynomials here run from the lowest power up, in the scaled frequency of `Characteristic`. A
`loop` is the rows DEN and NUM of a loop gain. With a sample time, s is the bilinear variable w,
whose left half-plane is the unit disc.
"""

import math
from typing import NamedTuple

import numpy as np

from gainsmith.controllers.expansion import DENOMINATOR, FEEDBACK
from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.compile import helper, kernel
from gainsmith.tuning.kernels.laws import closes, degree, in_scale

DEN, NUM = range(2)
FASTEST_GROWTH = 1e12
_ROUNDING = 1e-13  # a sum this small beside its terms is zero


class Characteristic(NamedTuple):
    """The closed loop's characteristic polynomial, which is linear in each controller.

    Row `closed` of `minors` multiplies the numerators of the controllers whose bits are set in
    `closed` and the denominators of the others. Powers are of s / `scale`; `delay` and `period`
    are in units of 1 / `scale`. That keeps microseconds and hours equally in range.
    """

    minors: Array
    scale: float
    delay: float
    period: float


@kernel
def open_loop(minors: Array, scale: float, laws: Array, opened: int) -> Array:
    """The loop gain at input `opened`, with the other loops closed."""
    scaled = in_scale(laws, scale)
    length = minors.shape[1]
    for loop in range(len(laws)):
        length += max(degree(laws[loop, DENOMINATOR]), degree(laws[loop, FEEDBACK]), 0)
    result, term = np.zeros((2, length)), np.zeros((1, length))[0]
    for closed in range(len(minors)):
        for k in range(length):
            term[k] = minors[closed, k] if k < minors.shape[1] else 0.0
        for loop in range(len(laws)):
            row = FEEDBACK if closed >> loop & 1 else DENOMINATOR
            for k in range(length - 1, -1, -1):
                total = 0.0
                for j in range(min(k + 1, laws.shape[2])):
                    total += scaled[loop, row, j] * term[k - j]
                term[k] = total
        for k in range(length):
            result[closed >> opened & 1, k] += term[k]
    return result


@helper
def _unstable_roots(loop: Array) -> int:
    """Routh's count for den + num. A root on the axis, or at infinity, counts."""
    top = max(degree(loop[DEN]), degree(loop[NUM]))
    row = np.zeros((1, top + 1))[0]
    for k in range(top + 1):
        row[k] = loop[DEN, k] + loop[NUM, k]
    if row[top] == 0.0:
        return 1
    changes = 0
    for k in range(top - 1, -1, -1):
        if row[k] == 0.0:
            row[k] = -1e-30 * row[k + 1]
        if (row[k] > 0.0) != (row[k + 1] > 0.0):
            changes += 1
        ratio = row[k + 1] / row[k]
        for j in range(k - 1, 0, -2):
            reduced = row[j] - ratio * row[j - 1]
            row[j] = reduced if abs(reduced) > _ROUNDING * abs(row[j]) else 0.0
    return changes


@helper
def shifted(loop: Array, shift: float, delay: float) -> Array:
    """The loop with s + shift in place of s."""
    length = loop.shape[1]
    result = np.zeros((2, length))
    for side in range(2):
        for k in range(length):
            result[side, k] = loop[side, k] * (math.exp(-shift * delay) if side else 1.0)
        for first in range(length - 1):
            for k in range(length - 2, first - 1, -1):
                result[side, k] += shift * result[side, k + 1]
    return result


@helper
def root_scale(polynomial: Array) -> float:
    """At least half the size of the largest root (Fujiwara's bound)."""
    top, scale, power = degree(polynomial), 0.0, 0.0
    for k in range(1, top + 1):
        size = abs(polynomial[top - k] / polynomial[top])
        power *= scale
        if size > power:
            scale, power = size ** (1.0 / k), size
    return scale


@kernel
def rational_growth(loop: Array) -> float:
    """0 for a stable loop without dead time; else the real part of its worst pole."""
    if _unstable_roots(loop) == 0:
        return 0.0
    low, high = 1e-12, FASTEST_GROWTH
    for _ in range(26):
        middle = math.sqrt(low * high)
        if _unstable_roots(shifted(loop, middle, 0.0)):
            low = middle
        else:
            high = middle
    return high


@helper
def _value(polynomial: Array, top: int, x: float) -> float:
    total = 0.0
    for k in range(top, -1, -1):
        total = total * x + polynomial[k]
    return total


@kernel
def crossovers(loop: Array) -> Array:
    """The frequencies where |num| = |den|, ascending.

    They are the positive roots of a polynomial in ω². Each derivative's roots bracket those of
    the one before, so none is missed however sharp a resonance is.
    """
    length = loop.shape[1]
    table = np.zeros((length + 2, length))
    kept = 0
    for power in range(length):
        total = size = 0.0
        for i in range(max(2 * power - length + 1, 0), min(2 * power + 1, length)):
            j = 2 * power - i
            of_den, of_num = loop[DEN, i] * loop[DEN, j], loop[NUM, i] * loop[NUM, j]
            total += of_num - of_den if (i - power) % 2 else of_den - of_num
            size += abs(of_den) + abs(of_num)
        # Where the gain is exactly 1 at rest, rounding would invent a crossover near zero.
        if abs(total) <= _ROUNDING * size:
            total = 0.0
        if kept or total != 0.0:  # roots at the origin are divided out
            table[0, kept] = total
            kept += 1
    top = degree(table[0])
    for level in range(1, top):
        for k in range(top - level + 1):
            table[level, k] = (k + 1) * table[level - 1, k + 1]
    roots, turns, count = table[length], table[length + 1], 0
    beyond = 2.1 * root_scale(table[0]) + 1e-60
    for level in range(top - 1, -1, -1):
        roots, turns, intervals, count = turns, roots, count + 1, 0
        for k in range(intervals):
            low, high = turns[k - 1] if k else 1e-60, turns[k] if k < intervals - 1 else beyond
            rising = _value(table[level], top - level, high) > 0.0
            if (_value(table[level], top - level, low) > 0.0) != rising:
                for _ in range(48):
                    middle = math.sqrt(low * high)
                    if (_value(table[level], top - level, middle) > 0.0) == rising:
                        high = middle
                    else:
                        low = middle
                roots[count] = high
                count += 1
    for k in range(count):
        roots[k] = math.sqrt(roots[k])
    return roots[:count]


@helper
def on_axis(loop: Array, frequency: float) -> tuple[float, float, float]:
    """|den|², and num·conj(den) as real and imaginary part, on a scale safe from overflow."""
    den_re = den_im = num_re = num_im = 0.0
    # Horner's rule in jω, or above 1 in 1/jω: the factor that this leaves out is common to both.
    last, inverted = loop.shape[1] - 1, frequency > 1.0
    x = -1.0 / frequency if inverted else frequency
    for step in range(last + 1):
        k = step if inverted else last - step
        den_re, den_im = loop[DEN, k] - den_im * x, den_re * x
        num_re, num_im = loop[NUM, k] - num_im * x, num_re * x
    unit = 1.0 / (abs(den_re) + abs(den_im) + abs(num_re) + abs(num_im))
    den_re, den_im, num_re, num_im = den_re * unit, den_im * unit, num_re * unit, num_im * unit
    return (
        den_re * den_re + den_im * den_im,
        num_re * den_re + num_im * den_im,
        num_im * den_re - num_re * den_im,
    )


@helper
def phase_lag(frequency: float, delay: float, period: float) -> float:
    if period == 0.0:
        return frequency * delay
    return 2.0 * delay / period * math.atan(frequency * period / 2.0)


@helper
def _delayed_is_unstable(loop: Array, delay: float, period: float) -> bool:
    """Count the roots that the dead time carries over the axis (Walton and Marshall)."""
    top = degree(loop[DEN])
    if degree(loop[NUM]) > top or loop[DEN, 0] + loop[NUM, 0] == 0.0:
        return True
    count, direction = float(_unstable_roots(loop)), 2.0
    if abs(loop[NUM, top]) >= abs(loop[DEN, top]):
        if period == 0.0 or abs(loop[NUM, top]) == abs(loop[DEN, top]):
            return True
        # With a gain above 1 at half the sampling rate, each sample of delay adds a root there.
        count, direction = count + np.rint(delay / period), -2.0
    frequencies = crossovers(loop)
    for k in range(len(frequencies) - 1, -1, -1):
        _, real, imaginary = on_axis(loop, frequencies[k])
        margin = math.atan2(imaginary, real) + math.pi
        turns = (phase_lag(frequencies[k], delay, period) - margin) / (2.0 * math.pi)
        count += direction * np.ceil(turns)
        direction = -direction
    return count != 0.0


@helper
def _growth(loop: Array, delay: float, period: float) -> float:
    """0 for a stable loop; else the real part of its worst pole."""
    if delay == 0.0:
        return rational_growth(loop)
    if not _delayed_is_unstable(loop, delay, period):
        return 0.0
    low, high = 1e-9 / delay, 100.0 / delay
    for _ in range(18):
        middle = math.sqrt(low * high)
        if _delayed_is_unstable(shifted(loop, middle, delay), delay, period):
            low = middle
        else:
            high = middle
    return high


@kernel
def growth_rates(laws: Array, out: Array, plant: Characteristic, most_excess: int) -> None:
    first = 0 * len(laws)
    for i in range(len(laws)):
        out[i] = FASTEST_GROWTH
        if closes(laws[i], most_excess):
            loop = open_loop(plant.minors, plant.scale, laws[i], first)
            out[i] = _growth(loop, plant.delay, plant.period)
