"""The heater counts as off only once the device shows it, whatever its firmware or adapter."""

import os

import pytest
import serial

from devices import DEVICES, Modbus, TCLab
from gainsmith.hardware import loop
from gainsmith.hardware.drivers import DRIVERS, serial_rig
from gainsmith.hardware.experiments import StepTest
from gainsmith.hardware.rig import RigFault
from gainsmith.hardware.settings import RigSettings
from support import posix_only, wait_for

pytestmark = [posix_only, pytest.mark.real_time]


@pytest.fixture
def modbus():
    with Modbus() as device:
        device.duct.heater, device.duct.blower = 4.0, 3.0
        yield device


@pytest.mark.parametrize("local_echo", ["false", "true"])
@pytest.mark.parametrize("function", [6, 16])
def test_an_adapter_that_only_echoes_never_passes(cli, modbus, local_echo, function):
    modbus.echoes = modbus.cut = True
    settings = f"local_echo={local_echo},write_function={function},retries=0"
    outcome = cli(f"rig off --rig modbus --set {settings} --port", modbus.port)
    assert (outcome.status, outcome.out, modbus.heater) == (1, "", 4)
    assert "BY HAND" in outcome.err and "local_echo" in outcome.err


def test_modules_work_behind_an_adapter_that_echoes(modbus):
    modbus.echoes = True
    with DRIVERS["modbus"](RigSettings("modbus", port=modbus.port, local_echo=True)) as rig:
        assert modbus.heater == 0
        assert rig.heat(2.5) == modbus.heater == 2.5
        assert rig.read().temperatures[0] == pytest.approx(modbus.temperatures()[0], abs=3)
    assert (modbus.heater, modbus.duct.blower) == (0, 0)


def test_an_echo_that_is_expected_and_missing_is_named(cli, modbus):
    settings = "local_echo=true,write_function=16,retries=0"
    outcome = cli(f"rig off --rig modbus --set {settings} --port", modbus.port)
    assert outcome.status == 1 and "set local_echo = false" in outcome.err
    wait_for(lambda: modbus.heater == 0)


@pytest.mark.parametrize("stop_bits", [1, 2])
def test_the_stop_bits_reach_the_port(modbus, stop_bits):
    import termios

    with DRIVERS["modbus"](RigSettings("modbus", port=modbus.port, stop_bits=stop_bits)):
        port = os.open(modbus.port, os.O_RDWR | os.O_NOCTTY)
        control_flags = termios.tcgetattr(port)[2]
        os.close(port)
    assert bool(control_flags & termios.CSTOPB) == (stop_bits == 2)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"stop_bits": 3}, "one of"),
        ({"local_echo": "no"}, "true or"),
        ({"local_echo": 1}, "true or"),
    ],
)
def test_a_bad_link_setting_is_named(changes, cause):
    with pytest.raises(ValueError, match=cause):
        RigSettings("modbus", **changes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"heater_register": 99}, "unit 2 answered function 6 on register 99"),
        ({"channels": [50, 51, 52]}, "unit 1 answered function 4 from register 50"),
    ],
)
def test_an_exception_reply_is_not_called_a_lost_link(modbus, changes, words):
    settings = RigSettings("modbus", port=modbus.port, timeout=1, retries=0, **changes)
    with pytest.raises(RigFault, match=words) as fault, DRIVERS["modbus"](settings) as rig:
        rig.read()
    assert "illegal data address" in str(fault.value) and "lost the link" not in str(fault.value)


@pytest.mark.parametrize("driver", ["modbus", "tclab"])
def test_a_device_that_agrees_and_goes_on_heating_is_found_out(cli, driver):
    with DEVICES[driver]() as device:
        device.duct.heater, device.duct.blower, device.stuck = 4.0, 3.0, True
        outcome = cli(f"rig off --rig {driver} --set retries=0,timeout=30 --port", device.port)
        assert (outcome.status, device.heater, device.duct.blower) == (1, 4, 3)
    assert "BY HAND" in outcome.err
    assert {"modbus": "reads 4000", "tclab": "heater 1 80 %"}[driver] in outcome.err


@pytest.mark.parametrize(
    ("version", "level"), [("1.2.3", 42), ("1.3.0", 42), ("1.4.0", 42.75), ("2.0.1", 42.75)]
)
def test_each_tclab_firmware_heats_and_goes_off(version, level):
    with TCLab() as device:
        device.version = version
        with DRIVERS["tclab"](RigSettings("tclab", port=device.port)) as rig:
            assert rig.heat(42.75) == level == pytest.approx(device.heater * device.per_volt)
        assert device.heater == 0


@pytest.mark.slow
def test_a_blower_that_refuses_casts_no_doubt_on_the_heater(cli, modbus):
    modbus.blower_refuses = True
    outcome = cli("rig off --rig modbus --json --port", modbus.port)
    assert (outcome.status, modbus.heater, modbus.duct.blower) == (1, 0, 3)
    assert outcome.json["heater_confirmed_off"] and "BY HAND" not in outcome.err
    assert "the heater is off, but the blower could not be switched" in outcome.err


@pytest.mark.slow
def test_a_run_whose_blower_refuses_ends_with_the_heater_confirmed_off(modbus, tmp_path):
    def refuse(_):
        modbus.blower_refuses = True

    rig = DRIVERS["modbus"](RigSettings("modbus", port=modbus.port))
    outcome = loop.run(rig, StepTest(rig.settings, 2, 0), 5, tmp_path / "log.csv", watch=refuse)
    assert outcome.heater_confirmed_off and modbus.heater == 0
    assert "blower could not be switched" in outcome.fault and "BY HAND" not in outcome.fault


@pytest.mark.parametrize("driver", DEVICES)
@pytest.mark.parametrize("trouble", ["silent", "missing", "held"])
def test_off_without_a_connection_says_that_the_heater_may_be_on(cli, monkeypatch, driver, trouble):
    monkeypatch.setattr(serial_rig, "_BOOT_SECONDS", 0.1)
    with DEVICES[driver]() as device:
        device.cut = trouble == "silent"
        if trouble == "held":
            device.enter_context(serial.Serial(device.port, exclusive=True))
        port = "gone" if trouble == "missing" else device.port
        quick = "retries=0,timeout=0.05" + (",boot_seconds=0.1" if driver == "text" else "")
        outcome = cli(f"rig off --rig {driver} --set {quick} --port", port)
    assert (outcome.status, outcome.out) == (1, "")
    assert "may still be on" in outcome.err or "not confirm that the heater is off" in outcome.err
    assert ("BY HAND" in outcome.err) == (driver not in ("uno", "dcon"))
    assert ("watchdog cuts it" in outcome.err) == (driver == "dcon")
    assert ("sketch cuts it on its own" in outcome.err) == (driver == "uno")


@pytest.mark.parametrize("driver", ["text", "dcon", "tclab"])
def test_a_check_says_so_too_unless_there_is_no_such_port(cli, monkeypatch, driver):
    monkeypatch.setattr(serial_rig, "_BOOT_SECONDS", 0)
    quick = "retries=0,timeout=0.02" + (",boot_seconds=0" if driver == "text" else "")
    with DEVICES[driver]() as device:
        device.cut = True
        silent = cli(f"rig check --rig {driver} --set {quick} --port", device.port)
    missing = cli(f"rig check --rig {driver} --port gone")
    assert silent.status == 1 and "may still be on" in silent.err
    assert "cannot open" in missing.err and "heater" not in missing.err


def test_off_without_a_port_says_that_the_heater_may_be_on(cli):
    outcome = cli("rig off --rig tclab")
    assert outcome.status == 2 and "may still be on" in outcome.err
