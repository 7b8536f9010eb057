"""The DCON driver against modules that follow the manuals. Time is virtual, except for SIGKILL."""

import itertools
import re
import subprocess
import time

import numpy as np
import pytest

from devices import Dcon, VirtualBus
from gainsmith.hardware import loop
from gainsmith.hardware.drivers import DconRig
from gainsmith.hardware.experiments import StepTest
from gainsmith.hardware.log import read_log
from gainsmith.hardware.rig import RigFault
from gainsmith.hardware.settings import RigSettings
from gainsmith.hardware.stand_ins.dcon import AnalogOutputs
from support import COMMAND, posix_only, wait_for

pytestmark = posix_only


@pytest.fixture
def bus(monkeypatch):
    return VirtualBus().plugged_in(monkeypatch)


@pytest.fixture
def module(bus):
    return bus.stand_in.module


def rig_on(bus, **changes):
    rig = DconRig(RigSettings("dcon", port="virtual", **changes))
    rig.clock = bus
    return rig


def fit(bus, model, type_code="32"):
    """Put another output module on the bus, and return it with the settings that it needs."""
    bus.stand_in.module = AnalogOutputs(bus.bus_clock, model, type_code)
    return bus.stand_in.module, {"output_module": model, "blower": 0 if model == 7021 else 3}


@pytest.fixture
def step(bus, tmp_path):
    def run(seconds, watch=lambda _: None, **changes):
        rig = rig_on(bus, **changes)
        test = StepTest(rig.settings, 2.0, 0.5)
        return loop.run(rig, test, seconds, tmp_path / "log.csv", True, watch)

    return run


@pytest.mark.slow
@pytest.mark.real_time
def test_after_sigkill_the_module_cuts_the_heater_within_3_s_and_the_next_run_heats(tmp_path):
    with Dcon() as device:
        words = f"rig step --rig dcon --duration 10 --port {device.port}"
        with subprocess.Popen(
            [*COMMAND, *words.split(), "--out", tmp_path], stderr=subprocess.PIPE, text=True
        ) as process:
            try:
                wait_for(lambda: device.heater > 0)
            finally:
                process.kill()
            killed_at = time.monotonic()
            assert device.heater > 0
            wait_for(lambda: device.heater == 0, 10)
            assert time.monotonic() - killed_at < 3
            assert "cannot switch itself off" not in process.stderr.read()
        with DconRig(RigSettings("dcon", port=device.port)) as rig:
            assert rig.heat(1.5) == device.heater == 1.5


def test_the_stand_in_answers_the_examples_of_the_manuals(bus):
    stand_in = bus.stand_in
    assert stand_in.reply(b"~023164\r") == b"!02\r"
    assert stand_in.reply(b"~022\r") == b"!02164\r"
    assert stand_in.reply(b"#020+05.000\r") == b">\r"
    assert stand_in.reply(b"#020+25.000\r") == b"?02\r"
    assert stand_in.reply(b"$0280\r") == b"!02+10.000\r"
    bus.sleep(10.1)
    assert stand_in.reply(b"~020\r") == b"!0204\r"
    assert stand_in.reply(b"#020+05.000\r") == b"!\r"
    stand_in.checksum, stand_in.input_configuration = True, "200600"
    assert stand_in.reply(b"$012B7\r") == b"!01200600AA\r"
    assert stand_in.reply(b"$012\r") == b""


@pytest.mark.parametrize(
    ("model", "command"), [(7021, "#0202.500"), (7022, "#02002.500"), (7024, "#020+02.500")]
)
@pytest.mark.parametrize(("checksum", "echoes"), [(False, False), (True, False), (True, True)])
def test_each_model_heats_and_is_never_sent_a_calibration(bus, model, command, checksum, echoes):
    module, settings = fit(bus, model)
    bus.stand_in.checksum, bus.echoes = checksum, echoes
    with rig_on(bus, checksum=checksum, **settings) as rig:
        assert rig.read().temperatures == pytest.approx([22] * 3, abs=0.3)
        assert rig.heat(2.5) == module.outputs[0] == 2.5
        assert bus.sent[-1].startswith(command)
    assert not any(module.outputs) and not rig.retries_used
    assert "calibration" not in module.eeprom_writes


