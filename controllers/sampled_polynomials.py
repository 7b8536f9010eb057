"""A sampled PID of any scheme as a linear system, in Tustin's variable w = (2/T)(z − 1)/(z + 1).

With a = T/2, one sample of delay is (1 − a·w)/(1 + a·w). A difference over n samples, divided by
n·T, is then ((1 + a·w)^n − (1 − a·w)^n)/(n·T·(1 + a·w)^n). The trapezoid is 1/w.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from gainsmith.controllers.pid import Array, Gains
from gainsmith.controllers.sampled import Scheme


class _Parts(NamedTuple):
    """What each gain multiplies. Each has two rows: one as it is, and one that tf multiplies."""

    denominator: Array
    proportional: Array
    integral: Array
    derivative: Array


@lru_cache(maxsize=64)
def _parts(period: float, scheme: Scheme) -> _Parts:
    w, count = Polynomial([0.0, 1.0]), scheme.averaged
    ahead, behind = 1 + period / 2 * w, 1 - period / 2 * w
    below = [ahead**count, ahead ** (count - 1) * w]
    difference = (ahead**count - behind**count) / (count * period)
    # Any other share of the newest error than a half adds a proportional term.
    integral = 1 + (scheme.newest_share - 0.5) * period * w

    def rows(polynomials: list[Polynomial], if_late: Polynomial) -> Array:
        length = count + 2
        if scheme.is_late:
            polynomials, length = [one * if_late for one in polynomials], length + 1
        return np.array([np.pad(one.coef, (0, length - len(one.coef))) for one in polynomials])

    return _Parts(
        denominator=rows([w * one for one in below], ahead),
        proportional=rows([w * one for one in below], behind),
        integral=rows([integral * one for one in below], behind),
        derivative=rows([w * difference, 0 * w], behind),
    )


def sampled_polynomials(gains: Array, period: float, scheme: Scheme) -> Array:
    """The rows DENOMINATOR, FEEDBACK and SETPOINT, for gains in the last axis."""
    kp, ki, kd, tf, beta, gamma = (gains[..., k, None] for k in range(len(Gains._fields)))
    denominator, p, i, d = (part[0] + tf * part[1] for part in _parts(period, scheme))
    p, i, d = kp * p, ki * i, kd * d
    rows = np.stack([denominator, p + i + d, beta * p + i + gamma * d], -2)
    if ki.all():
        return rows
    # With no integral, w divides every row, and would count as an unstable pole.
    return np.where(ki[..., None] == 0, np.roll(rows, -1, -1), rows)
