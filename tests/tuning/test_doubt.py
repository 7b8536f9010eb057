"""A fitted model's warnings and standard errors reach the gains."""

import itertools

import control
import pytest

import gainsmith
from support import closed_loop, s

OVEN = """format = 2
[plant]
expression = "2/((300s+1)(20s+1))"
[evidence]
fitted_expression = "2/((300s+1)(20s+1))"
fit = 91.0
gain_error = 0.1
time_constant_errors = [20.0, 4.0]
delay_error = 18.0
sample_interval = 30.0
noise = 0.2
warnings = ["The log is too short."]
"""


@pytest.fixture
def oven(tmp_path):
    (path := tmp_path / "oven.toml").write_text(OVEN)
    return path


def is_stable_at_every_corner(gains):
    corners = itertools.product((1.8, 2.2), (260, 340), (12, 28), (1e-3, 18, 36))
    plants = [
        gain / ((slow * s + 1) * (fast * s + 1)) * control.tf(*control.pade(delay, 6))
        for gain, slow, fast, delay in corners
    ]
    return all(closed_loop(plant, gains).poles().real.max() < 0 for plant in plants)


@pytest.mark.slow
@pytest.mark.parametrize("asked", [{}, {"controller": "pi"}, {"cost": "itae"}])
def test_the_default_gains_are_stable_over_two_standard_errors(oven, asked):
    result = gainsmith.tune(oven, **asked)
    assert is_stable_at_every_corner(result.gains) and result.margins.delay > 36
    assert "From the model's fit: The log is too short." in result.warnings


def test_gains_for_the_bare_model_are_warned_of(oven):
    bare = gainsmith.tune(gainsmith.plant(oven, evidence=None))
    assert not is_stable_at_every_corner(bare.gains)
    assert "standard errors" not in " ".join(bare.warnings)
    assert "two standard errors" in gainsmith.evaluate(oven, bare.gains).warnings[0]


@pytest.mark.slow
def test_the_doubt_is_saved_and_rerun(oven, cli):
    first = cli("tune --controller pi --out tuned", oven)
    assert "stable over two standard errors" in first.out and "too short" in first.err
    oven.unlink()
    assert cli("rerun tuned --json").json == gainsmith.load("tuned").to_dict()


def test_the_doubt_reaches_the_exported_code(oven):
    code = gainsmith.export(gainsmith.evaluate(oven, {"kp": 1, "ki": 0.003}), "c", 1.0)
    assert "WARNING: From the model's fit: The log is too short." in code


def test_gains_too_fast_for_the_logs_own_period_are_warned_of(oven):
    gains = {"kp": 20, "ki": 0.1}
    law = 20 + control.c2d(0.1 / s, 30, "tustin")
    sampled = control.feedback(law * control.c2d(2 / ((300 * s + 1) * (20 * s + 1)), 30))
    assert abs(sampled.poles()).max() > 1
    warnings = " ".join(gainsmith.evaluate(oven, gains).warnings)
    assert (
        "would make this loop unstable; if yours has it, tune with --set sample_time=30" in warnings
    )
