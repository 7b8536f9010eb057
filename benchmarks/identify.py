"""The time of `identify`."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from numpy.polynomial.polynomial import polyadd, polymul
from scaling import log_of
from scipy.signal import lfilter
from timing import in_steps

import gainsmith

HEADINGS = ("Log", "Time", "Steps")
# A gain of 2, a lag of 100 rows and a dead time of 9, in powers of 1/z.
PLANT = [0] * 10 + [0.02], [1, -0.99]


def noise(count, size):
    return size * np.random.default_rng(0).standard_normal(count)


def step_test(settled_at):
    """The output had settled at this input 60 rows before the log, whose own input starts at 10."""
    u = np.repeat([10.0, 40.0], [90, 770])
    y = lfilter([0.1], [1, -0.9], lfilter(*PLANT, u - settled_at)) + noise(len(u), 0.3)
    return {"time": np.arange(800.0), "input": u[60:], "output": y[60:]}


def closed_loop(count, hold):
    """Under a PI, whose output changes on every row. The set point steps after each `hold`."""
    setpoint = (np.arange(count) + 0.8 * hold) // hold % 2
    (b, a), (top, bottom), sensor = PLANT, ([1.5, -1.485], [1, -1]), noise(count, 0.01)
    u = lfilter(polymul(a, top), polyadd(polymul(a, bottom), polymul(b, top)), setpoint - sensor)
    y = lfilter(b, a, u) + sensor
    return {"time": np.arange(count) / 10, "input": u, "output": y, "setpoint": setpoint}


def saved(log, folder):
    path = Path(folder) / "log.csv"
    np.savetxt(path, np.column_stack([*log.values()]), "%.3f", ",", header=",".join(log))
    return path


def rows():
    for name, log in (
        ("a step from rest", step_test(settled_at=10)),
        ("a step, starting in motion", step_test(settled_at=60)),
        ("a closed loop", closed_loop(800, hold=400)),
    ):
        yield in_steps(f"800 rows: {name}", partial(gainsmith.identify, log))
    with tempfile.TemporaryDirectory() as folder:
        yield in_steps("1,000,000 rows of CSV: many steps", log_of(1_000_000, folder), 1)
        path = saved(closed_loop(1_000_000, hold=5000), folder)
        yield in_steps("1,000,000 rows of CSV: a closed loop", partial(gainsmith.identify, path), 1)
