"""Each stage of an autotuning under faults and hard rigs. Known gains stand in for the search."""

import contextlib
import json
import signal
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import gainsmith
from gainsmith.bench.autotune import procedure
from gainsmith.bench.autotune.autotuned import autotune
from gainsmith.bench.control import control_of
from gainsmith.bench.rig_file import changed
from gainsmith.bench.running import Occasion
from gainsmith.bench.worker import Worker
from gainsmith.hardware.drivers import SimulatedRig
from gainsmith.hardware.duct import FAULTS, Duct, Events
from gainsmith.hardware.guards import FlickerGuard
from gainsmith.hardware.log import read_log
from gainsmith.hardware.rig import Clock, Reading, RigFault
from gainsmith.hardware.settings import RigSettings
from gainsmith.tuning.design.rules import rule_gains

# Full power would add 100 °C, twice what the limit allows.
HOT = {"models": "20*exp(-1s)/(8s+1)", "sample_time": 0.25}
HOT_WORDS = "--fast --set models=20*exp(-1s)/(8s+1),sample_time=0.25 --setpoint 40"
CAUSES = {
    "overheat": "over-temperature",
    "zero": "out of range",
    "nan": "NaN",
    "frozen": "frozen",
    "dead-heater": "no warming|did not match",
    "stalled-blower": "stalled",
    "lost-link": "lost the link",
}


class BusyClock(Clock):
    """Virtual, but its time goes on passing while the computer works, as a real rig's does."""

    time = 0.0

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += seconds


@pytest.fixture(autouse=True)
def by_a_rule(monkeypatch):
    def design(model, request):
        gains = rule_gains(model, False, None)["AMIGO"] | {"beta": 0.0}
        return gainsmith.evaluate(model, gains)

    monkeypatch.setattr(procedure, "design", design)


@pytest.fixture
def start(tmp_path):
    """Gives the autotuning, and the truth at each sample: the heater and the hottest sensor."""

    def run(rig, watch=lambda _: None, setpoint=40, **goal):
        truth = []

        def follow(sample):
            truth.append((rig.duct.heater, max(rig.duct.temperatures)))
            watch(sample)

        done = autotune(rig, procedure.Goal(setpoint, **goal), Occasion(tmp_path, watch=follow))
        assert rig.duct.heater == 0
        for later in np.linspace(0, rig.clock.now(), 100):  # what was on its way still arrives
            rig.duct.advance_to(rig.clock.now() + later)
            truth.append((0, max(rig.duct.temperatures)))
        return done, *np.array(truth).T

    return run


def simulated(events=None, **settings):
    return SimulatedRig(RigSettings("sim", **HOT | settings), events, fast=True)


@pytest.fixture
def busy_rig(monkeypatch):
    """Each computation takes 10 s of its time, as when the kernels are compiled."""
    rig = simulated()
    rig.clock = BusyClock()

    def submit(_, job):
        answer, ready_at = job(), rig.clock.now() + 10
        return SimpleNamespace(done=lambda: rig.clock.now() >= ready_at, result=lambda: answer)

    monkeypatch.setattr(Worker, "submit", submit)
    return rig


MOMENTS = {
    "start": lambda sample, pulses: True,
    "rest": lambda sample, pulses: sample.time > 8,
    "probe": lambda sample, pulses: pulses == 1,
    "pulse": lambda sample, pulses: pulses == 2 and sample.heater and sample.temperature > 23.5,
    "cooling": lambda sample, pulses: not sample.heater and sample.temperature > 29,
    "hold": lambda sample, pulses: sample.setpoint == 40 and sample.temperature > 30,
}


def assert_stopped_for(fault, done, temperatures):
    assert any(words in (done.fault or done.mismatch) for words in CAUSES[fault].split("|"))
    assert not done.matched and done.last_run.heater_confirmed_off
    assert temperatures.max() < 70 or fault == "overheat"


