"""Costs and step metrics of a sampled response, interpolated between the samples."""

import math
from typing import NamedTuple

from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.compile import helper, kernel, vector_helper

ABSOLUTE, SQUARED, DEMERIT, RISE_SETTLE, GAING, PEAK, RISE, SETTLING = range(8)
SETTLING_SHARE = 0.02

# Three tiers, so that every stable loop beats every unstable one whatever its units.
CEILING = 1e30  # the most that a loop within its constraints can cost
UNSTABLE = 1e36  # the least that an unstable loop costs


class Scoring(NamedTuple):
    """A kind of score, and those of these settings that it uses."""

    kind: int
    timed: float = 0.0  # 1 weights the integral by time
    tail: float = 0.0  # for how many more horizons the last error is charged
    integral_weight: float = 1.0
    peak_weight: float = 1.0
    rise_weight: float = 1.0
    settling_weight: float = 1.0
    band: float = 0.0  # half the width of the settling band
    slack: float = 0.0  # how far a simulation may misjudge a peak, as a share of the band
    final: float = math.nan  # the output's final value, or NaN to take its last sample
    deadline: float = math.inf  # for settling


@kernel
def unstable_cost(growth: float) -> float:
    return UNSTABLE * (1.0 + 100.0 * math.log1p(growth))


@vector_helper
def _absolute_integral(t: Array, weights: Array, e: Array, timed: float) -> float:
    """∫|e| dt, or ∫t|e| dt when `timed` is 1."""
    t_next, e_next, untimed = t[1:], e[1:], 1.0 - timed
    total = weights[-1] * abs(e[-1]) * (timed * t[-1] + untimed)
    for k in range(len(t_next)):
        product, swing, step = e[k] * e_next[k], abs(e_next[k] - e[k]), t_next[k] - t[k]
        factor = timed * t[k] + untimed
        # The corner of |e| at a zero costs the rule its order; Euler-Maclaurin gives it back.
        corner = (swing / 6.0 + product / swing) * step * (factor + 0.5 * timed * step)
        total += weights[k] * abs(e[k]) * factor + (corner if product < 0.0 else 0.0)
    return total


@vector_helper
def _squared_integral(t: Array, weights: Array, e: Array, timed: float) -> float:
    total = 0.0
    for k in range(len(t)):
        total += weights[k] * e[k] * e[k] * (timed * t[k] + 1.0 - timed)
    return total


@helper
def _cubic(t: Array, e: Array, k: int, time: float) -> float:
    """The value at `time`, between samples k and k + 1, on the cubic through the nearest four."""
    first, total = min(max(k - 1, 0), len(t) - 4), 0.0
    for i in range(first, first + 4):
        above, below = e[i], 1.0
        for j in range(first, first + 4):
            if j != i:
                above *= time - t[j]
                below *= t[i] - t[j]
        total += above / below
    return total


@helper
def _crossing(t: Array, e: Array, k: int, level: float) -> float:
    """When e passes `level` between samples k and k + 1."""
    pace = (t[k + 1] - t[k]) / (e[k + 1] - e[k])
    time = t[k] + (level - e[k]) * pace
    for _ in range(4):
        time = min(max(time + (level - _cubic(t, e, k, time)) * pace, t[k]), t[k + 1])
    return time


@helper
def _first_reach(t: Array, e: Array, sign: float, level: float) -> float:
    for k in range(len(t)):
        if sign * e[k] >= level:
            return _crossing(t, e, k - 1, sign * level) if k else t[0]
    return math.inf


@kernel
def rise_time(t: Array, e: Array, step: float) -> float:
    """From 10 to 90 % of `step`, where e is the output less `step`. Infinite if never."""
    sign = 1.0 if step > 0.0 else -1.0
    late = _first_reach(t, e, sign, -0.1 * abs(step))
    return late - _first_reach(t, e, sign, -0.9 * abs(step)) if late < math.inf else math.inf


@helper
def _summit(t: Array, e: Array, k: int, sign: float) -> tuple[float, float]:
    """Time and height of the peak of sign·e near sample k; the sample's own if it is not smooth."""
    if k < 2 or k > len(t) - 3:
        return t[k], sign * e[k]
    left = sign * (e[k] - e[k - 1]) / (t[k] - t[k - 1])
    right = sign * (e[k + 1] - e[k]) / (t[k + 1] - t[k])
    # A smooth peak goes on steepening on both sides; a jump or a corner does not.
    before = sign * (e[k - 1] - e[k - 2]) / (t[k - 1] - t[k - 2])
    after = sign * (e[k + 2] - e[k + 1]) / (t[k + 2] - t[k + 1])
    if before <= 1.2 * left or after >= 1.2 * right or left <= right:
        return t[k], sign * e[k]
    time = 0.5 * (t[k - 1] + t[k] + (t[k + 1] - t[k - 1]) * left / (left - right))
    return time, max(sign * _cubic(t, e, k - 1 if time < t[k] else k, time), sign * e[k])


