"""Logs that begin before the output has settled from an earlier run."""

import runpy

import control
import numpy as np
import pytest

import gainsmith
from support import ROOT, s

ROWS = np.arange(400.0)
GAIN, LAG, DELAY = 0.5, 80.0, 4.0


def heater(before, after, stepped_at, unsettled_by):
    """The output starts `unsettled_by` above where the input `before` would hold it."""
    since = np.maximum(ROWS - stepped_at - DELAY, 0)
    y = 25 + GAIN * (before - (after - before) * np.expm1(-since / LAG))
    y += unsettled_by * np.exp(-ROWS / LAG) + 0.1 * np.random.default_rng(0).standard_normal(400)
    u = np.where(stepped_at > ROWS, before, after)
    return {"time (s)": ROWS, "heater": u, "temp": np.round(4 * y) / 4}


@pytest.mark.parametrize("is_told", [False, True], ids=["alone", "with the input before"])
@pytest.mark.parametrize(
    ("before", "after", "stepped_at", "unsettled_by"),
    [(0, 40, 5, 50), (0, 40, 8, 35), (0, 20, 25, 60), (100, 80, 10, -45), (100, 70, 50, -14)],
)
def test_the_motion_is_not_put_down_to_the_step(before, after, stepped_at, unsettled_by, is_told):
    log = heater(before, after, stepped_at, unsettled_by)
    found = gainsmith.identify(log, input_before=before if is_told else None)
    assert abs(found.gain - GAIN) < 3 * found.uncertainty["gain"] < 0.5 * GAIN
    assert found.time_constants == pytest.approx([LAG], rel=0.05)
    assert found.delay == pytest.approx(DELAY, abs=1.5)
    assert "starts in motion" in found.warnings[0]


def test_a_given_input_is_reported_as_given_and_its_rest_is_denied():
    found = gainsmith.identify(heater(0, 20, 25, 60), input_before=0)
    assert found.input_before == 0 and "had not settled at the input of 0" in found.warnings[0]


@pytest.mark.parametrize("stepped_at", [1, 2, 3])
def test_too_few_rows_to_judge_by_do_not_hide_the_motion(stepped_at):
    found = gainsmith.identify(heater(0, 40, stepped_at, 50), input_before=0)
    assert found.gain == pytest.approx(GAIN, rel=0.3) and found.warnings


def test_a_settled_start_that_is_given_gets_no_warning():
    found = gainsmith.identify(heater(60, 40, 25, 0), input_before=60)
    assert found.gain == pytest.approx(GAIN, rel=0.02) and found.warnings == ()


def test_a_plant_of_another_form_under_a_sine_keeps_the_start_that_was_given():
    u = 50 + 50 * np.sin(2 * np.pi * np.arange(900) / 300)
    # Half of the gain comes through a lag that outlasts the log, as a heater's mounting does.
    plant = (0.6 / (120 * s + 1) + 0.6 / (1500 * s + 1)) / (15 * s + 1)
    y = control.forced_response(control.c2d(control.ss(plant), 1.0), U=u).outputs
    y += 0.1 * np.random.default_rng(0).standard_normal(900)
    log = {"time (s)": np.arange(900.0), "u": u, "y": y}
    found = gainsmith.identify(log, input_before=0)
    assert 0.6 < found.gain < 1.2 and found.delay < 20
    untold = gainsmith.identify(log)
    assert untold.gain > 0 or "sign of the gain is in doubt" in untold.warnings[0]


@pytest.mark.slow
def test_no_made_up_log_in_motion_has_the_wrong_sign_in_silence():
    trial = runpy.run_path(str(ROOT / "benchmarks" / "trust.py"))
    truths = [trial["in_motion"](seed) for seed in range(8)]
    outcomes = [trial["tried"](one) for one in (*truths, *map(trial["with_input_before"], truths))]
    assert all(one.found for one in outcomes)
    assert [one.truth.form for one in outcomes if one.wrong_sign and not one.doubts_sign] == []
