"""The default search reaches the optimum, within the bounds that the user states."""

import control
import numpy as np
import pytest
from scipy.optimize import differential_evolution

import gainsmith
from support import closed_loop, loop_gain, s


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("plant", "kp"), [("1/(s+1)", np.sqrt(200)), ("1/s", 10)])
def test_a_first_order_loop_at_the_noise_limit(plant, kp, seed):
    result = gainsmith.tune(plant, cost="itae", controller="pi", seed=seed)
    # With the plant's pole cancelled, e = exp(-kp t), whose ITAE is 1/kp².
    assert result.cost <= 1.0001 / kp**2 and result.gains["kp"] == pytest.approx(kp, rel=1e-4)
    assert not [warning for warning in result.warnings if "the bound decides" in warning]


def test_the_box_stops_where_the_noise_limit_does():
    problem = gainsmith.problem("1/(s+1)", cost="itae", controller="pi")
    assert problem.bounds[0] == pytest.approx((0, np.sqrt(200))) and problem.bounds[1][1] < 100


@pytest.mark.parametrize("seed", range(8))
def test_stated_bounds_hold(seed):
    rng = np.random.default_rng(seed)
    highs = {"kp": 2, "ki": 0.5, "kd": 1, "tf": 0.02, "beta": 0.9}
    bounds = {
        name: tuple(np.sort(rng.uniform(0, high, 2)) * [rng.random() < 0.5, 1])
        for name, high in highs.items()
        if name == "tf" or rng.random() < 0.5
    }
    try:
        gains = gainsmith.tune("1/(s+1)^3", bounds=bounds, budget=600).gains
    except gainsmith.TuningError as error:
        gains = error.result.gains
    assert all(low <= gains[name] <= high for name, (low, high) in bounds.items())


def test_a_short_filter_limits_the_derivative_and_not_the_other_way():
    gains = gainsmith.tune("1/(s+1)^3", bounds={"tf": (0, 0.01)}).gains
    assert gains["tf"] <= 0.01
    assert gains["kp"] + gains["kd"] / gains["tf"] == pytest.approx(10 * 2**1.5, rel=1e-3)


@pytest.mark.slow
def test_a_resonance_that_needs_a_negative_kp():
    result = gainsmith.tune("exp(-s)/((s+1)(s^2+0.02s+1))")
    plant = 1 / ((s + 1) * (s**2 + 0.02 * s + 1))
    loop = loop_gain(plant, result.gains, np.logspace(-3, 2, 400_001), delay=1)
    assert result.gains["kp"] < 0 and result.load.iae <= 9.33
    assert abs(1 / (1 + loop)).max() <= 1.6 * 1.001
    assert "opposite sign" in result.warnings[-1]


@pytest.mark.slow
def test_gains_that_leave_a_load_alone_are_warned_of():
    result = gainsmith.tune("1/s^2", cost="fd", max_overshoot=5)
    warning = next(one for one in result.warnings if "no integral action" in one)
    assert "--cost load-iae" in warning and "--robust" not in warning


@pytest.mark.slow
def test_overshoot_without_an_integral_is_of_the_final_value():
    result = gainsmith.tune("1/(s+1)^2", bounds={"ki": (0, 0)}, max_overshoot=5)
    loop = closed_loop(1 / (s + 1) ** 2, {"gamma": 0} | result.gains)
    peak = control.step_response(loop, np.linspace(0, 10, 10_001)).outputs.max()
    assert 1.049 < peak / loop.dcgain() <= 1.05 and loop.dcgain() > 0.9


def test_only_a_thorough_search_says_that_it_cannot_be_done():
    box = {"kp": (0, 7), "ki": (0, 2)}
    request = {"controller": "pi", "cost": "iae", "bounds": box, "max_ms": 1.05, "horizon": 200}
    with pytest.raises(gainsmith.TuningError, match=r"^no gains that meet.*default optimizer"):
        gainsmith.tune("1/(s+1)^3", budget=12, **request)
    assert gainsmith.tune("1/(s+1)^3", **request).feasible
    with pytest.raises(gainsmith.TuningError, match="cannot be met within the bounds"):
        gainsmith.tune("1/(s+1)^3", **request | {"bounds": {**box, "kp": (1, 7)}})


def test_a_users_cost_is_called_no_more_than_the_budget_allows():
    calls = []
    gainsmith.tune("1/(s+1)^3", controller="pi", cost=lambda _: calls.append(0) or 1, budget=100)
    assert 0 < len(calls) <= 101


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "cost"),
    [*enumerate(["load-iae", "iae", "ise", "itae", "itse", "fd", "iae-rise-settle"])],
)
def test_scipy_in_a_box_of_its_own_does_no_better(seed, cost):
    rng = np.random.default_rng(seed)
    plant = control.tf([-rng.uniform(0, 1), 1], np.poly(-(10 ** rng.uniform(-0.3, 0.5, 3))))
    plant = plant / plant.dcgain()
    result = gainsmith.tune(plant, cost=cost, controller="pid")
    task = result.to_dict()["task"]
    box = {"kp": (-1, 5), "ki": (0, 3), "kd": (0, 4), "tf": (0, 1)}
    stated = {name: task[name] for name in ("horizon", "max_ms", "max_noise_gain")}
    problem = gainsmith.problem(plant, cost=cost, controller="pid", bounds=box, **stated)
    rival = differential_evolution(
        problem, problem.bounds, rng=0, vectorized=True, updating="deferred", tol=1e-6, polish=False
    )
    assert result.cost <= 1.01 * rival.fun < 1e30


@pytest.mark.parametrize(
    ("plant", "known"),
    [("exp(-s)/s", {"kp": 0.737, "kd": 0.2887}), ("1/(s(s+1)^2)", {"kp": 0.7, "kd": 1.0})],
)
def test_an_optimum_in_a_sliver_of_a_stated_box(plant, known):
    result = gainsmith.tune(plant, cost="itae", bounds=dict.fromkeys(("kp", "ki", "kd"), (0, 10)))
    assert result.gains["ki"] == pytest.approx(0, abs=1e-9)
    assert result.cost <= gainsmith.evaluate(plant, known, cost="itae", horizon=80).cost * 1.001


@pytest.mark.slow
def test_a_slow_zero_is_met_with_a_slow_filter():
    plant = "(10s+1)exp(-s)/((2s+1)(s+1))"
    # ki (2s+1)(s+1) / (s (10s+1)) leaves ki·exp(-s)/s, whose Ms is 1.59 at ki = 0.5.
    cancelling = {"kp": -3.5, "ki": 0.5, "kd": 36, "tf": 10}
    known = gainsmith.evaluate(plant, cancelling, cost="itae", horizon=100)
    assert known.margins.ms < 1.6
    assert gainsmith.tune(plant, cost="itae").cost <= known.cost


@pytest.mark.slow
def test_a_plant_too_hard_for_any_usual_ms_still_gets_its_integral():
    lifted, loose = (gainsmith.tune("exp(-1.2s)/(s-1)", max_ms=ms) for ms in (np.inf, 20))
    assert 0 < lifted.cost <= loose.cost * 1.001


def test_a_modest_gain_in_a_vast_box_is_not_on_its_bound():
    box = {"kp": (0, 1000), "ki": (0, 1000)}
    assert not gainsmith.tune("exp(-s)/(5s+1)", controller="2dof-pi", bounds=box).warnings
