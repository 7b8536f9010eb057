"""Controllers and their loops, worked out without gainsmith."""

from typing import NamedTuple

import control
import numpy as np
from scipy.linalg import matrix_balance

from support import s

BAND = {"order": 3, "low": 1e-2, "high": 1e2}


def power(exponent, order=5, low=1e-3, high=1e3):
    """s^exponent, with its fractional part as Oustaloup's paper has it."""
    whole = int(exponent)
    fraction, k = exponent - whole, np.arange(-order, order + 1)
    if not fraction:
        return s**whole
    zeros = low * (high / low) ** ((k + order + (1 - fraction) / 2) / (2 * order + 1))
    poles = low * (high / low) ** ((k + order + (1 + fraction) / 2) / (2 * order + 1))
    return s**whole * control.zpk(-zeros, -poles, high**fraction)


def _pidd2(band, kp, ki, kd, kdd, tf=0.0):
    lag = tf * s + 1
    return kp + ki / s + (kd * s * lag + kdd * s**2) / lag**2


def _fopid(band, kp, ki, kd, mu, tf=0.0, **rest):
    return kp + ki * power(-rest["lambda"], **band) + kd * power(mu, **band) / (tf * s + 1)


def _tid(band, kt, n, ki, kd, tf=0.0):
    return kt * power(-1 / n, **band) + ki / s + kd * s / (tf * s + 1)


P, I, D, DD, TF = (0.05, 1.5), (0.02, 0.6), (0.02, 0.6), (0.005, 0.1), (0.02, 0.2)  # noqa: E741
LAWS = {
    "p": (lambda _, kp: kp * s**0, {"kp": P}),
    "i": (lambda _, ki: ki / s, {"ki": I}),
    "pd": (lambda _, kp, kd: kp + kd * s, {"kp": P, "kd": D}),
    "pidd2": (_pidd2, {"kp": P, "ki": I, "kd": D, "kdd": DD}),
    "fopid": (_fopid, {"kp": P, "ki": I, "kd": D, "lambda": (0.5, 1.4), "mu": (0.3, 1.6)}),
    "tid": (_tid, {"kt": P, "n": (1.5, 5), "ki": I, "kd": D}),
    "lead-lag": (
        lambda _, k, t_lead, t_lag: k * (t_lead * s + 1) / (t_lag * s + 1),
        {"k": P, "t_lead": (0.1, 2), "t_lag": (0.05, 2)},
    ),
    "k*(s+z)/(s+p)": (lambda _, k, z, p: k * (s + z) / (s + p), {"k": P, "z": P, "p": P}),
    "k*(1+1/(a*s))*(1+b*s)": (
        lambda _, k, a, b: k * (1 + 1 / (a * s)) * (1 + b * s),
        {"k": P, "a": (1, 5), "b": D},
    ),
    "a + b/s + c/s^2": (lambda _, a, b, c: a + (b * s + c) / s**2, {"a": P, "b": I, "c": DD}),
    "a + b*s/(s^2 + c*s + 4)": (
        lambda _, a, b, c: a + b * s / (s**2 + c * s + 4),
        {"a": P, "b": D, "c": (0.1, 1)},
    ),
    "a*(1 + b*s)^2/s^q": (
        lambda band, a, b, q: a * (1 + b * s) ** 2 * power(-q, **band),
        {"a": I, "b": D, "q": (0.4, 1.3)},
    ),
}
FRACTIONAL = ("fopid", "tid", "a*(1 + b*s)^2/s^q")


class Drawn(NamedTuple):
    """A controller as `evaluate` takes it, and as a transfer function."""

    gains: dict
    keywords: dict
    system: control.TransferFunction

    @property
    def excess(self):
        return -relative_degree(self.system)


def drawn(rng, name, band=BAND, filtered=None):
    law, ranges = LAWS[name]
    gains = {gain: rng.uniform(*pair) for gain, pair in ranges.items()}
    if name in ("pidd2", "fopid", "tid") and (rng.random() < 0.4 if filtered is None else filtered):
        gains["tf"] = rng.uniform(*TF)
    keywords = {"controller": name, "controller_options": band if name in FRACTIONAL else None}
    return Drawn(gains, keywords, law(band, **gains))


def relative_degree(system):
    return len(system.den[0][0]) - len(system.num[0][0])


def random_plant(rng, least_degree=0, spare=2):
    """Stable, integrating or unstable, with a relative degree up to `spare` over the least."""
    degree = max(least_degree, 0) + rng.integers(spare + 1)
    zeros = -rng.choice([1, 1, -3]) * rng.uniform(0.5, 3, 1 if degree == 0 else rng.integers(2))
    poles = -(10 ** rng.uniform(-0.5, 0.7, degree + len(zeros))).astype(complex)
    gain = abs(np.prod(poles) / np.prod(zeros)) * rng.uniform(0.3, 1.5) * np.sign(np.prod(-zeros))
    kind = rng.integers(6)
    if kind == 0:
        poles[0] = rng.choice([0.0, 0.1])
    elif kind == 1 and len(poles) > 1:
        poles[:2] = abs(poles[0]) * np.exp(np.array([1j, -1j]) * rng.uniform(1.75, 2.5))
    return control.tf(gain * np.atleast_1d(np.poly(zeros)), np.poly(poles).real)


def balanced(system):
    """A realisation that stays accurate with poles over many decades."""
    own = control.tf2ss(system, method="scipy")
    a, (units, _) = matrix_balance(own.A, permute=False, separate=True)
    return control.ss(a, own.B / units[:, None], own.C * units, own.D, own.dt)


def step_by_inverse_laplace(transfer, horizon, points=2**15):
    """Times, and the step response of `transfer`, a function of s with that as its last axis.

    It is the Bromwich integral as a Fourier series, tapered so that a jump does not ring.
    """
    period, count = 4 * horizon, 4 * points
    shift, harmonics = 16 / period, np.arange(count // 2 + 1)
    at = shift + 2j * np.pi * harmonics / period
    taper = np.exp(-30 * (harmonics / harmonics[-1]) ** 4)
    t = np.linspace(0, horizon, points + 1)
    series = np.fft.irfft(transfer(at) / at * taper, count)[..., : points + 1]
    return t, series * np.exp(shift * t) * count / period


def tustin(law, period):
    """With a backward difference for each zero in excess."""
    excess = max(-relative_degree(law), 0)
    return control.c2d(balanced(law / (period / 2 * s + 1) ** excess), period, "tustin")


def two_areas():
    """`lfc` from u1, u2 and its load step to ACE1, ACE2, Δf1, Δf2 and ΔPtie."""
    *areas, (tie, *inputs, load) = np.split(np.eye(10), [3, 6])
    rows, errors = [], []
    for (f, made, valve), u, sign, demand in zip(areas, inputs, (1, -1), (0.1, 0), strict=True):
        rows += [(120 * (made - sign * tie - demand * load) - f) / 20, (valve - made) / 0.3]
        rows.append((u - f / 2.4 - valve) / 0.08)
        errors.append(0.425 * f + sign * tie)
    rows = np.array([*rows, 0.545 * (areas[0][0] - areas[1][0])])
    outputs = np.array([*errors, areas[0][0], areas[1][0], tie])
    return control.ss(rows[:, :7], rows[:, 7:], outputs[:, :7], 0)
