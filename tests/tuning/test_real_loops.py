"""Dead time, sampling and limits, against closed forms, python-control and scipy's integrator."""

import math

import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gainsmith
from support import HFE, limited_lfc, loop_gain, s


def test_dead_time_by_the_method_of_steps():
    result = gainsmith.evaluate("exp(-s)/s", {"kp": 0.9}, cost="iae", horizon=7.3)
    response = result.response()
    t = response.t
    exact = -sum((-0.9 * np.maximum(t - k, 0)) ** k / math.factorial(k) for k in range(1, 9))
    assert response.output == pytest.approx(exact, abs=1e-6)
    assert result.cost == pytest.approx(np.trapezoid(abs(1 - exact), t), rel=1e-5)
    margins = result.margins
    assert (margins.gain, margins.phase, margins.delay) == pytest.approx(
        (np.pi / 2 / 0.9, 90 - np.degrees(0.9), np.pi / 2 / 0.9 - 1)
    )


@pytest.mark.parametrize(
    ("plant", "gain", "edge"),
    [
        ("exp(-s)/s", "kp", np.pi / 2),
        ("exp(-s)", "kp", 1),
        ("exp(-2s)", "ki", np.pi / 4),
        ("exp(-s)/(s+1)", "kp", 2.2618263),
    ],
)
def test_the_edge_of_stability_is_exact(plant, gain, edge):
    box = {"kp": (0, 3), "ki": (0, 3)}
    problem = gainsmith.problem(plant, controller="pi", cost="iae", bounds=box, horizon=10)
    below, above, far = (
        problem([factor * edge * (name == gain) for name in box])
        for factor in (1 - 1e-6, 1 + 1e-6, 2)
    )
    assert below < 100 < 1e36 <= above < far


@pytest.mark.slow
def test_random_delayed_loops_against_a_high_order_pade():
    rng, outcomes = np.random.default_rng(0), []
    plants = [
        1 / (s + 1) ** 2,
        1 / (s * (s + 2)),
        2 / (s - 0.4),
        4 / ((s + 1) * (s**2 + 0.2 * s + 4)),
    ]
    t, frequencies = np.linspace(0, 20, 4001), np.logspace(-3, 3, 200_001)
    for k in range(60):
        plant, delay = plants[k % 4], 10 ** rng.uniform(-3.5, 0.3)
        gains = dict(
            zip(
                ("kp", "ki", "kd", "tf"),
                10 ** rng.uniform([-1, -1.5, -2, -1.3], [0.5, 0, -0.3, -0.5]),
                strict=True,
            )
        )
        result = gainsmith.evaluate(
            gainsmith.plant(plant, delay=delay), gains, cost="iae", horizon=20
        )
        lag = control.ss(control.tf(*control.pade(1, 10)))
        lag = control.ss(lag.A / delay, lag.B / delay, lag.C, lag.D)
        reference = control.feedback(control.ss(result.controller) * control.ss(plant) * lag)
        outcomes.append(result.stable)
        assert result.stable == (reference.poles().real.max() < 0)
        if result.stable:
            assert result.margins.ms == pytest.approx(
                abs(1 / (1 + loop_gain(plant, gains, frequencies, delay))).max(), rel=1e-3
            )
            assert result.cost == pytest.approx(
                np.trapezoid(abs(1 - control.step_response(reference, t).outputs), t), rel=2e-3
            )
    assert 10 < sum(outcomes) < 50


@pytest.mark.parametrize("delay_steps", [0, 3])
def test_a_sampled_loop_against_python_controls_discrete_one(delay_steps):
    dt, gains = 0.2, {"kp": 0.5, "ki": 0.12, "kd": 0.2, "tf": 0.1}
    law = (
        0.5
        + control.c2d(0.12 / s, dt, "tustin")
        + control.c2d(0.2 * s / (0.1 * s + 1), dt, "backward_diff")
    )
    loop = law * control.c2d(HFE, dt) * control.tf(1, [1] + [0] * delay_steps, dt)
    plant = gainsmith.plant("hfe", sample_time=dt, delay=delay_steps * dt)
    result, t = gainsmith.evaluate(plant, gains, horizon=20), np.arange(101) * dt
    response = result.response()
    assert np.interp(t, response.t, response.output) == pytest.approx(
        control.step_response(control.feedback(loop), t).outputs, abs=1e-8
    )
    values = loop(np.exp(1j * np.linspace(1e-4, np.pi, 100_001)))
    assert result.margins.ms == pytest.approx(abs(1 / (1 + values)).max(), rel=1e-6)
    for factor in (0.999, 1.001):
        scale = factor * result.margins.gain
        scaled = {name: value * (1 if name == "tf" else scale) for name, value in gains.items()}
        assert (
            gainsmith.evaluate(plant, scaled).stable
            == (abs(control.feedback(scale * loop).poles()).max() < 1)
            == (factor < 1)
        )


