import control
import numpy as np
import pytest

import gainsmith
from gainsmith.plants.estimation.forms import FORMS, Dynamics
from gainsmith.plants.estimation.held import HeldSignal
from support import SHARED, s


def measured(plant, delay, u, dt=0.5, noise=0.01, seed=0):
    """Simulated by python-control on a fifth of the step, so the delay is no whole sample."""
    y = control.forced_response(control.c2d(control.ss(plant), dt / 5), U=np.repeat(u, 5)).outputs
    y = np.pad(y, (round(5 * delay / dt), 0))[: len(y) : 5]
    y += noise * np.random.default_rng(seed).standard_normal(len(y))
    return {"time": np.arange(len(u)) * dt, "u": u, "y": y + 20}


STEP = np.repeat([0.0, 2.0], [20, 280])
SQUARE = np.repeat(np.random.default_rng(1).choice([-1.0, 1.0], 30), 20) * (np.arange(600) > 10)


@pytest.mark.parametrize("u", [STEP, SQUARE], ids=["step", "square"])
@pytest.mark.parametrize(
    ("plant", "model", "gain", "lags"),
    [
        (2 / (10 * s + 1), "first-order", 2, [10]),
        (-3 / ((12 * s + 1) * (4 * s + 1)), "second-order", -3, [12, 4]),
        (1 / (25 * s**2 + 3 * s + 1), "second-order", 1, [5, 5]),
        (0.1 / s, "integrating", 0.1, []),
        (0.1 / (s * (6 * s + 1)), "integrating", 0.1, [6]),
    ],
)
def test_finds_the_model_that_made_the_data(plant, model, gain, lags, u):
    found = gainsmith.identify(measured(plant, 2.3, u))
    assert found.model == model
    assert [found.gain, *found.time_constants, found.delay] == pytest.approx(
        [gain, *lags, 2.3], rel=0.05
    )
    assert gainsmith.step(found).margins.gain == pytest.approx(
        gainsmith.step(gainsmith.plant(plant, delay=2.3)).margins.gain, rel=0.05
    )


def test_the_uncertainty_is_the_scatter_of_repeats():
    fits = [
        gainsmith.identify(
            measured(2 / (10 * s + 1), 2.3, STEP, noise=0.1, seed=seed), model="first-order"
        )
        for seed in range(30)
    ]
    for name in ("gain", "time_constants", "delay"):
        scatter = np.std([getattr(fit, name) for fit in fits])
        assert np.mean([fit.uncertainty[name] for fit in fits]) == pytest.approx(scatter, rel=0.4)


def test_a_log_that_starts_at_the_step_with_jittered_times():
    t = np.append(0, np.arange(1, 200) * 0.5 + np.random.default_rng(0).uniform(-0.2, 0.2, 199))
    log = {"time": t, "u": np.full(200, 5.0), "y": 10 * (1 - np.exp(-np.maximum(t - 3, 0) / 8))}
    found = gainsmith.identify(log)
    assert [found.gain, *found.time_constants, found.delay] == pytest.approx([2, 8, 3], rel=0.01)
    assert "never changes" in found.warnings[0]
    assert gainsmith.identify(log, input_before=3).gain == pytest.approx(5, rel=0.01)


def test_warns_when_the_data_cannot_carry_the_model():
    short = gainsmith.identify(measured(2 / (300 * s + 1), 0, STEP), model="first-order")
    assert "too short" in " ".join(short.warnings)
    assert "poor" in " ".join(gainsmith.identify(measured(1 / (s + 1), 0, STEP, noise=2)).warnings)
    with pytest.raises(ValueError, match="never changes"):
        gainsmith.identify(measured(1 / (s + 1), 0, 0 * STEP))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "columns", "first", "second"),
    [
        ("tclab-sine.csv", {"input": "Q1", "output": "T1", "input_before": 0}, 97.1, 97.7),
        ("tclab-two-heaters.txt", {"input": 2, "output": "Temperature 1"}, 94.3, 94.6),
        ("arduino-step.xlsx", {}, 96.5, 97.1),
        ("hair-dryer.dat", {"dt": 0.08}, 85.3, 88.7),
        ("air-duct.mat", {}, 82.5, 82.4),
    ],
)
def test_reaches_the_known_fits_of_real_heaters(name, columns, first, second):
    if not (path := SHARED / "logs" / name).exists():
        pytest.skip("the measured logs are not distributed")
    for model, fit in (
        ("first-order", first),
        ("second-order", second),
        (None, max(first, second)),
    ):
        assert gainsmith.identify(path, model=model, **columns).fit >= fit - 0.5


def test_a_real_heater_under_a_sine_keeps_its_gain():
    if not (path := SHARED / "logs" / "tclab-sine.csv").exists():
        pytest.skip("the measured logs are not distributed")
    found = gainsmith.identify(path, input="Q1", output="T1", input_before=0)
    assert found.gain == pytest.approx(0.748, rel=0.05) and found.warnings == ()


@pytest.mark.parametrize(
    ("form", "shape", "plant"),
    [
        (FORMS[0], (3.0,), 1 / (3 * s + 1)),
        (FORMS[1], (2.0, 0.3), 1 / (4 * s**2 + 1.2 * s + 1)),
        (FORMS[1], (2.0, 1.0), 1 / (2 * s + 1) ** 2),
        (FORMS[1], (2.0, 1.25), 1 / ((4 * s + 1) * (s + 1))),
        (FORMS[2], (), 1 / s),
        (FORMS[3], (3.0,), 1 / (s * (3 * s + 1))),
    ],
)
def test_a_held_input_is_simulated_exactly_on_uneven_rows(form, shape, plant):
    rng = np.random.default_rng(0)
    holds, u = rng.integers(0, 9, 40), rng.choice([1.0, 2.0, 5.0], 40)
    ticks = np.cumsum(holds) - holds
    fine = np.pad(np.repeat(u - 3, holds), (7, 1))
    expected = control.forced_response(control.c2d(control.ss(plant), 0.1), U=fine).outputs[ticks]
    found = HeldSignal(0.1 * ticks, u).response(Dynamics(form, shape, 0.7), 0.1 * ticks, before=3)
    assert found == pytest.approx(expected, abs=1e-7)
