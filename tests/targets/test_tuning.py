"""What a tuning for a target gives: for a cold start, once rounded, and within what it can hold."""

import re

import numpy as np
import pytest

import gainsmith
from products import Arduino, Klipper, Marlin, closed_round, lags, predicted

TCLAB = lags(0.75, 157)
HEATER = {"delay": 15, "u_min": 0, "u_max": 100}
QUICK = {"budget": 400}


def overshoot(rises, step):
    return 100 * (rises.max() / step - 1)


@pytest.fixture(scope="module")
def for_arduino():
    plant = gainsmith.plant(TCLAB, sample_time=1, **HEATER)
    return gainsmith.tune(plant, target="arduino-pid", **QUICK)


def test_with_no_stated_step_any_cold_start_overshoots_by_under_a_tenth(for_arduino):
    found = {
        step: overshoot(closed_round(Arduino(for_arduino.settings), TCLAB, 1, 15, 900, step), step)
        for step in [1, 5, 12, 18.75, 25, 30, 37.5, 45, 50, 56.25, 65]
    }
    assert max(found.values()) < 10
    of_its_own = max(found[step] for step in (18.75, 37.5, 56.25))
    assert of_its_own == pytest.approx(for_arduino.cold_overshoot, abs=0.01)
    assert 7.5 < of_its_own <= 8


def test_it_says_what_it_gave_up_and_the_figures_are_true(for_arduino):
    (words,) = (one for one in for_arduino.warnings if "gives up load rejection" in one)
    factor, said = map(float, re.search(r"is (\S+) times.*by (\d+) %", words).groups())
    bold = gainsmith.tune(for_arduino.plant, target="arduino-pid", max_overshoot=np.inf, **QUICK)
    assert for_arduino.load.iae / bold.load.iae == pytest.approx(factor, rel=0.05)
    assert max(bold.step.overshoot, bold.cold_overshoot) == pytest.approx(said, abs=2)
    assert "POn=P_ON_M" in words and not any("gives up" in one for one in bold.warnings)


def test_no_pid_on_a_grid_beats_it_under_the_same_limits(for_arduino):
    problem = gainsmith.problem(for_arduino.plant, target="arduino-pid")
    axes = np.linspace(3, 10, 15), np.geomspace(0.02, 0.08, 25), np.linspace(0, 70, 6)
    best = problem(np.stack(np.meshgrid(*axes), -1).reshape(-1, 3)).min()
    assert best / 1.15 < for_arduino.cost < best * 1.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "make", "period", "full"),
    [("klipper", Klipper, 0.3, 1), ("marlin", Marlin, 0.16384, 255)],
)
def test_a_hot_end_is_tuned_for_its_stated_cold_start(target, make, period, full):
    own = lags(400, 130, 3)
    plant = gainsmith.plant(own, delay=4 * period, u_min=0, u_max=1, setpoint_step=190)
    result = gainsmith.tune(plant, target=target, **QUICK)
    product = make(result.settings)
    rises = closed_round(lambda y, r: product(y, r) / full, own, period, 4, 2500, step=190)
    assert rises == pytest.approx(predicted(result, period, 2500), abs=1e-7)
    assert overshoot(rises, 190) <= 5 and rises[-1] == pytest.approx(190, abs=0.1)
    assert result.margins.ms <= 1.6016 and "max_cold_overshoot" not in result.task.limits


@pytest.mark.slow
@pytest.mark.parametrize("target", ["siemens", "simulink", "standard", "series", "band"])
def test_the_figures_are_those_of_the_rounded_settings(target):
    plant = gainsmith.plant("2*exp(-2s)/((20s+1)(9s+1))", u_min=0, u_max=10, setpoint_step=6)
    result = gainsmith.tune(plant, target=target, **QUICK)
    own = result.task.controller.target.gain_names
    assert all(float(f"{result.settings[name]:.4g}") == result.settings[name] for name in own)
    again = gainsmith.evaluate(plant, result.to_dict()["settings"], target=target)
    assert again.gains == pytest.approx(result.gains, rel=1e-12)
    assert again.step.overshoot == pytest.approx(result.step.overshoot, abs=1e-6)
    assert result.feasible and again.margins.ms <= 1.6016 and again.step.overshoot <= 5
    if target == "band":
        assert result.settings["Ti"] % 1 == result.settings["Td"] % 1 == 0
        assert round(result.settings["band"], 1) == result.settings["band"]


def test_the_series_form_gets_the_best_that_it_can_hold():
    standard, series = (gainsmith.tune("1/(s+1)^4", target=one) for one in ("standard", "series"))
    assert standard.settings["Ti"] < 3.5 * standard.settings["Td"]
    assert series.standard_form["Ti"] >= 4 * series.standard_form["Td"] * (1 - 1e-12)
    assert standard.cost < series.cost < 1.15 * standard.cost
    assert "Ziegler–Nichols" in series.rules and "AMIGO" in standard.rules.keys() - series.rules


