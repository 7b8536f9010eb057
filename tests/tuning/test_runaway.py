"""Loops with limits that diverge or cycle, against a plain simulation of their own."""

from pathlib import Path

import control
import numpy as np
import pytest

import gainsmith
from support import limited_lfc, s

SERVO = {"rate_limit": 1, "setpoint_step": 5}
TIPPING = {"u_min": -1.5, "u_max": 1.5, "setpoint_step": 1.2}


def output_of(system, gains, seconds, dt=1e-3, delay=0.0, load=0.0, **limits):
    """Forward Euler in the controller, with tracking anti-windup, round the exact sampled plant."""
    law = {"kd": 0.0, "tf": 0.0, "beta": 1.0, "gamma": float("beta" not in gains)} | gains
    kp, ki, kd, tf, beta, gamma = (law[name] for name in ("kp", "ki", "kd", "tf", "beta", "gamma"))
    held = control.c2d(control.ss(system), dt)
    a, b, c = held.A, held.B[:, 0], held.C[0]
    r = 0.0 if load else limits.get("setpoint_step", 1.0)
    move = limits.get("rate_limit", np.inf) * dt
    x, integral, lagged, u, outputs = np.zeros(len(a)), 0.0, 0.0, 0.0, []
    inputs = [0.0] * round(delay / dt)
    for k in range(round(seconds / dt)):
        outputs.append(y := float(c @ x))
        slope = (gamma * r - y - lagged) / (tf + dt)
        wanted = kp * (beta * r - y) + integral + kd * slope
        u = min(max(wanted, u - move), u + move)
        u = min(max(u, limits.get("u_min", -np.inf)), limits.get("u_max", np.inf))
        integral += dt * ki * (r - y + (u - wanted) / kp)
        lagged += dt * slope
        inputs.append(u + load)
        x = a @ x + b * inputs[k]
    return np.array(outputs)


