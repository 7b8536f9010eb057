"""The default design of a user's plant, and how its limits give way."""

import control
import numpy as np
import pytest

import gainsmith
from support import closed_loop, loop_gain, s, sampled_loop

FREQUENCIES = np.logspace(-5, 4, 200_001)
HEATER = {"u_min": 0, "u_max": 100, "operating_input": 40}


def peaks(plant, gains, delay=0.0):
    loop = loop_gain(plant, gains, FREQUENCIES, delay)
    return abs(1 / (1 + loop)).max(), abs(loop / (1 + loop)).max()


def overshoot(plant, result, delay=0.0):
    delayed = plant * control.tf(*control.pade(delay, 8))
    t = np.linspace(0, 2 * result.step.settling_time, 4001)
    closed = closed_loop(delayed, result.gains | {"gamma": 0})
    return 100 * (control.step_response(closed, t).outputs.max() - 1)


def notes(result, words):
    return [warning for warning in result.warnings if words in warning]


# The load IAE and the phase margin of each were computed apart from gainsmith, with scipy.
@pytest.mark.parametrize(
    ("plant", "delay", "iae", "phase_margin"),
    [
        (1 / (s + 1), 0, 0.009188, 66),
        (1 / (s + 1) ** 4, 0, 1.808, 59),
        (1 / (2 * s + 1), 1, 1.268, 54),
        (0.7 / (150 * s + 1), 17, 7.043, 47),
        (1 / (100 * s + 1), 1, 0.07358, 47),
        (1 / s, 1, 7.734, 48),
        (1 / (s - 1), 0.1, 0.1855, 51),
    ],
)
def test_the_default_is_the_best_within_all_its_limits(plant, delay, iae, phase_margin):
    result = gainsmith.tune(gainsmith.plant(plant, delay=delay))
    assert result.load.iae == pytest.approx(iae, rel=0.005)
    assert result.margins.phase == pytest.approx(phase_margin, abs=0.6)
    ms, mt = peaks(plant, result.gains, delay)
    assert ms <= 1.6 and mt <= 1.4 and overshoot(plant, result, delay) <= 5
    assert not notes(result, "gave way")


@pytest.mark.parametrize(
    ("plant", "iae", "percent"), [("1/(s+1)", 0.003819, 34), ("exp(-s)/s", 6.678, 16)]
)
def test_a_stated_ms_gets_no_other_limit_but_a_warning(plant, iae, percent):
    result = gainsmith.tune(plant, max_ms=1.6)
    assert result.load.iae == pytest.approx(iae, rel=0.005)
    assert result.step.overshoot == pytest.approx(percent, abs=1)
    assert notes(result, "--max-overshoot")


def test_without_a_free_weight_the_overshoot_is_not_limited():
    for request in ({"controller": "pi"}, {"controller": "2dof-pi", "bounds": {"beta": (1, 1)}}):
        result = gainsmith.tune("1/(s(s+1))", **request)
        assert result.step.overshoot > 20 and peaks(1 / (s * (s + 1)), result.gains)[1] <= 1.4
        assert notes(result, "--max-overshoot") and not notes(result, "gave way")


def test_limits_that_the_plant_cannot_meet_give_way():
    result = gainsmith.tune("exp(-0.5s)/(s-1)")
    ms, mt = peaks(1 / (s - 1), result.gains, 0.5)
    # No controller at all can bring Mt below e^(pole × dead time).
    assert result.feasible and ms > 1.6 and np.exp(0.5) < mt < 3
    assert notes(result, "Ms ≤ 1.6 gave way") and notes(result, "Mt ≤ 1.4 gave way")
    assert not notes(result, "lower --max-ms")


def test_a_limit_that_would_cost_nearly_all_of_the_integral_gives_way():
    result = gainsmith.tune("exp(-0.15s)/(s-1)")
    assert notes(result, "Mt ≤ 1.4 gave way") and result.margins.ms <= 1.6
    assert result.load.iae < 2 * gainsmith.tune("exp(-0.15s)/(s-1)", max_ms=1.6).load.iae


def test_a_default_gives_way_to_stated_bounds_and_a_stated_limit_does_not():
    request = {"controller": "pi", "bounds": {"kp": (2, 3), "ki": (0.5, 1)}}
    result = gainsmith.tune("1/(s+1)^3", **request)
    assert result.feasible and "your bounds" in notes(result, "Ms ≤ 1.6 gave way")[0]
    with pytest.raises(gainsmith.TuningError, match=r"cannot be met within the bounds.*Ms is"):
        gainsmith.tune("1/(s+1)^3", max_ms=1.6, **request)


def test_a_weak_search_is_not_failed_by_the_newer_limits():
    request = {"controller": "2dof-pi", "optimizer": "squirrel", "budget": 60}
    for seed in range(4):
        assert gainsmith.tune("1/(s(s+1))", seed=seed, **request).margins.ms <= 1.6016


