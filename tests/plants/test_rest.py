"""A short test in a long log of a hot end, which has lags of 130 s and 6 s behind 2 s."""

import re

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyadd, polymul
from scipy.signal import cont2discrete, lfilter

import gainsmith

DAY = np.arange(86_400.0)
NOISE = 0.12 * np.random.default_rng(0).standard_normal(len(DAY))
_TOP, A, _ = cont2discrete(([1.57], np.convolve([130, 1], [6, 1])), 1)
B = [0, 0, *_TOP[0]]


def pulse(size, at=50_000, length=700):
    return size * 1.0 * ((at <= DAY) & (at + length > DAY))


def room(phase):
    return 2 * np.sin(2 * np.pi * DAY / 86_400 + phase)


def log_of(u, added=0.0):
    return {"time": DAY, "pwm": u, "temp": 22 + lfilter(B, A, u) + NOISE + added}


def span_in(warning):
    start, end = re.search(r"--start (\d+) --end (\d+)", warning).groups()
    return {"start": float(start), "end": float(end)}


@pytest.mark.parametrize("size", [30, 100])
@pytest.mark.parametrize("rest", [1000, 9000, 22_000, 50_000])
def test_the_model_does_not_depend_on_the_rest_round_the_test(size, rest):
    found = gainsmith.identify(log_of(pulse(size)), start=50_000 - rest, end=50_700 + rest)
    assert found.model == "second-order" and not found.warnings
    assert found.delay == pytest.approx(2, abs=4 * found.uncertainty["delay"])


def test_the_noise_of_a_long_rest_is_no_poor_fit():
    found = gainsmith.identify(log_of(pulse(255, length=5)))
    assert found.fit < 80 and not found.warnings


@pytest.mark.parametrize(
    ("u", "phase"),
    [
        pytest.param(pulse(10), 1, id="pulse"),
        pytest.param(pulse(10), 4, id="pulse, at another hour"),
        pytest.param(pulse(10, length=86_400), 1, id="step"),
        pytest.param(pulse(10) + pulse(3, 9000), 0, id="two tests", marks=pytest.mark.slow),
    ],
)
def test_a_test_is_fitted_by_itself_where_the_room_outweighs_it(u, phase):
    log = log_of(u, room(phase))
    found = gainsmith.identify(log)
    assert found.gain == pytest.approx(1.57, rel=0.02)
    assert found.warnings[0].startswith("Only the stretch")
    span = span_in(found.warnings[0])
    assert found.estimate.record.began == span["start"]
    assert gainsmith.identify(log, **span).expression == found.expression


def test_a_span_that_was_asked_for_is_kept_and_the_warning_gives_a_better_one():
    log = log_of(pulse(10), room(1))
    found = gainsmith.identify(log, start=10_000)
    assert found.duration == DAY[-1] - 10_000
    assert gainsmith.identify(log, **span_in(found.warnings[0])).gain == pytest.approx(1.57, 0.02)


@pytest.mark.slow
def test_a_loop_that_holds_all_day_is_fitted_on_its_warm_up():
    top, bottom, setpoint = [5.05, -5], [1, -1], pulse(178, 60, 86_400)
    closed = polyadd(polymul(A, bottom), polymul(B, top))
    u = lfilter(polymul(A, top), closed, setpoint - NOISE - room(1) + room(1)[0])
    found = gainsmith.identify(log_of(u, room(1)) | {"setpoint": 22 + setpoint})
    assert found.gain == pytest.approx(1.57, rel=0.01)
    assert found.delay == pytest.approx(2, rel=0.1)


def test_a_slow_tail_of_the_plant_is_not_cut_off():
    u = pulse(10, 2000, 86_400)
    found = gainsmith.identify(log_of(u, lfilter([0.3e-4], [1, -(1 - 1e-4)], u)))
    assert found.duration == DAY[-1]


def test_a_clean_log_that_goes_both_ways_need_not_settle():
    t = np.arange(1500.0)
    u = 40.0 * ((t >= 60) & (t < 1000))
    y = lfilter([0] * 10 + [3.5e-3], [1, -0.999], u) + NOISE[:1500]
    found = gainsmith.identify({"time": t, "u": u, "y": y})
    assert found.gain == pytest.approx(3.5, rel=0.01) and not found.warnings
