"""Timing that the benchmarks share."""

import os
import time
import tracemalloc
from contextlib import contextmanager

import control
import numpy as np
import peer

_LOOP, _TIMES = peer.avr(1.0, 0.5, 0.2), np.linspace(0, 2, 1001)


def seconds(function):
    time.sleep(0.2)  # after the peer's turn, BLAS threads spin on the other core for a while
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def medians(*functions, repeats=9):
    """Timed in turn, so that a slow spell of the machine falls on all alike."""
    for function in functions:
        function()
    return np.median([[*map(seconds, functions)] for _ in range(repeats)], axis=0)


def peak_memory(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@contextmanager
def threads(count):
    os.environ["GAINSMITH_THREADS"] = str(count)
    try:
        yield
    finally:
        del os.environ["GAINSMITH_THREADS"]


def stable_points(problem, count):
    """Only stable gains are timed: an unstable loop is never simulated, which would flatter us."""
    low, high = np.transpose(problem.bounds)
    points = np.random.default_rng(0).uniform(low, high, (20 * count, len(low)))
    return points[problem(points) < 1e30][:count]


def duration(value):
    unit, size = next(pair for pair in (("s", 1), ("ms", 1e-3), ("µs", 0)) if value >= pair[1])
    return f"{value / (size or 1e-6):.3g} {unit}"


def row(measure, ours, theirs):
    ratio = theirs / ours
    return measure, duration(ours), duration(theirs), f"{ratio:,.{0 if ratio > 20 else 2}f}×"


def ten_steps():
    """A step is the unit of time: one python-control `step_response` on 1,001 points."""
    for _ in range(10):
        control.step_response(_LOOP, _TIMES)


def in_steps(name, job, repeats=9):
    ours, theirs = medians(job, ten_steps, repeats=repeats)
    return name, duration(ours), f"{10 * ours / theirs:,.0f}"
