"""The computer stands still in mid-run. Time is virtual, so the pause falls where it is put."""

import io
import sys
import time

import control
import numpy as np
import pytest

import gainsmith
from devices import DEVICES
from gainsmith.controllers.pid import Gains
from gainsmith.hardware import loop
from gainsmith.hardware.drivers import DRIVERS, SimulatedRig, UnoRig
from gainsmith.hardware.drivers.sim import VirtualClock
from gainsmith.hardware.duct import Duct, Events
from gainsmith.hardware.emulator import Emulator
from gainsmith.hardware.experiments import ClosedLoop, StepTest
from gainsmith.hardware.log import read_log
from gainsmith.hardware.relay import RelayTest
from gainsmith.hardware.rig import Clock, RigFault
from gainsmith.hardware.settings import RigSettings
from gainsmith.reports.rig_summary import summary
from support import HFE, posix_only

pytestmark = posix_only
TICK = 0.01
MOMENTS = ["asleep", "before R", "after R", "before S", "after S"]


class PausedHost(VirtualClock):
    """The host's clock and its port to an emulated Uno. `heat` is what the heater got each tick."""

    def __init__(self, at, seconds, moment="asleep", counted=True):
        super().__init__()
        self.at, self.seconds, self.moment, self.counted = at, seconds, moment, counted
        self.board_clock, self.heat = VirtualClock(), []
        self.board = Emulator(Duct(RigSettings("sim"), Events()), self.board_clock)
        self.board.serve(done=lambda: True)  # closes its terminal, which is not needed

    def run_board(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.heat.append(self.board.duct.heater)
            self.board_clock.sleep(TICK)
            self.board.catch_up()

    def reach(self, moment):
        if moment == self.moment and self.now() >= self.at:
            self.moment = None
            self.run_board(self.seconds)
            super().sleep(self.seconds if self.counted else 0)

    def sleep(self, seconds):
        self.run_board(seconds)
        super().sleep(seconds)
        self.reach("asleep")

    def write(self, line):
        command = chr(line.split()[1][0])
        self.reach(f"before {command}")
        self.replies = io.BytesIO(self.board.reply(line.lstrip()))
        self.reach(f"after {command}")

    def read_until(self, *_):
        return self.replies.readline()

    open = close = reset_input_buffer = lambda _: None


@pytest.fixture
def run(tmp_path):
    def start(host, experiment, seconds):
        rig = UnoRig(experiment.settings)
        rig.clock = rig.port = host
        outcome = loop.run(rig, experiment, seconds, tmp_path / "log.csv")
        assert host.board.duct.heater == 0
        return outcome, read_log(tmp_path / "log.csv", ""), summary("step", outcome, rig.settings)

    return start


@pytest.fixture
def uno():
    return RigSettings("uno", port="virtual")


def seconds_misreported(host, log):
    """Where the log's heater, held from row to row, is not the board's, to within 0.05 V."""
    middles = TICK * (np.arange(len(host.heat)) + 0.5)
    logged = log.column("heater")[np.searchsorted(log.column("time"), middles) - 1]
    return TICK * (np.abs(logged - host.heat) > 0.05).sum()


@pytest.mark.slow
@pytest.mark.parametrize("moment", MOMENTS)
def test_a_paused_step_test_logs_what_the_heater_got_and_gives_the_gain(run, uno, moment, tmp_path):
    host = PausedHost(5, 6, moment)
    outcome, log, document = run(host, StepTest(uno, 2.0, 1), 20)
    assert outcome.fault is None
    assert host.heat[600:1200].count(0) == pytest.approx(400, abs=12)
    assert seconds_misreported(host, log) < 0.08
    assert np.ravel(document["heater_cuts"]) == pytest.approx([7, 11], abs=0.11)
    assert document["step"]["final_value"] is None  # the step was broken off
    read = np.isfinite(log.column("temperature"))
    assert log.column("predicted")[read] == pytest.approx(log.column("temperature")[read], abs=0.3)
    found = gainsmith.identify(tmp_path / "log.csv")
    assert found.gain == pytest.approx(HFE.dcgain(), rel=0.02)
    assert not [warning for warning in found.warnings if "Left out" in warning or "gap" in warning]


def test_a_paused_loop_logs_what_the_heater_got_and_resumes_without_a_kick(run, uno):
    host, gains = PausedHost(30, 6), Gains(kp=0.2, ki=0.05, kd=0.1, tf=0.1)
    outcome, log, _ = run(host, ClosedLoop(uno, gains, {0: 35}), 80)
    assert outcome.fault is None
    assert seconds_misreported(host, log) < 0.08
    assert outcome.iae == pytest.approx(log.iae, rel=1e-3)
    temperatures, heater = log.column("temperature"), log.column("heater")
    resumed = np.isnan(temperatures).argmax() + 1
    needed = 13 / HFE.dcgain()
    assert heater[resumed] == pytest.approx(needed + 0.2 * (35 - temperatures[resumed]), abs=0.2)
    assert temperatures[-20:].mean() == pytest.approx(35, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(("at", "seconds"), [(10, 6), (30, 6), (40, 6), (30, 1.5), (30, 0.3)])
def test_a_paused_relay_test_still_finds_the_ultimate_point(run, uno, at, seconds):
    host, relay = PausedHost(at, seconds), RelayTest(uno, None, 0.25)
    outcome, log, _ = run(host, relay, 180)
    assert (outcome.fault, outcome.overruns) == (None, 1)
    assert seconds_misreported(host, log) < 0.08
    gain, _, frequency, _ = control.margin(
        control.frd(control.c2d(HFE, 0.05), np.linspace(0.5, 5, 200))
    )
    assert relay.ultimate() == pytest.approx((gain, 2 * np.pi / frequency), rel=0.04)


def test_a_pause_that_the_clock_missed_ends_the_run_before_a_wrong_row(run, uno):
    outcome, log, _ = run(PausedHost(5, 6, counted=False), StepTest(uno, 2.0, 1), 20)
    assert "suspended" in outcome.fault
    assert log.column("time")[-1] < 5.01


def test_nothing_heats_again_after_a_long_pause(run, uno):
    host = PausedHost(5, 90)
    outcome, log, _ = run(host, StepTest(uno, 2.0, 1), 200)
    assert "stood still for 90 s" in outcome.fault
    assert log.column("heater")[-3:].tolist() == [2, 0, 0]
    assert seconds_misreported(host, log) < 0.08


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has this clock")
def test_the_clock_is_one_that_counts_a_suspension(monkeypatch):
    monkeypatch.setattr(time, "clock_gettime", {time.CLOCK_BOOTTIME: 12.5}.get)
    assert Clock().now() == 12.5


@pytest.mark.parametrize("driver", ["modbus", "tclab", "text"])
def test_a_device_without_a_watchdog_is_asked_whether_it_kept_heating(driver):
    with DEVICES[driver]() as device, DRIVERS[driver](RigSettings(driver, port=device.port)) as rig:
        rig.heat(2 * device.per_volt)
        assert rig.held_for(6) == 6
        device.reset()
        with pytest.raises(RigFault, match="lost the heater's level"):
            rig.held_for(6)


def test_the_command_tells_of_a_cut(cli, monkeypatch):
    def held_for(_rig, silence):
        return silence / 2 if 3 < _rig.clock.now() < 3.06 else silence

    monkeypatch.setattr(SimulatedRig, "held_for", held_for)
    outcome = cli("rig step --fast --duration 10 --json --out step")
    assert outcome.status == 0 and "the device cut the heater from 3.0" in outcome.err
    assert cli("plot step --out step.png").status == 0
