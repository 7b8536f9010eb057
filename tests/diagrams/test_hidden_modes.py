"""A mode that no input can excite does not count, and every other does."""

import control
import numpy as np
import pytest

import gainsmith
from drawn import areas, loop, single

PI = {"kp": 0.3, "ki": 0.2}
RING = [(1, 2), (2, 3), (3, 1)]


def test_three_tie_lines_as_three_integrals():
    result = gainsmith.evaluate(areas(3, RING), PI, cost="itae", horizon=20)
    s = control.tf("s")
    made = 1 / ((0.08 * s + 1) * (0.3 * s + 1))
    area, law = 120 / (20 * s + 1), 0.3 + 0.2 / s

    def frequency(stiffness):
        """Of the mode in which the lines pull so hard on an area: 0 together, and 3 apart."""
        export = stiffness * 0.545 / s
        return -0.1 * control.feedback(area, made * (1 / 2.4 + law * (0.425 + export)) + export)

    t = np.linspace(0, 20, 8001)
    together, apart = (control.step_response(frequency(k), t).outputs for k in (0, 3))
    tie = control.step_response(frequency(3) * 0.545 / s, t).outputs
    signals = np.abs(together + 2 * apart) / 3 + 2 * np.abs(together - apart) / 3 + 2 * np.abs(tie)
    assert result.stable and result.cost == pytest.approx(np.trapezoid(t * signals, t), rel=1e-4)
    assert result.plant.order == 11


def test_two_integrals_on_one_error_may_differ_in_their_dead_times():
    diagram = single("(u + v)/(s+1)", equations={"late": "exp(-0.3s)*y"})
    diagram["loops"] = [loop("u", "y", "r"), loop("v", "late", "r")]
    assert gainsmith.evaluate(diagram, PI).stable


def test_two_integrals_with_their_own_set_points_fight():
    diagram = single("(u + v)/(s+1)", setpoints={"r": 1, "other": 1})
    diagram["loops"] = [loop("u", "y", "r"), loop("v", "y", "other")]
    assert not gainsmith.evaluate(diagram, PI).stable
    assert gainsmith.evaluate(diagram, {"kp": 0.3, "ki1": 0.2}).stable


@pytest.mark.parametrize("equation", ["s/(s+1)^2*u", "u/(s+1) - u/(2s+1)"])
def test_an_integral_against_a_zero_drifts(equation):
    assert not gainsmith.evaluate(single(equation), PI).stable


def test_an_unstable_signal_counts_though_no_loop_measures_it():
    diagram = single("u/(s+1)", equations={"aside": "y/(s-0.01)"})
    result = gainsmith.evaluate(diagram, PI)
    assert not result.stable and "+0.01" in result.warnings[0]


def test_an_unstable_pole_that_is_written_twice_is_one_pole():
    twice = single("a + b", equations={"a": "0.25/(s-1)*u", "b": "0.75/(s-1)*u"})
    gains = {"kp": 4, "ki": 3}
    result = gainsmith.evaluate(twice, gains)
    assert result.load.iae == pytest.approx(gainsmith.evaluate("1/(s-1)", gains).load.iae, rel=1e-4)
    assert "s = 1 is left out" in result.warnings[-1]


@pytest.mark.parametrize(("recycled", "is_stable"), [(0.9, True), (1.1, False)])
def test_a_recycle_through_a_dead_time_alone(recycled, is_stable):
    diagram = single("flow/(5s+1)", equations={"flow": f"u + {recycled}*exp(-s)*flow"})
    assert gainsmith.evaluate(diagram, {"kp": 0.02, "ki": 0.001}).stable == is_stable


@pytest.mark.parametrize(("kd", "is_stable"), [(0.97, True), (1.03, False)])
def test_an_ideal_derivative_behind_a_dead_time_needs_a_gain_below_one(kd, is_stable):
    gains = {"kp": 0.3, "ki": 0.2, "kd": kd}
    assert gainsmith.evaluate(single("exp(-s)/(s+1)*u"), gains, horizon=10).stable == is_stable
