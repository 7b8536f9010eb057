"""A Modbus log holds what the heater got, or the run stops. The host's time is virtual."""

import pytest

from devices import Modbus
from gainsmith.hardware import loop
from gainsmith.hardware.drivers import ModbusRig
from gainsmith.hardware.drivers.sim import VirtualClock
from gainsmith.hardware.experiments import Experiment
from gainsmith.hardware.settings import RigSettings
from support import posix_only

pytestmark = [posix_only, pytest.mark.real_time]


class Levels(Experiment):
    def __init__(self, settings, level_at):
        super().__init__(settings)
        self.level_at = level_at

    def heater(self, t, temperature):
        return self.level_at(t)


@pytest.fixture
def device():
    with Modbus() as modules:
        yield modules


@pytest.fixture
def run(device, tmp_path):
    def start(level_at, watch=lambda _: None):
        rig = ModbusRig(RigSettings("modbus", port=device.port, frozen_seconds=60))
        rig.clock = VirtualClock()
        return loop.run(rig, Levels(rig.settings, level_at), 6, tmp_path / "log.csv", watch=watch)

    return start


@pytest.mark.parametrize(("held", "asked"), [(3, 0), (0, 2), (2, 2.1)])
def test_a_module_that_acknowledges_and_holds_its_level_stops_the_run(device, run, held, asked):
    def stick(sample):
        device.stuck = sample.time > 1

    outcome = run(lambda t: held if t < 2 else asked, stick)
    assert f"gives the heater {held:.2f} V where it was set to {asked:.2f} V" in outcome.fault
    assert outcome.recording.column("time")[-1] < 3.7
    assert outcome.heater_confirmed_off == (held == 0) == ("BY HAND" not in outcome.fault)


def test_a_module_that_loses_a_setting_stops_the_run_and_is_switched_off(device, run):
    outcome = run(lambda t: 3, lambda _: setattr(device.duct, "heater", 1.0))
    assert "gives the heater 1.00 V" in outcome.fault
    assert outcome.heater_confirmed_off and device.heater == 0


@pytest.mark.parametrize(
    "level_at",
    [lambda t: 0.039, lambda t: 0.777 * t, lambda t: 5 * (t % 1.4 < 0.7)],
    ids=["low", "ramp", "relay"],
)
def test_a_module_that_rounds_and_is_a_sample_slow_raises_no_alarm(device, run, level_at):
    device.millivolts_per_step, device.writes_behind = 40, 1
    outcome = run(level_at)
    assert (outcome.fault, outcome.samples, device.heater) == (None, 30, 0)


def test_the_heater_is_read_back_about_once_a_second(device, run):
    counts = []
    assert run(lambda t: 2, lambda _: counts.append(device.read_backs)).fault is None
    assert counts[-1] - counts[0] in (4, 5)
