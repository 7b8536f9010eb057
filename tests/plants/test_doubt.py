"""How a log's start, drift and length are read, and what `identify` admits to."""

import runpy

import control
import numpy as np
import pytest
from scipy.signal import lfilter

import gainsmith
from support import ROOT, s

ROWS = np.arange(300)
PLANT = 0.5 / (20 * s + 1)


def logged(u, before, plant=PLANT, delay=4, noise=0.05, seed=0):
    """A row a second, simulated by python-control from rest at the input `before`."""
    moves = np.pad(u - before, (delay, 0))[: len(u)]
    y = control.forced_response(control.c2d(control.ss(plant), 1.0), U=moves).outputs
    y += 25 + noise * np.random.default_rng(seed).standard_normal(len(u))
    return {"time (s)": np.arange(len(u), dtype=float), "u": u, "y": y}


def said(found):
    return " ".join(found.warnings)


@pytest.fixture(scope="module")
def trial():
    return runpy.run_path(str(ROOT / "benchmarks" / "trust.py"))


@pytest.mark.slow
def test_no_made_up_log_has_the_wrong_sign_in_silence(trial):
    outcomes = [trial["tried"](trial["open_loop"](seed)) for seed in range(50)]
    assert all(one.found for one in outcomes)
    assert [one.truth.flaws for one in outcomes if one.wrong_sign and not one.doubts_sign] == []
    assert [one.warnings for one in outcomes[::5]] == [[]] * 10


@pytest.mark.parametrize("seed", [152, 312, 351, 409, 1108, 1178, 1406, 1464, 1517, 10042])
def test_made_up_logs_that_once_hid_a_wrong_sign(trial, seed):
    outcome = trial["tried"](trial["open_loop"](seed))
    assert outcome.doubts_sign or not outcome.wrong_sign


@pytest.mark.parametrize(("before", "after"), [(0, 30), (50, 45), (20, 60), (60, 0), (1000, 1010)])
def test_a_clean_step_gets_no_warning(before, after):
    found = gainsmith.identify(logged(np.where(ROWS < 20, before, after) * 1.0, before))
    assert (found.warnings, found.input_before) == ((), before)
    assert found.gain == pytest.approx(0.5, rel=0.02)


@pytest.mark.parametrize("plant", [1 / (40 * s + 1) ** 5, (1 - 30 * s) / (60 * s + 1) ** 2])
def test_a_log_that_begins_at_rest_did_not_begin_in_motion(plant):
    found = gainsmith.identify(logged(30.0 * (ROWS >= 15), 0, plant, delay=0))
    assert found.gain > 0 and found.input_before == 0 and "motion" not in said(found)


def test_a_sagging_input_gives_both_readings_and_a_question():
    current = 4.3 + 0.5 * np.exp(-ROWS)
    log = logged(current, 0, -17 / (40 * s + 1))
    found = gainsmith.identify(log)
    assert found.gain == pytest.approx(-17, rel=0.02)
    for words in ("sign of the gain", "input was 0 before", "input was 4.8 ", "--input-before"):
        assert words in found.warnings[0]
    # The same rise of temperature, put down to the sag alone.
    assert found.estimate.rival.gain == pytest.approx(17 * 4.3 / 0.5, rel=0.05)
    assert gainsmith.identify(log, input_before=0).warnings == ()


def test_a_step_that_the_log_missed_leaves_the_sign_in_doubt():
    noisy = 30 + 0.2 * np.random.default_rng(1).standard_normal(300)
    assert "sign of the gain" in said(gainsmith.identify(logged(noisy, 50)))


@pytest.mark.parametrize("first", [400, 415, 440])
def test_a_square_wave_caught_in_motion_keeps_its_sign(first):
    square = 50 + 20 * np.sign(np.sin(np.arange(800) / 10 + 0.01))
    log = {name: values[first:] for name, values in logged(square, 50, -PLANT).items()}
    found = gainsmith.identify(log)
    assert [found.gain, found.delay] == pytest.approx([-0.5, 4], rel=0.05)


def test_a_drift_against_the_step_does_not_turn_the_sign():
    log = logged(4.0 * (ROWS >= 60), 0)
    log["y"] -= 0.03 * ROWS
    found = gainsmith.identify(log)
    assert found.gain == pytest.approx(0.5, rel=0.05) and "drifts by -0.03" in said(found)


def test_a_drift_alone_is_not_taken_for_a_response():
    log = logged(40.0 * (ROWS >= 10), 0, 1e-9 * PLANT)
    log["y"] += 0.01 * ROWS
    assert "sign" in said(gainsmith.identify(log))


@pytest.mark.parametrize("memory", [0.0, 0.9])
def test_two_errors_cover_the_truth_under_coloured_noise_and_at_no_delay(memory):

    clean, covered = logged(10.0 * (ROWS >= 30), 0, delay=0, noise=0), []
    for seed in range(30):
        noise = lfilter([0.05], [1, -memory], np.random.default_rng(seed).standard_normal(300))
        found = gainsmith.identify(clean | {"y": clean["y"] + noise}, model="first-order")
        errors = found.uncertainty
        misses = [found.gain - 0.5, found.time_constants[0] - 20, found.delay]
        reach = 2 * np.array([errors["gain"], *errors["time_constants"], errors["delay"]])
        covered.append(np.abs(misses) <= reach)
    # At a true rate of 95 %, fewer than 25 of 30 happens once in 300 tries.
    assert np.sum(covered, 0).min() >= 25


def test_two_equal_lags_get_bounded_errors():
    found = gainsmith.identify(logged(30.0 * (ROWS >= 20), 0, 1 / (15 * s + 1) ** 2))
    assert found.time_constants == pytest.approx([15, 15], rel=0.15)
    assert max(found.uncertainty["time_constants"]) < 3