@pytest.mark.slow
def test_a_result_whose_limits_gave_way_runs_again_as_it_was(tmp_path):
    result = gainsmith.tune("0.21/s^2", max_settling_time=3)
    result.save(tmp_path / "result.json")
    assert notes(result, "gave way")
    assert gainsmith.rerun(gainsmith.load(tmp_path)).to_dict() == result.to_dict()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "period"), [("1/(100s+1)", 0.1), ("1/(s+1)^2", 0.02), ("exp(-s)", 0.5)]
)
def test_a_sample_time_never_makes_the_gains_stronger(plant, period):
    continuous = gainsmith.tune(plant).gains
    sampled = gainsmith.tune(gainsmith.plant(plant, sample_time=period)).gains
    assert all(sampled[name] <= 1.005 * continuous[name] for name in ("kp", "ki", "kd"))
    assert sampled["ki"] > 0.6 * continuous["ki"]


@pytest.mark.parametrize("request_", [{}, {"max_ms": 1.6}, {"controller": "pi"}])
def test_no_gain_runs_off_where_the_model_has_no_lag(request_):
    result = gainsmith.tune("(0.1s+1)/(s+1)", **request_)
    loop = abs(loop_gain((0.1 * s + 1) / (s + 1), result.gains, FREQUENCIES))
    assert FREQUENCIES[loop > 1].max() <= 10 and result.gains["ki"] < 100
    assert notes(result, "no lag at high frequency") and not notes(result, "bound")


def test_the_noise_limit_is_named_only_where_it_decides_the_speed():
    assert notes(gainsmith.tune("1/(s+1)"), "noise limit alone")
    assert not notes(gainsmith.tune("1/(s+1)^4"), "noise limit alone")
    assert not notes(gainsmith.tune("1/(s+1)", response_time=1), "noise limit alone")


def test_the_noise_on_the_actuator_stays_within_its_share_of_the_range():
    plant = gainsmith.plant("0.7*exp(-17s)/(150s+1)", sample_time=1, sensor_noise=0.3, **HEATER)
    result = gainsmith.tune(plant)
    to_control = sampled_loop(0.7 / (150 * s + 1), result.gains, 1.0, delay_samples=17)
    pulse = control.forced_response(to_control, np.arange(4000.0), np.eye(4000)[0]).outputs
    deviation = 0.3 * np.linalg.norm(pulse)
    assert 1.8 < deviation <= 2
    assert result.control_noise == pytest.approx(deviation, rel=2e-3)
    assert result.to_dict()["control_noise"] == result.control_noise


def test_with_no_period_the_noise_is_that_of_ever_faster_samples():
    gains = {"kp": 2, "ki": 1, "kd": 1, "tf": 0.25}
    found = [
        gainsmith.evaluate(gainsmith.plant("1/(s+1)^2", sensor_noise=0.1, sample_time=t), gains)
        for t in (0, 1e-3)
    ]
    assert [one.control_noise for one in found] == pytest.approx([0.6, 0.6], rel=5e-3)
    assert gainsmith.evaluate("1/(s+1)^2", gains).control_noise is None


@pytest.mark.parametrize(("plant", "limit"), [("1/s", 1), ("1/(s-1)", 2)])
def test_a_pi_does_not_come_disguised_as_a_derivative_with_a_slow_filter(plant, limit):
    result = gainsmith.tune(gainsmith.plant(plant, u_min=-limit, u_max=limit))
    assert result.gains["tf"] * result.margins.crossover <= 1 and not notes(result, "bound")


def test_a_plant_in_z_gets_the_gains_of_the_plant_that_it_samples():
    in_z = gainsmith.tune(control.c2d(1 / (s + 1), 0.01))
    in_s = gainsmith.tune(gainsmith.plant(1 / (s + 1), sample_time=0.01))
    assert in_z.gains == pytest.approx(in_s.gains, rel=1e-3)


def test_no_gain_runs_off_when_the_limit_on_the_crossover_gives_way():
    assert gainsmith.tune("(s+2)/(s-1)", max_overshoot=5).gains["ki"] < 100


def test_a_noisy_actuator_is_warned_of_where_nothing_limits_it():
    plant = gainsmith.plant("0.7*exp(-17s)/(150s+1)", sensor_noise=0.3, **HEATER)
    result = gainsmith.tune(plant, max_control_noise=np.inf, budget=300)
    assert notes(result, "--max-control-noise 2")


def test_a_search_that_finds_little_or_nothing_falls_back_or_says_so():
    results = [
        gainsmith.tune("1/(s(s+1)^2)", optimizer="squirrel", budget=3, seed=seed)
        for seed in range(4)
    ]
    assert any(notes(result, "pilot search") for result in results)
    for result in results:
        assert peaks(1 / (s * (s + 1) ** 2), result.gains)[0] <= 1.602
        assert result.cost < 1.5 * 6.9 or notes(result, "can be had")


def test_the_lead_gives_both_gain_margins_and_any_doubt_about_the_plant(cli):
    # (s - 1)(0.1s + 1)² + kp is stable for kp from 1 to 16.2, by Routh's test.
    assert "at 0.5 or 8.1 times" in cli("evaluate 1/((s-1)(0.1s+1)^2) --gains kp=2").out
    assert "dead time" in cli("evaluate 2e-2s/(5s+1) --gains kp=1").out.splitlines()[0]
