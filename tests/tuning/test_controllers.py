"""Controllers other than the PID: reference figures, every call, and what is refused."""

import math
import pickle
from dataclasses import astuple

import control
import numpy as np
import pytest
from any_controller import BAND, balanced, power, step_by_inverse_laplace
from scipy.integrate import solve_ivp

import gainsmith
from support import s

PID = {"kp": 0.6570, "ki": 0.5389, "kd": 0.2458}
PIDD2 = {"kp": 2.7784, "ki": 1.8521, "kd": 0.9997, "kdd": 0.07394}
FOPID = {"kp": 2.6632, "ki": 1.1314, "kd": 0.4559, "lambda": 1.2689, "mu": 1.3663}
LEAD = "k*(s+z)/(s+p)"
LEAD_BOUNDS = {"k": (0, 20), "z": (0.1, 5), "p": (0, 50)}
LAGS = "1/(s+1)^3"


def depends_on_approximation(result):
    return any("depend on the approximation" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("gains", "overshoot", "rise", "settling", "gaing", "itse"),
    [
        (PID, 1.160, 0.2719, 0.4110, 0.05850, None),
        (PIDD2, 0.003, 0.0929, 0.1635, 0.02598, 0.00049423),
        (FOPID, 2.899, 0.0889, 0.4251, 0.1423, 0.0014082),
    ],
)
def test_the_avr_has_the_computed_figures(gains, overshoot, rise, settling, gaing, itse):
    result = gainsmith.evaluate("avr", gains, cost="gaing", horizon=20)
    assert result.cost == pytest.approx(gaing, rel=1e-3)
    assert result.step.overshoot == pytest.approx(overshoot, abs=1e-3)
    assert result.step.rise_time == pytest.approx(rise, rel=5e-3)
    assert result.step.settling_time == pytest.approx(settling, rel=5e-3)
    if itse:
        assert gainsmith.evaluate("avr", gains).cost == pytest.approx(itse, rel=1e-3)


@pytest.mark.parametrize(
    ("order", "high", "overshoot", "warns"),
    [(2, 1e2, 5.279, True), (5, 1e3, 2.899, True), (10, 1e5, 2.639, False)],
)
def test_a_result_states_its_approximation_and_warns_of_it(order, high, overshoot, warns):
    band = {"order": order, "low": 1 / high, "high": high}
    result = gainsmith.evaluate("avr", FOPID, controller_options=band)
    assert result.step.overshoot == pytest.approx(overshoot, abs=1e-3)
    assert result.to_dict()["approximation"] == {"method": "oustaloup", **band}
    assert depends_on_approximation(result) == warns


def test_a_derivative_of_nearly_second_order_can_be_checked_on_a_finer_band():
    gains = {"kp": 1, "ki": 1.6, "kd": 0.03, "mu": 1.99}
    assert not depends_on_approximation(gainsmith.evaluate("1/(0.25s+1)^3", gains, cost="itae"))


@pytest.mark.parametrize("b", [0.5, 1.5])
def test_gaing_has_its_closed_form_on_a_first_order_loop(b):
    result = gainsmith.evaluate(
        "1/s", {"kp": 2}, controller="p", cost="gaing", cost_options={"b": b}, horizon=2.5
    )
    times = (math.log(50) - math.log(9)) / 2
    assert result.cost == pytest.approx((1 - math.exp(-b)) * math.exp(-5) + math.exp(-b) * times)


@pytest.mark.parametrize("plant", ["avr", "lfc", "exp(-s)/(s+1)^3"])
@pytest.mark.parametrize(
    ("controller", "more"),
    [("kp + ki/s + kd*s", {}), ("pidd2", {"kdd": 0}), ("fopid", {"lambda": 1, "mu": 1})],
)
def test_a_pid_is_the_same_however_it_is_written(plant, controller, more):
    gains, task = {"kp": 0.6, "ki": 0.3, "kd": 0.25}, {"cost": "itae", "horizon": 15}
    pid = gainsmith.evaluate(plant, gains, **task)
    same = gainsmith.evaluate(plant, gains | more, controller=controller, **task)
    assert same.cost == pytest.approx(pid.cost, rel=1e-4)
    for figures in ("step", "load", "margins"):
        found, expected = (np.array(astuple(getattr(one, figures)), float) for one in (same, pid))
        assert found == pytest.approx(expected, rel=1e-3, nan_ok=True)


