"""The default tuning along gradients, against closed forms, scipy and the population's search."""

import math

import control
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import gainsmith
from gainsmith.tuning.design.descent import converge

BOX = np.array([[-5.0, 5.0], [-5.0, 5.0]])


def in_the_unit_disc(points):
    """x + y is least at -(1, 1)/√2. Loops far outside count as unstable."""
    radii = (points**2).sum(1)
    return np.where(radii < 9, points.sum(1), np.nan), radii[:, None] - 1


@pytest.mark.parametrize("start", [(0, 0), (0.3, -0.9), (2, 1)], ids=str)
def test_a_descent_ends_on_the_edge_from_inside_or_outside(start):
    found = converge(in_the_unit_disc, np.array(start, float), BOX, 1e-6)
    assert found == pytest.approx([-math.sqrt(0.5)] * 2, abs=2e-3)
    assert 1 - 1e-4 < found @ found <= 1


def test_a_descent_owns_up_to_an_unstable_start_and_to_limits_out_of_reach():
    assert converge(in_the_unit_disc, np.array([4.0, 4.0]), BOX, 1e-6) is None
    assert converge(in_the_unit_disc, np.array([2.0, 1.5]), BOX + 6.5, 1e-6) is None


def test_a_pi_has_the_largest_ki_that_ms_allows():
    """Its load response does not cross zero, so the IAE is 1/ki. Ms is worked out here by numpy."""
    s = 1j * np.logspace(-2, 1.5, 20_000)
    plant = np.exp(-s) / (2 * s + 1)

    def most_ki(kp):
        low, high = 0.0, 2.0
        for _ in range(30):
            middle = (low + high) / 2
            is_within = np.abs(1 + plant * (kp + middle / s)).min() >= 1 / 1.25
            low, high = (middle, high) if is_within else (low, middle)
        return low

    best = minimize_scalar(lambda kp: -most_ki(kp), bounds=(0.1, 0.55), method="bounded")
    result = gainsmith.tune("exp(-s)/(2s+1)", controller="pi", max_ms=1.25)
    assert result.evaluations < 200
    assert result.load.iae == pytest.approx(-1 / best.fun, rel=0.02)
    assert result.load.iae >= -1 / best.fun * (1 - 1e-4)


def random_job(seed):
    rng = np.random.default_rng(seed)
    lag, share, delay = (10 ** rng.uniform([0, -1.5, -1.5], [2.5, 0, 0.7])).round(3).tolist()
    expression = (
        f"{rng.choice([-2, 0.5])}*exp(-{delay * lag:.3g}s)/(({lag}s+1)({share * lag:.3g}s+1))"
    )
    settings = [{}, {"sample_time": round(delay * lag / 5, 4)}, {"u_min": -3, "u_max": 3}][seed % 3]
    request = [{}, {"controller": "pi"}, {"max_ms": 1.4}, {"min_phase_margin": 65}][seed % 4]
    return gainsmith.plant(expression, **settings), request


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 12))]
)
def test_a_population_finds_no_better_gains(seed):
    plant, request = random_job(seed)
    quick = gainsmith.tune(plant, **request)
    thorough = gainsmith.tune(plant, budget=6000, optimizer="cma-es", **request)
    assert quick.evaluations < 500 and thorough.evaluations == 6000
    assert quick.cost == pytest.approx(thorough.cost, rel=1e-3)


def test_the_history_falls_to_the_cost_and_a_stated_budget_is_spent():
    heard = []
    result = gainsmith.tune("2*exp(-3s)/(10s+1)", progress=lambda *now: heard.append(now))
    spent, costs = np.transpose(result.history)
    assert (np.diff(spent) > 0).all() and (np.diff(costs) < 0).all() and len(costs) > 1
    assert costs[-1] == pytest.approx(result.cost, rel=1e-9)
    assert heard[-1][:2] == (result.evaluations, result.budget)
    assert gainsmith.tune("2*exp(-3s)/(10s+1)", budget=300).evaluations == 300


def test_ctrl_c_keeps_the_pilots_gains():
    def interrupt(*_):
        raise KeyboardInterrupt

    result = gainsmith.tune("2*exp(-3s)/(10s+1)", progress=interrupt)
    assert result.interrupted and result.feasible
    assert result.cost == pytest.approx(gainsmith.tune("2*exp(-3s)/(10s+1)").cost, rel=2e-3)


def test_a_search_skips_samples_and_its_result_does_not():
    """The expected cost is python-control's, of the loop sample by sample."""
    plant, period = gainsmith.plant("2/((60s+1)(5s+1))", sample_time=0.01), 0.01
    gains = {"kp": 3.0, "ki": 0.1, "kd": 6.0, "tf": 1.0}
    integral = control.ss(control.tf([period / 2, period / 2], [1, -1], period))
    slope = control.ss(control.tf([1, -1], [gains["tf"] + period, -gains["tf"]], period))
    law = gains["kp"] + gains["ki"] * integral + gains["kd"] * slope
    held = control.c2d(control.ss(control.tf(2, [300, 65, 1])), period)
    t = np.arange(30_001) * period
    expected = np.trapezoid(
        np.abs(control.step_response(control.feedback(held, law), t).outputs), t
    )

    result = gainsmith.evaluate(plant, gains, cost="iae", horizon=300)
    error = 1 - control.step_response(control.feedback(held * law), t).outputs
    assert result.cost == pytest.approx(np.trapezoid(np.abs(error), t), rel=1e-6)
    bounds = {name: (value / 2, 2 * value) for name, value in gains.items()}
    problem = gainsmith.problem(
        plant, controller="pid", cost="load-iae", bounds=bounds, horizon=300
    )
    assert problem.task.steps < len(t) / 6
    assert problem([*gains.values()]) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("expression", "max_ms", "long_filter"),
    [("exp(-8s)/(s+1)", 1.2, 3.0), ("exp(-6.2s)/(s+1)", 1.4, 1.3)],
)
def test_a_long_dead_time_gets_the_long_filter_that_suits_it(expression, max_ms, long_filter):
    """A descent from a short filter stops 2 to 9 % dearer, where one more peak reaches Ms."""
    held = gainsmith.tune(expression, max_ms=max_ms, derivative_filter=long_filter)
    assert gainsmith.tune(expression, max_ms=max_ms).cost <= held.cost * (1 + 1e-4)


def test_a_gentle_loop_keeps_the_derivative_that_helps_it():
    """A descent ends on a PI here, which costs 5 % more."""
    found = gainsmith.tune("1/(s+1)^3", response_time=10)
    assert (
        found.cost < 0.96 * gainsmith.tune("1/(s+1)^3", response_time=10, controller="2dof-pi").cost
    )


def test_a_horizon_within_the_dead_time_costs_nothing_and_is_warned_of():
    result = gainsmith.tune("2*exp(-3s)/(10s+1)", horizon=2)
    assert result.cost == 0 and any("has not settled" in one for one in result.warnings)