@kernel
def settling_time(t: Array, e: Array, band: float, slack: float) -> float:
    """When e enters ±band for good. Infinite if it ends outside.

    A search drives a peak to the very edge of the band, so peaks are found between the samples,
    and one within the share `slack` of the edge counts as outside.
    """
    last = len(t) - 1
    for k in range(last, -1, -1):
        if abs(e[k]) <= 0.9 * band:
            continue
        sign = 1.0 if e[k] > 0.0 else -1.0
        if not abs(e[k]) <= band:
            return _crossing(t, e, k, sign * band) if k < last else math.inf
        if 0 < k < last and abs(e[k - 1]) <= abs(e[k]) > abs(e[k + 1]):
            time, height = _summit(t, e, k, sign)
            if height > band * (1.0 - slack):
                return time
    return 0.0


@kernel
def highest(t: Array, e: Array, sign: float) -> float:
    """The largest value of sign·e."""
    k, best = 0 * len(t), -math.inf
    for i in range(len(t)):
        if sign * e[i] > best:
            k, best = i, sign * e[i]
    return _summit(t, e, k, sign)[1]


@helper
def _step_figure(t: Array, e: Array, step: float, how: Scoring) -> float:
    """The PEAK, RISE or SETTLING time of an output, from e, the output less `step`.

    Two things guide a search. A time that the horizon does not reach goes on growing with the last
    error. And a settling time jumps as a peak leaves the band, so one past the deadline also grows
    with the largest error after it.
    """
    if not abs(e[-1]) < math.inf:
        return math.inf
    if how.kind == PEAK:  # the farthest that the output goes in the direction of the step
        return highest(t, e, -1.0 if step < 0.0 else 1.0) + abs(step)
    final = e[-1] + step if math.isnan(how.final) else how.final
    for k in range(len(e)):
        e[k] += step - final
    band = SETTLING_SHARE * abs(final)
    time = rise_time(t, e, final) if how.kind == RISE else settling_time(t, e, band, how.slack)
    if time == math.inf:
        time = t[-1] * (1.0 + abs(e[-1] / final))
    worst = band
    for k in range(len(t) if how.kind == SETTLING else 0):
        if t[k] >= how.deadline:
            worst = max(worst, abs(e[k]))
    return time * (worst / band) ** 0.25


@helper
def _gaing(t: Array, e: Array, step: float, how: Scoring) -> float:
    """A loop that has come to rest off its set point is measured against where it rests."""
    offset, drift, final = e[-1], 0.0, step
    for k in range(len(t)):
        drift = max(drift, abs(e[k] - offset)) if t[k] > t[-1] * 2.0 / 3.0 else 0.0
    if drift < 0.1 * abs(offset) and 1e-3 < 1.0 + offset / step < math.inf:
        final += offset
        for k in range(len(e)):
            e[k] -= offset
    overshoot = max(highest(t, e, -1.0 if step < 0.0 else 1.0), 0.0) / abs(final)
    settled = settling_time(t, e, how.band * final / step, how.slack)
    # Were both times cut to the horizon, a loop that does nothing would cost the least.
    after_rising = settled - rise_time(t, e, final) if settled < math.inf else t[-1]
    return how.peak_weight * (overshoot + abs(offset / step)) + how.settling_weight * after_rising


@kernel
def score(t: Array, weights: Array, errors: Array, step: float, how: Scoring) -> float:
    """The score summed over the rows of `errors`: outputs less the set-point `step`."""
    total, horizon = 0.0, t[-1]
    sign = -1.0 if step < 0.0 else 1.0
    for row in range(len(errors)):
        e = errors[row, : len(t)]
        if how.kind == ABSOLUTE:
            total += how.integral_weight * _absolute_integral(t, weights, e, how.timed)
            total += how.integral_weight * how.tail * abs(e[-1]) * horizon
        elif how.kind == SQUARED:
            total += _squared_integral(t, weights, e, how.timed)
        elif how.kind == DEMERIT:
            over, under = max(highest(t, e, sign), 0.0), max(highest(t, e, -sign) - abs(step), 0.0)
            total += how.peak_weight**2 * (over * over + under * under)
            total += min(settling_time(t, e, how.band, how.slack), horizon) ** 2
        elif how.kind == RISE_SETTLE:
            total += how.integral_weight * _absolute_integral(t, weights, e, 0.0)
            total += how.rise_weight * min(rise_time(t, e, step), horizon)
            total += how.settling_weight * min(settling_time(t, e, how.band, how.slack), horizon)
        elif how.kind == GAING:
            total += _gaing(t, e, step, how)
        else:
            total += _step_figure(t, e, step, how)
    return total if abs(total) < CEILING else CEILING
