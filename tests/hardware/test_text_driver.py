"""The `text` driver against instruments with the habits of real ones, on pseudo-terminals."""

import contextlib
import os
import re
import select
import subprocess
import threading
import time

import pytest

from devices import Text, terminal
from gainsmith.hardware.drivers import TextRig
from gainsmith.hardware.rig import RigFault
from gainsmith.hardware.settings import RigSettings
from support import COMMAND, ROOT, posix_only, wait_for

pytestmark = [posix_only, pytest.mark.real_time]
SCPI = ROOT / "examples" / "rigs" / "scpi.toml"
NO_HELLO = {"hello_command": "", "hello_reply": ""}
NO_QUERY = {"heater_query": "", "heater_query_reply": ""}
NO_BLOWER = {"blower": 0} | {
    f"blower_{part}": "" for part in ("command", "reply", "query", "query_reply")
}


class Instrument(contextlib.ExitStack):
    """`answer` gives the lines of a reply, and `tick` is called between commands."""

    takes, gives, echoes = b"\n", b"\r\n", False

    def __init__(self, **habits):
        super().__init__()
        vars(self).update(habits)
        self.end, self.port = terminal(self)
        os.set_blocking(self.end, False)
        self.heard, done = [], threading.Event()
        thread = threading.Thread(target=self.serve, args=[done], daemon=True)
        thread.start()
        self.callback(thread.join)
        self.callback(done.set)

    def write(self, data):
        with contextlib.suppress(BlockingIOError):
            os.write(self.end, data)

    def serve(self, done):
        pending = b""
        while not done.is_set():
            if select.select([self.end], [], [], 0.005)[0]:
                *lines, pending = (pending + os.read(self.end, 999)).split(self.takes)
                for line in lines:
                    time.sleep(0.005)  # as on a wire: the host may have sent its next command
                    self.heard.append(line.decode())
                    if self.echoes:
                        self.write(line + self.gives)
                    for reply in self.answer(line.decode()):
                        self.write(reply.encode("latin-1") + self.gives)
            self.tick()

    def answer(self, command):
        return []

    def tick(self):
        pass


class Sketch(Instrument):
    """`replies` gives each command's lines, in which {} is the PWM count."""

    pwm, stuck, deaf_for = 0, False, 0

    def __init__(self, replies=(), **habits):
        self.replies = {"ID?": ["HEATBENCH 2"], "H": ["OK"], "H?": ["HEATER={}"]}
        self.replies |= {"T?": ["T=21.5,22.5,23.5"], **dict(replies)}
        super().__init__(**habits)

    def answer(self, command):
        if len(self.heard) <= self.deaf_for:  # it boots, and ends that with a banner
            return ["\xff\0", "Heat bench", "2026"] * (len(self.heard) == self.deaf_for)
        if found := re.fullmatch(r"H (\d+)", command):
            command, self.pwm = "H", self.pwm if self.stuck else int(found[1])
        return [line.format(self.pwm) for line in self.replies.get(command, ["ERR"])]


class Supply(Instrument):
    """It speaks SCPI, and was left at 9 V with its output off. `given` is all that it gave."""

    gives, remote, on, volts, measured = b"\n", False, False, 9.0, 0.0

    def __init__(self):
        self.given = [0.0]
        super().__init__()

    def answer(self, command):
        word, _, value = command.partition(" ")
        self.remote |= word == "SYST:REM"
        if word == "VOLT" and self.remote:
            self.volts = float(value)
        if word == "OUTP" and self.remote:
            self.on = value == "ON"
        self.given.append(self.volts * self.on)
        if word == "MEAS:VOLT?":  # the output falls slowly, and the meter has an offset
            self.measured = max(self.given[-1], self.measured / 8)
            return [f"{self.measured - 0.002:+.5E}"]
        return ["ACME,PS-30,0,1.0"] * (word == "*IDN?")


