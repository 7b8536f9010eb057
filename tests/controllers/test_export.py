"""What exported code does in a loop, and what `export` warns of."""

import json
from pathlib import Path

import control
import numpy as np
import pytest

import gainsmith
from support import HFE, closed_loop, s

GAINS = {"kp": 1.3, "ki": 0.4, "kd": 0.6, "tf": 0.08, "beta": 0.6, "gamma": 0.2}
HOSTILE = 'x */ #error *) """ \\\n raise SystemExit (* {{ 1/0 }} {% if'
NO_LIMITS = "no output limits, and so no anti-windup"


def follow_the_header(controller, plant, dt, seconds, step, resting_input, resting_output):
    """Times and the output's rise, round python-control's plant, in real units."""
    held = control.c2d(control.ss(plant), dt)
    state, rises = np.zeros(held.nstates), []
    controller.start_at_rest(resting_output, resting_input)
    for _ in range(round(seconds / dt)):
        rises.append(float(held.C[0] @ state))
        level = controller.step(resting_output + step, resting_output + rises[-1])
        state = held.A @ state + held.B[:, 0] * (level - resting_input)
    return dt * np.arange(len(rises)), np.array(rises)


def shown(result, t):
    response = result.response(horizon=t[-1])
    return np.interp(t, response.t, response.output)


def test_pd_moves_an_integrating_plant(deploy):
    plant, gains = 1 / (s * (s + 1)), {"kp": 2.0, "kd": 1.0, "tf": 0.1}
    result = gainsmith.evaluate(plant, gains)
    t, rise = follow_the_header(deploy(result, 0.002), plant, 0.002, 10, 1, 0, 0)
    expected = control.step_response(closed_loop(plant, gains), t).outputs
    assert rise == pytest.approx(expected, abs=0.005)
    assert rise == pytest.approx(shown(result, t), abs=0.005)


@pytest.fixture(scope="module")
def tuned_hfe():
    return gainsmith.tune("hfe")


def test_the_tuned_heat_flow_gains_warm_the_bench_as_shown(deploy, tuned_hfe):
    t, rise = follow_the_header(deploy(tuned_hfe, 0.005), HFE, 0.005, 20, 13, 0, 22)
    assert rise == pytest.approx(13 * shown(tuned_hfe, t), abs=0.13)
    assert 22 + rise[-1] == pytest.approx(35, abs=0.26)


@pytest.mark.parametrize("seed", range(12))
def test_a_random_loop_gives_the_response_that_was_shown(deploy, seed):
    rng = np.random.default_rng(seed)
    gain, lags = rng.choice([-1, 1]) * rng.uniform(0.5, 5), rng.uniform(1, 4, 2)
    plant = gain / ((lags[0] * s + 1) * (lags[1] * s + 1))
    kp, step = rng.uniform(2, 4) / gain, rng.choice([-1, 1]) * rng.uniform(1, 20)
    gains = {"kp": kp, "ki": kp / lags.sum() if seed % 3 else 0.0, "kd": 0.3 * kp, "tf": 0.1}
    gains |= {"beta": rng.uniform(0.7, 1.3), "gamma": rng.uniform(0, 1)}
    resting_input, resting_output = rng.uniform(10, 60), rng.uniform(20, 300)
    settings = {"sample_time": 0.05, "operating_input": resting_input, "setpoint_step": step}
    reach = 1.2 * abs(step / gain)
    if seed % 2:
        settings |= {"u_min": resting_input - reach, "u_max": resting_input + reach}
    if seed % 4 > 1:
        settings["rate_limit"] = 3 * reach
    result = gainsmith.evaluate(gainsmith.plant(plant, **settings), gains)
    if seed % 2:
        assert np.abs(result.response().control).max() == pytest.approx(reach)
    t, rise = follow_the_header(
        deploy(result), plant, 0.05, 30, step, resting_input, resting_output
    )
    assert rise == pytest.approx(shown(result, t), abs=1e-7)


