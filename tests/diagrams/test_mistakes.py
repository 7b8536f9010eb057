"""A mistake is named with its equation, and what is past a limit is refused."""

import re

import control
import numpy as np
import pytest

import gainsmith
from drawn import CASCADE, loop, single


@pytest.mark.parametrize(
    ("equation", "cause"),
    [
        ("2/(s+1)*uu", "uu is no signal or parameter"),
        ("u*r/(s+1)", "multiplies the signals u and r"),
        ("1/u", "divides by the signal u"),
        ("u^2", "power of the signal u"),
        ("(s+1)*u", "the term in u is improper"),
        ("exp(2s)*u", "predicts the future"),
        ("u/(s+1) + 3", "a term has no signal"),
        ("y + u", "algebraic loop has no solution"),
        ("clip(u - y, 1)", "algebraic loop runs through a clip"),
        ("u/(1 - exp(-s))", "write that as feedback"),
        ("1/2s*u", "can be read two ways"),
        ("clip(u, 1, 2)", "either side of 0"),
        ("clip(u, r)", "cannot hold the signal r"),
        ("u/(s+1", "expected a closing bracket"),
        ("0,5*u", "decimals take a point"),
        ("u/(s-s)", "divides by zero"),
        ("u/(s+1)^21", "limit of 20"),
        ("__import__('os').getcwd()*u", "__import__ is no signal"),
    ],
)
def test_a_mistake_in_an_equation(equation, cause):
    with pytest.raises(ValueError) as error:
        gainsmith.plant(single(equation))
    assert f'y = "{equation}"' in str(error.value) and cause in str(error.value)


def many(count, equation):
    return single("u/(s+1)", equations={f"x{k}": equation.format(k=k + 1) for k in range(count)})


@pytest.mark.parametrize(
    ("diagram", "cause"),
    [
        (single("u/(s+1)", equations={"u": "r"}), 'u is defined twice.*equation u = "r"'),
        (single("u/(s+1)", loads={"r": 1}), "r is defined twice"),
        (single("u/(s+1)", loops=[loop("u", "y")] * 2), "u is defined twice.*loop 2"),
        (single("r/(s+1)"), 'loop 1 cannot affect what it measures.*y = "r/'),
        (single("u - u + r"), "loop 1 cannot affect what it measures"),
        (single("u/(s+1)", loops=[loop("u", "Y", "r")]), 'measures = "Y".*did you mean y'),
        (single("u/(s+1)", loads={"leak": 1}), "no equation or loop uses leak"),
        (single("u/(s+1)", loops=[loop("u", "y", "u")], setpoints={}), "its own loop's output"),
        (single("u/(Ts+1)", parameters={"T": 2}), r"write T\*s"),
        (single("T*u", parameters={"T": "2*T"}), "defined by itself"),
        (single("u/(s+1)", scored=["r - z"]), 'scored = "r - z"'),
        (single("u/(s+1)", equations={"scored": ["y"]}), "move it above the first table"),
        (single("u/(s+1)", equations={"s": "u"}), "meaning of its own"),
        (single("u/(s+1)", plant={"expression": "1/s"}), "either .equations. or a plant"),
        (single("u/(s+1)", loops=[]), "needs a loop"),
        (single("u/(s+1)", loops=[loop(f"u{k}", "y") for k in range(13)]), "limit of 12"),
        (many(101, "u/(s+{k})"), "order is past the limit of 100"),
        (many(41, "exp(-{k}s)*u"), "limit of 40"),
        (many(301, "u"), "limit of 300"),
        (control.ss([[0.5]], [[1, 1]], [[1], [2]], 0, 0.1), "must be in s"),
    ],
)
def test_a_mistake_in_the_wiring(diagram, cause):
    with pytest.raises(ValueError, match=cause):
        gainsmith.plant(diagram)


def test_paths_that_cancel_leave_a_loop_with_no_effect():
    diagram = single("a - b + r", equations={"a": "u/(s+1)", "b": "u/(s+1)"})
    with pytest.raises(ValueError, match="loop 1 cannot affect what it measures"):
        gainsmith.tune(diagram)


def test_a_file_that_defines_a_signal_twice(cli, tmp_path):
    (tmp_path / "twice.toml").write_text('[equations]\ny = "u/(s+1)"\ny = "2*u"\n')
    outcome = cli("step twice.toml")
    assert outcome.status == 2 and 'defines y twice, again in `y = "2*u"`' in outcome.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("evaluate --gains kp1=1,ki1=1", "in loop 2: no gains were given"),
        ("evaluate --gains kp=1,ki3=1", "no loop 3"),
        ("evaluate --gains kp=1,kd2=1 --controller pi", "in loop 2: pi has no gain 'kd'"),
        ("tune --bound kp3=0:1", "no loop 3"),
        ("tune --set gain=2", "no setting 'gain'; choose from r, leak"),
        ("tune --controller fopid --set sample_time=0.1", "not fopid"),
        ("tune --for arduino-pid", "in loop 1: arduino-pid needs the range of valve.*u_min1"),
    ],
)
def test_a_mistake_in_a_command(cli, words, cause):
    outcome = cli(words, CASCADE)
    assert outcome.status == 2 and re.search(cause, outcome.err)


@pytest.mark.parametrize(
    "equation",
    [
        "2exp(-0.5s)/(s+1) u",
        "2*e^(-s/2)*u/(1+s)",
        "K·exp(−L·s)/(s+1)·u",
        "[2/(s+1)]*exp(-.25s)**2*u",
        "G*Δu",
    ],
)
def test_an_equation_as_people_write_it(equation):
    parameters = {"G": "K*exp(-L*s)/(s+1)", "K": 2, "L": 0.5}
    diagram = single(equation, parameters=parameters, equations={"Δu": "u"})
    response = gainsmith.step(diagram).uncontrolled.responses["u"]
    expected = 2 * (1 - np.exp(0.5 - np.maximum(response.t, 0.5)))
    assert response.signals["y"] == pytest.approx(expected, abs=1e-4)