def test_whole_seconds_on_a_fast_plant_still_meet_the_limits_and_are_said_to_cost():
    plant = gainsmith.plant("3*exp(-0.05s)/(0.2s+1)", u_min=0, u_max=10, setpoint_step=10)
    result = gainsmith.tune(plant, target="band", controller="pi", **QUICK)
    assert (result.settings["Ti"], result.settings["Td"]) == (1, 0)
    assert result.feasible and result.margins.ms <= 1.6016
    assert any("coarse for this plant" in one for one in result.warnings)


def test_a_stated_limit_on_cold_starts_holds_for_our_own_law_too():
    plant = gainsmith.plant(TCLAB, sample_time=1, **HEATER)
    result = gainsmith.tune(plant, controller="pi", max_cold_overshoot=2, **QUICK)
    found = []
    for step in (18.75, 37.5, 56.25):
        law = gainsmith.sampled_controller(result)
        law.start_at_rest(22, 0)
        rises = closed_round(lambda y, r, law=law: law.step(r, y), TCLAB, 1, 15, 900, step)
        found.append(overshoot(rises, step))
    assert 1.8 < max(found) <= 2


@pytest.mark.parametrize(
    ("target", "request_", "cause"),
    [
        ("klipper", {"controller": "2dof-pid"}, "klipper cannot hold the controller 2dof-pid"),
        ("siemens", {"controller": "fopid"}, "cannot hold the controller fopid"),
        ("standard", {"controller": "i"}, "cannot hold the controller i;"),
        ("klipper", {"derivative_filter": 2}, "klipper has no gain 'tf'"),
        ("marlin", {"bounds": {"beta": (0, 1)}}, "marlin has no gain 'beta'"),
        ("siemens", {"bounds": {"beta": (0, 2)}}, "within 0:1"),
        ("wpilib", {"bounds": {"kd": (-1, 1)}}, "gains of both signs"),
        ("simulink", {"derivative_filter": 0}, "needs a filter"),
        ("klipper", {"target_options": {"span": 3}}, "no option 'span'; it has sample_time"),
        (None, {"target_options": {"span": 3}}, "needs a target"),
    ],
)
def test_a_tuning_that_the_target_cannot_hold_is_refused(target, request_, cause):
    with pytest.raises(ValueError, match=cause):
        gainsmith.tune(gainsmith.plant(TCLAB, **HEATER), target=target, **request_)


def test_a_study_takes_no_target():
    with pytest.raises(ValueError, match="takes no target"):
        gainsmith.compare(["hfe"], ["auto"], runs=1, target="wpilib")


def test_a_fitted_operating_input_just_past_the_range_lies_on_it():
    t = np.arange(600.0)
    heater = 50.0 * (t >= 20)
    rise = 30 * (1 - np.exp(-np.maximum(t - 25, 0) / 90))
    log = {"time": t, "heater": heater, "temperature": 22 + rise}
    fitted = gainsmith.plant(gainsmith.identify(log), operating_input=-6)
    assert gainsmith.plant(fitted, u_min=0, u_max=100).actuator.operating_input == 0
    with pytest.raises(ValueError, match="must lie between"):
        gainsmith.plant(fitted, u_min=0, u_max=1)


def test_an_unstable_plant_keeps_its_integral_and_is_said_to_overshoot():
    plant = gainsmith.plant("2*exp(-0.2s)/(1.35s-1)", sample_time=0.05)
    result = gainsmith.tune(plant, target="simple-pid", **QUICK)
    assert result.step.final_value == pytest.approx(1) and result.standard_form["Ti"] < 5
    assert any(one.startswith("The overshoot is") for one in result.warnings)


@pytest.mark.slow
def test_marlin_pays_nothing_for_a_cold_start_that_it_would_still_miss():
    plant = gainsmith.plant("0.5*exp(-4s)/(20s+1)", u_min=0, u_max=127, operating_input=20)
    limits = {"max_ms": 2.0, "max_mt": 1.68, "max_overshoot": 14.4}
    result = gainsmith.tune(plant, target="marlin", **limits, **QUICK)
    free = gainsmith.tune(
        plant, target="marlin", max_cold_overshoot=float("inf"), **limits, **QUICK
    )
    assert result.load.iae < 1.1 * free.load.iae


@pytest.mark.slow
def test_marlin_gets_to_a_stated_set_point_even_if_ms_must_give_way():
    own, period = lags(3, 100), 0.16384
    plant = gainsmith.plant(own, delay=24 * period, u_min=0, u_max=100, setpoint_step=200)
    result = gainsmith.tune(plant, target="marlin", controller="pi", **QUICK)

    def ends_at(settings):
        product = Marlin(settings)
        return closed_round(lambda y, r: product(y, r) / 2.55, own, period, 24, 6000, 200)[-1]

    assert ends_at(result.settings) == pytest.approx(200, abs=0.01)
    assert result.margins.ms > 1.6 and any("Ms ≤ 1.6 gave way" in one for one in result.warnings)
    assert ends_at({**result.settings, "P": 9, "I": 0.36}) < 195  # which has an Ms of 1.6