def at_the(moment, action):
    levels = [0]

    def watch(sample):
        if sample.heater != levels[-1]:
            levels.append(sample.heater)
        if MOMENTS[moment](sample, np.count_nonzero(levels)):
            action()

    return watch


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("moment", MOMENTS)
def test_each_fault_in_each_stage(start, moment, fault):
    rig = simulated()
    done, _, truth = start(rig, at_the(moment, lambda: rig.duct.events.faults.update({fault: 0})))
    assert_stopped_for(fault, done, truth)


@pytest.mark.slow
@pytest.mark.parametrize("moment", MOMENTS)
def test_a_sensor_without_noise_that_freezes(start, moment):
    rig = simulated(noise=0)
    done, _, truth = start(rig, at_the(moment, lambda: rig.duct.events.faults.update(frozen=0)))
    assert_stopped_for("frozen", done, truth)


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("job", ["attempt", "design"])
def test_each_fault_while_it_fits_or_tunes(start, busy_rig, monkeypatch, job, fault):
    real = getattr(procedure, job)

    def failing(*arguments):
        busy_rig.duct.events.faults[fault] = 0
        return real(*arguments)

    monkeypatch.setattr(procedure, job, failing)
    done, _, truth = start(busy_rig)
    assert_stopped_for(fault, done, truth)
    assert done.hold is None or fault in ("dead-heater", "frozen")  # these may need heat to show


def test_while_it_computes_the_heater_is_off_and_the_log_goes_on(start, busy_rig):
    done, heater, _ = start(busy_rig)
    test, stages = read_log(done.test.log, ""), done.progress.stages
    computing = test.column("time") >= stages["fit"]
    assert stages["hold"] - stages["fit"] > 40 and not heater[: len(computing)][computing].any()
    assert np.diff(test.column("time")) == pytest.approx(0.25)
    assert test.column("heater") == pytest.approx(heater[: len(computing)], abs=1e-4)
    assert done.matched and done.hold.predicted[0] == pytest.approx(22, abs=0.1)


def test_the_prediction_starts_from_the_heat_that_is_still_in_the_rig(start):
    rig = simulated(models="20*exp(-6s)/((8s+1)(3s+1))", noise=0.01, resolution=0)
    done, _, truth = start(rig)
    true_hold = truth[done.test.samples :][: done.hold.samples]
    assert true_hold[0] > 23 and true_hold[:24].min() < true_hold[0] - 0.5  # it goes on cooling
    assert done.hold.predicted == pytest.approx(true_hold, abs=0.1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda duct: duct.events.draughts.update({0: -4}), "colder than the model"),
        (lambda duct: duct.events.draughts.update({0: 4}), "warmer than the model"),
        (lambda duct: duct.settings.values.update(model_blower=2), "colder than"),
    ],
    ids=["draught", "warm air", "weaker heater"],
)
def test_a_rig_that_changes_after_the_test_does_not_match(start, change, words):
    rig = simulated()
    done, *_ = start(rig, at_the("hold", lambda: change(rig.duct)))
    assert (done.matched, done.fault) == (False, None) and words in done.mismatch


@pytest.mark.usefixtures("no_figures")
def test_the_command_exits_with_1_then(cli):
    calm = cli(f"rig autotune {HOT_WORDS} --json --out calm")
    draught = cli(f"rig autotune {HOT_WORDS} --json --draught {calm.json['stages']['hold']}:-4")
    assert (calm.status, calm.json["matched"]) == (0, True)
    assert (draught.status, draught.json["matched"]) == (1, False)
    assert draught.json["gaps"]["unexplained"]["found"] == pytest.approx(-4, abs=0.3)
    assert "did not match the prediction" in draught.err


