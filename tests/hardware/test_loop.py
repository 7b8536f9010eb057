"""The loop, the guards and the experiments, on the simulated bench at full speed."""

import tracemalloc

import control
import numpy as np
import pytest

import gainsmith
from gainsmith.controllers.pid import Gains
from gainsmith.hardware import log, loop, trace
from gainsmith.hardware.drivers import SimulatedRig
from gainsmith.hardware.duct import Events
from gainsmith.hardware.experiments import ClosedLoop
from gainsmith.hardware.relay import RelayTest
from gainsmith.hardware.settings import RigSettings
from gainsmith.plants.sampling import Stepper
from support import HFE

GAINS = {"kp": 0.6, "ki": 0.2, "kd": 0.2, "tf": 0.2, "beta": 0.5, "gamma": 0.0}


@pytest.fixture
def run(tmp_path):
    def start(seconds, schedule, events=None, watch=lambda rig, sample: None, **changes):
        rig = SimulatedRig(RigSettings("sim", **changes), events, fast=True)
        experiment = ClosedLoop(rig.settings, Gains(**GAINS), schedule)
        outcome = loop.run(
            rig, experiment, seconds, tmp_path / "log.csv", True, lambda sample: watch(rig, sample)
        )
        assert rig.duct.heater == 0
        return outcome

    return start


def test_the_rig_runs_the_controller_that_the_simulator_steps(run):
    recording = run(30, {0: 52}, noise=0, resolution=0).recording
    plant = gainsmith.plant("hfe", u_min=0, u_max=5, sample_time=0.05, setpoint_step=30)
    simulated = gainsmith.evaluate(plant, GAINS, horizon=30).response()
    expected = 22 + np.interp(recording.column("time"), simulated.t, simulated.output)
    assert recording.column("heater").max() == 5
    assert recording.column("temperature") == pytest.approx(expected, abs=1e-7)
    assert recording.column("predicted") == pytest.approx(expected, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keywords",
    [
        {"schedule": {0: 40}, "noise": 0},
        {"schedule": {0: 60, 100: 23, 200: 50}, "noise": 0, "resolution": 0.5},
        {"schedule": {0: 69}},
        {"schedule": {0: 30}, "events": Events(draughts={100: -20, 200: 5})},
        {"schedule": {0: 35}, "sensor": 3, "blower": 5},
    ],
    ids=["steady", "coarse", "out of reach", "draughts", "more air"],
)
def test_a_healthy_rig_trips_no_guard(run, keywords):
    assert run(400, **keywords).fault is None


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("stalled-blower", "stalled"),
        ("lost-link", "lost the link"),
        ("dead-heater", "no warming"),
        ("nan", "NaN"),
    ],
)
def test_faults_in_mid_run(run, fault, cause):
    outcome = run(200, {0: 35}, Events({fault: 40}))
    assert cause in outcome.fault
    assert 39.9 < outcome.recording.column("time")[-1] < 75


def test_the_model_leaps_over_many_steps_to_where_single_steps_lead():
    stepper, t = Stepper(gainsmith.plant("hfe", delay=0.375), 0.05), np.arange(1000) * 0.025
    unit_step = control.step_response(HFE, t).outputs
    expected, level, steps = np.zeros(len(t)), 0, 0
    for new_level, count in [(2, 3), (0, 1), (5, 40), (5, 7), (1, 200), (3, 0), (0, 9)]:
        arrives = 2 * steps + 15
        expected[arrives:] += (new_level - level) * unit_step[:-arrives]
        level, steps = new_level, steps + count
        stepper.advance(level, count)
        assert stepper.output == pytest.approx(expected[2 * steps], abs=1e-9)


def test_a_late_sample_is_counted_and_the_rest_keep_their_times(run):
    def stall(rig, sample):
        rig.clock.sleep(0.33 if abs(sample.time - 5) < 0.01 else 0.011)

    outcome = run(10, {0: 30}, watch=stall)
    assert (outcome.fault, outcome.overruns, outcome.samples) == (None, 1, 195)
    assert outcome.recording.column("time")[-1] == pytest.approx(9.95)


@pytest.mark.slow
def test_each_row_is_on_disk_at_once_and_memory_stays_flat(run, tmp_path, monkeypatch):
    monkeypatch.setattr(trace, "_MOST_ROWS", 1000)
    sizes = {}

    def watch(_, sample):
        if round(sample.time, 2) in (100, 499):
            assert (tmp_path / "log.csv").read_text().count("\n") == round(sample.time / 0.05) + 2
            sizes[round(sample.time)] = tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        outcome = run(500, {0: 30}, watch=watch)
    finally:
        tracemalloc.stop()
    assert outcome.fault is None
    assert sizes[499] - sizes[100] < 30_000
    assert outcome.recording.column("time")[-1] > 495
    assert outcome.iae == pytest.approx(log.read_log(tmp_path / "log.csv", "").iae, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_relay_finds_the_ultimate_point(tmp_path, seed):
    settings = RigSettings("sim", seed=seed)
    relay = RelayTest(settings, None, 0.25)
    loop.run(SimulatedRig(settings, fast=True), relay, 200, tmp_path / "log.csv")
    gain, _, frequency, _ = control.margin(
        control.frd(control.c2d(HFE, 0.05), np.linspace(0.5, 5, 200))
    )
    assert relay.ultimate() == pytest.approx((gain, 2 * np.pi / frequency), rel=0.04)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"max_temprature": 50}, "no setting"),
        ({"max_temperature": float("nan")}, "positive"),
        ({"blower": 0}, "positive"),
        ({"sensor": 4}, "no sensor 4"),
        ({"scale": [20, 20]}, "one for each"),
        ({"models": "-1/(s+1)"}, "must warm"),
    ],
)
def test_a_bad_rig_setting_is_named(changes, cause):
    with pytest.raises(ValueError, match=cause):
        RigSettings("uno", **changes)
