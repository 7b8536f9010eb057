"""The real command, in its own process, stopped in each way that a person or a system stops one."""

import os
import signal
import subprocess

import pytest

from devices import TCLab
from support import COMMAND, posix_only, wait_for

pytestmark = [posix_only, pytest.mark.real_time]


@pytest.mark.slow
@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGHUP", "SIGTSTP", "stdout", "disk"])
def test_the_heater_goes_off_on_a_board_that_cannot_do_it_alone(how, tmp_path, monkeypatch):
    import resource

    if how == "disk":
        monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # a .pyc would be cut off too
    words = [
        "rig",
        "run",
        "--rig",
        "tclab",
        "--set",
        "sample_time=0.05",
        "--gains",
        "kp=5,ki=0.1",
        "--setpoint",
        "40",
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with (
        TCLab() as device,
        subprocess.Popen(
            [*COMMAND, *words, "--port", device.port, "--out", tmp_path], **pipes
        ) as process,
    ):
        try:
            wait_for(
                lambda: device.heater > 0 and (tmp_path / "log.csv").read_text().count("\n") > 3
            )
            if how == "stdout":
                process.stdout.close()
            elif how == "disk":
                if not hasattr(resource, "prlimit"):
                    pytest.skip("needs prlimit")
                resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (2000, 2000))
            else:
                os.kill(process.pid, getattr(signal, how))
            process.wait(120)
        finally:
            process.kill()
        message = process.stderr.read()
        assert device.heater == 0
    assert process.returncode == (130 if how.startswith("SIG") else 1)
    assert how in message and "The heater is off" in message and "Traceback" not in message
    assert "cannot switch itself off" in message
    assert (tmp_path / "log.csv").read_text().endswith(",0,100.0,0.05,2\n")