def test_a_draught_during_the_test_is_not_taken_for_the_rig(start):
    rig = simulated()
    done, *_ = start(rig, at_the("cooling", lambda: rig.duct.events.draughts.update({0: -4})))
    assert done.matched and done.model.gain == pytest.approx(20, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"models": "150*exp(-40s)/(5s+1)", "sample_time": 1},
        {"models": "100*exp(-200s)/(200s+1)", "sample_time": 5},
        {"models": "100/((300s+1)(200s+1)(100s+1))", "sample_time": 5, "resolution": 0.5},
        {"models": "8*exp(-1s)/(2s+1)", "sample_time": 5},
    ],
    ids=["dead time", "long dead time", "stored heat", "all between two samples"],
)
def test_the_test_stays_below_the_set_point_on_a_hard_rig(start, settings):
    done, _, truth = start(simulated(**settings))
    assert done.matched and truth[: done.test.samples].max() < 40 and truth.max() < 70


def test_a_probe_that_a_dead_time_hides_keeps_under_the_limit(start):
    rig = simulated(models="100*exp(-600s)/(600s+1)", sample_time=10, max_temperature=35)
    done, _, truth = start(rig, setpoint=28)
    assert done.matched and truth.max() < 35


def test_a_test_that_passed_the_set_point_says_so(start):
    done, _, truth = start(simulated(models="100*exp(-500s)/(60s+1)", sample_time=10))
    assert 40 < truth.max() < 70 and any("passed the set point" in one for one in done.warnings)


def test_a_sensor_that_is_dead_from_the_start_gets_no_dangerous_probe(start):
    rig = simulated(Events({"frozen": 0}), models="100/(60s+1)", sample_time=5, noise=0)
    done, _, truth = start(rig, setpoint=30)
    assert "not frozen" in done.fault and truth.max() < 70


def test_a_strong_probe_is_warned_of_before_it_heats(start, caplog):
    rig, warned = simulated(), []
    start(rig, lambda one: one.heater and warned.append("Stay with it" in caplog.text), heater=1)
    assert warned[0]


def test_the_hold_waits_out_a_warmth_that_would_add_to_its_overshoot(start):
    done, _, truth = start(simulated(models="20*exp(-120s)/(30s+1)", sample_time=2))
    overshoot = 100 * (truth[done.test.samples :].max() - 40) / 18
    assert done.matched and overshoot < done.result.step.overshoot + 2


@pytest.mark.parametrize("after", [0.4, 0.8, 1.6])
def test_stored_heat_does_not_carry_a_hold_with_a_frozen_sensor_past_the_limit(
    start, monkeypatch, after
):
    def design(model, *_):
        return gainsmith.evaluate(model, {"kp": 0.2, "ki": 0.09, "kd": 0.15, "tf": 0.2, "beta": 0})

    def freeze(sample):
        if sample.setpoint == 55 and sample.time > after:
            rig.duct.events.faults["frozen"] = 0

    monkeypatch.setattr(procedure, "design", design)
    rig = simulated(models="30*exp(-0.3s)/((4s+1)(2s+1))", sample_time=0.2)
    done, _, truth = start(rig, freeze, setpoint=55)
    assert done.hold.fault and truth.max() < 70


@pytest.mark.parametrize(
    ("model", "warmth", "sensor"),
    [
        ("20/(100s+1)", 30, {}),
        ("20/(400s+1)", 2.5, {"noise": 0, "resolution": 0.5}),
        ("20*exp(-200s)/(150s+1)", 10, {}),
    ],
    ids=["hot", "too slowly to see", "behind a dead time"],
)
def test_a_rig_that_is_still_cooling(start, model, warmth, sensor):
    rig = simulated(models=model, sample_time=2, **sensor)
    with rig:
        rig.heat(warmth / 20)
        rig.clock.sleep(5000)
    done, heater, truth = start(rig, setpoint=45)
    assert done.matched and done.model.gain == pytest.approx(20, rel=0.05)
    assert truth[heater.argmax() :].max() < 45 + 2.3


def warming_room(rig):
    """By 2.5 °C an hour, which passes for rest."""
    return lambda sample: rig.settings.values.update(ambient=22 + sample.time * 2.5 / 3600)


def test_a_warming_room_is_not_taken_for_an_answer_of_a_sensor_that_is_out_of_place(start):
    rig = simulated(models="1e-6/(9s+1)", sample_time=5)
    done, heater, _ = start(rig, warming_room(rig))
    assert "does not follow the heater" in done.fault
    assert heater.max() <= 5 * 1.5 / (40 - rig.settings.ambient)  # the most that a probe gives


