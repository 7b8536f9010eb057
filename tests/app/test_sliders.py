"""What the sliders ask for, and the quick answer to it."""

from functools import cache

import numpy as np
import pytest

import gainsmith
from gainsmith.tuning.by_eye.sketch import sketch
from gainsmith.tuning.by_eye.sliders import MIDDLE, Position, sliders_round
from support import loop_gain, s

# Each with its dead time, and what else `tune` is given.
JOBS = {
    "lag": (2 / (30 * s + 1), 3.0, {"controller": "2dof-pi"}),
    "delay": (1 / (s + 1), 10.0, {"controller": "pi"}),
    "integrating": (1 / (s * (2 * s + 1)), 0.0, {}),
    "unstable": (1 / ((s - 1) * (0.2 * s + 1)), 0.0, {}),
    "target": (1 / (s + 1) ** 3, 0.0, {"target": "simulink", "controller": "pi"}),
}
ENDS = {
    "slower": Position(speed=-1),
    "faster": Position(speed=1),
    "robust": Position(aggression=-1),
    "aggressive": Position(aggression=1),
}


@cache
def default_of(name):
    system, delay, request = JOBS[name]
    return gainsmith.tune(gainsmith.plant(system, delay=delay), **request)


def peak_and_crossover(name, result):
    system, delay, _ = JOBS[name]
    frequencies = np.geomspace(1e-4, 1e3, 20_000)
    loop = loop_gain(system, result.gains, frequencies, delay)
    return np.abs(1 / (1 + loop)).max(), frequencies[np.abs(loop) >= 1].max()


@pytest.mark.slow
@pytest.mark.parametrize("name", JOBS)
def test_each_end_does_what_it_says_within_its_limits(name):
    default = default_of(name)
    sliders = sliders_round(default)
    assert sliders.limits(MIDDLE) == {}
    ms, crossover = peak_and_crossover(name, default)
    found, peaks, crossovers = {}, {}, {}
    for end, position in ENDS.items():
        limits = sliders.limits(position)
        found[end] = sketch(default, limits, default.gains)
        peaks[end], crossovers[end] = peak_and_crossover(name, found[end])
        assert peaks[end] <= 1.001 * limits.get("max_ms", 1.6)
        assert crossovers[end] <= 1.001 * 2 / limits.get("response_time", 1e-9)
    assert crossovers["slower"] < 0.8 * crossover and crossovers["faster"] > 1.1 * crossover
    assert found["faster"].step.rise_time < default.step.rise_time < found["slower"].step.rise_time
    assert peaks["robust"] < ms < peaks["aggressive"]
    assert found["aggressive"].load.iae < default.load.iae < found["robust"].load.iae


@pytest.mark.parametrize(
    ("name", "position"),
    [("lag", Position(-0.4, -0.5)), ("unstable", Position(-1, 0)), ("target", Position(0.5, 0.5))],
)
def test_a_sketch_has_the_limits_of_tune_and_nearly_its_cost(name, position):
    default = default_of(name)
    limits = sliders_round(default).limits(position)
    quick = sketch(default, limits, default.gains)
    exact = gainsmith.tune(
        gainsmith.plant(JOBS[name][0], delay=JOBS[name][1]), **JOBS[name][2], **limits
    )
    assert quick.task.limits == pytest.approx(exact.task.limits)
    assert 0.99 < quick.load.iae / exact.load.iae < 1.2


def test_no_sketch_is_given_for_limits_that_cannot_be_met():
    default = default_of("unstable")  # whose crossover must lie above its pole
    assert sketch(default, {"response_time": 20, "max_ms": 2}, default.gains) is None
