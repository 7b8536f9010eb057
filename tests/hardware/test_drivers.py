"""One set of tests for every driver, each asserting the heater's state at the device."""

import errno
import io
import math
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
import serial

from devices import DEVICES, QUICK
from gainsmith.controllers.pid import Gains
from gainsmith.hardware import loop
from gainsmith.hardware.drivers import DRIVERS
from gainsmith.hardware.drivers.sim import VirtualClock
from gainsmith.hardware.experiments import ClosedLoop
from gainsmith.hardware.log import read_log
from gainsmith.hardware.rig import Clock, RigFault
from gainsmith.hardware.settings import RigSettings
from support import posix_only, wait_for

pytestmark = [posix_only, pytest.mark.real_time]
serial_only = pytest.mark.parametrize("bench", DEVICES, indirect=True)


@pytest.fixture(params=DRIVERS)
def bench(request, tmp_path):
    """`rig`, the `duct` at its far end, and `run` for a closed loop."""
    name, log = request.param, tmp_path / "log.csv"
    if name == "sim":
        rig, device = (
            DRIVERS[name](RigSettings(name, frozen_seconds=0.5, warming_seconds=0.5)),
            None,
        )
    else:
        # These stand-ins keep the host's time, so the wait between samples can be skipped.
        clock = VirtualClock() if name in ("text", "dcon") else Clock()
        device = DEVICES[name](clock=clock)
        request.addfinalizer(device.close)
        quick = QUICK[name] | {"frozen_seconds": 0.5, "warming_seconds": 0.5}
        if name == "text":
            quick["boot_seconds"] = 0.04  # three tries, since a try takes none of that time
        rig = DRIVERS[name](RigSettings(name, port=device.port, **quick))
        rig.clock = clock
    duct, scale = (device or rig).duct, device.per_volt if device else 1

    def run(seconds, watch=lambda _: None, setpoint=45):
        gains = Gains(kp=1.0 * scale, ki=0.4 * scale, beta=0.5)
        outcome = loop.run(
            rig, ClosedLoop(rig.settings, gains, {0: setpoint}), seconds, log, watch=watch
        )
        if device:
            serial.Serial(device.port, exclusive=True).close()  # so it was released
            assert not device.heated_without_air
        assert len(read_log(log, "").rows) == outcome.samples
        return outcome

    return SimpleNamespace(rig=rig, duct=duct, device=device, scale=scale, run=run)


def once_heating(bench, action):
    done = []

    def watch(_):
        if bench.duct.heater > 0 and not done:
            done.append(True)
            action()

    return watch


def test_it_heats_within_range_and_never_by_nan(bench):
    with bench.rig as rig:
        assert rig.read().temperatures[0] == pytest.approx(22, abs=0.3)
        rig.heat(2 * bench.scale)
        assert (bench.duct.heater, bench.duct.blower) == pytest.approx((2, 3), abs=0.02)
        with pytest.raises(RigFault, match="nan"):
            rig.heat(math.nan)
        assert bench.duct.heater == pytest.approx(2, abs=0.02)
        rig.heat(1e9)
        assert bench.duct.heater == pytest.approx(5)
    assert bench.duct.heater == 0


@pytest.mark.slow
def test_it_holds_a_set_point_and_ends_off(bench):
    bench.rig.settings.values.update(frozen_seconds=5, warming_seconds=20)
    outcome = bench.run(9, setpoint=26)
    assert outcome.fault is None
    assert outcome.recording.column("temperature")[-10:].mean() == pytest.approx(26, abs=0.4)
    assert bench.duct.heater == 0


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("overheat", "over-temperature"),
        ("zero", "out of range"),
        ("nan", "NaN|out of range|corrupt"),
        ("frozen", "frozen"),
        ("dead-heater", "no warming"),
    ],
)
def test_a_fault_ends_with_the_heater_off(bench, fault, cause):
    if fault != "dead-heater":
        bench.rig.settings.values["warming_seconds"] = 20
    if fault == "dead-heater":
        bench.rig.settings.values["frozen_seconds"] = 20
    outcome = bench.run(
        30, once_heating(bench, lambda: bench.duct.events.faults.update({fault: 0}))
    )
    assert any(words in outcome.fault for words in cause.split("|"))
    assert outcome.samples and outcome.heater_confirmed_off
    assert bench.duct.heater == 0


def test_an_exception_ends_with_the_heater_off(bench):
    assert "ZeroDivisionError" in bench.run(30, once_heating(bench, lambda: 1 / 0)).fault
    assert bench.duct.heater == 0


def test_a_full_disk_ends_with_the_heater_off(bench, monkeypatch):
    class SmallDisk(io.FileIO):
        def write(self, data):
            room = 1500 - self.tell()
            if not room:
                assert bench.duct.heater > 0
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[:room])

    monkeypatch.setattr(Path, "open", lambda path, mode, *_, **__: SmallDisk(path, mode))
    assert "No space left" in bench.run(30).fault
    assert bench.duct.heater == 0


def flipped(data):
    return bytes([data[0] ^ 1]) + data[1:]  # still a digit, so 22.0 reads as 32.0


@serial_only
@pytest.mark.parametrize("how", ["corrupt", "partial", "missing", "late"])
def test_one_bad_reply_is_retried_and_never_taken_for_a_reading(bench, how):
    def late(data):
        bench.duct.settings.values["ambient"] = 30.0  # so that the late reading is a wrong one
        time.sleep(1.4 * bench.rig.settings.timeout)
        return data

    spoilers = {
        "corrupt": flipped,
        "partial": lambda data: data[:1],
        "missing": lambda _: b"",
        "late": late,
    }
    with bench.rig as rig:
        rig.read()  # so that the spoilt reply is a reading, and no part of setting up
        bench.device.spoil = spoilers[how]
        assert rig.read().temperatures[0] == pytest.approx(30 if how == "late" else 22, abs=0.3)
        assert rig.retries_used >= 1


@pytest.mark.slow
@serial_only
def test_when_replies_stop_the_order_to_switch_off_still_goes_out(bench):
    outcome = bench.run(30, once_heating(bench, lambda: setattr(bench.device, "mute", True)))
    assert "lost the link" in outcome.fault
    assert not outcome.heater_confirmed_off
    assert bench.duct.heater == 0


@pytest.mark.slow
@serial_only
def test_a_cut_cable_is_survived_by_a_watchdog_and_owned_up_to_by_the_others(bench):
    outcome = bench.run(30, once_heating(bench, lambda: setattr(bench.device, "cut", True)))
    assert "lost the link" in outcome.fault
    if bench.rig.switches_itself_off:
        if isinstance(bench.rig.clock, VirtualClock):
            bench.rig.clock.sleep(2.1)
        wait_for(lambda: bench.duct.heater == 0, 3)
    else:
        assert "BY HAND" in outcome.fault


@serial_only
def test_a_port_in_use_or_gone_is_named(bench):
    with (
        serial.Serial(bench.device.port, exclusive=True),
        pytest.raises(RigFault, match="cannot open"),
    ):
        bench.rig.connect()
    with bench.rig:
        assert bench.duct.heater == 0