def test_a_hotter_sensor_elsewhere_is_kept_under_the_limit_too(start):
    rig = simulated(models=["20/(5s+1)", "8/((5s+1)(3s+1))"], sensor=2)
    done, _, truth = start(rig, setpoint=50)
    assert "would take sensor 1 to" in done.fault and done.hold is None and truth.max() < 70


def test_nothing_of_the_rig_files_model_or_its_guard_times_is_used(start):
    def logs(**known):
        rig = simulated(**known)
        rig.duct = Duct(RigSettings("sim", **HOT), Events())
        done, *_ = start(rig)
        both = [run.log.read_text() for run in (done.test, done.hold)]
        for run in (done.test, done.hold):
            run.log.unlink()
        return both, done.hold.step

    assert logs() == logs(models="900/(500s+1)", warming_seconds=0.01, frozen_seconds=0.01)


def test_the_hold_takes_any_controller_at_a_period_of_its_own(start, monkeypatch):
    class Integral:
        def start_at_rest(self, measured, output):
            self.output = output

        def step(self, setpoint, measured):
            self.output += 0.002 * (setpoint - measured)
            return self.output

    def other_control(result, settings, force):
        slower = changed(settings, sample_time=1.0)
        return replace(control_of(result, slower, True), new_controller=Integral)

    monkeypatch.setattr(procedure, "control_of", other_control)
    done, *_ = start(simulated(), duration=150)
    assert done.matched and done.hold.time == pytest.approx(np.arange(150))
    assert done.hold.temperature == pytest.approx(done.hold.predicted, abs=0.3)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("when", ["rest", "pulse", "tuning", "hold"])
def test_ctrl_c_saves_the_stages_so_far(cli, monkeypatch, when):
    def interrupt():
        signal.raise_signal(signal.SIGINT)

    def endless(*_):
        interrupt()
        while True:
            time.sleep(0.01)

    if when == "tuning":
        monkeypatch.setattr(procedure, "design", endless)
    else:
        watch = contextlib.nullcontext(at_the(when, interrupt))
        monkeypatch.setattr("gainsmith.cli.rig_view.live_view", lambda _: watch)
    outcome = cli(f"rig autotune {HOT_WORDS} --out a")
    document = json.loads(Path("a/result.json").read_text())
    assert outcome.status == 130 and "SIGINT. The heater is off" in outcome.err
    assert all(Path("a", name).exists() for name in document["files"])
    assert Path("a/rig.toml").exists() == (when in ("tuning", "hold"))
    assert Path("a/tuned/result.json").exists() == (when == "hold")


@pytest.mark.usefixtures("no_figures", "drivers")
def test_in_python_a_stop_carries_the_autotuning_so_far():
    with pytest.raises(gainsmith.RigError, match="out of reach") as caught:
        gainsmith.rig(fast=True, **HOT, heater_max=1).autotune(50)
    done = caught.value.run
    assert done.model.gain == pytest.approx(20, rel=0.02) and done.rig_file.exists()
    assert (done.matched, done.result, done.hold) == (None, None, None)


@pytest.mark.parametrize("noise", [0, 0.1, 0.15, 0.25, 0.4, 3])
@pytest.mark.parametrize("at_rest", [0, 0.25, 0.5])
def test_a_reading_that_is_merely_steady_is_not_frozen(noise, at_rest):
    """In steps of the sensor. It rests near an edge or not, and is then held in mid-step."""
    guard, rng = FlickerGuard(RigSettings("sim", sample_time=1)), np.random.default_rng(0)

    def hear(values):
        for value in np.round(values).tolist():
            guard.check(0, Reading((value,)))

    hear(rng.normal(at_rest, noise, 1000))
    guard.heated(1)
    hear(rng.normal(50, noise, 10_000))
    if noise >= 0.4:
        with pytest.raises(RigFault, match="frozen"):
            hear(np.full(400, 50))
