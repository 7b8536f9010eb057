"""Dead times, limiters and sampled controllers in a diagram, against simulations made here."""

import control
import numpy as np
import pytest

import gainsmith
from drawn import CASCADE, COLUMN, COLUMN_PI, areas, loop, single
from support import limited_lfc


@pytest.mark.slow
def test_a_rate_limit_and_a_dead_band_agree_with_an_integrator():
    diagram = areas(2, [(1, 2)], load=0.01)
    for k in (1, 2):
        diagram["equations"] |= {
            f"valve{k}": f"(u{k} - dead_band(f{k}, 0.018)/2.4)/(0.08s+1)",
            f"made{k}": f"clip((valve{k} - made{k})/0.3, 0.005)/s",
        }
    response = gainsmith.evaluate(
        diagram, {"kp": 0.1, "ki": 0.05}, cost="itae", horizon=30
    ).response()
    expected = limited_lfc(response.t[1:], 0.1, 0.05)
    for name, row in (("f1", 0), ("made2", 3), ("tie12", 8)):
        assert response.signals[name][1:] == pytest.approx(
            expected[row], abs=2e-4 * np.ptp(expected[row])
        )


@pytest.mark.slow
def test_a_loop_that_cycles_at_its_limit_is_not_stable():
    diagram = single("valve/(s(s+1))", equations={"valve": "clip((u - valve)/0.1, 0.05)/s"})
    result = gainsmith.evaluate(diagram, {"kp": 2, "ki": 0.5})
    assert not result.stable and result.margins.ms
    assert "after the step of 1 in r" in result.warnings[0]


@pytest.mark.parametrize("delay", [2.0, 2.037, 0.001])
def test_a_smith_predictor_gives_the_response_without_the_dead_time_later(delay):
    diagram = {
        "parameters": {"model": "1/(3s+1)", "L": delay},
        "equations": {"y": "model*exp(-L*s)*u", "seen": "y + model*(1 - exp(-L*s))*u"},
        "setpoints": {"r": 1},
        "scored": ["r - y"],
        "loops": [loop("u", "seen", "r")],
    }
    result = gainsmith.evaluate(diagram, {"Kp": 6, "Ti": 3}, cost="iae", horizon=20)
    # The PI cancels the lag, which leaves exp(-Ls)/(0.5s + 1).
    assert result.cost == pytest.approx(delay + 0.5, rel=1e-4)
    assert result.step.rise_time == pytest.approx(0.5 * np.log(9), rel=1e-3)


def test_an_ideal_derivatives_impulse_passes_a_dead_time():
    """Until 2 s, y is the plant's answer to kd·δ + kp + ki·t, a second late."""
    result = gainsmith.evaluate(
        single("exp(-s)/(s+1)*u"), {"kp": 0.5, "ki": 0.4, "kd": 0.3}, cost="iae", horizon=2
    )
    t = np.linspace(0, 1, 10001)
    y = 0.3 * np.exp(-t) + 0.5 * (1 - np.exp(-t)) + 0.4 * (t - 1 + np.exp(-t))
    assert result.cost == pytest.approx(1 + np.trapezoid(1 - y, t), rel=1e-5)


def test_a_feedforward_takes_a_measured_load_out():
    diagram = single(
        "2*exp(-s)/(s+1)*(u - 0.5*(s+1)/(4s+1)*exp(-0.5s)*d) + exp(-1.5s)/(4s+1)*d", loads={"d": 1}
    )
    assert gainsmith.evaluate(diagram, {"kp": 0.2, "ki": 0.2}).load.peak < 1e-4


