"""Tuning to stated limits, the response time, and the gains in use now."""

import itertools
import math
import re
from dataclasses import replace

import control
import numpy as np
import pytest

import gainsmith
from gainsmith.tuning.design.requirements import MS, REQUIREMENTS, keywords
from gainsmith.tuning.design.task import Request
from support import closed_loop, loop_gain, pid, s

MOTOR = 0.0274 / (s * ((3.2284e-6 * s + 3.5077e-6) * (2.75e-6 * s + 4) + 0.0274**2))
CUBIC = 1 / (s + 1) ** 3


def step_info(plant, gains, seconds):
    t = np.linspace(0, seconds, 20_001)
    output = control.step_response(closed_loop(plant, gains | {"gamma": 0}), t).outputs
    return control.step_info(output, t, yfinal=1)


def peer_margins(plant, gains):
    feedback, _, bottom = pid(**gains)
    return control.margin(plant * control.tf(feedback, bottom))


@pytest.mark.slow
@pytest.mark.parametrize(("plant", "settling", "percent"), [(MOTOR, 0.04, 16), (0.21 / s**2, 3, 5)])
def test_a_teaching_specification_is_met_from_itself_alone(plant, settling, percent):
    result = gainsmith.tune(plant, max_settling_time=settling, max_overshoot=percent)
    info = step_info(plant, result.gains, 10 * settling)
    assert info["SettlingTime"] <= settling and info["Overshoot"] <= percent


@pytest.mark.slow
def test_a_rate_limited_servo_keeps_to_its_overshoot():
    plant = gainsmith.plant("1/(s(s+1))", rate_limit=1, setpoint_step=5)
    result, dt = gainsmith.tune(plant, max_overshoot=2), 0.0005
    controller = gainsmith.sampled_controller(result, dt)
    position = speed = highest = 0.0
    for _ in range(round(40 / dt)):
        force = controller.step(5.0, position)
        change = (force - speed) * (1 - math.exp(-dt))  # exact while the force is held
        position, speed = position + dt * force - change, speed + change
        highest = max(highest, position)
    assert highest <= 5 * 1.021 and position == pytest.approx(5, rel=1e-3)


def test_a_phase_margin_costs_no_more_than_with_pidtune():
    result = gainsmith.tune(CUBIC, controller="pi", min_phase_margin=60, max_ms=1.63)
    _, phase_margin, *_ = peer_margins(CUBIC, result.gains)
    assert phase_margin >= 60 and result.load.iae <= 2.2026


def test_each_limit_holds_and_binds():
    gain_margin, _, phase_crossover, crossover = peer_margins(
        CUBIC, (result := gainsmith.tune(CUBIC, min_gain_margin=20)).gains
    )
    assert 20 <= gain_margin < 20.1
    found = result.margins.crossover, result.margins.phase_crossover
    assert found == pytest.approx((crossover, phase_crossover), rel=1e-6)

    loop = loop_gain(CUBIC, gainsmith.tune(CUBIC, max_mt=1.02).gains, np.logspace(-3, 3, 100_001))
    assert 1.019 < abs(loop / (1 + loop)).max() <= 1.02

    rise_time = step_info(CUBIC, gainsmith.tune(CUBIC, max_rise_time=1.6).gains, 10)["RiseTime"]
    assert 1.5 < rise_time <= 1.6


@pytest.mark.slow
def test_a_stated_speed_raises_the_default_noise_limit():
    result = gainsmith.tune("1/(s+1)", controller="2dof-pi", max_settling_time=0.01)
    assert step_info(1 / (s + 1), result.gains, 0.1)["SettlingTime"] <= 0.01
    assert "noise gain ≤ 14.14 gave way" in " ".join(result.warnings)
    with pytest.raises(gainsmith.TuningError, match="settling time is"):
        gainsmith.tune("1/(s+1)", controller="2dof-pi", max_settling_time=0.01, max_noise_gain=20)


@pytest.mark.slow
def test_what_is_said_to_be_within_reach_can_be_reached():
    asked = {"controller": "2dof-pi", "max_settling_time": 5, "min_phase_margin": 80}
    with pytest.raises(gainsmith.TuningError, match="cannot be met") as caught:
        gainsmith.tune(CUBIC, **asked)
    offers = re.findall(r"--((?:max|min)-[a-z-]+) ([\d.]+)", str(caught.value))
    assert offers
    for option, limit in offers:
        assert gainsmith.tune(CUBIC, **asked | {option.replace("-", "_"): float(limit)}).feasible