class Thermometer(Instrument):
    """It talks unasked, and is nearly always in the middle of a line."""

    celsius, rest, silent = 22.0, b"", False

    def tick(self):
        if not self.silent:
            line = f"T1: {self.celsius} C\r\n".encode()
            self.write(self.rest + line[:-3])
            self.rest = line[-3:]


def rig_for(sketch, **changes):
    quick = {"timeout": 0.1, "boot_seconds": 2}
    return TextRig(RigSettings("text", port=sketch.port, **NO_BLOWER | quick | changes))


@pytest.mark.parametrize("echoes", [False, True])
@pytest.mark.parametrize(("name", "end"), [("LF", b"\n"), ("CR", b"\r"), ("CRLF", b"\r\n")])
def test_any_line_end_works_with_or_without_an_echo(name, end, echoes):
    with Sketch(takes=end, gives=end, echoes=echoes, pwm=200) as sketch:
        with rig_for(sketch, line_end=name) as rig:
            assert (sketch.pwm, rig.identity) == (0, "HEATBENCH 2")
            assert rig.read().temperatures == (21.5, 22.5, 23.5)
            assert (rig.heat(2.01), sketch.pwm) == (103 / 51, 103)
        assert sketch.pwm == 0


def test_a_board_that_boots_and_prints_a_banner_is_waited_for():
    with Sketch(deaf_for=2, pwm=200) as sketch, rig_for(sketch) as rig:
        assert (sketch.pwm, rig.read().temperatures[0]) == (0, 21.5)


def test_another_device_is_sent_nothing_but_the_hello():
    with Sketch({"ID?": ["MODEM"]}) as modem:
        with pytest.raises(RigFault, match="the last line was 'MODEM'"):
            rig_for(modem, boot_seconds=0.3).connect_and_switch_off()
        assert set(modem.heard) == {"ID?"}


@pytest.mark.parametrize(
    ("replies", "queries", "patterns"),
    [
        ({"A0": ["215"], "A1": ["225"]}, ["A0", "A1"], "{temperature}"),
        ({"S": ["a 215", "debug", "b 225"]}, ["S"], ["a {temperature}", "b {temperature}"]),
        ({"S": ["\x00215°C 225°C"]}, ["S"], "{temperature}°C {temperature}°C"),
    ],
)
def test_sensors_come_in_one_reply_or_each_in_its_own(replies, queries, patterns):
    described = {"sensor_queries": queries, "sensor_replies": patterns, "scale": 0.1}
    with Sketch(replies) as sketch, rig_for(sketch, **described) as rig:
        assert rig.read().temperatures == pytest.approx((21.5, 22.5))


def test_a_very_late_reply_is_not_given_to_another_sensor():
    def late(command):
        del sketch.answer
        time.sleep(0.25)  # past the time-out, and past another
        return sketch.answer(command)

    described = {"sensor_queries": ["A0", "A1"], "sensor_replies": "{temperature}", "retries": 5}
    with Sketch({"A0": ["21"], "A1": ["22"]}) as sketch, rig_for(sketch, **described) as rig:
        rig.read()
        sketch.answer = late
        assert rig.read().temperatures == (21, 22) and rig.retries_used


def test_a_wrong_digit_is_never_taken_for_a_reading():
    with Text() as device, TextRig(RigSettings("text", port=device.port)) as rig:
        rig.read()
        device.spoil = lambda data: data.replace(b"T=2", b"T=3")
        assert rig.read().temperatures[0] == pytest.approx(22, abs=0.3)
        assert rig.retries_used == 1


LIKE_ITS_COMMAND = {"heater_reply": "", "heater_query_reply": "H {level}"}


@pytest.mark.parametrize("changes", [{}, NO_QUERY, LIKE_ITS_COMMAND])
def test_a_device_that_only_echoes_never_confirms(changes):
    with Sketch({"H?": ["HEATER={}", "H {}"]}, echoes=True) as sketch:
        rig = rig_for(sketch, **NO_HELLO | changes)
        sketch.callback(rig.release)
        rig.connect()
        rig.off()
        sketch.answer = lambda _: []
        rig.settings.values.update(boot_seconds=0, retries=0)
        with pytest.raises(RigFault, match=r"could not confirm.*BY HAND"):
            rig.off()


