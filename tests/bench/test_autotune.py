"""`rig autotune` as users meet it. What is true comes from the simulator, not from the report."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import gainsmith
from gainsmith.bench.rig_file import changed, rig_text
from gainsmith.hardware.log import read_log
from gainsmith.hardware.settings import RigSettings, shipped_names
from support import HFE, ROOT

STUDY = runpy.run_path(str(ROOT / "benchmarks" / "autotune.py"))
quick = pytest.mark.usefixtures("no_figures")


def saved(folder):
    return {path.relative_to(folder).as_posix() for path in Path(folder).rglob("*.*")}


@pytest.mark.slow
def test_one_command_saves_every_stage_for_the_other_commands(cli):
    outcome = cli("rig autotune --setpoint 40 --fast --max-ms 1.4 --out a")
    document = json.loads(Path("a/result.json").read_text())
    assert outcome.status == 0 and "The run matched the prediction." in outcome.out
    assert "Until there is a model, these guards hold" in outcome.err
    assert saved("a") == {*document["files"]} and len(document["files"]) == 11
    assert [*document["stages"]] == ["rest", "test", "fit", "tune", "hold"]

    hold = read_log(Path("a/hold/log.csv"), "").column("temperature")
    assert hold[-40:].mean() == pytest.approx(40, abs=0.1) and hold.max() < 41.8
    assert read_log(Path("a/test/log.csv"), "").column("temperature").max() < 40
    assert gainsmith.identify("a/test/log.csv").gain == pytest.approx(HFE.dcgain(), rel=0.01)
    assert gainsmith.step("a/model/model.toml").step.final_value == pytest.approx(
        HFE.dcgain(), rel=0.01
    )

    result = gainsmith.load("a")
    assert result.gains == gainsmith.load("a/tuned").gains == document["gains"]
    actuator = result.plant.actuator
    assert (actuator.u_min, actuator.u_max, actuator.sample_time) == (0, 5, 0.05)
    assert result.plant.sensor_noise == pytest.approx(np.hypot(0.04, 0.0977 / 12**0.5), rel=0.15)
    assert result.plant.setpoint_step == pytest.approx(40 - hold[0], abs=0.2)
    assert (
        gainsmith.evaluate(gainsmith.plant("hfe", sample_time=0.05), result.gains).margins.ms < 1.5
    )
    assert cli("export a --to c --json").json["dt"] == 0.05
    assert gainsmith.plot("a", "a/test/log.csv").axes

    gains = [one.recipe["numerator"][-1] for one in RigSettings("a/rig.toml").sensor_models]
    assert gains == pytest.approx(HFE.dcgain() * np.array([1, 0.85, 0.7]), rel=0.02)
    later = cli("rig run --rig a/rig.toml --result a --setpoint 40 --duration 25 --fast --json")
    assert later.status == 0 and later.json["step"]["overshoot"] < 10
    assert cli("rig autotune --setpoint 40 --fast --out a").status == 2

    again = cli("rig autotune --rig a/rig.toml --setpoint 23 --fast --out a --force --json")
    assert again.status == 1 and saved("a") == {*again.json["files"], "rig.toml"}
    with pytest.raises(ValueError, match="no tuned gains"):
        gainsmith.load("a")


def test_the_first_stored_autotuning_opens():
    path = ROOT / "tests" / "stored" / "format-1" / "autotune.json"
    assert gainsmith.load(path).gains == json.loads(path.read_text("utf-8"))["gains"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_seeded_rig_of_which_it_is_told_nothing(seed):
    trial = STUDY["tried"](STUDY["drawn"](seed))
    assert trial.holds and trial.matched
    assert trial.test_peak < 1 and trial.peak < 1 and trial.heater_at_the_end == 0


@quick
def test_a_slow_rig_is_tuned_at_its_period_and_guarded_by_its_model_later(drivers):
    tclab = {"sample_time": 1, "heater_max": 100, "resolution": 0.32, "noise": 0}
    with gainsmith.rig(fast=True, models="0.65*exp(-3s)/((150s+1)(18s+1))", **tclab) as rig:
        done = rig.autotune(50, controller="2dof-pi", min_phase_margin=55)
        assert done.matched and done.model.time_constants == pytest.approx((150, 18), rel=0.05)
        assert done.result.plant.actuator.sample_time == 1
        assert {*done.result.gains} == {"kp", "ki", "beta"}
        afresh = gainsmith.evaluate(done.result.plant, done.result.gains).margins
        assert done.result.margins == afresh and afresh.phase >= 55
        assert gainsmith.load(done).warnings == done.result.warnings
        rig.rest()
        later = rig.run(done, setpoint=45, duration=400)
    assert later.final_temperature == pytest.approx(45, abs=0.5)
    assert later.to_dict()["rig"]["models"] == [done.model.expression]
    guarded = RigSettings(done.rig_file)
    assert guarded.warming_seconds > 30 and guarded.frozen_seconds > 10


@quick
def test_a_large_overshoot_that_nobody_asked_for_is_tuned_away(drivers):
    settings = {"models": "20*exp(-2s)/(20s+1)", "sample_time": 0.5}
    done = gainsmith.rig(fast=True, **settings).autotune(35, controller="pi")
    assert gainsmith.tune(done.result.plant, controller="pi").step.overshoot > 10
    assert done.matched and done.hold.temperature.max() < 35 + 1.3


@pytest.mark.slow
@quick
@pytest.mark.parametrize(
    ("words", "cause", "has_model"),
    [
        ("--setpoint 15", "below the room", False),
        ("--setpoint 23", "too near the room", False),
        ("--setpoint 68", "too near the limit", False),
        ("--setpoint 40 --set models=3*exp(-20s)/(600s+1),sample_time=2", "holds about 37.0", True),
        (
            "--setpoint 40 --set models=0.05/(5s+1),sample_time=1",
            "out of the heater's reach",
            False,
        ),
        ("--setpoint 40 --set models=8/(5s+1),sample_time=.2 --max-rise-time 0.1", "tuning", True),
    ],
)
def test_a_goal_that_cannot_be_met_stops_and_says_why(cli, words, cause, has_model):
    outcome = cli(f"rig autotune --fast --json --out a {words}")
    assert outcome.status == 1 and cause in outcome.err and cause in outcome.json["fault"]
    assert outcome.json["matched"] is None and outcome.json["heater_confirmed_off"]
    assert saved("a") == {*outcome.json["files"]} and Path("a/rig.toml").exists() == has_model
    log = read_log(Path("a/test/log.csv"), "")
    assert log.column("temperature").max() < 40
    assert log.column("heater").any() == (" 40 " in words)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--setpoint 75", "max_temperature"),
        ("--setpoint nan", "finite"),
        ("--setpoint 40 --heater 6", "heater_max"),
        ("--setpoint 40 --duration 0", "the duration"),
        ("--setpoint 40 --max-ms 0.5", "max_ms"),
        ("--setpoint 40 --controller fopid", "can run on a rig"),
        ("--setpoint 40 --controller pdi", "pdi"),
    ],
)
def test_bad_input_is_refused_before_any_heat(cli, words, cause):
    outcome = cli(f"rig autotune --fast {words}")
    assert outcome.status == 2 and cause in outcome.err and not [*Path().iterdir()]


def test_so_is_a_bad_keyword_for_tune(drivers):
    rig = gainsmith.rig(fast=True)
    with pytest.raises(TypeError, match="max_ns"):
        rig.autotune(40, max_ns=1.4)
    with pytest.raises(ValueError, match="itea"):
        rig.autotune(40, cost="itea")
    assert drivers[0].clock.now() == 0 and not [*Path().iterdir()]


@pytest.mark.parametrize("driver", shipped_names())
def test_a_written_rig_file_loads_as_it_was(driver, tmp_path):
    settings = changed(RigSettings(driver, heater_unit='°"W'), models="2/(9s+1)", sample_time=0.5)
    (tmp_path / "rig.toml").write_text(rig_text(settings), "utf-8")
    changes = {"heater_unit": '°"W', "models": ["2/(9s+1)"], "sample_time": 0.5}
    assert RigSettings(tmp_path / "rig.toml").values == {**RigSettings(driver).values, **changes}
