"""The least load IAE against Ms."""

import control
import numpy as np
import pytest

import gainsmith
from gainsmith.tuning.studies.tradeoff import tradeoff
from support import closed_loop, loop_gain, s

FREQUENCIES = np.geomspace(1e-3, 1e3, 20_000)


def ms_of(plant, gains):
    return np.abs(1 / (1 + loop_gain(plant, gains, FREQUENCIES))).max()


def test_each_point_is_a_real_loop_and_the_curve_only_falls():
    plant = 1 / (s + 1) ** 3
    result = gainsmith.evaluate(plant, {"kp": 0.5, "ki": 0.1})
    points = tradeoff(result).points
    t = np.linspace(0, 200, 4001)
    for point in points:
        error = control.step_response(closed_loop(plant, point.gains, load=True), t).outputs
        assert point.load_iae == pytest.approx(np.trapezoid(np.abs(error), t), rel=1e-3)
        assert ms_of(plant, point.gains) == pytest.approx(point.max_ms, rel=2e-3)
    assert len(points) >= 7 and (np.diff([point.load_iae for point in points]) < 0).all()

    # Another PI with the same Ms must do no better.
    rival = {"kp": 0.633, "ki": 0.633 / 1.95}
    assert ms_of(plant, rival) == pytest.approx(1.4, rel=2e-3)
    error = control.step_response(closed_loop(plant, rival, load=True), t).outputs
    (found,) = (point.load_iae for point in points if point.max_ms == 1.4)
    assert found <= 1.003 * np.trapezoid(np.abs(error), t)


def test_the_figure_says_what_is_held_and_what_is_out_of_reach():
    plant = gainsmith.plant("1/((s-1)(0.2s+1))", name="$\\bad{")
    result = gainsmith.tune(plant, controller="pi", max_ms=2, max_noise_gain=3, current={"kp": 0.5})
    figure = result.plot(kind="tradeoff")
    figure.draw_without_rendering()
    caption = " ".join(figure.get_supxlabel().split())
    assert "noise gain ≤ 3" in caption and "current (unstable)" in caption
    curve, star = figure.axes[0].lines[:2]
    unreached = float(caption.split("No gains were found for Ms ≤ ")[1].split(". ")[0])
    assert unreached < min(curve.get_xdata()) and len(curve.get_xdata()) >= 4
    assert star.get_xydata().tolist() == [[result.margins.ms, result.load.iae]]


def test_a_presets_curve_is_not_confined_to_its_papers_box():
    curve = tradeoff(gainsmith.tune("avr", controller="pi", budget=200))
    assert not curve.bounds and curve.points[0].max_ms == 1.2
    assert curve.points[0].gains["ki"] < 0.2


@pytest.mark.parametrize(
    ("gains", "controller", "cause"),
    [
        ({"kp": 1}, None, "no integral action"),
        ({"kp": 1, "kd": 1}, "pd", "no integral action"),
        ({"k": 1}, "k/(s+1)", "no integral action"),
        ({"k": 0.1}, "k/s", "needs bounds"),
    ],
)
def test_it_is_refused_where_it_has_no_meaning(gains, controller, cause):
    with pytest.raises(ValueError, match=cause):
        gainsmith.evaluate("1/(s+1)^3", gains, controller=controller).plot(kind="tradeoff")