def test_the_delay_of_lfc_lies_in_the_control_signal_only():
    gains = {"kp": 0.2, "ki": 0.3, "kd": 0.1}
    result = gainsmith.evaluate(gainsmith.plant("lfc", delay=0.4), gains)
    s = control.tf("s")
    made, area = 1 / ((0.08 * s + 1) * (0.3 * s + 1)), 120 / (20 * s + 1)
    law = (0.2 + 0.3 / s + 0.1 * s) * control.tf(*control.pade(0.4, 6))
    together, apart = (
        -0.1 * control.feedback(area, made * (1 / 2.4 + law * (0.425 + export)) + export)
        for export in (0, 1.09 / s)
    )
    t = np.linspace(0, 10, 4001)
    f1, f2, tie = (
        control.step_response(one, t).outputs for one in (together, apart, apart * 0.545 / s)
    )
    signals = np.abs(f1 + f2) / 2 + np.abs(f1 - f2) / 2 + np.abs(tie)
    assert result.cost == pytest.approx(np.trapezoid(t * signals, t), rel=1e-4)
    assert not gainsmith.evaluate(gainsmith.plant("lfc", delay=0.4), {"kp": 3, "ki": 3}).stable


def held(system, period):
    sampled = control.c2d(control.ss(system), period)
    state = np.zeros((sampled.nstates, 1))

    def advance(inputs):
        state[:] = sampled.A @ state + sampled.B @ np.atleast_2d(inputs).T
        return (sampled.C @ state).ravel()

    return advance


def test_the_exported_controllers_give_a_limited_cascade_its_predicted_response():
    plant = gainsmith.plant(
        CASCADE, sample_time=0.1, u_min1=-0.02, u_max1=0.1, u_min2=-1, u_max2=0.2
    )
    gains = {"kp1": 1, "ki1": 3, "kp2": 0.2, "ki2": 0.06, "kd2": 0.1, "tf2": 0.1, "beta2": 0.9}
    result, code = gainsmith.evaluate(plant, gains, horizon=20), {}
    exec(gainsmith.export(result, "python"), code)
    inner, outer = code["Pid1Controller"](), code["Pid2Controller"]()
    lags = control.ss(
        np.diag([-2, -1, -1, -1.0]) + np.eye(4, k=-1),
        [[3], [0], [0], [0]],
        [[1, 0, 0, 0], [0, 0, 0, 10]],
        0,
    )
    advance, flow, levels, valves = held(lags, 0.1), 0.0, [0.0], []
    for _ in range(199):
        valves.append(inner.step(outer.step(1.0, levels[-1]), flow))
        flow, level = advance([valves[-1]])
        levels.append(level)
    assert max(valves) == 0.1
    response = result.response()
    assert np.interp(np.arange(200) * 0.1, response.t, response.output) == pytest.approx(
        levels, abs=1e-4
    )


@pytest.mark.parametrize("period", [1.0, 0.7])
def test_a_sampled_column_has_the_margins_of_its_sampled_model(period):
    result = gainsmith.evaluate(gainsmith.plant(COLUMN, sample_time=period), COLUMN_PI)
    z = np.exp(1j * np.linspace(1e-3, np.pi, 20_000))[:, None, None]
    gain, lag = np.array([[12.8, -18.9], [6.6, -19.4]]), np.array([[16.7, 21], [10.9, 14.4]])
    whole, part = np.divmod(np.array([[1, 3], [7, 3]]), period)
    pole, late = np.exp(-period / lag), np.exp(-(period - part) / lag)
    plant = gain * (1 - late + (late - pole) / z) / (z - pole) * z**-whole
    laws = np.array([[0.375], [-0.075]]) * (1 + period / 2 * (z + 1) / (z - 1) / [[8.29], [23.6]])
    peaks = np.abs(np.linalg.inv(np.eye(2) + laws * plant)).max(0).diagonal()
    assert [one.margins.ms for one in result.loops] == pytest.approx(peaks, rel=1e-4)


def test_a_sampled_loop_turns_unstable_where_its_pole_leaves_the_disc():
    pole = np.exp(-0.5)
    edge = (1 + pole) / (1 - pole)
    plant = gainsmith.plant(single("u/(s+1)"), sample_time=0.5)
    verdicts = [
        gainsmith.evaluate(plant, {"kp": share * edge}, horizon=5).stable for share in (0.99, 1.01)
    ]
    assert verdicts == [True, False]