def test_a_sampled_loop_whose_delay_is_no_whole_sample():
    # y+ = y + 0.7 u + 0.3 u(k - 1) has its edge where kp·0.3 = 1.
    plant = gainsmith.plant("exp(-0.3s)/s", sample_time=1)
    result = gainsmith.evaluate(plant, {"kp": 1}, horizon=3)
    assert result.margins.gain == pytest.approx(1 / 0.3)
    response = result.response()
    assert np.interp([1, 2], response.t, response.output) == pytest.approx([0.7, 1.21])


def test_saturation_with_anti_windup():
    def slopes(_, x):
        wanted = 3 * (1 - x[1]) + x[2]
        u = np.clip(wanted, -0.2, 1.2)
        return [u - x[0], x[0] - x[1], 1.5 * (1 - x[1]) + 0.5 * (u - wanted)]

    result = gainsmith.evaluate(
        gainsmith.plant("1/(s+1)^2", u_min=-0.2, u_max=1.2),
        {"kp": 3, "ki": 1.5},
        cost="iae",
        horizon=15,
    )
    response = result.response()
    expected = solve_ivp(slopes, (0, 15), [0, 0, 0], t_eval=response.t, rtol=1e-10, atol=1e-12).y[1]
    assert response.output == pytest.approx(expected, abs=1e-5)
    assert result.cost == pytest.approx(np.trapezoid(abs(1 - expected), response.t), rel=1e-4)


def test_a_rate_limit_holds_and_an_unreachable_set_point_is_reported():
    result = gainsmith.evaluate(
        gainsmith.plant("1/(s+1)", u_max=0.8, rate_limit=0.5), {"kp": 3, "ki": 2}, horizon=10
    )
    response = result.response()
    assert (np.diff(response.control) / np.diff(response.t)).max() == pytest.approx(0.5)
    assert result.step.final_value == pytest.approx(0.8)
    assert "not at the set point" in result.warnings[-1]


def test_lfc_with_a_generation_rate_limit_and_a_dead_band():
    t = np.linspace(0, 20, 4001)
    states = limited_lfc(t, kp=0.4, ki=0.3, kd=0.3)
    plant = gainsmith.plant("lfc", load1=0.01, grc=0.005, dead_band=0.018)
    result = gainsmith.evaluate(plant, {"kp": 0.4, "ki": 0.3, "kd": 0.3}, horizon=20)
    assert result.cost == pytest.approx(
        np.trapezoid(t * abs(states[[0, 1, 8]]).sum(0), t), rel=1e-3
    )
    # With no controller: 0.01 = 2 (f/120 + (f - 0.018)/2.4).
    assert gainsmith.step(plant).step.final_value == pytest.approx(-(0.005 + 0.018 / 2.4) / 0.425)


@pytest.mark.parametrize(
    "cost", ["itae", "itse", "iae", "ise", "fd", "iae-rise-settle", "load-iae"]
)
def test_every_cost_takes_a_real_loop(cost):
    gains, keywords = {"kp": 0.3, "ki": 0.05, "kd": 0.1, "tf": 0.2}, {"cost": cost, "horizon": 60}
    nearly_ideal = gainsmith.plant("hfe", u_max=50, rate_limit=1e4, delay=1e-6, load_step=1)
    assert gainsmith.evaluate(nearly_ideal, gains, **keywords).cost == pytest.approx(
        gainsmith.evaluate("hfe", gains, **keywords).cost, rel=1e-3
    )
    real = gainsmith.plant("hfe", u_min=0, u_max=5, rate_limit=2, delay=0.3, sample_time=0.1)
    tuned = gainsmith.tune(real, controller="pi", budget=400, **keywords)
    assert tuned.cost < gainsmith.evaluate(real, {"kp": 0.1, "ki": 0.02}, **keywords).cost