@pytest.mark.slow
@pytest.mark.parametrize("plant", [1 / (s + 1), 1 / (s + 1) ** 4, 1 / (s * (s + 1))])
def test_a_longer_response_time_never_gives_a_faster_loop(plant):
    results = {seconds: gainsmith.tune(plant, response_time=seconds) for seconds in (1, 5, 40)}
    for seconds, result in results.items():
        assert peer_margins(plant, result.gains)[3] <= 2 / seconds
        assert result.gains["kp"] > 0.1 * result.gains["ki"] and result.gains["tf"] < 0.5
    assert results[40].margins.crossover > 0.9 * 2 / 40 and results[40].margins.ms < 1.3
    for fast, slow in itertools.pairwise(results.values()):
        assert slow.margins.crossover < fast.margins.crossover
        assert slow.step.rise_time > fast.step.rise_time and slow.load.iae > fast.load.iae


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"max_mt": 1}, "max_mt must be above 1"),
        ({"min_phase_margin": 200}, "below 180"),
        ({"min_gain_margin": 0.5}, "above 1"),
        ({"max_settling_time": 0}, "above 0"),
        ({"response_time": -1}, "above 0"),
        ({"max_rise_time": "soon"}, "must be a number"),
        ({"max_control_noise": 1}, "sensor_noise"),
        ({"current": {"kp": 1, "Ti": 0}}, "Ti cannot be 0"),
        ({"current": {"kp": 1, "ki": 1, "Ti": 2}}, "say the same"),
        ({"current": {"Ti": 2}}, "needs a Kp"),
        ({"current": {"kp": 1, "kx": 1}}, "no gain 'kx'"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(request_, cause):
    with pytest.raises(ValueError, match=cause):
        gainsmith.tune("1/(s+1)^2", **request_)


def test_a_regulator_has_no_set_point_step_to_limit():
    with pytest.raises(ValueError, match="no settling time to limit"):
        gainsmith.tune("lfc", max_settling_time=3)


def test_gains_in_standard_form():
    result = gainsmith.evaluate(CUBIC, {"Kp": 2, "Ti": 4, "Td": 0.5})
    assert result.gains == {"kp": 2, "ki": 0.5, "kd": 1}
    proportional = gainsmith.evaluate(CUBIC, {"kp": 2}).to_dict()["standard_form"]
    assert gainsmith.evaluate(CUBIC, proportional).gains == {"kp": 2, "ki": 0, "kd": 0}
    areas = gainsmith.evaluate("lfc", {"Kp1": 1, "Ti1": 2, "Kp2": 3, "Ti2": 4}).gains
    assert areas == {"kp1": 1, "ki1": 0.5, "kp2": 3, "ki2": 0.75}


def test_the_current_gains_are_judged_as_they_run_now_and_are_kept(tmp_path):
    result = gainsmith.tune(CUBIC, current={"Kp": 1.14, "Ti": 1.14 / 0.454})
    assert result.current.load.iae == pytest.approx(2.2026, rel=1e-4)
    peer = control.step_info(closed_loop(CUBIC, {"kp": 1.14, "ki": 0.454}))
    assert result.current.step.overshoot == pytest.approx(peer["Overshoot"], abs=0.1)
    assert not result.current.feasible and result.gains == gainsmith.tune(CUBIC).gains
    result.save(tmp_path / "result.json")
    assert gainsmith.rerun(gainsmith.load(tmp_path)).to_dict() == result.to_dict()


def test_one_entry_makes_a_requirement(monkeypatch):
    entry = replace(MS, name="max_product", measure=lambda figures: figures.ms * figures.mt)
    monkeypatch.setitem(REQUIREMENTS, entry.name, entry)
    result = gainsmith.tune(CUBIC, controller="pi", max_product=1.3)
    loop = loop_gain(CUBIC, result.gains, np.logspace(-5, 3, 100_001))
    assert abs(1 / (1 + loop)).max() * abs(loop / (1 + loop)).max() == pytest.approx(1.3, rel=1e-3)
    assert result.to_dict()["task"]["max_product"] == 1.3


def test_type_checkers_know_each_requirement():
    assert keywords().keys() <= Request.__annotations__.keys()


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [6, 8, 10])
def test_a_settling_time_that_the_default_limits_allow_keeps_them(seconds):
    # kp = 700 and ki = 35 cancel the lag, and settle in 3.912/0.7 = 5.6 s within the noise limit.
    result = gainsmith.tune(1 / (1000 * s + 50), max_settling_time=seconds)
    assert step_info(1 / (1000 * s + 50), result.gains, 50)["SettlingTime"] <= seconds
    assert result.gains["kd"] == 0 and "gave way" not in " ".join(result.warnings)


@pytest.mark.slow
def test_a_looser_limit_does_not_lose_a_settling_time_that_a_tighter_one_meets():
    for noise_gain in (300, 3000):
        result = gainsmith.tune(CUBIC, max_settling_time=2.2, max_noise_gain=noise_gain)
        assert step_info(CUBIC, result.gains, 30)["SettlingTime"] <= 2.2


@pytest.mark.slow
def test_an_offer_tells_a_robust_loop_from_a_fragile_one():
    with pytest.raises(gainsmith.TuningError, match="with a fragile loop") as caught:
        gainsmith.tune("exp(-0.2s)/(s-1)", controller="2dof-pid", response_time=10)
    seconds = float(re.search(r"--response-time ([\d.]+)", str(caught.value))[1])
    assert gainsmith.tune("exp(-0.2s)/(s-1)", response_time=seconds).margins.ms <= 2
