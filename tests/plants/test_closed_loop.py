"""Logs that were recorded while a controller was running."""

import control
import numpy as np
import pytest
from scipy.signal import lfilter

import gainsmith
from support import s

ROWS = np.arange(600)
LAG, INTEGRATOR = 0.5 / (20 * s + 1), 0.025 / s
STEPS = 25 + 10.0 * (ROWS >= 30) - 6.0 * (ROWS >= 330)


def under_pi(plant, setpoint, load=0.0, resting=40.0, kp=3.0, ti=25.0, most=np.inf, relay=False):
    """The plant has a dead time of 4 s, and rests at 25 with the input at `resting`."""
    held = control.c2d(control.ss(plant), 1.0)
    setpoint, load = setpoint + 0.0 * ROWS, load + 0.0 * ROWS
    y = 25 + 0.05 * np.random.default_rng(0).standard_normal(len(ROWS))
    u, x, integral = np.zeros(len(ROWS)), np.zeros(held.nstates), resting
    for k in ROWS:
        y[k] += held.C[0] @ x
        error = setpoint[k] - y[k]
        u[k] = most * (error > 0) if relay else np.clip(kp * error + integral, 0, most)
        integral += kp / ti * error * (0 < u[k] < most)
        x = held.A @ x + held.B[:, 0] * ((u[k - 4] - resting if k >= 4 else 0) + load[k])
    return {"time (s)": ROWS * 1.0, "SP": setpoint, "PV": y, "OP": u}


def without_setpoint(log):
    return {name: values for name, values in log.items() if name != "SP"}


def numbers(found):
    return [found.gain, *found.time_constants, found.delay]


@pytest.mark.parametrize("most", [np.inf, 62.0], ids=["free", "saturating"])
@pytest.mark.parametrize(("plant", "truth"), [(LAG, [0.5, 20, 4]), (INTEGRATOR, [0.025, 4])])
def test_set_point_steps_show_the_plant(plant, truth, most):
    log = under_pi(plant, STEPS, most=most)
    assert (log["OP"] == 62).any() == (most == 62)
    found = gainsmith.identify(log)
    assert numbers(found) == pytest.approx(truth, rel=0.03) and found.warnings == ()


@pytest.mark.slow
@pytest.mark.parametrize("kept", [dict, without_setpoint])
@pytest.mark.parametrize(("plant", "truth"), [(LAG, [0.5, 20, 4]), (INTEGRATOR, [0.025, 4])])
def test_an_unmeasured_load_is_not_put_down_to_the_plant(plant, truth, kept):
    found = gainsmith.identify(kept(under_pi(plant, STEPS, load=-12.0 * (ROWS >= 200))))
    assert numbers(found) == pytest.approx(truth, rel=0.05)
    assert found.estimate.fit.structure.load_times == pytest.approx([200], abs=1)
    assert "unmeasured load" in found.warnings[0]


def test_a_model_that_rests_on_a_load_says_what_it_would_be_without():
    found = gainsmith.identify(under_pi(LAG, STEPS, load=-12.0 * (ROWS >= 200)))
    unloaded = found.estimate.unloaded
    assert not unloaded.structure.load_times and unloaded.percent < found.fit
    assert "rests on that guess" in found.warnings[0]
    assert unloaded.plant.expression(unloaded.gain, 3) in found.warnings[0]


@pytest.mark.parametrize("options", [{}, {"input_before": 100}])
@pytest.mark.parametrize("first", [6, 10, 15, 20])
def test_a_log_that_starts_during_warm_up_keeps_its_dead_time(first, options):
    whole = under_pi(LAG, 55 + 5.0 * (first + 10 <= ROWS), resting=0, kp=4.0, ti=20.0, most=100)
    found = gainsmith.identify({name: one[first:200] for name, one in whole.items()}, **options)
    assert numbers(found) == pytest.approx([0.5, 20, 4], rel=0.05)
    assert "load" not in " ".join(found.warnings)


