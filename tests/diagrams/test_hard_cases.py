"""Unstable plants, time scales far apart, and structures that mislead a simple rule."""

import pytest

import gainsmith
from drawn import COLUMN, loop, single


def cascade(inner, outer, **more):
    """From v to q to y, with the load d."""
    return {
        "equations": {"q": inner, "y": outer},
        "setpoints": {"r": 1},
        "loads": {"d": 1},
        "loops": [loop("v", "q", "wanted"), loop("wanted", "y", "r")],
    } | more


REACTOR = cascade("(0.3*y - 0.8*exp(-10s)/(15s+1)*v)/(120s+1)", "(1.5*exp(-30s)*q + d)/(1800s - 1)")


def test_an_unstable_reactor_gets_its_signs_and_keeps_its_integral_for_a_target():
    result = gainsmith.tune(REACTOR, target="standard")
    gains = result.gains
    assert gains["kp1"] < 0 < gains["kp2"]
    assert result.margins.ms <= 1.6
    assert gains["kp2"] / gains["ki2"] < 1800
    assert any("must overshoot" in one for one in result.warnings)


def test_a_pendulum_on_a_cart_is_held():
    result = gainsmith.tune(cascade("(20*q - 2*(v + d))/s^2", "(v + d)/s^2"))
    assert result.closed_loop.poles().real.max() < 0
    assert result.experiments["r"].step.final_value == pytest.approx(1)


@pytest.mark.parametrize("lag", [1e-2, 1e-5, 1e-8])
def test_a_very_fast_inner_loop_leaves_the_outer_one_as_it_is(lag):
    slow = "1/((3600s+1)(300s+1))"
    gains = {"kp1": 1, "ki1": 1 / lag, "kp2": 3, "ki2": 0.001}
    result = gainsmith.evaluate(cascade(f"v/({lag}s+1)", f"{slow}*(q + d)"), gains)
    alone = gainsmith.evaluate(slow, {"kp": 3, "ki": 0.001})
    assert result.load.iae == pytest.approx(alone.load.iae, rel=1e-3)
    assert result.step.settling_time == pytest.approx(alone.step.settling_time, rel=2e-3)
    assert result.loops[1].margins.ms == pytest.approx(alone.margins.ms, rel=1e-3)


@pytest.mark.parametrize("inner_ki", [20, 90, 200])
def test_a_short_dead_time_inside_a_long_one_does_not_ring(inner_ki):
    slow = "exp(-300s)/(7200s+1)"
    gains = {"kp1": 2, "ki1": inner_ki, "kp2": 10, "ki2": 0.006}
    result = gainsmith.evaluate(cascade("exp(-0.01s)/(0.05s+1)*v", f"{slow}*(q + d)"), gains)
    alone = gainsmith.evaluate(slow, {"kp": 10, "ki": 0.006})
    assert result.load.iae == pytest.approx(alone.load.iae, rel=1e-3)
    assert result.step.overshoot == pytest.approx(alone.step.overshoot, rel=2e-3)


def test_a_faint_slow_tail_counts_in_the_iae():
    result = gainsmith.evaluate(single("(u + d)/(s+1)", loads={"d": 1}), {"kp": 2000, "ki": 0.5})
    assert result.load.iae == pytest.approx(1 / 0.5, rel=2e-3)


def test_a_signal_that_only_drifts_is_named():
    speed = single("u/(0.1s+1)", equations={"angle": "y/s"})
    result = gainsmith.evaluate(speed, {"kp": 1, "ki": 10})
    assert not result.stable
    assert "angle would grow without limit" in result.warnings[0]


def test_a_perfect_feedforward_leaves_the_strongest_gains_and_says_why():
    drawn = single(
        "2*exp(-2s)/(10s+1)*(u + ahead) + exp(-4s)/(6s+1)*d",
        equations={"ahead": "-0.5*(10s+1)/(6s+1)*exp(-2s)*d"},
        loads={"d": 1},
    )
    result = gainsmith.tune(drawn, controller="pi")
    alone = gainsmith.tune("2*exp(-2s)/(10s+1)", controller="pi")
    assert result.gains["ki"] == pytest.approx(alone.gains["ki"], rel=0.1)
    assert any("reach no scored signal" in one for one in result.warnings)


def test_mid_ranging_is_no_square_plant():
    drawn = single(
        "exp(-0.5s)/(2s+1)*u + 5*exp(-3s)/(10s+1)*coarse",
        loops=[loop("u", "y", "r"), loop("coarse", "u")],
    )
    result = gainsmith.evaluate(drawn, {"kp1": 1, "ki1": 0.5, "kp2": -0.05, "ki2": -0.01})
    assert result.stable
    assert result.relative_gains is None


@pytest.mark.slow
@pytest.mark.parametrize("target", ["standard", "siemens", "simple-pid"])
def test_settings_read_back(cli, target):
    ranged = f"--set u_min=-5,u_max=5,sample_time=1 --for {target}"
    tuned = gainsmith.tune(
        gainsmith.plant(COLUMN, u_min=-5, u_max=5, sample_time=1),
        target=target,
        controller="pi",
        budget=50,
    )
    tuned.save("tuned")
    text = cli("export tuned --to settings").out
    if target == "simple-pid":  # which is printed as code
        text = ", ".join(f"{name}={value}" for name, value in tuned.to_dict()["settings"].items())
    again = cli(f"evaluate --json {ranged} --gains", text, COLUMN)
    assert {name: again.json["gains"][name] for name in tuned.gains} == pytest.approx(tuned.gains)


def test_an_option_that_ends_in_a_digit_is_not_taken_for_a_loops():
    diagram = {
        "equations": {"y": "2/((100s+1)(10s+1))*u"},
        "setpoints": {"r": 1},
        "loops": [{"drives": "u", "measures": "y", "setpoint": "r", "u_min": 0, "u_max": 100}],
    }
    settings = {"P": 10, "I": 0.1, "D": 20}
    result = gainsmith.evaluate(diagram, settings, target="marlin", target_options={"PID_K1": 0.5})
    assert result.loops[0].settings["PID_K1"] == 0.5


def test_the_penalty_falls_as_gains_that_are_far_too_high_come_down():
    plant = gainsmith.plant("lfc", delay=0.4)
    problem = gainsmith.problem(plant, bounds=dict.fromkeys(("kp", "ki", "kd"), (0, 20)))
    costs = [problem([gain] * 3) for gain in (16, 8, 4, 2, 1)]
    assert costs == sorted(costs, reverse=True) and costs[-2] > 1e36


def test_a_frequency_starts_from_rest_though_the_samples_are_means():
    result = gainsmith.evaluate(
        gainsmith.plant("lfc", delay=0.1), {"kp": 0.5, "ki": 0.5, "kd": 0.2}
    )
    output = result.response().output
    assert abs(output[0]) < 0.01 * abs(output[1])
