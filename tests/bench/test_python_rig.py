"""`gainsmith.rig`, as a notebook or a lab script uses it."""

import json
import math
import multiprocessing
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import control
import numpy as np
import pytest
import serial

import gainsmith
from devices import TCLab
from gainsmith.hardware import log
from support import HFE, posix_only, wait_for

GAINS = {"kp": 0.4, "ki": 0.1}
pytestmark = pytest.mark.usefixtures("drivers")
quick = pytest.mark.usefixtures("no_figures")


@pytest.fixture
def rig(drivers):
    with gainsmith.rig("sim", fast=True) as opened:
        yield opened
        assert drivers[0].duct.heater == 0


def last_heater_levels(folder="out"):
    return log.read_log(Path(folder, "log.csv"), "").column("heater")[-2:].tolist()


def test_from_a_step_to_a_model_and_a_figure(rig, capsys):
    assert rig.read() == pytest.approx(22, abs=0.3)
    step = rig.step(heater=3)
    assert step.step.final_value == pytest.approx(22 + 3 * HFE.dcgain(), abs=0.2)
    assert gainsmith.identify(step).gain == pytest.approx(HFE.dcgain(), rel=0.02)
    assert rig.read(3) > 30 and rig.rest() == pytest.approx(22, abs=0.1)
    assert step.log.parent.name.startswith("rig-")
    assert json.loads((step.log.parent / "result.json").read_text()) == step.to_dict()
    assert (step.log.parent / "run.png").read_bytes().startswith(b"\x89PNG")
    for figure in (step.plot(), gainsmith.plot(step, step)):
        drawn = figure.axes[0].lines[0].get_ydata()
        assert drawn == pytest.approx(step.temperature, abs=1e-4)
    assert capsys.readouterr() == ("", "")


@quick
def test_the_command_and_the_call_write_the_same_files(cli):
    words = "--setpoint 0:30,10:35 --duration 20 --sensor 2 --set noise=0.1 --draught 15:-2"
    assert cli(f"rig run --gains kp=0.4,ki=0.1 --fast {words} --out command").status == 0
    with gainsmith.rig("sim", fast=True, sensor=2, noise=0.1, draught={15: -2}) as rig:
        rig.run(gains=GAINS, setpoint={0: 30, 10: 35}, duration=20, out="call")
    for name in ("log.csv", "result.json"):
        assert Path("call", name).read_text() == Path("command", name).read_text()


@quick
def test_a_result_its_file_and_its_gains_run_alike():
    result = gainsmith.evaluate("hfe", GAINS)
    result.save("result.json")
    expected = control.step_response(
        8 * control.feedback(control.tf([0.4, 0.1], [1, 0]) * HFE), np.arange(400) * 0.05
    )
    for source in (result, "result.json", Path("result.json"), GAINS):
        run = gainsmith.rig(fast=True).run(source, setpoint=30, duration=20)
        assert run.gains == GAINS and (run.setpoint == 30).all()
        assert run.temperature == pytest.approx(22 + expected.outputs, abs=0.5)


@quick
def test_the_relay_gives_the_ultimate_point_or_says_why_not(rig):
    gain, _, frequency, _ = control.margin(
        control.frd(control.c2d(HFE, 0.05), np.linspace(0.5, 5, 200))
    )
    run = rig.relay(noise_band=0.2)
    assert (run.ultimate_gain, run.ultimate_period) == pytest.approx(
        (gain, 2 * np.pi / frequency), rel=0.04
    )
    with pytest.raises(gainsmith.RigError, match="too few cycles") as caught:
        rig.relay(duration=5)
    assert caught.value.run.samples == 100


@quick
def test_a_long_run_gives_every_row(rig, monkeypatch):
    monkeypatch.setattr("gainsmith.hardware.trace._MOST_ROWS", 100)
    assert rig.run(GAINS, 30, 20).time == pytest.approx(np.arange(400) * 0.05)


@quick
def test_a_function_is_the_controller(rig):
    calls = []

    def proportional(t, setpoint, temperature):
        calls.append((t, setpoint, temperature))
        return np.array([0.5 * (setpoint - temperature)])

    switch_interval = sys.getswitchinterval()
    run = rig.run(proportional, setpoint=40, duration=30)
    assert np.array(calls) == pytest.approx(np.array([run.time, run.setpoint, run.temperature]).T)
    assert run.heater.max() == 5
    assert run.step.final_value == pytest.approx(
        22 + 18 * control.feedback(0.5 * HFE).dcgain(), abs=0.1
    )
    assert run.predicted == pytest.approx(run.temperature, abs=0.3)
    assert run.to_dict()["controller"] == "proportional"
    assert sys.getswitchinterval() == switch_interval


