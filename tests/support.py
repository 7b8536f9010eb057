"""What the tests share, among it the independent references built on python-control."""

import os
import sys
import time
from pathlib import Path

import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
COMMAND = [sys.executable, "-m", "gainsmith"]
s = control.tf("s")
HFE = control.tf([-0.2405, 1.721], [1, 1.17, 0.2])
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals and signals")


def missing(reason):
    """Skip on a user's machine; CI installs everything, so there it is a failure."""
    if os.environ.get("GAINSMITH_REQUIRE_TOOLS"):
        pytest.fail(reason)
    pytest.skip(reason)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return value


def pid(kp=0.0, ki=0.0, kd=0.0, tf=0.0, beta=1.0, gamma=1.0):
    """Numerators from -y and from r, and their common denominator."""
    bottom = np.polymul([tf, 1], [1, 0] if ki else [1])

    def top(p, d):
        terms = np.polyadd(p * bottom, np.polymul([d, 0], [1, 0] if ki else [1]))
        return np.polyadd(terms, [ki * tf, ki])

    return top(kp, kd), top(kp * beta, kd * gamma), bottom


def closed_loop(plant, gains, load=False):
    """With no factor cancelled, so that its poles decide internal stability."""
    feedback, forward, bottom = pid(**gains)
    num, den = plant.num[0][0], plant.den[0][0]
    poles = np.polyadd(np.polymul(den, bottom), np.polymul(num, feedback))
    return control.tf(np.polymul(num, bottom if load else forward), poles)


def loop_gain(plant, gains, frequencies, delay=0.0):
    feedback, _, bottom = pid(**gains)
    jw = 1j * frequencies
    return plant(jw) * np.polyval(feedback, jw) / np.polyval(bottom, jw) * np.exp(-jw * delay)


def sampled_loop(plant, gains, period, delay_samples=0):
    """From the sensor's noise to the control, with a trapezoid and a backward difference."""
    z = control.tf([1, 0], [1], period)
    slope = (z - 1) / (period * z)
    law = gains["kp"] + gains["ki"] * period / 2 * (z + 1) / (z - 1)
    law += gains["kd"] * slope / (gains["tf"] * slope + 1)
    held = control.ss(control.c2d(plant, period)) * control.ss(1 / z**delay_samples)
    return control.feedback(control.ss(law), held)


def limited_lfc(t, kp, ki, kd=0.0, tolerance=1e-9):
    """The states of `lfc` with load1=0.01, grc=0.005 and dead_band=0.018, by scipy's integrator."""

    def slopes(_, x):
        (f, power, valve, integral), tie = x[:8].reshape(4, 2), x[8]
        export = np.array([tie, -tie])
        ace, seen = 0.425 * f + export, f - np.clip(f, -0.018, 0.018)
        df = (120 * (power - export - [0.01, 0]) - f) / 20
        dtie = 0.545 * (f[0] - f[1])
        u = -(kp * ace + ki * integral + kd * (0.425 * df + [dtie, -dtie]))
        return [
            *df,
            *np.clip((valve - power) / 0.3, -0.005, 0.005),
            *(u - seen / 2.4 - valve) / 0.08,
            *ace,
            dtie,
        ]

    return solve_ivp(slopes, (0, t[-1]), np.zeros(9), t_eval=t, rtol=tolerance, atol=1e-12).y
