"""The real simple-pid and WPILib, given the printed code, against what we predict."""

import numpy as np
import pytest

import gainsmith
from products import ROOM, closed_round, from_pasted_code, lags, predicted
from support import s

LIBRARIES = ["simple-pid", "wpilib"]


def pasted(result):
    return from_pasted_code(gainsmith.export(result, "settings"))


@pytest.mark.slow
@pytest.mark.parametrize("target", LIBRARIES)
@pytest.mark.parametrize(
    ("gain", "settings", "saturates"),
    [
        (2.0, {}, False),
        (2.0, {"u_min": 0, "u_max": 2, "setpoint_step": 3}, True),
        (-2.0, {"u_min": -1, "u_max": 2.5, "setpoint_step": -4}, True),
    ],
)
def test_a_tuned_loop_follows_the_prediction_sample_for_sample(target, gain, settings, saturates):
    own = lags(gain, 4, 1)
    plant = gainsmith.plant(own, delay=0.2, sample_time=0.1, **settings)
    result = gainsmith.tune(plant, target=target, budget=300)
    step = settings.get("setpoint_step", 1)
    assert result.gains["kd"]
    assert (result.response().control.max() == settings.get("u_max")) == saturates

    rises = closed_round(pasted(result), own, 0.1, 2, 600, step=step)
    assert rises == pytest.approx(predicted(result, 0.1, 600), abs=1e-9)
    assert 100 * ((rises / step).max() - 1) == pytest.approx(result.step.overshoot, abs=0.02)
    assert result.step.overshoot <= 5

    rises = closed_round(pasted(result), own, 0.1, 2, 600, load=plant.load_step)
    assert rises == pytest.approx(predicted(result, 0.1, 600, load=True), abs=1e-9)


@pytest.mark.parametrize("target", LIBRARIES)
@pytest.mark.parametrize("seed", range(8))
def test_any_given_settings_follow_the_prediction(target, seed):
    rng = np.random.default_rng(seed)
    sign, late = rng.choice([-1, 1]), int(rng.integers(4))
    own = lags(sign * rng.uniform(1, 2), *rng.uniform(0.5, 2, 2))
    own = own / s if seed == 7 else own
    step = rng.choice([-1, 1]) * rng.uniform(1, 5)
    limits = {"u_min": -rng.uniform(2, 6), "u_max": rng.uniform(2, 6)}
    plant = gainsmith.plant(own, delay=late * 0.02, sample_time=0.02, setpoint_step=step, **limits)
    values = rng.uniform([1, 0.3, 0], [3, 1, 0.5]) * ([0.1, 0.01, 1] if seed == 7 else 1)
    values = values.round(5)
    gains = dict(
        zip(("kp", "ki", "kd"), values * (sign if target == "simple-pid" else 1), strict=True)
    )
    result = gainsmith.evaluate(plant, gains, target=target)
    rises = closed_round(pasted(result), own, 0.02, late, 1000, step=step)
    assert rises == pytest.approx(predicted(result, 0.02, 1000), abs=1e-9)


def test_simple_pid_starts_at_the_operating_input():
    own = lags(0.8, 15, 2)
    plant = gainsmith.plant(own, sample_time=0.5, u_min=0, u_max=100, operating_input=70)
    plant = gainsmith.plant(plant, setpoint_step=15)
    result = gainsmith.evaluate(plant, {"Kp": 4, "Ki": 0.3, "Kd": 2}, target="simple-pid")
    control = pasted(result)
    rises = closed_round(lambda y, r: control(y, r) - 70, own, 0.5, 0, 300, step=15)
    assert rises == pytest.approx(predicted(result, 0.5, 300), abs=1e-9)


def test_a_slow_heater_on_wpilibs_short_period_is_still_exact():
    """The search skips samples there, and the result must not."""
    own = lags(0.7, 60)
    plant = gainsmith.plant(own, delay=6, u_min=0, u_max=100, setpoint_step=30)
    result = gainsmith.tune(plant, target="wpilib", budget=300)
    rises = closed_round(pasted(result), own, 0.02, 300, 10_000, step=30)
    assert rises == pytest.approx(predicted(result, 0.02, 10_000), abs=1e-8)
    assert 4.5 < 100 * (rises.max() / 30 - 1) <= 5


def test_wpilibs_own_integrator_range_stops_the_loop_short_and_ours_does_not():
    plant, gains = gainsmith.plant("1/(s+1)", setpoint_step=6), {"kp": 1, "ki": 1}
    as_printed = gainsmith.evaluate(plant, gains, target="wpilib")
    assert closed_round(pasted(as_printed), lags(1, 1), 0.02, 0, 1500, 6)[-1] == pytest.approx(6)
    assert any("stops at ±1, short of the 6" in one for one in as_printed.warnings)

    text = gainsmith.export(as_printed, "settings").replace("pid.setInt", "# ")
    rises = closed_round(from_pasted_code(text), lags(1, 1), 0.02, 0, 1500, 6, rest=ROOM)
    as_shipped = gainsmith.evaluate(
        plant, {**gains, "min_integral": -1, "max_integral": 1}, target="wpilib"
    )
    assert rises == pytest.approx(predicted(as_shipped, 0.02, 1500), abs=1e-9)
    assert rises[-1] == pytest.approx(3.5) == as_shipped.step.final_value
    assert any("integral stops at its own limit" in one for one in as_shipped.warnings)