@pytest.mark.parametrize("language", ["python", "c", "st"])
@pytest.mark.parametrize(
    "limits", [{}, {"u_min": 0.5}, {"u_min": 0.5, "u_max": 3, "rate_limit": 4}], ids=len
)
def test_taking_over_gives_the_librarys_samples_through_limits_and_nan(deploy, language, limits):
    result = gainsmith.evaluate(gainsmith.plant("1/(s+1)^3", name=HOSTILE, **limits), GAINS)
    rng = np.random.default_rng(0)
    inputs = np.column_stack(
        [np.repeat(rng.normal(0, 2, 10), 100), rng.normal(0, 0.1, 1000).cumsum()]
    )
    inputs[[300, 301, 700], 1] = np.nan, np.inf, np.nan

    def outputs(controller):
        controller.start(*inputs[0].tolist(), 1.5)
        return [controller.step(*row) for row in inputs.tolist()]

    expected = outputs(gainsmith.sampled_controller(result, 0.05))
    assert np.isfinite(expected).all() and expected[0] == pytest.approx(1.5)
    assert {limits[one] for one in limits if one != "rate_limit"} <= {*expected}
    found = outputs(deploy(result, 0.05))
    assert found == (pytest.approx(expected, abs=1e-12) if language == "st" else expected)


def test_the_function_block_holds_during_restart_and_then_steps(function_block):
    result = gainsmith.evaluate("1/(s+1)", {"kp": 2.0, "ki": 1.0})
    block = function_block(gainsmith.export(result, "st", 0.1))
    block.start_at_rest(20, 3)
    block.step(50, 20)
    block.memory["Restart"] = True
    assert [block.step(25, 20) for _ in range(3)] == [3, 3, 3]
    block.memory["Restart"] = False
    assert block.step(25, 20) == pytest.approx(3 + 2 * 5 + 0.1 * 5 / 2)


def header_of(code):
    return " ".join(code[: code.index("kp = ")].replace("\n *", " ").split())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("to", "call"),
    [("c", "pid_start_at_rest(&"), ("python", ".start_at_rest(m"), ("st", "AtRest := TRUE")],
)
@pytest.mark.usefixtures("unrendered")
def test_missing_limits_are_named_on_stderr_in_json_and_in_the_header(cli, to, call):
    cli("evaluate 1/(s+1)^2 --gains kp=1,ki=0.5 --out tuned")
    outcome = cli(f"export tuned --to {to} --dt 0.01 --json")
    [warning] = outcome.json["warnings"]
    assert NO_LIMITS in warning and "--set u_min=" in warning
    assert warning in outcome.err and warning in header_of(outcome.json["code"])
    assert call in outcome.json["code"]
    assert "no upper output limit" in cli(f"export tuned --to {to} --dt 0.01 --set u_min=0").err
    limited = cli(f"export tuned --to {to} --dt 0.01 --set u_min=0,u_max=5")
    assert not limited.err and "WARNING" not in limited.out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loop", "options", "words"),
    [
        ("1/(s+1)^3 --gains kp=9,ki=1", "--dt 0.01", "This loop is UNSTABLE"),
        ("1/(s+1)^3 --gains kp=3,ki=1", "--dt 5", "Sampled every 5 s, this loop is UNSTABLE"),
        # Holding this plant at 1 takes an input of -1.
        ("1/(s-1) --gains kp=4,ki=3", "--dt 0.01 --set u_min=-0.5,u_max=9", "it runs away"),
    ],
)
def test_code_that_will_not_work_says_so(cli, loop, options, words):
    cli(f"evaluate {loop} --out tuned")
    outcome = cli(f"export tuned --to c {options}")
    assert words in outcome.err and words in header_of(outcome.out)


def test_a_result_that_misses_its_constraints_says_so():
    with pytest.raises(gainsmith.TuningError) as refusal:
        gainsmith.tune("1/(s+1)^3", controller="pi", max_ms=1.2, bounds={"kp": (3, 4)}, budget=100)
    assert refusal.value.result.stable
    assert "NOT FEASIBLE" in header_of(gainsmith.export(refusal.value.result, "st", 0.01))


@pytest.mark.parametrize("language", ["python", "c", "st"])
@pytest.mark.usefixtures("unrendered")
def test_a_stored_warning_stays_a_comment(cli, deploy):
    cli("evaluate 1/(s+1) --gains kp=2 --out tuned")
    file = Path("tuned/result.json")
    stored = json.loads(file.read_text("utf-8")) | {"feasible": False, "warnings": [HOSTILE]}
    file.write_text(json.dumps(stored))
    controller = deploy(gainsmith.load(file), 0.1)
    controller.start_at_rest(0, 0)
    assert controller.step(1, 0) == 2


@pytest.mark.parametrize("dt", [0, -1, 5e-324, 1e300, np.nan])
def test_an_impossible_period_is_named(dt):
    with pytest.raises(ValueError, match="the sample time must be"):
        gainsmith.export(gainsmith.evaluate("exp(-s)/(s+1)", {"kp": 0.5}), "c", dt)