@pytest.mark.parametrize(("fitted", "named"), [*itertools.permutations([7021, 7022, 7024], 2)])
def test_a_wrong_model_in_the_rig_file_stores_nothing(bus, fitted, named):
    module, _ = fit(bus, fitted)
    with pytest.raises(RigFault, match="model"), rig_on(bus, output_module=named, blower=0) as rig:
        rig.heat(1)
    assert not module.eeprom_writes and not any(module.outputs)


@pytest.mark.parametrize(
    ("model", "type_code", "unit", "off"),
    [(7024, "31", "mA", 4), (7022, "31", "mA", 4), (7021, "30", "mA", 0), (7024, "33", "V", 0)],
)
def test_off_is_4_ma_on_a_live_zero_and_0_v_on_a_bipolar_range(bus, model, type_code, unit, off):
    module, settings = fit(bus, model, type_code)
    module.safe[0] = 9.0
    with rig_on(bus, heater_unit=unit, **settings) as rig:
        assert rig.heat(2) == 2 and module.outputs[0] == off + 2
    assert module.outputs[0] == module.safe[0] == module.power_on[0] == off


@pytest.mark.parametrize("model", [7021, 7022, 7024])
def test_only_what_differs_is_stored_and_a_run_costs_only_the_watchdog(bus, step, model):
    module, settings = fit(bus, model)
    module.safe[0], module.power_on[0] = 4.0, 3.0
    assert step(1, **settings).fault is None
    assert not any(module.safe + module.power_on)
    unreadable = 2 if model == 7022 else 1
    assert module.eeprom_writes == {"safe value": 1, "power-on value": unreadable, "watchdog": 1}

    module.eeprom_writes.clear()
    assert step(3, **settings).fault is None  # at once, while the watchdog still runs
    assert not module.eeprom_writes

    bus.sleep(2.1)
    assert module.timed_out
    assert step(1, **settings).fault is None
    # The module noted its time-out and disabled the watchdog. Both had to be undone, once.
    assert module.eeprom_writes == {"status": 2, "watchdog": 1}


def test_a_watchdog_that_stays_enabled_is_not_written_again(bus, module, step):
    module.enabled, module.tenths, module.timed_out = True, 20, True
    assert step(1).fault is None and max(bus.heat) == 2
    assert module.eeprom_writes == {"status": 1}


@pytest.mark.parametrize("timed_out", [False, True])
def test_reading_and_switching_off_store_nothing(bus, module, timed_out):
    module.timed_out = timed_out
    with rig_on(bus) as rig:
        rig.read()
    rig_on(bus).connect_and_switch_off()
    assert not module.eeprom_writes and not module.enabled


def test_a_heater_held_on_by_someone_elses_safe_value_is_switched_off_for_good(bus, module):
    module.safe[0], module.timed_out = 4.0, True
    module.power_up()
    rig_on(bus).connect_and_switch_off()
    assert module.outputs[0] == module.safe[0] == 0


def test_a_level_that_comes_back_with_the_clearing_is_undone_at_once_under_the_watchdog(
    bus, module
):
    def come_back():
        assert module.enabled
        module.outputs[0], bus.waiting = 4.0, b""  # and the reply is lost

    module.timed_out, bus.after["~021"] = True, come_back
    with rig_on(bus) as rig:
        rig.heat(1)
    assert bus.sent[bus.sent.index("~021") + 1] == "#020+00.000"
    assert 0 < bus.heat.count(4.0) < 250 + 20  # milliseconds: the time-out, and one setting


def change_answers(module, changed):
    answer = module.answer
    module.answer = lambda command: changed(command, answer)


def test_older_firmware_that_gives_only_the_watchdogs_time_is_armed(bus, module, step):
    change_answers(
        module, lambda words, answer: f"!AA{module.tenths:02X}" if words == "~2" else answer(words)
    )
    assert step(1).fault is None and step(1).fault is None
    assert module.enabled and module.eeprom_writes == {"watchdog": 1}


