"""Ways in which a search, or python-control, could get a false figure from a richer controller."""

import math

import control
import numpy as np
import pytest

import gainsmith
from support import HFE, s

FOPID = {"kp": 3.5, "ki": 0.9, "kd": 1.0, "lambda": 1.05, "mu": 1.2, "tf": 0.1}


@pytest.mark.parametrize(
    "derivative", [{"kd": 15, "mu": 0, "tf": 1e-10}, {"kd": 230, "mu": 0.966, "tf": 0.88}]
)
def test_a_gain_that_rolls_off_late_still_counts_as_noise(derivative):
    plant = gainsmith.plant("1/(s+1)", sensor_noise=1)
    result = gainsmith.evaluate(plant, {"kp": 5, "ki": 100} | derivative)
    past_the_crossover = abs(result.controller(3j * result.margins.crossover))
    assert 0.95 * past_the_crossover < result.control_noise < 2 * past_the_crossover


def test_a_fractional_pid_keeps_to_a_stated_noise_gain():
    result = gainsmith.tune("1/(s+1)", controller="fopid", max_noise_gain=10, budget=1500)
    frequencies = result.margins.crossover * np.logspace(0.5, 6, 200)
    assert abs(result.controller(1j * frequencies)).max() < 10.5


@pytest.mark.slow
@pytest.mark.parametrize(
    "request_",
    [
        {"controller": "lead-lag"},
        {"controller": "pd", "bounds": {"tf": (0, 0.1)}},
        {"controller": "k*(a*s+1)/(b*s+1)", "bounds": {"k": (0, 5), "a": (0, 2), "b": (0, 1e-7)}},
    ],
)
def test_a_search_finds_no_cost_in_rounding(request_):
    result = gainsmith.tune("hfe", **request_)
    at_rest = control.feedback(result.controller * HFE).dcgain()
    assert result.response().output[-1] == pytest.approx(at_rest, abs=1e-4)


@pytest.mark.parametrize(
    "plant", ["exp(-s)/(5s+1)", gainsmith.plant("0.1/(z(z-0.9))", sample_time=0.5)]
)
def test_python_control_can_simulate_a_fractional_loop(plant):
    result = gainsmith.evaluate(plant, FOPID)
    t, ours = np.arange(0, 30.1, 0.5), result.response(horizon=30)
    theirs = control.step_response(result.closed_loop, t).outputs
    # A Padé approximant rings round the kick that the dead time repeats.
    assert theirs[t > 5] == pytest.approx(np.interp(t, ours.t, ours.output)[t > 5], abs=5e-3)


@pytest.mark.filterwarnings("ignore:An ill-conditioned matrix")  # it is only badly scaled
def test_the_way_to_sample_that_export_names_works():
    result = gainsmith.evaluate("exp(-s)/(5s+1)", FOPID)
    with pytest.raises(ValueError, match=r"control.c2d\(control.ss\(result.controller\)"):
        gainsmith.export(result, "c", 0.1)
    sampled = control.c2d(control.ss(result.controller), 0.1, "tustin")
    assert sampled(np.exp(0.05j)) == pytest.approx(result.controller(0.5j), rel=1e-3)


def test_gaing_measures_a_loop_with_an_offset_against_where_it_rests():
    result = gainsmith.evaluate("1/(s+1)^2", {"kp": 4}, controller="p", cost="gaing", horizon=20)
    info = control.step_info(control.feedback(4 / (s + 1) ** 2), np.linspace(0, 20, 100_001))
    errors, times = info["Overshoot"] / 100 + 0.2, info["SettlingTime"] - info["RiseTime"]
    assert result.cost == pytest.approx((1 - 1 / math.e) * errors + times / math.e, rel=1e-3)


def test_a_typed_derivative_takes_a_filter_or_is_warned_of():
    request = {"bounds": dict.fromkeys(("kp", "ki", "kd"), (0, 20)), "budget": 300}
    ideal = gainsmith.tune("1/(s+1)^3", controller="kp+ki/s+kd*s", **request)
    assert "no limit on noise" in " ".join(ideal.warnings)
    formula = "kp+ki/s+kd*s/(tf*s+1)"
    filtered = gainsmith.tune("1/(s+1)^3", controller=formula, derivative_filter=0.1, **request)
    assert filtered.gains["tf"] == 0.1 and "no limit on noise" not in " ".join(filtered.warnings)


def test_compare_takes_the_filter_that_its_refusal_names(cli):
    words = "compare hfe --controllers pid,pidd2 --runs 1 --budget 100 --jobs 1 --json"
    assert "pidd2 has 2 zeros" in cli(words).err
    assert [row["gains"]["tf"] for row in cli(words, "--filter", 0.1).json["controllers"]] == [
        0.1
    ] * 2