@pytest.mark.slow
def test_the_default_comes_to_rest_behind_a_rate_limit():
    result = gainsmith.tune(gainsmith.plant("1/(s(s+1))", **SERVO))
    y = output_of(1 / (s * (s + 1)), result.gains, 70, **SERVO)
    assert y[-10_000:] == pytest.approx(5, abs=1e-3)
    assert result.step.overshoot == pytest.approx(20 * (y.max() - 5), abs=0.5)
    assert ("--max-overshoot" in " ".join(result.warnings)) == (y.max() > 6)
    larger = output_of(1 / (s * (s + 1)), result.gains, 400, 0.01, rate_limit=1, setpoint_step=5.5)
    assert larger[-100:] == pytest.approx(5.5, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("limit", [2, 10])
def test_a_limit_on_overshoot_that_can_be_met_is_met(limit):
    plant = gainsmith.plant("1/(s(s+1))", **SERVO)
    result = gainsmith.tune(plant, max_overshoot=limit)
    y = output_of(1 / (s * (s + 1)), result.gains, 25, 2e-4, **SERVO)
    assert result.step.overshoot <= limit
    assert result.step.overshoot == pytest.approx(20 * (y.max() - 5), abs=0.1)
    known = {"kp": 3, "ki": 0.7, "kd": 2.5, "tf": 0.25, "beta": 0}
    assert result.load.iae < gainsmith.evaluate(plant, known).load.iae


def test_gains_that_are_known_to_hold_the_rate_limit():
    gains = {"kp": 3, "ki": 0.7, "kd": 2.5, "tf": 0.25, "beta": 0}
    result = gainsmith.evaluate(gainsmith.plant("1/(s(s+1))", **SERVO), gains)
    assert result.feasible and result.step.overshoot < 1e-3
    assert result.step.settling_time == pytest.approx(12.05, rel=2e-3)


@pytest.mark.slow
def test_an_unstable_plant_that_a_pi_would_tip_over(cli):
    settings = "--set u_min=-1.5,u_max=1.5,setpoint_step=1.2"
    refused = cli(f"tune exp(-0.1s)/(s-1) --controller pi --max-overshoot 10 {settings}")
    assert refused.status == 1 and "cannot be met" in refused.err and "2dof" in refused.err
    plant = gainsmith.plant("exp(-0.1s)/(s-1)", **TIPPING)
    gains = gainsmith.tune(plant, controller="2dof-pi", max_overshoot=10).gains
    y = output_of(1 / (s - 1), gains, 20, delay=0.1, **TIPPING)
    assert y[-1] == pytest.approx(1.2) and y.max() <= 1.32 + 0.005


@pytest.mark.slow
def test_evaluate_says_that_a_loop_runs_away(cli):
    words = "evaluate 1/(s(s+1)) --gains kp=8,ki=8,kd=3,tf=0.3 --set rate_limit=1,setpoint_step=5"
    result = cli(words, "--json").json
    assert (result["stable"], result["feasible"], result["step"]["overshoot"]) == (
        False,
        False,
        None,
    )
    assert "runs away after the set-point step of 5" in result["warnings"][0]
    rows = [" ".join(line.split()) for line in cli(words).out.splitlines()]
    assert {"stable no", "stable for small steps yes"} <= {*rows}


def test_a_cycle_is_told_from_a_runaway():
    gains, limits = {"kp": 6, "ki": 1}, {"rate_limit": 1, "setpoint_step": 3}
    y = output_of(1 / (s + 0.2) / (s + 1), gains, 900, 0.01, **limits)
    assert 1 < np.ptp(y[-30_000:]) == pytest.approx(np.ptp(y[-60_000:-30_000]), rel=0.01)
    result = gainsmith.evaluate(gainsmith.plant("1/((s+0.2)(s+1))", **limits), gains)
    assert "cycles for ever after the set-point step of 3" in result.warnings[0]


@pytest.mark.slow
def test_random_loops_get_the_verdict_of_a_long_simulation():
    rng, verdicts = np.random.default_rng(0), []
    plants = [1 / (s * (s + 1)), 1 / (s**2 + 0.6 * s + 1), 2 / ((s - 0.3) * (s + 2)), 1 / s**2]
    while len(verdicts) < 20:
        system = plants[len(verdicts) % 4]
        kp, ki, kd = 10 ** rng.uniform([0, -0.7, -0.2], [0.8, 0.3, 0.6])
        gains = {"kp": kp, "ki": ki, "kd": kd, "tf": 0.1, "beta": 1.0}
        size, rate = 10 ** rng.uniform([0, -0.2], [1, 0.7])
        limits = {"u_min": -3, "u_max": 3, "rate_limit": rate, "setpoint_step": size}
        if not gainsmith.evaluate(system, gains).stable:
            continue
        runs = [output_of(system, gains, 250, 0.01, load=load, **limits) for load in (0.0, 0.5)]
        verdicts.append(all(np.ptp(y[-4000:]) < 0.01 for y in runs))
        plant = gainsmith.plant(system, load_step=0.5, **limits)
        assert gainsmith.evaluate(plant, gains).feasible == verdicts[-1], (system, gains, limits)
        box = {name: (value, value) for name, value in gains.items()}
        problem = gainsmith.problem(plant, controller="2dof-pid", cost="iae", bounds=box, horizon=5)
        assert (problem([gains[name] for name in problem.names]) <= 1e30) == verdicts[-1]
    assert 5 <= sum(verdicts) <= 15


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "settings", "needed"),
    [("1/(s-1)", {"setpoint_step": 2}, "-2"), ("1/s", {"load_step": -1.5}, "1.5")],
)
def test_a_step_that_the_actuator_cannot_hold(plant, settings, needed):
    plant = gainsmith.plant(plant, u_min=-1, u_max=1, **settings)
    with pytest.raises(gainsmith.TuningError, match=f"any gains.*steady input of {needed}"):
        gainsmith.tune(plant, controller="2dof-pi")
    assert not gainsmith.evaluate(plant, {"kp": 3, "ki": 1e-9, "beta": 0.1}).stable


