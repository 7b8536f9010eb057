import itertools
from functools import cache

import control
import numpy as np
import pytest

import gainsmith
from gainsmith.tuning.studies.problems import LOOPS
from support import HFE, closed_loop, loop_gain, s

FREQUENCIES = np.logspace(-4, 3, 300_001)


def true_ms(plant, gains, delay=0.0):
    return abs(1 / (1 + loop_gain(plant, gains, FREQUENCIES, delay))).max()


@pytest.mark.parametrize(
    ("plant", "delay", "ms", "iae"),
    [
        (1 / (s + 1) ** 3, 0, 1.4, 3.0739),
        (1 / (s + 1) ** 3, 0, 1.629, 2.1205),  # pidtune has 2.2026 at this Ms
        (1 / (s + 1) ** 3, 15, 1.4, 37.560),
        (1 / (s * (s + 1) ** 2), 0, 1.4, 85.372),
        ((1 - 2 * s) / (s + 1) ** 3, 0, 1.4, 11.016),
        (HFE, 0, 1.4, 14.706),
    ],
)
def test_the_least_load_iae_with_no_bounds_given(plant, delay, ms, iae):
    result = gainsmith.tune(gainsmith.plant(plant, delay=delay), controller="pi", max_ms=ms)
    assert result.load.iae == pytest.approx(iae, rel=0.005)
    assert true_ms(plant, result.gains, delay) <= ms * 1.001
    assert all("--max-overshoot" in warning for warning in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("controller", ["pi", "pid"])
@pytest.mark.parametrize("name", LOOPS)
def test_no_rule_within_the_constraints_does_better(name, controller):
    if (name, controller) == ("unstable", "pi"):  # 1/(s² - 1) needs phase lead
        with pytest.raises(gainsmith.TuningError, match="no stable gains"):
            gainsmith.tune(LOOPS[name], controller=controller)
        return
    result = gainsmith.tune(LOOPS[name], controller=controller)
    recipe = result.plant.recipe
    assert result.stable
    assert (
        true_ms(
            control.tf(recipe["numerator"], recipe["denominator"]), result.gains, recipe["delay"]
        )
        <= 1.6 * 1.001
    )
    assert all(
        result.load.iae <= rule.load.iae * 1.0001 for rule in result.rules.values() if rule.feasible
    )
    assert not [
        warning
        for warning in result.warnings
        if "the bound decides" in warning or "settled" in warning
    ]


@cache
def tuned_at(form, gain, time):
    return gainsmith.tune(form.format(k=gain, t=time))


@pytest.mark.parametrize(
    ("gain", "time"), [(1e4, 1), (-1e-4, 1), (1, 1e4), (1e4, 1e-4), (1e-4, 1e-6)]
)
@pytest.mark.parametrize("form", ["{k}*exp(-{t}s)/((5*{t}s+1)({t}s+1))", "{k}/({t}s({t}s+1)^2)"])
def test_rescaling_the_plant_rescales_the_answer(form, gain, time):
    plain, scaled = tuned_at(form, 1, 1), tuned_at(form, gain, time)
    units = {"kp": 1 / gain, "ki": 1 / gain / time, "kd": time / gain, "tf": time, "beta": 1}
    assert {name: scaled.gains[name] / unit for name, unit in units.items()} == pytest.approx(
        plain.gains, rel=1e-4
    )
    assert scaled.cost == pytest.approx(plain.cost * abs(gain) * time, rel=1e-6)
    assert scaled.step.settling_time == pytest.approx(plain.step.settling_time * time, rel=1e-4)
    assert scaled.warnings == plain.warnings


@pytest.mark.slow
def test_the_constraints_hold_over_the_uncertainty():
    plant, shares = 2 / (10 * s + 1), {"gain": 0.2, "delay": 0.2}
    result = gainsmith.tune(gainsmith.plant(plant, delay=3), uncertainty=shares, max_ms=1.6)
    corners = itertools.product(np.linspace(0.8, 1.2, 4), repeat=2)
    assert max(true_ms(k * plant, result.gains, 3 * d) for k, d in corners) == pytest.approx(
        1.6, rel=1e-3
    )


@pytest.mark.parametrize("controller", ["pid", "2dof-pid"])
def test_overshoot_and_noise_limits(controller):
    plant = 1 / (s + 1) ** 3
    gains = gainsmith.tune(plant, controller=controller, max_overshoot=2, max_noise_gain=8).gains
    law = {"gamma": float(controller == "pid")} | gains
    assert (
        1.01
        < control.step_response(closed_loop(plant, law), np.linspace(0, 60, 6001)).outputs.max()
        <= 1.02
    )
    assert gains["kp"] + gains["kd"] / gains["tf"] == pytest.approx(8, rel=1e-3)


def test_constraints_bind_a_papers_cost_too():
    result = gainsmith.tune("avr", max_ms=1.4, max_overshoot=10)
    assert result.margins.ms <= 1.4001 and result.step.overshoot <= 10 and result.cost > 0.0053


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["avr", "hfe", "lfc"])
def test_a_robust_preset(preset):
    result = gainsmith.tune(preset, robust=True)
    assert result.margins.ms <= 1.6001
    assert result.cost == pytest.approx(result.load.iae, rel=0.005)


def test_impossible_constraints_are_reported():
    with pytest.raises(gainsmith.TuningError, match=r"cannot be met.*Ms is") as caught:
        gainsmith.tune("exp(-0.6s)/(s-1)", controller="pi", max_ms=1.6)
    assert caught.value.result.stable and not caught.value.result.feasible


def test_the_rules_by_hand():
    def gains(plant, controller):
        rules = gainsmith.tune(plant, controller=controller, budget=600).rules
        return {name: [*rule.gains.values()][:3] for name, rule in rules.items()}

    ku, pu = 8, 2 * np.pi / np.sqrt(3)
    cubic = gains("1/(s+1)^3", "pid")
    assert cubic["Ziegler–Nichols"] == pytest.approx([0.6 * ku, 1.2 * ku / pu, 0.075 * ku * pu])
    assert cubic["SIMC"] == pytest.approx([2.5, 1, 1.5], rel=1e-4)  # τ1 = 1, τ2 = 1.5, θ = 0.5
    assert gains("1/(s+1)^3", "pi")["Tyreus–Luyben"] == pytest.approx(
        [ku / 3.2, ku / 3.2 / 2.2 / pu]
    )
    first_order = gains("-2*exp(-s)/(10s+1)", "pid")
    assert first_order["SIMC"] == pytest.approx([-2.5, -2.5 / 8, 0])
    assert first_order["AMIGO"] == pytest.approx([-2.35, -2.35 / 4.2, -2.35 * 5 / 10.3], rel=1e-3)
    assert gains("exp(-0.1s)/(s-1)", "pi") == {}


@pytest.mark.parametrize("plant", ["1/(s+1)", "1/s", "1/(s-1)"])
def test_a_derivative_that_cannot_help_is_dropped(plant):
    pid, pi = (gainsmith.tune(plant, controller=name) for name in ("pid", "pi"))
    assert (pid.gains["kd"], pid.gains["tf"]) == (0, 0)
    assert pid.load.iae == pytest.approx(pi.load.iae, rel=1e-3)


def test_a_small_gain_in_a_wide_box_is_not_said_to_be_on_its_bound():
    box = {"kp": (0.001, 1000), "ki": (0.001, 1000)}
    result = gainsmith.tune("1/(s+1)^3", controller="pi", bounds=box, max_ms=1.4, budget=6000)
    assert result.gains == pytest.approx({"kp": 0.6332, "ki": 0.3253}, rel=0.02)
    assert not result.warnings
