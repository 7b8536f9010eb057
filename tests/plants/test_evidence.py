"""A fitted model's doubt: how it is stored, and the plants that it allows."""

import itertools
import json
import math

import control
import numpy as np
import pytest

import gainsmith
from gainsmith.plants.evidence import plausible_plants
from gainsmith.plants.model_file import model_text
from gainsmith.tuning.design.advice.loop import of_the_fit
from support import s


def fitted(expression, lag_errors, *, settings=None, **evidence):
    stated = {
        "fitted_expression": expression,
        "fit": 91.0,
        "gain_error": 0.1,
        "time_constant_errors": lag_errors,
        "delay_error": 1.0,
        "sample_interval": 0.5,
        "noise": 0.02,
        "warnings": ["The log is too short."],
    }
    return gainsmith.plant(expression, evidence=stated | evidence, **(settings or {}))


def assert_corners(plant, systems, delays):
    """Compared by their response at one frequency, which python-control works out."""

    def key(response):
        return round(response.real, 7), round(response.imag, 7)

    found = [
        control.ss(one.a, one.b, one.c, one.d)(0.07j) * np.exp(-0.07j * one.delay)
        for one in plausible_plants(plant)
    ]
    wanted = [one(0.07j) * np.exp(-0.07j * delay) for one in systems for delay in delays]
    assert sorted(found, key=key) == pytest.approx(sorted(wanted, key=key))


def test_a_dead_time_of_zero_reaches_two_standard_errors_upward():
    oven = fitted("2/(100s+1)", [5], delay_error=18)
    systems = [k / (tau * s + 1) for k in (1.8, 2.2) for tau in (90, 110)]
    assert_corners(oven, systems, (0, 36))


def test_each_time_constant_varies_by_itself():
    corners = itertools.product((-2.8, -3.2), (18, 22), (3, 5))
    systems = [k / ((slow * s + 1) * (fast * s + 1)) for k, slow, fast in corners]
    assert_corners(fitted("-3*exp(-5s)/((20s+1)(4s+1))", [1, 0.5]), systems, (3, 7))


def test_a_model_that_rings_varies_in_damping_and_frequency():
    corners = itertools.product((0.8, 1.2), (4, 6), (0.2, 0.4))
    systems = [k / (tau**2 * s**2 + 2 * damping * tau * s + 1) for k, tau, damping in corners]
    assert_corners(fitted("1/(25s^2+3s+1)", [0.5, 0.5], damping_error=0.05), systems, (0, 2))


def test_an_integrator_stays_one():
    systems = [k / (s * (tau * s + 1)) for k in (0.8, 1.2) for tau in (4, 8)]
    assert_corners(fitted("1/(s(6s+1))", [1]), systems, (0, 2))
    assert_corners(fitted("1/s", []), [0.8 / s, 1.2 / s], (0, 2))


@pytest.mark.parametrize("error", [None, math.inf, math.nan, 1e3])
def test_no_error_turns_a_sign(error):
    plant = fitted("-2/((10s+1)(s+1))", [error, error], gain_error=error, delay_error=error)
    json.dumps(plant.recipe, allow_nan=False)
    corners = plausible_plants(plant)
    assert len(corners) == 16
    for one in corners:
        system = control.ss(one.a, one.b, one.c, one.d)
        assert system.dcgain() < 0 and system.poles().real.max() < 0 and 0 <= one.delay < math.inf


def test_the_corners_keep_the_actuator_steps_and_units():
    settings = {"u_min": 0, "u_max": 5, "sample_time": 2, "setpoint_step": 3, "output_unit": "K"}
    plant = fitted("2/(100s+1)", [5], settings=settings)
    kept = {(one.actuator, one.setpoint_step, one.outputs) for one in plausible_plants(plant)}
    assert kept == {(plant.actuator, 3, plant.outputs)}


def test_a_plant_without_evidence_has_no_corners():
    dropped = gainsmith.plant(fitted("2/(100s+1)", [5]), evidence=None)
    for plant in (gainsmith.plant("avr"), gainsmith.plant("1/(s+1)"), dropped):
        assert plant.evidence is None and plausible_plants(plant) == []


