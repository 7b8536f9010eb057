"""Seeded random loops against python-control."""

import pickle

import control
import numpy as np
import pytest

import gainsmith
from support import closed_loop, loop_gain, s


def lags(rng, count):
    return control.tf(1, np.poly(-(10 ** rng.uniform(-0.5, 0.7, count))))


FAMILIES = {
    "lags": lambda rng: lags(rng, rng.integers(1, 5)),
    "stiff": lambda rng: lags(rng, 2) / (10 ** rng.uniform(-7, -3) * s + 1),
    "repeated": lambda rng: 1 / (rng.uniform(0.2, 1) * s + 1) ** int(rng.integers(2, 9)),
    "right-half-plane zero": lambda rng: (1 - rng.uniform(0.1, 1) * s) * lags(rng, 3),
    "feedthrough": lambda rng: (
        (s + rng.uniform(0.3, 3)) * (rng.uniform(0.1, 1) * s + 1) * lags(rng, 2)
    ),
    "cancelled": lambda rng: lags(rng, 2) * control.tf([1, 2], [1, 2]),
    "integrator": lambda rng: lags(rng, rng.integers(1, 3)) / s,
    "unstable": lambda rng: 4 * lags(rng, 1) / (s - rng.uniform(0.05, 0.5)),
    "ringing": lambda rng: lags(rng, 1) * 9 / (s**2 + rng.uniform(0.3, 2) * s + 9),
}


def random_gains(rng):
    gains = dict(
        zip(
            ("kp", "ki", "kd", "tf", "beta", "gamma"),
            rng.uniform(0.02, [2, 1, 1, 0.2, 1.2, 1]),
            strict=True,
        )
    )
    return {
        name: value * (rng.random() < 0.7 or name in ("kp", "beta"))
        for name, value in gains.items()
    }


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_costs_stability_and_margins_agree(family):
    rng, t, checked = np.random.default_rng([*family.encode()]), np.linspace(0, 15, 15_001), 0
    frequencies = np.logspace(-5, 9, 200_001)
    for _ in range(12):
        plant, gains = FAMILIES[family](rng), random_gains(rng)
        reference = closed_loop(plant, gains)
        source = control.ss(plant) if rng.random() < 0.5 else plant
        result = gainsmith.evaluate(source, gains, cost="itae", horizon=15)
        assert result.stable == (reference.poles().real.max() < 0)
        if not result.stable:
            continue
        checked += 1
        e = 1 - control.step_response(reference, t).outputs
        for cost, values in {
            "itae": t * abs(e),
            "itse": t * e**2,
            "iae": abs(e),
            "ise": e**2,
        }.items():
            found = gainsmith.evaluate(source, gains, cost=cost, horizon=15).cost
            assert found == pytest.approx(np.trapezoid(values, t), rel=1e-4), (cost, plant, gains)
        assert result.step.final_value == pytest.approx(reference.dcgain(), abs=1e-9)
        assert result.closed_loop(0.7j) == pytest.approx(reference(0.7j))
        nearest = frequencies[abs(1 + loop_gain(plant, gains, frequencies)).argmin()]
        loop = loop_gain(
            plant, gains, np.append(frequencies, nearest * np.linspace(0.999, 1.001, 2001))
        )
        assert result.margins.ms == pytest.approx(abs(1 / (1 + loop)).max(), rel=1e-3)
        assert result.margins.mt == pytest.approx(abs(loop / (1 + loop)).max(), rel=1e-3)
        if family not in ("feedthrough", "stiff"):
            gain, phase, *_ = control.margin(result.controller * plant)
            assert (result.margins.gain or np.inf, result.margins.phase or np.inf) == pytest.approx(
                (gain, phase), rel=1e-5
            )
    assert checked >= 4


def test_the_highest_order_allowed():
    plant, gains = 1 / (0.5 * s + 1) ** 20, {"kp": 0.3, "ki": 0.05, "kd": 0.4, "tf": 0.3}
    t = np.linspace(0, 100, 10_001)
    expected = np.trapezoid(abs(1 - control.step_response(closed_loop(plant, gains), t).outputs), t)
    assert gainsmith.evaluate(plant, gains, cost="iae", horizon=100).cost == pytest.approx(
        expected, rel=1e-5
    )


def test_load_metrics():
    plant, gains = 1 / (s + 1) ** 3, {"kp": 1.14, "ki": 0.454}
    result = gainsmith.evaluate(plant, gains)
    y = control.step_response(
        closed_loop(plant, gains, load=True), np.linspace(0, 60, 30_001)
    ).outputs
    assert (result.load.iae, result.load.peak) == pytest.approx((2.2026, float(y.max())), rel=1e-4)
    assert result.margins.ms == pytest.approx(1.629, rel=1e-3)
    assert result.standard_form == pytest.approx({"Kp": 1.14, "Ti": 1.14 / 0.454, "Td": 0})
    assert gainsmith.evaluate(plant, {"kp": 1}).load.iae is None


def test_instability_costs_most_and_slopes_toward_stability():
    problem = gainsmith.problem(
        "1/(s+1)^3", controller="pi", cost="itse", bounds={"kp": (0, 99), "ki": (0, 0)}, horizon=1
    )
    costs = problem([[kp, 0] for kp in (0.1, 7.9999, 8, 8.0001, 9, 99)])  # the edge is at 8
    assert np.isfinite(costs).all()
    assert costs[:2].max() < 1 < 1e36 <= costs[2]
    assert (np.diff(costs[2:]) > 0).all()


def test_a_vanishing_integral_gain_is_still_stable():
    assert gainsmith.problem("hfe")(
        [[0.46436, ki, 1.25027] for ki in (1e-9, 1e-15, 1e-100)]
    ) == pytest.approx(3.6264, rel=1e-4)


def test_a_long_horizon_loses_no_accuracy():
    for horizon in (30, 3e3, 3e7):  # e = exp(-t)
        assert gainsmith.evaluate(
            "1/s", {"kp": 1}, cost="ise", horizon=horizon
        ).cost == pytest.approx(0.5, rel=1e-5)
    # e is the impulse response of (s + a)/(s² + a s + 1), whose ISE is (1 + a²)/2a.
    ringing = gainsmith.evaluate("1/(s(s+0.01))", {"kp": 1}, cost="ise", horizon=3000)
    assert ringing.cost == pytest.approx(1.0001 / 0.02, rel=1e-4)


@pytest.mark.parametrize("plant", ["lfc", "exp(-s)/(2s+1)"])
def test_a_batch_gives_the_single_costs_on_any_count_of_threads(plant, monkeypatch):
    problem = gainsmith.problem(plant)
    low, high = np.transpose(problem.bounds)
    points = low + (high - low) * np.random.default_rng(0).random((300, len(low))) ** 2
    monkeypatch.setenv("GAINSMITH_THREADS", "1")
    alone = problem(points)
    monkeypatch.setenv("GAINSMITH_THREADS", "3")
    assert (pickle.loads(pickle.dumps(problem))(points) == alone).all()
    assert [problem(x) for x in points] == pytest.approx(alone, rel=1e-10)


def test_a_cost_of_the_users_own():
    def itse(response):
        return response.integral(response.t * response.error**2)

    assert gainsmith.tune("avr", cost=itse, budget=1500).cost == pytest.approx(
        0.005266071, rel=1e-4
    )
    assert gainsmith.problem("avr", cost=itse)([50, 50, 0]) >= 1e36