@pytest.mark.parametrize(
    ("replies", "changes"),
    [
        ({}, {}),
        ({"H": ["PWM {}"]}, NO_QUERY | {"heater_reply": "PWM {level}"}),
        ({"H": [], "H?": ["H {}"]}, LIKE_ITS_COMMAND),
        ({"H?": ["HEATER=nan"]}, {}),
    ],
)
def test_a_device_that_agrees_and_goes_on_heating_is_found_out(monkeypatch, replies, changes):
    monkeypatch.setattr("gainsmith.hardware.drivers.text._FALL_SECONDS", 0)
    with (
        Sketch(replies, echoes=True, stuck=True, pwm=204) as sketch,
        pytest.raises(RigFault, match=r"still gives the heater (4|nan) .*BY HAND"),
    ):
        rig_for(sketch, **changes).connect_and_switch_off()


def test_the_echo_of_a_setting_does_not_pass_for_its_read_back():
    with (
        Sketch({"H": [], "H?": ["H {}"]}, echoes=True, stuck=True) as sketch,
        rig_for(sketch, **LIKE_ITS_COMMAND) as rig,
    ):
        for _ in range(3):
            rig.heat(2)
        rig.clock.now = lambda now=rig.clock.now: now() + 1
        with pytest.raises(RigFault, match=r"gives the heater 0\.00 V"):
            rig.confirm_level()


def test_a_reply_that_looks_like_the_command_still_confirms_without_an_echo():
    with Sketch({"H": [], "H?": ["H {}"]}, pwm=204) as sketch:
        rig_for(sketch, **LIKE_ITS_COMMAND).connect_and_switch_off()
        assert sketch.pwm == 0


def test_a_reply_with_another_level_stops_the_run():
    with (
        Sketch({"H": ["PWM {}"]}, stuck=True) as sketch,
        rig_for(sketch, heater_reply="PWM {level}") as rig,
        pytest.raises(RigFault, match="answered 'H 102' with 'PWM 0'"),
    ):
        rig.heat(2)


def test_without_a_query_a_pause_ends_the_run():
    with Sketch() as sketch, rig_for(sketch, **NO_QUERY) as rig:
        assert rig.held_for(1) == 1
        with pytest.raises(RigFault, match="without a heater_query"):
            rig.held_for(6)


def test_a_sketch_that_streams_its_readings_takes_commands_too():
    def tick():
        sketch.write(b"T=21.5,22.5,23.5\r\n")

    with Sketch() as sketch, rig_for(sketch, sensor_queries=[]) as rig:
        sketch.tick = tick
        assert (rig.heat(5), sketch.pwm, rig.read().temperatures[2]) == (5, 255, 23.5)
    assert sketch.pwm == 0


def test_a_port_that_has_gone_is_named_each_time():
    with Sketch() as sketch:
        rig = rig_for(sketch)
        rig.connect()
    for _ in range(2):
        with pytest.raises(RigFault, match=r"cannot open.*BY HAND"):
            rig.off()


@pytest.fixture
def supply():
    with Supply() as instrument:
        yield instrument


@pytest.fixture
def thermometer():
    with Thermometer() as instrument:
        yield instrument


def scpi_rig(supply, thermometer, **changes):
    return TextRig(RigSettings(SCPI, port=supply.port, sensor_port=thermometer.port, **changes))


def test_the_scpi_example_runs_and_never_gives_the_level_that_was_left(cli, supply, thermometer):
    outcome = cli(
        "rig step --heater 2.5 --duration 1.2 --json --out step --rig",
        *(SCPI, "--port", supply.port, "--set", f"sensor_port={thermometer.port},sample_time=0.2"),
    )
    assert outcome.status == 0 and "cannot switch itself off" in outcome.err
    assert outcome.json["heater_confirmed_off"] and outcome.json["final_temperature"] == 22
    assert set(supply.given) == {0, 2.5} and (supply.volts, supply.on) == (0, False)
    assert supply.heard.count("OUTP ON") == 1


