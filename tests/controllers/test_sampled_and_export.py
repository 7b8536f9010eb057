import re
import runpy
import shutil
import subprocess

import control
import numpy as np
import pytest

import gainsmith
from gainsmith.controllers.pid import Gains
from gainsmith.controllers.sampled import SampledController
from support import missing

GAINS = {"kp": 1.3, "ki": 0.4, "kd": 0.6, "tf": 0.08, "beta": 0.6, "gamma": 0.2}
LIMITS = [{}, {"u_min": 0.5, "u_max": 3, "rate_limit": 4}]
MAIN = """#include <stdio.h>
#include "pid.c"
int main(void) {
    pid_state state;
    double r, y;
    for (int k = 0; scanf("%lf %lf", &r, &y) == 2; k++) {
        if (k == 0) pid_start(&state, r, y, 1.5);
        printf("%.17g\\n", pid_step(&state, r, y));
    }
    return 0;
}
"""


def test_it_is_tustins_integral_and_a_backward_difference():
    r, y = np.random.default_rng(0).normal(size=(2, 200))
    controller = SampledController(Gains(**GAINS), 0.05)
    integral = control.c2d(control.tf(0.4, [1, 0]), 0.05, "tustin")
    derivative = control.c2d(control.tf([0.6, 0], [0.08, 1]), 0.05, "backward_diff")
    expected = 1.3 * (0.6 * r - y) + control.forced_response(integral, U=r - y).outputs
    expected += control.forced_response(derivative, U=0.2 * r - y).outputs
    assert [*map(controller.step, r, y)] == pytest.approx(expected)


def test_it_starts_without_a_bump_and_does_not_wind_up():
    controller = SampledController(Gains(**GAINS), 0.05, 0, 5)
    controller.start(40, 22, 2.5)
    assert controller.step(40, 22) == pytest.approx(2.5)
    assert [controller.step(40, 22) for _ in range(10_000)][-1] == 5
    assert controller.step(21, 22) < 5


def exercise(limits, name="plant"):
    """A result, inputs that hit every limit and hold NaN, and the library's own outputs."""
    result = gainsmith.evaluate(gainsmith.plant("1/(s+1)^3", name=name, **limits), GAINS)
    rng = np.random.default_rng(0)
    inputs = np.column_stack(
        [np.repeat(rng.normal(0, 2, 10), 100), rng.normal(0, 0.1, 1000).cumsum()]
    )
    inputs[[300, 301, 700], 1] = np.nan, np.inf, np.nan
    controller = gainsmith.sampled_controller(result, 0.05)
    controller.start(*inputs[0].tolist(), 1.5)
    expected = [controller.step(*row) for row in inputs.tolist()]
    assert np.isfinite(expected).all()
    assert not limits or {min(expected), max(expected)} == {0.5, 3}
    return result, inputs.tolist(), expected


HOSTILE = 'x */ #error *) """ \\\n raise SystemExit (*'


@pytest.mark.parametrize("limits", LIMITS)
def test_the_python_gives_the_same_samples(tmp_path, limits):
    result, inputs, expected = exercise(limits, HOSTILE)
    (tmp_path / "pid.py").write_text(gainsmith.export(result, "python", 0.05))
    controller = runpy.run_path(str(tmp_path / "pid.py"))["PidController"]()
    controller.start(*inputs[0], 1.5)
    assert [controller.step(*row) for row in inputs] == expected


@pytest.mark.parametrize("limits", LIMITS)
def test_the_c_gives_the_same_samples(tmp_path, limits):
    if not shutil.which("cc"):
        missing("needs a C compiler")
    result, inputs, expected = exercise(limits, HOSTILE)
    (tmp_path / "pid.c").write_text(gainsmith.export(result, "c", 0.05))
    (tmp_path / "main.c").write_text(MAIN)
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O2", "-ffp-contract=off"]
    subprocess.run(["cc", *flags, "main.c", "-o", "main"], cwd=tmp_path, check=True)
    text = "".join(f"{r!r} {y!r}\n" for r, y in inputs)
    printed = subprocess.check_output([tmp_path / "main"], input=text, text=True)
    assert [*map(float, printed.split())] == expected


@pytest.mark.parametrize("limits", LIMITS)
def test_the_structured_text_gives_the_same_samples_read_as_python(limits):
    result, inputs, expected = exercise(limits, HOSTILE)
    code = re.sub(r"\(\*.*?\*\)", "", gainsmith.export(result, "st", 0.05), flags=re.S)
    declarations, _, body = code.rpartition("END_VAR")
    memory = {"LIMIT": lambda low, value, high: min(max(value, low), high), "TRUE": True}
    for name, initial in re.findall(r"(\w+) : \w+(?: := (\S+))?;", declarations):
        memory[name] = float(initial.replace("FALSE", "0") or 0)
    body = re.sub(r"END_\w+;?", "", body).replace(" = ", " == ").replace(":=", "=")
    body = re.sub(r"\b(IF|OR|NOT)\b", lambda word: word[0].lower(), body)
    program = compile(body.replace(" THEN", ":").replace("ELSE", "else:"), "st", "exec")
    outputs = []
    for setpoint, measured in inputs:
        memory |= {"Setpoint": setpoint, "Measured": measured, "PresentOutput": 1.5}
        exec(program, memory)
        outputs.append(memory["Control"])
    assert outputs == pytest.approx(expected, abs=1e-12)