@pytest.mark.slow
def test_a_slow_or_pinned_loop_is_no_runaway():
    heater = gainsmith.plant("exp(-s)/(2000s+1)", u_min=0, u_max=1, setpoint_step=0.95)
    assert gainsmith.evaluate(heater, {"kp": 800, "ki": 50}).feasible
    assert gainsmith.evaluate(heater, {"kp": 800, "ki": 1e-5}).feasible
    assert gainsmith.evaluate(
        gainsmith.plant(heater, setpoint_step=2), {"kp": 800, "ki": 50}
    ).stable


@pytest.mark.slow
def test_a_rate_limited_turbine_that_cycles():
    frequency = limited_lfc(np.linspace(0, 400, 4001), kp=0.3, ki=0.1, tolerance=1e-6)[0]
    assert abs(frequency[-500:]).max() == pytest.approx(0.143, abs=1e-3)
    plant = gainsmith.plant("lfc", load1=0.01, grc=0.005, dead_band=0.018)
    result = gainsmith.evaluate(plant, {"kp": 0.3, "ki": 0.1}, horizon=60)
    assert not result.stable and "cycles for ever after the load step" in result.warnings[0]
    assert result.signals["Δf1"].peak is None
    t = np.linspace(0, 60, 6001)
    errors = abs(limited_lfc(t, kp=0.3, ki=0.1, tolerance=1e-8)[[0, 1, 8]]).sum(0)
    assert result.cost == pytest.approx(np.trapezoid(t * errors, t), rel=5e-3)
    assert abs(result.response(horizon=5000).output).max() == pytest.approx(0.143, abs=2e-3)


@pytest.mark.slow
def test_gentle_gains_on_a_limited_turbine_are_not_blamed_for_a_coarse_step():
    plant = gainsmith.plant("lfc", load1=0.01, grc=0.005, dead_band=0.018)
    result = gainsmith.evaluate(plant, {"kp": 0.001, "ki": 0.002})
    frequency = limited_lfc(np.linspace(0, 150, 15_001), kp=0.001, ki=0.002, tolerance=1e-7)[0]
    assert result.stable == (np.ptp(frequency[-2000:]) < 0.002)
    assert result.signals["Δf1"].peak == pytest.approx(frequency.min(), rel=0.01)


@pytest.mark.slow
def test_export_judges_a_stored_result_afresh():
    stored = gainsmith.load(Path(__file__).parents[1] / "stored/format-1/runaway.json")
    assert stored.feasible and "runs away" in gainsmith.export(stored, "c", 0.01)


def test_a_loop_that_lingers_before_it_tips_over():
    gains = {"kp": 14.3, "ki": 3.7}
    assert output_of(1 / (s - 1), gains, 20, delay=0.1, **TIPPING)[-1] > 1000
    assert not gainsmith.evaluate(gainsmith.plant("exp(-0.1s)/(s-1)", **TIPPING), gains).stable


@pytest.mark.slow
def test_a_stated_problem_does_not_end_on_the_edge_of_running_away():
    plant = gainsmith.plant("exp(-0.2s)/(s-1)", rate_limit=2)
    box = {"kp": (0, 10), "ki": (0, 10)}
    gains = gainsmith.tune(plant, controller="pi", cost="load-iae", bounds=box).gains
    for load, end in ((0.0, 1.01), (1.01, 0.0)):
        y = output_of(
            1 / (s - 1), gains, 60, delay=0.2, load=load, rate_limit=2, setpoint_step=1.01
        )
        assert y[-1] == pytest.approx(end, abs=1e-3)
    larger = gainsmith.plant(plant, setpoint_step=1.01, load_step=1.01)
    assert "on the very edge" in " ".join(gainsmith.evaluate(larger, gains).warnings)


def test_an_overshoot_that_the_actuator_cannot_take_back_is_where_the_output_ends():
    gains = {"kp": 1, "ki": 0.25}
    result = gainsmith.evaluate(gainsmith.plant("1/s", u_min=0, u_max=5), gains)
    end = output_of(1 / s, gains, 30, u_min=0, u_max=5)[-1]
    assert end > 1.1 and result.step.final_value == pytest.approx(end, rel=1e-3)
    assert [warning[:18] for warning in result.warnings] == ["The output ends at"]