async def coroutine(t, setpoint, temperature):
    return 1.0


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"result": lambda temperature: 1}, r"controller\(t, setpoint, temperature\)"),
        ({"result": lambda t, setpoint, temperature, more: 1}, "the controller takes"),
        ({"result": coroutine}, "plain function"),
        ({"result": [0.4, 0.1]}, "a list cannot be run"),
        ({"result": "missing.json"}, "does not exist"),
        ({"result": {"kp": 50, "ki": 9}}, "unstable"),
        ({"result": None}, "give one of"),
        ({"setpoint": None}, "give a setpoint"),
        ({"setpoint": {}}, "no set point"),
        ({"setpoint": "warm"}, "must be a finite number"),
        ({"setpoint": 90}, "max_temperature"),
        ({"duration": -1}, "the duration"),
        ({"duration": math.nan}, "the duration"),
    ],
)
def test_bad_input_is_refused_before_any_heat(rig, drivers, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        rig.run(**{"result": GAINS, "setpoint": 35} | keywords)
    assert drivers[0].clock.now() == 0 and not [*Path().iterdir()]


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"draught": "40:-4"}, "as in"),
        ({"fault": {"gremlin": 1}}, "unknown fault"),
        ({"max_temprature": 50}, "no setting"),
        ({"rig": "uno"}, "no port"),
        ({"rig": "uno", "port": "none", "fast": True}, "for the simulated rig"),
    ],
)
def test_a_bad_rig_is_refused(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        gainsmith.rig(**keywords)


@quick
def test_an_earlier_log_is_overwritten_only_by_force(rig):
    rig.step(duration=2, out="out")
    with pytest.raises(FileExistsError):
        rig.step(duration=1, out="out")
    assert len(log.read_log(Path("out/log.csv"), "").rows) == 40
    assert rig.step(duration=1, out="out", force=True).samples == 20


@quick
@pytest.mark.parametrize("answer", [None, math.nan, math.inf, "2", True, np.ones(2), 1j])
def test_an_answer_that_is_no_level_switches_off(rig, answer):
    with pytest.raises(gainsmith.RigError, match=r"no heater level\. The heater is off") as caught:
        rig.run(lambda t, *_: 2 if t < 1 else answer, setpoint=35, out="out")
    assert last_heater_levels() == [2, 0] and caught.value.run.samples == 21


@quick
@pytest.mark.parametrize("error", [ZeroDivisionError(), SystemExit(3), TimeoutError()])
def test_the_users_own_exception_reaches_them(rig, error):
    def controller(t, setpoint, temperature):
        if t >= 1:
            raise error
        return 2

    with pytest.raises(type(error)) as caught:
        rig.run(controller, setpoint=35, out="out")
    assert caught.value is error and caught.traceback[-1].name == "controller"
    assert last_heater_levels() == [2, 0]
    assert type(error).__name__ in json.loads(Path("out/result.json").read_text())["fault"]


@pytest.mark.slow
@quick
@pytest.mark.parametrize("how", ["blocks", "spins"])
@pytest.mark.real_time
def test_a_function_that_never_returns_is_left_behind(rig, how):
    released, threads = threading.Event(), []

    def controller(t, setpoint, temperature):
        threads.append(threading.current_thread())
        while t >= 1 and not released.is_set():
            if how == "blocks":
                released.wait()
        return 2

    try:
        with pytest.raises(gainsmith.RigError, match="did not return within 1 s"):
            rig.run(controller, setpoint=35, out="out")
        assert last_heater_levels() == [2, 0]
        if how == "spins":
            wait_for(lambda: not threads[0].is_alive())
    finally:
        released.set()


@quick
def test_a_function_is_guarded_too():
    with (
        gainsmith.rig(fast=True, max_temperature=50) as hot,
        pytest.raises(gainsmith.RigError, match="over-temperature") as caught,
    ):
        hot.run(lambda *_: 5, setpoint=35)
    assert 50 < caught.value.run.temperature[-1] < 50.5


@quick
def test_a_fault_carries_the_run_and_the_rig_can_be_used_again():
    with gainsmith.rig(fast=True, fault={"zero": 5}) as rig:
        with pytest.raises(gainsmith.RigError, match="out of range") as caught:
            rig.run(GAINS, setpoint=35, out="out")
        assert rig.run(GAINS, setpoint=35, duration=4).fault is None
    run = caught.value.run
    assert run.heater_confirmed_off and run.time[-1] == pytest.approx(5) and run.heater[-1] == 0
    assert json.loads(Path("out/result.json").read_text())["fault"] == run.fault


def test_a_reading_is_checked_but_may_be_hot():
    assert gainsmith.rig(ambient=80).read() == pytest.approx(80, abs=0.3)
    with pytest.raises(gainsmith.RigError, match="NaN"):
        gainsmith.rig(fault={"nan": 0}).read()
    with pytest.raises(ValueError, match="no sensor 0"):
        gainsmith.rig().read(0)


@quick
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_switches_off_saves_and_then_takes_its_course(drivers, name):
    number, heard = signal.Signals[name], []

    def own_handler(*_):
        heard.append(drivers[0].duct.heater)

    def controller(t, setpoint, temperature):
        if t == 1:
            signal.raise_signal(number)
        return 2

    before = signal.signal(number, own_handler)
    try:
        handlers = [signal.getsignal(one) for one in signal.Signals]
        expected = KeyboardInterrupt if name == "SIGINT" else gainsmith.RigError
        with pytest.raises(expected), gainsmith.rig(fast=True) as rig:
            rig.run(controller, setpoint=35, duration=600, out="out")
        assert [signal.getsignal(one) for one in signal.Signals] == handlers
    finally:
        signal.signal(number, before)
    assert drivers[0].duct.heater == 0 and heard == ([] if name == "SIGINT" else [0])
    assert name in json.loads(Path("out/result.json").read_text())["fault"]


@quick
def test_leaving_the_block_ends_a_run_in_another_thread(drivers, monkeypatch):
    monkeypatch.setattr(sys, "stdout", object())  # as a notebook's, it is no file
    with ThreadPoolExecutor(1) as pool:
        with gainsmith.rig("sim") as rig:
            running = pool.submit(rig.run, GAINS, setpoint=35, duration=600)
            wait_for(lambda: drivers[0].duct.heater > 0)
            with pytest.raises(gainsmith.RigError, match="busy"):
                rig.read()
        assert drivers[0].duct.heater == 0
        assert "the end of the rig's `with` block" in running.exception().run.fault


@quick
def test_ctrl_c_ends_a_run_in_a_pool_that_would_wait_for_it(drivers):
    with (
        pytest.raises(KeyboardInterrupt),
        gainsmith.rig("sim") as rig,
        ThreadPoolExecutor(1) as pool,
    ):
        running = pool.submit(rig.run, GAINS, setpoint=35, duration=30)
        wait_for(lambda: drivers[0].duct.heater > 0)
        signal.raise_signal(signal.SIGINT)
    assert drivers[0].duct.heater == 0 and "Ctrl-C" in running.exception().run.fault


@quick
@posix_only
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_process_that_is_forked_in_a_run_can_be_terminated(rig):
    def controller(t, setpoint, temperature):
        if not endings:
            started = context.Event()
            child = context.Process(target=lambda: started.set() or time.sleep(30))
            child.start()
            endings.append((child, started))
        return 1.0

    context, endings = multiprocessing.get_context("fork"), []
    rig.run(controller, setpoint=35, duration=1)
    ((child, started),) = endings
    assert started.wait(30)
    child.terminate()
    child.join()
    assert child.exitcode == -signal.SIGTERM


@quick
@posix_only
def test_without_with_the_heater_is_off_and_the_port_free_after_each_call():
    def is_free():
        serial.Serial(device.port, exclusive=True).close()
        return device.heater == 0

    def controller(t, setpoint, temperature):
        return 1 / 0 if device.heater else 50

    with TCLab() as device:
        rig = gainsmith.rig("tclab", port=device.port, sample_time=0.05)
        assert rig.read() == pytest.approx(22, abs=0.5) and is_free()
        assert rig.step(50, duration=0.3).heater.max() == 50 and is_free()
        with pytest.raises(ZeroDivisionError):
            rig.run(controller, setpoint=35)
        assert is_free()
        with pytest.raises(ZeroDivisionError), rig:
            with pytest.raises(serial.SerialException):
                is_free()
            rig.read() / 0
        assert is_free()
    with pytest.raises(gainsmith.RigError, match="cannot open"), gainsmith.rig("uno", port="gone"):
        pass


ENDINGS = {
    "the end of the program": "start(daemon=True); sys.stdin.readline()",
    "Ctrl-C": "start(daemon=False); sys.stdin.readline(); raise KeyboardInterrupt",
    "SIGTERM": "with rig: start(daemon=False); sys.stdin.readline(); signal.raise_signal(15)",
}


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.real_time
def test_a_script_that_ends_takes_the_heater_of_its_other_thread_with_it(ending):
    script = f"""
import signal, sys, threading, gainsmith
import gainsmith.bench.handle as handle
handle.run_files = lambda run: {{}}
rig = gainsmith.rig("tclab", port=sys.argv[1], sample_time=0.05)
def start(daemon):
    threading.Thread(target=rig.run, args=(lambda *_: 20, 35, 100), daemon=daemon).start()
{ENDINGS[ending]}
"""
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with (
        TCLab() as device,
        subprocess.Popen([sys.executable, "-c", script, device.port], **pipes) as process,
    ):
        try:
            wait_for(lambda: device.heater > 0)
            _, errors = process.communicate("\n", 120)
        finally:
            process.kill()
        assert device.heater == 0
    assert "cannot switch itself off" in errors
    assert log.read_log(next(Path().glob("rig-*/log.csv")), "").column("time")[-1] < 99
    assert (process.returncode == -signal.SIGTERM) == (ending == "SIGTERM")