def test_evidence_survives_new_settings_and_a_saved_result(tmp_path):
    plant = fitted("2*exp(-3s)/(10s+1)", [None])
    limited = gainsmith.plant(plant, u_max=4)
    path = tmp_path / "result.json"
    path.write_text(json.dumps(gainsmith.evaluate(limited, {"kp": 0.5, "ki": 0.05}).to_dict()))
    assert gainsmith.rerun(gainsmith.load(path)).plant.evidence == plant.evidence
    assert plant.evidence.warnings == ("The log is too short.",)


def test_a_changed_dead_time_keeps_its_error_and_is_noted_once():
    changed = gainsmith.plant(gainsmith.plant(fitted("2/(10s+1)", [0]), delay=5), u_max=4)
    assert_corners(changed, [1.8 / (10 * s + 1), 2.2 / (10 * s + 1)], (3, 7))
    assert ["changed" in warning for warning in changed.evidence.warnings] == [False, True]


def model_file(path, plant):
    recipe = {"name": "oven", "expression": plant.evidence.fitted_expression, "operating_input": 0}
    recipe |= {"input_unit": "", "output_unit": "", "evidence": plant.recipe["evidence"]}
    path.write_text(model_text(recipe), "utf-8")
    return path


def test_an_edited_expression_keeps_the_relative_errors(tmp_path):
    path = model_file(tmp_path / "model.toml", fitted("2/(10s+1)", [1]))
    path.write_text(path.read_text().replace("2/(10s+1)", "4/(s+1)^3", 1))
    systems = [k / (tau * s + 1) ** 3 for k in (3.6, 4.4) for tau in (0.8, 1.2)]
    assert_corners(gainsmith.plant(path), systems, (0, 2))
    assert "changed after it was fitted as 2/(10s+1)" in gainsmith.plant(path).evidence.warnings[-1]


def test_text_in_a_model_file_stays_text(tmp_path):
    awkward = ['Column "a"\n[limits]\nu_max = 1 # {noise} \\ °C']
    plant = fitted("1/(25s^2+3s+1)", [None, None], damping_error=None, warnings=awkward)
    opened = gainsmith.plant(model_file(tmp_path / "model.toml", plant))
    assert opened.evidence == plant.evidence and opened.actuator.u_max == math.inf


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("gain_error = 0.1", "gain_error = -1", "gain_error must be zero or a positive"),
        ("gain_error = 0.1", "", "lacks gain_error"),
        ("gain_error = 0.1", "gain_eror = 0.1", "lacks gain_error"),
        ('fitted_expression = "2/(10s+1)"', 'fitted_expression = "2/s"', "each time constant"),
        ('fitted_expression = "2/(10s+1)"', 'fitted_expression = "2/("', "is damaged"),
        ('"The log is too short."', "3", "list of text"),
        ('\nexpression = "2/(10s+1)"', '\npreset = "avr"', "delete the .evidence. table"),
    ],
)
def test_damaged_evidence_names_the_cause(tmp_path, old, new, cause):
    path = model_file(tmp_path / "model.toml", fitted("2/(10s+1)", [1]))
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=cause):
        gainsmith.plant(path)


@pytest.mark.parametrize(
    ("limits", "reached"),
    [
        ({"u_min": 0, "u_max": 100}, "150"),
        ({"u_min": 20}, "0"),
        ({"u_min": 0, "u_max": 149}, None),
        ({"u_min": 0, "u_max": 255}, None),
        ({}, None),
    ],
)
def test_a_range_that_the_log_contradicts_is_warned_of(tmp_path, limits, reached):
    t = np.arange(200.0)
    log = {"time": t, "u": 150.0 * (t >= 20), "y": 1 - np.exp(-np.maximum(t - 25, 0) / 20)}
    (path := tmp_path / "model.toml").write_text(gainsmith.identify(log).to_toml(), "utf-8")
    plant = gainsmith.plant(path, **limits)
    assert plant.evidence.input_range == (0, 150)
    said = [one.partition(",")[0] for one in of_the_fit(plant)]
    assert said == ([f"The log's input reached {reached}"] if reached else [])


def test_the_input_range_may_be_absent_but_not_damaged():
    assert fitted("2/(10s+1)", [1.0], settings={"u_max": 1}).evidence.input_range is None
    with pytest.raises(ValueError, match="input_range must list"):
        fitted("2/(10s+1)", [1.0], input_range=[1])
