"""What is said of a plant or a loop is true, and the advice can be followed."""

import control
import numpy as np
import pytest

import gainsmith
from support import closed_loop, s


@pytest.mark.parametrize(
    ("typed", "factor"),
    [
        ("s/(s^2+s)", "s"),
        ("(0.3s+1)/((0.3s+1)(s+1))", "(s+3.33333)"),
        ("(s^2+0.1)/(s^3+s^2+0.1s+0.1)", "(s^2+0.1)"),
        (control.tf([1, 0, 0], [1, 1, 0, 0]), "s^2"),
    ],
)
def test_a_factor_above_and_below_cancels_with_a_note(typed, factor):
    found = gainsmith.step(typed)
    assert found.step.settling_time == pytest.approx(np.log(50))
    assert factor in found.warnings[0] and "cancelled" in found.warnings[0]
    limited = gainsmith.evaluate(gainsmith.plant(found.plant, u_max=9), {"kp": 1, "ki": 1})
    assert limited.stable and limited.warnings == found.warnings


def test_an_unstable_factor_stays_and_is_named():
    found = gainsmith.step("(s-1)/((s-1)(s+2))")
    assert not found.stable and "(s-1)" in found.warnings[0]
    with pytest.raises(gainsmith.TuningError, match="no controller can reach"):
        gainsmith.tune(found.plant, controller="pi")


@pytest.mark.parametrize("text", ["[1]/[0,5 1]", "[1]/[2,5, 1]", "[1,5]/[2 1]", "[1]/[1 -0,5 2]"])
def test_a_comma_that_may_be_a_decimal_one_is_refused(text):
    with pytest.raises(ValueError, match=r"ambiguous; write -?\d\.5 "):
        gainsmith.plant(text)


@pytest.mark.parametrize("text", ["[1,2]/[1,3,5]", "[1,2]/[1, 3, 5]", "[1 2]/[1,3,5]"])
def test_a_comma_that_cannot_be_is_read(text):
    assert gainsmith.step(text).step.final_value == pytest.approx(0.4)


def test_a_control_that_drifts_is_told_from_an_output_that_grows():
    result = gainsmith.evaluate("s/(s^2-1)", {"kp": 5, "ki": 5})
    assert not result.stable
    assert "poles are at -1, -4" in result.warnings[0] and "control drifts" in result.warnings[0]
    assert "does not settle" in gainsmith.evaluate("s/(s^2-1)", {"kp": 5, "ki": 0.5}).warnings[0]
    for period in (0.03, 0.1, 0.3, 0.7):
        sampled = gainsmith.plant("s/(s+1)^2", sample_time=period)
        assert "control drifts" in gainsmith.evaluate(sampled, {"kp": 1, "ki": 1}).warnings[0]


@pytest.mark.slow
def test_no_integral_is_advised_only_where_it_works(cli):
    assert "ki=0" not in cli("tune s/(s^2-1)").err
    assert "--bound ki=0:0" in cli("tune s/(s+1)^2").err
    assert cli("tune s/(s+1)^2 --bound ki=0:0").status == 0


def test_step_tells_the_plants_stability_from_the_loops(cli):
    shown = cli("step 50/(5s^3+10.25s^2+6.25s+1)")
    rows = {" ".join(line.split()) for line in shown.out.splitlines()}
    assert {"plant is stable yes", "unity feedback is stable no"} <= rows
    assert "unstable" in shown.err


@pytest.mark.parametrize(
    "plant", ["1/(5s+1)", "1/((3s+1)(0.7s+1))", "exp(-s)/(0.3s+1)^7", "0.3/(s+0.3)"]
)
@pytest.mark.parametrize("period", [0, 0.1])
def test_a_gain_of_one_at_rest_is_no_crossover(plant, period):
    margins = gainsmith.step(gainsmith.plant(plant, sample_time=period)).margins
    assert (margins.phase, margins.delay) == (None, None)


def test_an_unstable_loop_has_no_margin_that_reassures():
    rng, unstable = np.random.default_rng(0), 0
    plants = [1 / (s - 1), (s + 1) ** 2 / s**3, (1 - s) / (s + 1) ** 2, 1 / (s**2 + 0.1 * s + 1)]
    for k in range(80):
        plant, kp, ki = plants[k % 4], rng.uniform(-3, 4), rng.uniform(-0.5, 1)
        result = gainsmith.evaluate(plant, {"kp": kp, "ki": ki})
        if result.stable:
            continue
        unstable += 1
        margins = result.margins
        assert (margins.gain or 0) <= 1 and (margins.phase or 0) <= 0 and margins.delay is None
        if margins.gain:
            lower = {"kp": 0.999 * margins.gain * kp, "ki": 0.999 * margins.gain * ki}
            assert closed_loop(plant, lower).poles().real.max() < 0
    assert unstable > 30


@pytest.mark.parametrize(
    ("plant", "kp", "reason"),
    [("1/(s-1)", 0.5, "above 2 times"), ("1/(s+1)^3", 16, "below 0.5 times"), ("-1/s", 1, "sign")],
)
def test_an_unstable_loop_is_given_its_reason(plant, kp, reason):
    assert reason in gainsmith.evaluate(plant, {"kp": kp}).warnings[0]


@pytest.mark.parametrize(
    ("plant", "max_ms"), [("(1-3s)/((s+1)(0.4s+1))", 1.6), ("exp(-s)", 1.1), ("exp(-s)/s", 1.15)]
)
def test_a_robust_tuning_is_not_said_to_lack_an_integral(plant, max_ms):
    warnings = gainsmith.tune(plant, controller="pi", max_ms=max_ms).warnings
    assert "integral" not in " ".join(warnings)


def test_nor_are_its_gains_when_they_are_evaluated():
    assert not gainsmith.evaluate("(1-3s)/((s+1)(0.4s+1))", {"kp": 0.137, "ki": 0.135}).warnings


@pytest.mark.slow
def test_an_integral_that_the_user_held_at_zero_brings_no_advice():
    warnings = gainsmith.tune("1/(s(s+1))", cost="iae", bounds={"ki": (0, 0)}).warnings
    (warning,) = [one for one in warnings if "ki " in one]
    assert warning.startswith("With ki held at 0") and "--" not in warning


def test_a_double_integrator_with_only_a_derivative_to_speak_of():
    gains = {"kp": 3e-13, "ki": 1e-13, "kd": 2, "tf": 0.2}
    assert "A unit load moves the output by" in " ".join(
        gainsmith.evaluate("1/s^2", gains).warnings
    )


@pytest.mark.parametrize(
    ("plant", "gains", "area"),
    [
        ("avr", {"kp": 1.28, "ki": 1.34, "kd": 0.778}, "0.778"),
        ("1/(s+1)", {"kp": 1, "ki": 1, "kd": 1}, "0.5"),  # u/r tends to s/2
        ("avr", {"kp": 1.28, "ki": 1.34, "kd": 0.778, "tf": 0.01}, None),
        ("avr", {"kp": 1.28, "ki": 1.34, "kd": 0.778, "gamma": 0}, None),
    ],
)
def test_a_figure_marks_the_impulse_of_an_ideal_derivative(plant, gains, area):
    figure = gainsmith.evaluate(plant, gains).plot()
    marks = [title for axes in figure.axes if (title := axes.get_title("left"))]
    assert marks == ([f"impulse of area {area} at t = 0"] if area else [])