def test_checking_never_switches_the_output_on_and_each_port_has_its_baud(supply, thermometer):
    import termios

    with scpi_rig(supply, thermometer) as rig:
        rig.read()
        speeds = [termios.tcgetattr(one.end)[4] for one in (supply, thermometer)]
    assert speeds == [termios.B9600, termios.B2400] and "OUTP ON" not in supply.heard


def test_a_supply_whose_output_has_tripped_stops_the_run(supply, thermometer):
    with scpi_rig(supply, thermometer) as rig:
        for _ in range(3):
            rig.heat(2.5)
        wait_for(lambda: supply.given[-1] == 2.5)
        supply.on, now = False, rig.clock.now
        rig.clock.now = lambda: now() + 1
        with pytest.raises(RigFault, match=r"where it was set to 2\.50 V"):
            rig.confirm_level()


@pytest.mark.parametrize("backlog", [3, 3000])
def test_a_stale_line_is_never_taken_for_a_fresh_reading(supply, thermometer, backlog):
    with scpi_rig(supply, thermometer) as rig:
        assert rig.read().temperatures == (22,)
        thermometer.silent = True
        time.sleep(0.05)
        # More than the port holds, in one case. The last line was begun before the request.
        thermometer.write(thermometer.rest + b"T1: 22.0 C\r\n" * backlog + b"\nT1: 22.0 ")
        thermometer.celsius, thermometer.rest = 23.0, b"C\r\n"
        time.sleep(0.1)  # for that to reach the port
        threading.Timer(0.2, setattr, [thermometer, "silent", False]).start()
        assert rig.read().temperatures == (23,)


def test_a_thermometer_that_falls_silent_is_named_and_the_heater_goes_off(supply, thermometer):
    with scpi_rig(supply, thermometer, sensor_timeout=0.1) as rig:
        rig.read()
        rig.heat(2.5)
        thermometer.silent = True
        time.sleep(0.05)
        with pytest.raises(RigFault, match=f"lost the link on {thermometer.port}: no"):
            rig.read()
    assert 2.5 in supply.given and supply.given[-1] == 0


def test_a_thermometer_that_must_be_asked_has_its_own_line_end(supply):
    described = {"sensor_queries": "KRDG?", "sensor_replies": "{temperature}", "offset": -273.15}
    link = {"sensor_line_end": "CR", "sensor_setup_commands": "UNIT K", "sensor_timeout": 0.1}
    with (
        Sketch({"KRDG?": ["+295.15"]}, takes=b"\r") as meter,
        scpi_rig(supply, meter, **described | link) as rig,
    ):
        assert rig.read().temperatures == pytest.approx((22,))
        assert meter.heard[0] == "UNIT K"


def test_switching_off_needs_no_thermometer(cli, supply):
    supply.on = True
    outcome = cli("rig off --set sensor_port=gone --rig", SCPI, "--port", supply.port)
    assert (outcome.status, supply.volts, supply.on) == (0, 0, False)


@pytest.mark.parametrize("protocol", ["text", "dcon"])
def test_emulate_serves_what_the_shipped_file_describes(cli, protocol):
    words = ["rig", "emulate", "--protocol", protocol, "--duration", "120"]
    with subprocess.Popen([*COMMAND, *words], stdout=subprocess.PIPE, text=True) as server:
        try:
            port = server.stdout.readline().strip()
            quick = "--set watchdog_seconds=0.5" if protocol == "dcon" else ""
            checked = cli(f"rig check --rig {protocol} {quick} --json --port", port)
        finally:
            server.terminate()
    assert checked.json["temperatures"] == pytest.approx([22] * 3, abs=0.3)
    assert checked.json["switches_itself_off"] == (protocol == "dcon")
    assert checked.json["unverified"] == []


def test_emulate_names_its_protocols(cli):
    outcome = cli("rig emulate --protocol scpi")
    assert outcome.status == 2 and "uno, text, dcon" in outcome.err