@pytest.mark.parametrize("unit", [1e-3, 3600])
@pytest.mark.parametrize("delay", [0, 0.4])
@pytest.mark.parametrize("controller", ["pidd2", "fopid"])
def test_the_unit_of_time_changes_nothing(controller, delay, unit):
    def judged(unit):
        gains, band = {"kp": 1, "ki": 0.4 / unit, "kd": 0.6 * unit, "kdd": 0.1 * unit**2}, None
        if controller == "fopid":
            gains = {
                "kp": 1,
                "ki": 0.4 / unit**1.1,
                "kd": 0.6 * unit**1.3,
                "lambda": 1.1,
                "mu": 1.3,
            }
            band = {"low": 1e-3 / unit, "high": 1e3 / unit}
        plant = gainsmith.plant(f"1/({unit}s+1)^3", delay=delay * unit)
        found = gainsmith.evaluate(
            plant, gains, cost="iae", horizon=20 * unit, controller_options=band
        )
        times = np.array([found.cost, found.step.rise_time, found.step.settling_time]) / unit
        return [*times, found.step.overshoot, found.margins.ms, found.margins.phase]

    assert judged(unit) == pytest.approx(judged(1), rel=1e-4)


def test_the_default_band_follows_the_plant():
    result = gainsmith.evaluate("1/(0.001s+1)^3", {"kp": 1, "ki": 10, "lambda": 0.9})
    assert (result.approximation["low"], result.approximation["high"]) == (1, 1e6)


def test_ideal_derivatives_give_the_control_after_a_dead_time():
    """Away from the jumps at each multiple of the dead time."""
    gains = {"kp": 0.8, "ki": 0.3, "kd": 0.5, "kdd": 0.1}
    response = gainsmith.evaluate("exp(-s)/(s+1)^4", gains, cost="iae", horizon=10).response()

    def less_its_impulses(at):
        law = 0.8 + 0.3 / at + 0.5 * at + 0.1 * at**2
        loop = law * np.exp(-at) / (at + 1) ** 4
        return 0.8 + 0.3 / at - law * loop / (1 + loop)

    t, expected = step_by_inverse_laplace(less_its_impulses, 10)
    times = np.arange(0.25, 10, 0.5)
    found = np.interp(times, response.t, response.control)
    assert found == pytest.approx(np.interp(times, t, expected), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gains", "law"),
    [
        (
            {"kp": 0.4, "ki": 0.3, "kd": 0.3, "kdd": 0.02, "tf": 0.05},
            0.4 + 0.3 / s + (0.3 * s * (0.05 * s + 1) + 0.02 * s**2) / (0.05 * s + 1) ** 2,
        ),
        (
            {"kp": 0.4, "ki": 0.3, "kd": 0.3, "lambda": 0.9, "mu": 0.8},
            0.4 + 0.3 * power(-0.9, **BAND) + 0.3 * power(0.8, **BAND),
        ),
    ],
    ids=["pidd2", "fopid"],
)
def test_a_generation_rate_limit_agrees_with_scipy(gains, law):
    plant = gainsmith.plant("lfc", load1=0.01, grc=0.005, dead_band=0.018)
    options, own = BAND if "mu" in gains else None, balanced(law)
    response = gainsmith.evaluate(plant, gains, horizon=15, controller_options=options).response()

    def slopes(_, x):
        (f, made, valve), tie, inner = x[:6].reshape(3, 2), x[6], x[7:].reshape(-1, 2)
        export = np.array([tie, -tie])
        error, seen = -(0.425 * f + export), f - np.clip(f, -0.018, 0.018)
        u = own.C[0] @ inner + own.D[0, 0] * error
        return [
            *(120 * (made - export - [0.01, 0]) - f) / 20,
            *np.clip((valve - made) / 0.3, -0.005, 0.005),
            *(u - seen / 2.4 - valve) / 0.08,
            0.545 * (f[0] - f[1]),
            *(own.A @ inner + own.B * error).ravel(),
        ]

    t, start = np.linspace(0, 15, 301), np.zeros(7 + 2 * own.nstates)
    expected = solve_ivp(slopes, (0, 15), start, "LSODA", t, rtol=1e-6, atol=1e-9).y[0]
    found = np.interp(t, response.t, response.output)
    assert found == pytest.approx(expected, abs=1e-3 * abs(expected).max())


