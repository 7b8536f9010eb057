"""From a batch of gains to their controllers' polynomials.

A law is the rows DENOMINATOR, FEEDBACK and SETPOINT, from the lowest power of s up, and `laws` is
[candidate, loop, row, power]. A law that the gains leave undefined is all zeros.
"""

import math

import numpy as np

from gainsmith.controllers.expansion import (
    DENOMINATOR,
    FEEDBACK,
    NO_GAIN,
    SETPOINT,
    Indices,
    Terms,
)
from gainsmith.controllers.oustaloup import Oustaloup
from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.compile import helper, inlined, kernel

ROWS = 3
_LOST_TO_A_HIGHER_DERIVATIVE = 1e3  # as measured: its impulses at a step cancel as well


@inlined
def degree(polynomial: Array) -> int:
    top = len(polynomial) - 1
    while top >= 0 and polynomial[top] == 0.0:
        top -= 1
    return top


@helper
def _cancel_origin(law: Array) -> None:
    """A gain of zero leaves a pole at s = 0 under a zero, which would count as unstable."""
    length = law.shape[1]
    for _ in range(length):
        if law[DENOMINATOR, 0] != 0.0 or law[FEEDBACK, 0] != 0.0 or law[SETPOINT, 0] != 0.0:
            break
        for row in range(ROWS):
            for k in range(length):
                law[row, k] = law[row, k + 1] if k + 1 < length else 0.0


@kernel
def multiply_out(gains: Array, out: Array, terms: Terms) -> None:
    """Add the terms to `out`, which is zero and has ROWS rows for each of the terms' groups."""
    for i in range(len(gains)):
        for loop in range(gains.shape[1]):
            for term in range(len(terms.weights)):
                value = terms.weights[term]
                for k in range(terms.gains.shape[1]):
                    if terms.gains[term, k] != NO_GAIN:
                        value *= gains[i, loop, terms.gains[term, k]]
                out[i, loop, terms.rows[term], terms.powers[term]] += value
            if out.shape[2] == ROWS:
                _cancel_origin(out[i, loop])


@helper
def times_root(polynomial: Array, slope: float, constant: float) -> None:
    for k in range(len(polynomial) - 1, 0, -1):
        polynomial[k] = constant * polynomial[k] + slope * polynomial[k - 1]
    polynomial[0] *= constant


@helper
def _times_power(polynomial: Array, exponent: float, below: bool, band: Oustaloup) -> None:
    """Multiply by the numerator of s^exponent, or by its denominator."""
    whole = int(exponent)
    for _ in range(-whole if below else whole):
        times_root(polynomial, 1.0, 0.0)
    fraction, pairs = exponent - whole, 2 * band.order + 1
    ratio = band.high / band.low
    for k in range(pairs if fraction != 0.0 else 0):
        pole = band.low * ratio ** ((k + 0.5 + 0.5 * fraction) / pairs)
        zero = band.low * ratio ** ((k + 0.5 - 0.5 * fraction) / pairs)
        # Both sides are divided alike, to keep a high order's coefficients within range.
        size = (1.0 if below else band.high ** (fraction / pairs)) / math.sqrt(pole)
        times_root(polynomial, size, size * (pole if below else zero))


@kernel
def with_fractional_powers(
    grouped: Array, out: Array, exponents: Array, parts: Indices, band: Oustaloup
) -> None:
    """Add each group of terms to `out`, times its `parts` of the powers s^exponents.

    `grouped` and `out` hold one law after another, whatever the candidate and the loop.
    """
    for i in range(len(grouped)):
        for group in range(len(parts)):
            factor = np.zeros(out.shape[2])
            factor[0] = 1.0
            for power in range(parts.shape[1]):
                for side in range(2):
                    for _ in range(parts[group, power, side]):
                        _times_power(factor, exponents[i, power], side == 1, band)
            for row in range(ROWS):
                for k in range(grouped.shape[2]):
                    for j in range(len(factor) - k):
                        out[i, row, k + j] += grouped[i, ROWS * group + row, k] * factor[j]
        _cancel_origin(out[i])


@helper
def in_scale(laws: Array, scale: float) -> Array:
    """One candidate's laws in s / scale, each with a denominator of about unit size."""
    scaled = np.zeros(laws.shape)
    for loop in range(len(laws)):
        power, size = 1.0, 0.0
        for k in range(laws.shape[2]):
            for row in range(ROWS):
                scaled[loop, row, k] = laws[loop, row, k] * power
            power, size = power * scale, max(size, abs(scaled[loop, DENOMINATOR, k]))
        unit = math.ldexp(1.0, -math.frexp(size)[1])  # a power of two, so nothing is rounded
        for row in range(ROWS):
            for k in range(laws.shape[2]):
                scaled[loop, row, k] *= unit
    return scaled


@inlined
def closes(laws: Array, most_excess: int) -> bool:
    """Whether each law is defined, with no more zeros beyond its poles than the plant can take."""
    for loop in range(len(laws)):
        poles = degree(laws[loop, DENOMINATOR])
        if poles < 0 or degree(laws[loop, FEEDBACK]) > poles + most_excess:
            return False
    return True


@helper
def split(law: Array, scale: float) -> int:
    """Divide in place, for a law `in_scale`, and return its count of poles n.

    The denominator then leads with 1. Each other row holds the remainder in its first n places, and
    after them the quotient, in s itself: the gains on the signal and on its derivatives.
    """
    poles = degree(law[DENOMINATOR])
    leading = law[DENOMINATOR, poles]
    for row in range(ROWS):
        for k in range(law.shape[1]):
            law[row, k] /= leading
    for row in (FEEDBACK, SETPOINT):
        for k in range(law.shape[1] - 1, poles - 1, -1):
            for j in range(poles):
                law[row, k - poles + j] -= law[row, k] * law[DENOMINATOR, j]
            for _ in range(k - poles):
                law[row, k] /= scale
    return poles


@kernel
def cancellation(laws: Array, scale: float) -> float:
    """By what factor `split` magnifies rounding, in the worst loop, round the frequency `scale`.

    Behind a very short lag, the quotient and the remainder are huge and all but cancel.
    """
    parts, worst = in_scale(laws, scale), 0.0
    for loop in range(len(laws)):
        above = below = quotient = 0.0
        for k in range(laws.shape[2]):
            above += abs(parts[loop, FEEDBACK, k])
            below += abs(parts[loop, DENOMINATOR, k])
        poles, zeros = split(parts[loop], 1.0), degree(laws[loop, FEEDBACK])
        for k in range(poles, zeros + 1):
            quotient += abs(parts[loop, FEEDBACK, k])
        for _ in range(zeros - poles - 1):
            quotient *= _LOST_TO_A_HIGHER_DERIVATIVE
        if quotient != 0.0:
            worst = max(worst, quotient * below / above)
    return worst