@pytest.mark.parametrize(
    ("ignored", "cause"),
    [("~3", "does not arm"), ("~5", "its safe value"), ("$4", "its power-on value")],
)
def test_nothing_heats_on_a_module_that_only_agrees_to_be_safe(bus, module, ignored, cause):
    module.safe[0] = module.power_on[0] = 4.0
    change_answers(module, lambda words, answer: "!AA" if words[:2] == ignored else answer(words))
    with pytest.raises(RigFault, match=cause), rig_on(bus) as rig:
        rig.heat(2)
    assert not any(bus.heat)


def test_an_output_that_sticks_ends_the_run_and_is_not_left_to_the_watchdog(bus, module, step):
    def stick(sample):
        if sample.time > 1:
            module.outputs[0] = 4.0
            change_answers(module, lambda words, answer: ">" if "#" in words else answer(words))

    outcome = step(5, stick)
    assert "gives the heater 4.00 V where it was set to 2.00 V" in outcome.fault
    assert "BY HAND" in outcome.fault and not outcome.heater_confirmed_off


def test_an_adapter_that_only_echoes_never_passes(bus):
    bus.echoes, bus.stand_in.reply = True, lambda _: b""
    with pytest.raises(RigFault, match="may still be on"):
        rig_on(bus).connect_and_switch_off()


def test_switching_off_needs_no_input_module(bus, module):
    module.outputs[:2] = 4.0, 3.0
    rig_on(bus, input_address=9).connect_and_switch_off()
    assert not any(module.outputs)


@pytest.mark.parametrize("checksum", [False, True])
def test_a_wrong_digit_is_never_taken_for_a_reading(bus, checksum):
    bus.stand_in.checksum = checksum
    with rig_on(bus, checksum=checksum) as rig:
        rig.read()
        bus.after["#01"] = lambda: setattr(bus, "waiting", bus.waiting.replace(b">+01", b">+02"))
        assert rig.read().temperatures[0] == pytest.approx(22, abs=0.3)
        assert rig.retries_used == 1


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b">+01.100-9999.9+01.100", "sensor 2 is out of range"),
        (b">+01.100+01.100-0000", "sensor 3 is out of range"),
        (b">+01.100       +01.100", "no channel 1"),
        (b">+01.100", "no channel 1"),
        (b">+01.10001.100+01.100+01.100", "expected form"),
    ],
)
def test_a_reading_that_is_no_temperature_is_named(bus, reply, cause):
    with rig_on(bus) as rig:
        rig.read()
        answer = bus.stand_in.reply
        bus.stand_in.reply = lambda line: reply + b"\r" if line == b"#01\r" else answer(line)
        with pytest.raises(RigFault, match=cause):
            rig.read()


@pytest.mark.parametrize(
    ("of_module", "inputs", "changes", "cause"),
    [
        ({"format_bits": 0x02}, "080600", {}, "engineering units"),
        ({}, "080601", {}, "engineering units"),
        ({"format_bits": 0x14}, "080600", {}, "slew rate"),
        ({"type_code": "30"}, "080600", {}, "0 to 20 mA, but heater_unit"),
        ({"type_code": "34"}, "080600", {"heater_max": 6}, "heater_max may be at most 5"),
        ({}, "0A0600", {}, "reads no higher than 20 °C"),
        ({}, "080600", {"checksum": True}, "checksum"),
        ({}, "080600", {"input_address": 2, "output_address": 1}, "check output_address"),
    ],
)
def test_a_module_that_is_set_otherwise_never_heats(bus, module, of_module, inputs, changes, cause):
    vars(module).update(of_module)
    bus.stand_in.input_configuration = inputs
    with pytest.raises(RigFault, match=cause), rig_on(bus, **changes) as rig:
        rig.heat(2)
    assert not any(bus.heat) and not module.eeprom_writes


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sample_time": 1.5}, "half of watchdog_seconds"),
        ({"watchdog_seconds": 30}, "0.5 to 25.5"),
        ({"output_module": 7021}, "set blower = 0"),
        ({"output_module": 7017}, "output_module must be one of"),
        ({"blower_channel": 0}, "must differ"),
        ({"input_address": 2}, "must differ"),
        ({"output_address": 256}, "0 to 255"),
    ],
)
def test_a_bad_setting_is_named(changes, cause):
    with pytest.raises(ValueError, match=cause):
        DconRig(RigSettings("dcon", port="unopened", **changes))