@pytest.mark.slow
@pytest.mark.parametrize("controller", ["p", "i", "pd", "pidd2", "fopid", "tid", "lead-lag", LEAD])
def test_each_controller_goes_through_every_call(controller, tmp_path):
    request = {"controller": controller, "bounds": LEAD_BOUNDS if controller == LEAD else None}
    if controller == "i":
        request["bounds"] = {"ki": (0.01, 0.1)}
    result = gainsmith.tune("avr", budget=300, **request)
    result.save(tmp_path / "result.json")
    loaded = gainsmith.load(tmp_path)
    assert loaded.to_dict() == result.to_dict()
    assert gainsmith.rerun(loaded).gains == result.gains
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()

    problem = pickle.loads(pickle.dumps(gainsmith.problem("avr", **request)))
    assert problem([result.gains[name] for name in problem.names]) == pytest.approx(result.cost)
    t = np.linspace(0, 2, 4001)
    output = control.step_response(balanced(loaded.closed_loop), t).outputs
    assert result.cost == pytest.approx(np.trapezoid(t * (1 - output) ** 2, t), rel=1e-3)
    drawn_t, drawn = loaded.plot().axes[0].get_lines()[0].get_data()
    assert drawn[drawn_t <= 2] == pytest.approx(
        np.interp(drawn_t[drawn_t <= 2], t, output), abs=5e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("controller", "optimizer"),
    [("pidd2", "cma-es"), ("fopid", "auto"), ("tid", "isos"), ("lead-lag", "ssa"), (LEAD, "sos")],
)
def test_constraints_hold_with_any_optimizer(controller, optimizer):
    result = gainsmith.tune(
        LAGS,
        controller=controller,
        optimizer=optimizer,
        budget=600,
        cost="iae",
        bounds=LEAD_BOUNDS if controller == LEAD else None,
        max_ms=1.5,
        min_phase_margin=55,
        max_overshoot=8,
        uncertainty={"gain": 0.1},
    )
    loop = 1.1 * result.controller / (s + 1) ** 3
    closed, t = control.feedback(loop), np.linspace(0, 60, 3001)
    assert abs(1 / (1 + loop(1j * np.logspace(-2, 2, 4001)))).max() <= 1.5 * 1.001
    assert control.stability_margins(loop)[1] >= 55 * 0.999
    assert control.step_response(balanced(closed), t).outputs.max() <= 1.0801 * closed.dcgain()


@pytest.mark.parametrize("delay", [0, 0.5])
def test_a_search_cannot_profit_from_the_rounding_behind_a_vanishing_filter(delay):
    plant, gains = gainsmith.plant(LAGS, delay=delay), {"kp": 1, "ki": 0.5, "kd": 0.5, "kdd": 0.1}
    bounds = dict.fromkeys((*gains, "tf"), (0, 1))
    problem = gainsmith.problem(plant, controller="pidd2", cost="itae", bounds=bounds, horizon=20)
    ideal, *filtered = problem([[*gains.values(), tf] for tf in (0, *np.logspace(-14, -5, 200))])
    assert min(filtered) == pytest.approx(ideal, rel=1e-3)
    with pytest.raises(ValueError, match="simulated accurately; lengthen its shortest lag"):
        gainsmith.evaluate(plant, gains | {"tf": 1e-9})


def test_a_searched_filter_does_not_beat_the_ideal_derivative_by_rounding():
    request = {"controller": "pidd2", "bounds": {"kdd": (0, 0.3)}}
    ideal = gainsmith.tune("avr", **request)
    filtered = gainsmith.tune("avr", **request | {"bounds": {"kdd": (0, 0.3), "tf": (0, 0.1)}})
    assert filtered.cost == pytest.approx(ideal.cost, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"poles": 3}, "unknown controller option"),
        ({"order": 2.5}, "whole number"),
        ({"low": 10, "high": 1}, "low < high"),
        ({"low": 1e-9, "high": 1e9}, "12 decades"),
        ({"order": 12, "low": 0.1, "high": 10}, "6 poles a decade"),
    ],
)
def test_a_bad_approximation_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        gainsmith.evaluate("avr", FOPID, controller_options=options)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("tune hfe --controller pidd2", "improper: pidd2 has 2 zeros more"),
        ("evaluate 1/(s+1) --controller k*s^2 --gains k=1", "improper"),
        ("tune avr --controller fopi", "unknown controller 'fopi'"),
        (f"tune avr --controller {LEAD} --bound k=0:1", "--bound z=LOW:HIGH,p=LOW:HIGH"),
        (f"evaluate avr --controller {LEAD} --gains k=1,z=2", "needs a value for p"),
        ("tune avr --controller tid --bound kp=0:1", "tid has no gain 'kp'"),
        ("evaluate avr --gains kt=1,n=0", "undefined with these gains"),
        ("tune avr --controller fopid --set u_max=2", "anti-windup"),
    ],
)
def test_a_bad_request_is_refused_with_the_cause(cli, command, cause):
    outcome = cli(command)
    assert outcome.status == 2
    assert cause in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "export lead --to c --dt 0.1",
        "rig run --result lead/result.json --setpoint 0:30 --fast",
    ],
)
def test_export_and_the_rig_take_only_the_pid_family(cli, command):
    assert cli("evaluate 1/(s+1)^3 --gains k=1,t_lead=1,t_lag=0.2 --out lead").status == 0
    outcome = cli(command)
    assert outcome.status == 2
    assert "lead-lag" in outcome.err and "pid" in outcome.err
