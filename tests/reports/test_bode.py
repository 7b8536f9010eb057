"""The Bode figure's curves and marks, against python-control and closed forms."""

import control
import numpy as np
import pytest

import gainsmith
from gainsmith.tuning.analysis.bode import band, bode
from support import HFE, s

PI = {"kp": 0.5, "ki": 0.2}


def curves(result):
    return bode(result.plant, result.law, *band(result.plant, result.law))


def assert_marks(curve, loop):
    gain, phase, _, at_gain, at_phase, _ = control.stability_margins(loop)
    assert curve.gain_margin == pytest.approx((at_gain, 1 / gain, -180, gain), rel=1e-4)
    assert curve.phase_margin == pytest.approx((at_phase, 1, phase - 180, phase), rel=1e-4)


@pytest.mark.parametrize(
    ("plant", "kp", "ki"),
    [(HFE, 0.5, 0.2), (1 / (s + 1) ** 3, 9, 1), (1 / (s - 1) / (0.01 * s + 1), 4, 3)],
    ids=["inverse response", "unstable loop", "unstable plant"],
)
def test_the_marks_are_python_controls_margins(plant, kp, ki):
    (curve,) = curves(gainsmith.evaluate(plant, {"kp": kp, "ki": ki}))
    assert_marks(curve, (kp + ki / s) * plant)


def test_a_dead_times_phase_is_exact_however_fast_it_turns():
    result = gainsmith.evaluate("exp(-3s)/(10s+1)", PI)
    (curve,) = bode(result.plant, result.law, 1e-3, 1e4)
    w = curve.frequency
    phase = np.arctan(2.5 * w) - np.pi / 2 - np.arctan(10 * w) - 3 * w
    assert curve.phase == pytest.approx(np.degrees(phase), rel=1e-9)
    assert curve.gain == pytest.approx(np.hypot(0.5, 0.2 / w) / np.hypot(1, 10 * w), rel=1e-9)


@pytest.mark.filterwarnings("ignore:stability_margins")
@pytest.mark.parametrize("in_z", [True, False])
def test_a_sampled_loop_ends_at_its_nyquist_frequency(in_z):
    sampled = control.c2d(1 / (s + 1) ** 2, 0.5) * control.tf([1], [1, 0, 0], 0.5)
    plant = sampled if in_z else gainsmith.plant("exp(-s)/(s+1)^2", sample_time=0.5)
    (curve,) = curves(gainsmith.evaluate(plant, PI))
    loop = control.c2d(0.5 + 0.2 / s, 0.5, "tustin") * sampled
    values = loop(np.exp(0.5j * curve.frequency))
    assert curve.frequency[-1] == pytest.approx(2 * np.pi)
    assert curve.gain == pytest.approx(np.abs(values), rel=1e-6)
    assert curve.phase == pytest.approx(np.degrees(np.unwrap(np.angle(values))), abs=1e-4)
    assert_marks(curve, loop)


@pytest.mark.parametrize("worse", [0, 1])
def test_of_two_areas_the_worse_is_drawn(worse):
    gains = {"kp": 2, "ki": 1, "kd": 1, f"kd{worse + 1}": 5}
    result = gainsmith.evaluate("lfc", gains)
    (curve,) = curves(result)
    assert curve.loop == worse
    assert curve.phase_margin.margin == pytest.approx(result.margins.phase)


def test_the_figure_draws_a_bar_for_each_margin_of_the_new_and_the_current_gains():
    result = gainsmith.tune("hfe", budget=200, current=PI)
    figure = result.plot(kind="bode")
    gain, phase, _, at_gain, at_phase, _ = control.stability_margins((0.5 + 0.2 / s) * HFE)
    of_gain, of_phase = (
        [line.get_xydata() for line in axes.lines if line.get_marker() == "o"]
        for axes in figure.axes
    )
    assert of_gain[1] == pytest.approx(np.array([[at_gain, 0], [at_gain, -20 * np.log10(gain)]]))
    assert of_phase[1] == pytest.approx(np.array([[at_phase, -180], [at_phase, phase - 180]]))
    tuned, current = (text.get_text() for text in figure.legends[0].texts)
    assert tuned.startswith("tuned") and current.startswith(f"current: phase margin {phase:.3g}°")