def at_2_s(events, command, action):
    def watch(sample):
        if 2 <= sample.time < 2.25:
            events[command] = action

    return watch


def seconds_misreported(bus, log, started):
    times = 0.001 * (np.arange(len(bus.heat)) + 0.5) - started
    logged = log.column("heater")[np.searchsorted(log.column("time"), times) - 1]
    during = (times > log.column("time")[0]) & (times < log.column("time")[-1])
    return 0.001 * (np.abs(logged - bus.heat) > 0.05)[during].sum()


@pytest.mark.parametrize(
    ("side", "command"),
    [*itertools.product(["before", "after"], ["#01", "~**", "#021", "#020", "$028"]), ("law", "")],
)
def test_wherever_a_pause_falls_the_log_shows_the_cut(
    bus, step, tmp_path, monkeypatch, side, command
):
    def slow_law(test, t, temperature, law=StepTest.heater):
        bus.happen(events["law"], b"")
        return law(test, t, temperature)

    monkeypatch.setattr(StepTest, "heater", slow_law)
    events = {"before": bus.before, "after": bus.after, "law": {}}
    pause, starts = at_2_s(events[side], command, lambda: bus.sleep(5)), []

    def watch(sample):
        starts.append(bus.now() - sample.time)
        pause(sample)

    outcome = step(9, watch)
    assert outcome.fault is None
    ((cut_at, resumed_at),) = outcome.heater_cuts
    assert 5 - 2 < resumed_at - cut_at < 5
    # A row's time is that of its reading, and at 9600 baud the heater follows 40 ms later: at the
    # step, and on resuming. A pause within the very feed may have come before it or after it.
    allowed = 2 * 0.05 + 0.25 * (side == "before" and command == "~**")
    log = read_log(tmp_path / "log.csv", "")
    assert seconds_misreported(bus, log, min(starts) - 0.04) < allowed
    assert log.column("heater")[-1] == 2 and bus.heat[-200] == 2


def test_heating_again_after_a_rest_arms_again_but_reading_does_not(bus, module):
    with rig_on(bus) as rig:
        rig.heat(1)
        bus.sleep(3)
        assert rig.heat(2) == module.outputs[0] == 2
        rig.off()
        bus.sleep(3)
        rig.read()
        assert module.timed_out
        assert rig.heat(3) == module.outputs[0] == 3


def test_a_pause_shorter_than_the_watchdogs_time_is_no_cut(bus, step):
    outcome = step(5, at_2_s(bus.before, "#01", lambda: bus.sleep(1.5)))
    assert (outcome.fault, outcome.heater_cuts, outcome.overruns) == (None, (), 1)
    assert 0 not in bus.heat[1500:4500]


def test_a_pause_that_the_clock_missed_ends_the_run_without_heating_again(bus, step):
    outcome = step(9, at_2_s(bus.before, "#01", lambda: bus.sleep(5, counted=False)))
    assert "suspended" in outcome.fault and outcome.heater_confirmed_off
    assert not any(bus.heat[5000:])


def test_a_module_that_was_reset_in_a_pause_ends_the_run(bus, module, step):
    outcome = step(9, at_2_s(bus.before, "#01", lambda: (module.power_up(), bus.sleep(5))))
    assert "was reset" in outcome.fault and not any(bus.heat[3000:])


@pytest.mark.parametrize("command", ["#01", "#021", "#020", "$028"])
@pytest.mark.parametrize("is_reset", [False, True])
def test_a_lost_reply_ends_the_run_only_if_the_level_was_lost_too(
    bus, module, step, command, is_reset
):
    def lose():
        bus.waiting = b""
        if is_reset:
            module.power_up()

    outcome = step(5, at_2_s(bus.after, command, lose))
    if is_reset:
        assert "probably reset" in outcome.fault and outcome.heater_confirmed_off
    else:
        assert (outcome.fault, outcome.retries) == (None, 1)