def logged_before_the_clamp():
    log = under_pi(LAG, 25 + 20.0 * (ROWS >= 50) - 15.0 * (ROWS >= 250), resting=0, kp=15, most=60)
    is_clamped = (log["OP"] == 0) | (log["OP"] == 60)
    return log | {"OP": log["OP"] + is_clamped * 15 * (log["SP"] - log["PV"])}


def unstable():
    return under_pi(1 / (20 * s - 1), 25 + 5.0 * (ROWS >= 30), kp=2.5, ti=40.0)


@pytest.mark.parametrize(
    ("log", "doubt"), [(logged_before_the_clamp, "may be further off"), (unstable, "Do not trust")]
)
def test_where_no_form_fits_the_model_is_doubted_and_no_one_cause_is_blamed(log, doubt):
    warning = gainsmith.identify(log()).warnings[0]
    assert "model that was tried fits" in warning and doubt in warning
    causes = warning.partition("Possible causes")[2]
    assert all(cause in causes for cause in ("disturbance", "unstable", "clamp"))


def test_a_wandering_load_is_filtered_out_and_named():
    load = lfilter([1.0], [1, -0.98], np.random.default_rng(1).standard_normal(len(ROWS)))
    found = gainsmith.identify(under_pi(LAG, STEPS, load=load))
    assert abs(found.gain - 0.5) < 3 * found.uncertainty["gain"] < 0.25
    assert found.gain / found.time_constants[0] == pytest.approx(0.025, rel=0.15)
    assert "unmeasured disturbance" in " ".join(found.warnings)


@pytest.mark.parametrize("relay", [False, True])
def test_a_start_from_cold_shows_the_plant(relay):
    found = gainsmith.identify(under_pi(LAG, 60, resting=0, most=100, relay=relay))
    assert numbers(found) == pytest.approx([0.5, 20, 4], rel=0.03)
    assert found.input_before == 0 and "sign" not in " ".join(found.warnings)


def test_a_start_from_cold_and_then_a_load():
    found = gainsmith.identify(under_pi(LAG, 50, -15.0 * (ROWS >= 300), resting=0, most=100))
    assert numbers(found) == pytest.approx([0.5, 20, 4], rel=0.05)


@pytest.mark.parametrize("kept", [dict, without_setpoint])
@pytest.mark.parametrize("ti", [25.0, np.inf], ids=["PI", "P"])
def test_a_constant_set_point_and_only_noise_is_refused(kept, ti):
    with pytest.raises(ValueError, match="cannot show the plant"):
        gainsmith.identify(kept(under_pi(LAG, 25, ti=ti)))


def test_a_smooth_load_at_a_constant_set_point_fits_well_but_is_doubted():
    found = gainsmith.identify(without_setpoint(under_pi(LAG, 25, 10 * np.sin(ROWS / 30))))
    assert "no change of set point" in " ".join(found.warnings)


def test_the_set_point_can_be_named():
    log = under_pi(LAG, STEPS)
    log["wish"] = log.pop("SP")
    assert gainsmith.identify(log, setpoint="wish").columns["setpoint"] == "wish"


@pytest.mark.parametrize(
    "u",
    [ROWS / 10, np.sin(ROWS / 7) + np.sin(ROWS / 3) + np.sin(ROWS / 19), ROWS * 7 // 30 % 5 * 1.0],
    ids=["ramp", "sines", "stairs"],
)
def test_a_planned_input_is_not_taken_for_feedback(u):
    y = control.forced_response(control.c2d(LAG, 1.0), U=u).outputs
    found = gainsmith.identify({"time (s)": ROWS, "u": u, "y": y.round(3)})
    assert found.estimate.feedback is None and found.gain == pytest.approx(0.5, rel=0.02)
    assert found.time_constants == pytest.approx([20], rel=0.02)
