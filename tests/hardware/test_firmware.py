"""The sketch, compiled for the Uno and run under simavr."""

import json
import shutil
import signal
import subprocess
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import serial

from gainsmith.hardware.drivers import UnoRig
from gainsmith.hardware.log import read_log
from gainsmith.hardware.protocol import frame
from gainsmith.hardware.rig import Clock, RigFault
from gainsmith.hardware.settings import SKETCH, RigSettings
from support import COMMAND, HFE, missing, wait_for

pytestmark = [pytest.mark.real_time, pytest.mark.slow]
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
PACKAGES = "simavr libsimavr-dev libelf-dev gcc-avr avr-libc arduino-core-avr"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    if not (shutil.which("avr-gcc") and ARDUINO.exists() and Path("/usr/include/simavr").exists()):
        missing(f"needs the Debian packages {PACKAGES}")
    folder, core = tmp_path_factory.mktemp("firmware"), ARDUINO / "cores" / "arduino"
    flags = (
        "-mmcu=atmega328p -DF_CPU=16000000L -DARDUINO=10819 -Os -fno-exceptions "
        "-std=gnu++11 -w -ffunction-sections -Wl,--gc-sections"
    )
    names = (
        "main.cpp wiring.c wiring_analog.c wiring_digital.c hooks.c WInterrupts.c "
        "Print.cpp HardwareSerial.cpp HardwareSerial0.cpp abi.cpp"
    )
    includes = [f"-I{core}", f"-I{ARDUINO}/variants/standard", "-DDECIMAL_DIG=__DECIMAL_DIG__"]
    (folder / "sketch.cpp").write_text("#include <Arduino.h>\n" + SKETCH.read_text())
    sources = [*(core / name for name in names.split()), folder / "sketch.cpp"]
    subprocess.run(
        ["avr-gcc", *flags.split(), *includes, *sources, "-o", folder / "uno.elf"], check=True
    )
    harness = Path(__file__).with_name("avr_bench.c")
    subprocess.run(
        ["cc", "-O2", harness, "-l:libsimavr.a", "-lelf", "-o", folder / "bench"], check=True
    )
    return folder


@pytest.fixture
def board(built):
    """The board's own clock, pins and temperature, as simavr has them."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([built / "bench", built / "uno.elf"], **pipes) as process:
        port = next(line.split()[1] for line in process.stdout if line.startswith("port "))
        state = SimpleNamespace(
            port=port, time=0, order=lambda letter: print(letter, file=process.stdin)
        )

        def follow():
            for line in process.stdout:
                state.time, state.heater, state.blower, state.celsius = map(float, line.split())

        def settle(seconds=0.1):
            until = state.time + seconds
            wait_for(lambda: state.time > until)

        state.settle, reader = settle, threading.Thread(target=follow)
        reader.start()
        try:
            settle()
            yield state
        finally:
            process.kill()
            reader.join()


@pytest.fixture
def host(board, tmp_path):
    """`gainsmith rig run`, once it has begun to heat the board."""
    words = "rig run --rig uno --gains kp=0.45,ki=0.09 --setpoint 32 --duration 600"
    command = [*COMMAND, *words.split(), "--port", board.port, "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: board.heater > 0)
            yield process
        finally:
            process.kill()


def test_it_holds_a_set_point_through_the_driver(board, host, tmp_path):
    board.settle(15)  # by the board's clock, which lags on a busy machine
    assert board.celsius == pytest.approx(32, abs=0.3)
    host.terminate()
    assert host.wait(120) == 130
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["final_temperature"] == pytest.approx(32, abs=0.3)
    assert (board.heater, board.blower) == (0, 0)


def test_autotune_finds_the_plant_behind_the_sketch_and_holds_it(board, cli, monkeypatch):
    def now(_):
        temperatures.append(board.celsius)
        return board.time  # which lags on a busy machine

    temperatures = []
    monkeypatch.setattr(Clock, "now", now)
    Path("uno.toml").write_text(
        'driver = "uno"\nsample_time = 0.1\nmodels = "0.1*exp(-90s)/(900s+1)"\nretries = 5'
    )
    brief = "--heater 1 --controller 2dof-pi"  # the board is costly to simulate
    outcome = cli(
        f"rig autotune --rig uno.toml --setpoint 34 {brief} --json --out a --port", board.port
    )
    assert (outcome.status, outcome.json["matched"]) == (0, True), outcome.err
    assert outcome.json["model"]["gain"] == pytest.approx(HFE.dcgain(), rel=0.03)
    assert 33.7 < max(temperatures) < 34 + 0.1 * 12
    assert outcome.json["hold"]["final_temperature"] == pytest.approx(34, abs=0.3)
    board.settle()
    assert (board.heater, board.blower) == (0, 0)
    assert RigSettings("a/rig.toml").port == board.port


def test_the_heater_is_off_within_three_seconds_of_sigkill(board, host):
    board.settle(0.5)
    host.kill()
    killed_at = board.time
    board.settle()
    assert board.heater > 0
    wait_for(lambda: board.heater == 0)
    assert board.time - killed_at < 3


def test_the_log_shows_the_cut_that_the_board_makes_while_the_host_is_stopped(
    board, host, tmp_path
):
    board.settle(0.5)
    host.send_signal(signal.SIGSTOP)
    time.sleep(3)  # the board's clock runs fast while it makes up for a busy machine
    wait_for(lambda: board.heater == 0)
    host.send_signal(signal.SIGCONT)
    wait_for(lambda: board.heater > 0)
    host.terminate()
    assert host.wait(120) == 130
    log = read_log(tmp_path / "log.csv", "")
    cut = np.isnan(log.column("temperature")).argmax()
    heater = log.column("heater")
    assert heater[cut - 1] > 0 and heater[cut] == 0 and heater[cut + 1 :].max() > 0
    assert np.diff(log.column("time"))[cut - 1] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(("order", "cause"), [("h", "over-temperature"), ("r", "was reset")])
def test_the_board_cuts_the_heater_though_the_host_insists(board, order, cause):
    with UnoRig(RigSettings("uno", port=board.port)) as rig:
        rig.heat(4)
        board.settle(1.1)
        assert (board.heater, rig.read().blower_rpm) == (
            pytest.approx(4),
            pytest.approx(1800, rel=0.1),
        )
        board.order(order)
        board.settle()
        rig.heat(4)
        board.settle()
        assert board.heater == 0
        with pytest.raises(RigFault, match=cause):
            rig.read()


def test_no_bad_line_heats(board):
    def heater_after(data):
        port.write(data)
        board.settle()
        return board.heater

    with serial.Serial(board.port) as port:
        assert heater_after(frame(1, "S 255 153")) == 0  # no limits yet
        assert heater_after(frame(2, "L 700 700 700")) == 0
        for text in (
            "S 256 153",
            "S 255 0",
            "S -1 153",
            "S 65791 153",
            "S nan 153",
            "S 255",
            "S 255 153 1",
        ):
            assert heater_after(frame(3, text)) == 0
        assert heater_after(frame(4, "S 155 153").replace(b"155", b"255")) == 0
        assert heater_after(b"x" * 100 + frame(5, "S 255 153")) == 0
        assert heater_after(frame(6, "S 255 153")) == 5