@pytest.mark.parametrize("model", [7021, 7022, 7024])
@pytest.mark.parametrize("reply_is_lost", [False, True])
def test_switching_off_zeroes_a_power_on_value_once(bus, model, reply_is_lost):
    module, settings = fit(bus, model)
    module.power_on[0], module.tenths = 4.0, 20
    module.power_up()
    if reply_is_lost:
        bus.after["$025"] = lambda: setattr(bus, "waiting", b"")
    rig_on(bus, **settings).connect_and_switch_off()
    assert module.power_on[0] == 0
    module.eeprom_writes.clear()
    rig_on(bus, **settings).connect_and_switch_off()
    assert not module.eeprom_writes


def test_a_check_lets_the_watchdog_time_out_and_never_heats(bus, module):
    with rig_on(bus) as rig:
        assert rig.self_test() == []
    assert module.eeprom_writes == {"watchdog": 1, "status": 2}
    assert not module.timed_out and not any(bus.heat)


def test_a_check_finds_a_watchdog_that_is_missing_or_never_times_out(bus, module):
    module.watch = lambda: None
    with rig_on(bus) as rig, pytest.raises(RigFault, match="did not time out"):
        rig.self_test()
    change_answers(module, lambda words, answer: "?AA" if words[:2] == "~3" else answer(words))
    module.enabled = False
    with rig_on(bus) as rig, pytest.raises(RigFault, match="cannot switch itself off"):
        rig.self_test()


REQUIRED = re.compile(rb"(#02\d[+-].*|\$028\d|~02(5\d|3...|0|1)|~\*\*|#01\d)\r")


@pytest.fixture(params=["refuses", "is silent"])
def plain_modules(bus, request):
    """They know only the required commands, and tell nothing of the watchdog but its time-out."""
    reply = bus.stand_in.reply

    def plainly(line):
        if not REQUIRED.fullmatch(line):
            return b"?%s\r" % line[1:3] if request.param == "refuses" else b""
        answer = reply(line)
        return {b"!\r": b"!02\r", b"!0280\r": b"!0200\r"}.get(answer, answer)

    bus.stand_in.reply = plainly


@pytest.mark.usefixtures("plain_modules")
def test_modules_with_only_the_required_commands_heat_safely_and_in_time(bus, module, step):
    module.safe[0] = 4.0
    for _ in range(2):  # the second run finds the watchdog timed out
        bus.sent.clear()
        outcome = step(3)
        assert (outcome.fault, outcome.samples, outcome.overruns) == (None, 12, 0)
        optional = [one for one in bus.sent if not REQUIRED.fullmatch(f"{one}\r".encode())]
        assert max(map(optional.count, optional)) <= 2
        bus.sleep(2.1)
        assert module.timed_out and not any(module.outputs)
    assert max(bus.heat) == 2 and module.eeprom_writes["safe value"] == 2  # heater and blower


@pytest.mark.usefixtures("plain_modules")
def test_a_check_of_such_modules_says_what_it_could_not_verify(bus):
    with rig_on(bus) as rig:
        unverified = " ".join(rig.self_test())
    assert all(what in unverified for what in ("power-on value", "slew rate", "max_temperature"))


def test_one_lost_reply_does_not_make_a_command_count_as_missing(bus, module):
    module.format_bits, bus.after["$022"] = 0x14, lambda: setattr(bus, "waiting", b"")
    with pytest.raises(RigFault, match="slew rate"), rig_on(bus) as rig:
        rig.heat(2)


def test_a_watchdog_that_is_disabled_by_clearing_its_time_out_is_enabled_again(bus, module):
    module.timed_out, bus.after["~021"] = True, lambda: setattr(module, "enabled", False)
    with rig_on(bus) as rig:
        rig.heat(1)
        assert module.enabled


def test_the_shipped_period_leaves_room_for_the_exchanges_at_9600_baud(step):
    outcome = step(5)
    assert (outcome.samples, outcome.overruns, outcome.retries) == (20, 0, 0)
