"""The rig loop at 20 Hz over the serial path, beside a loop that sleeps for its period."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import duration

from gainsmith.controllers.pid import Gains
from gainsmith.hardware import loop
from gainsmith.hardware.drivers import UnoRig
from gainsmith.hardware.experiments import ClosedLoop
from gainsmith.hardware.settings import RigSettings

HEADINGS = ("600 samples at 20 Hz", "Jitter (standard deviation)", "Worst interval error", "Drift")
SAMPLES, PERIOD = 600, 0.05


def described(name, times):
    lateness, errors = times - PERIOD * np.arange(len(times)), np.diff(times) - PERIOD
    drift = np.median(lateness[-20:]) - np.median(lateness[:20])
    return name, *(duration(abs(value)) for value in (errors.std(), abs(errors).max(), drift))


def rows():
    command = [sys.executable, "-m", "gainsmith", "rig", "emulate"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen(command, **pipes) as server, tempfile.TemporaryDirectory() as folder:
        try:
            settings = RigSettings("uno", port=server.stdout.readline().strip())
            experiment = ClosedLoop(settings, Gains(0.5, 0.1), {0: 30})
            run = loop.run(UnoRig(settings), experiment, SAMPLES * PERIOD, Path(folder) / "log.csv")
            times = []
            with UnoRig(settings) as rig:
                for _ in range(SAMPLES):
                    rig.read()
                    times.append(time.monotonic())
                    rig.heat(1.0)
                    time.sleep(PERIOD)
        finally:
            server.terminate()
    assert run.fault is None
    yield described(f"`rig run`, {run.overruns} late", run.recording.column("time"))
    yield described("Read, write, `sleep(0.05)`", np.array(times))
