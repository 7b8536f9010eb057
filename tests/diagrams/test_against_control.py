"""Seeded random diagrams against python-control's `interconnect`."""

import control
import numpy as np
import pytest

import gainsmith
from drawn import RandomDiagram

HORIZON = 30.0
TIMES = np.linspace(0, HORIZON, 6001)


def stable_diagram(seed, delayed):
    rng = np.random.default_rng(seed)
    while True:
        diagram = RandomDiagram(rng, delayed)
        if (system := diagram.interconnected()).poles().real.max() < -0.01:
            return diagram, system


@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_responses_and_costs(seed, delayed):
    diagram, system = stable_diagram(seed, delayed)
    outputs = control.step_response(system, TIMES, squeeze=False).outputs
    result = gainsmith.evaluate(diagram.mapping, diagram.gains, cost="itae", horizon=HORIZON)
    itae = 0.0
    for column, name in enumerate([*diagram.outside, "d"]):
        response = result.response(experiment=name)
        for k, setpoint in diagram.setpoints.items():
            expected = outputs[k - 1, column]
            found = np.interp(TIMES, response.t, response.signals[f"y{k}"])
            # Padé's approximant rounds the corner at which a dead time ends.
            assert np.abs(found - expected).mean() < (2e-4 if delayed else 1e-5)
            if name != "d" and setpoint in diagram.outside:
                itae += np.trapezoid(TIMES * np.abs((setpoint == name) - expected), TIMES)
    assert result.cost == pytest.approx(itae, rel=1e-3 if delayed else 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize("seed", range(5, 8))
def test_each_loops_margins(seed, delayed):
    diagram, _ = stable_diagram(seed, delayed)
    result = gainsmith.evaluate(diagram.mapping, diagram.gains)
    frequencies = np.geomspace(1e-3, 20, 2500)
    for k, found in enumerate(result.loops, 1):
        gain = -diagram.interconnected(opened=k)(1j * frequencies)
        assert found.margins.ms == pytest.approx(max(np.abs(1 / (1 + gain)).max(), 1), rel=2e-3)
        assert found.margins.mt == pytest.approx(np.abs(gain / (1 + gain)).max(), rel=2e-3)
        size, k = np.abs(gain), np.flatnonzero(np.diff(np.abs(gain) > 1))
        crossing = gain[k] + (gain[k + 1] - gain[k]) * (1 - size[k]) / (size[k + 1] - size[k])
        phases = np.angle(-crossing, deg=True)
        assert found.margins.phase == pytest.approx(min(phases, key=abs), abs=0.05)
    assert result.margins.ms == max(one.margins.ms for one in result.loops)


@pytest.mark.slow
@pytest.mark.parametrize("delayed", [False, True])
def test_stability_is_that_of_the_poles(delayed):
    rng, verdicts = np.random.default_rng(1), []
    for _ in range(20):
        diagram = RandomDiagram(rng, delayed, strength=10 ** rng.uniform(0, 0.9))
        is_stable = diagram.interconnected().poles().real.max() < 0
        verdicts.append(is_stable)
        assert gainsmith.evaluate(diagram.mapping, diagram.gains, horizon=5).stable == is_stable
    assert 3 <= sum(verdicts) <= 17


def test_the_closed_loop_is_the_same_system():
    diagram, system = stable_diagram(3, delayed=True)
    closed = gainsmith.evaluate(diagram.mapping, diagram.gains).closed_loop
    assert closed.input_labels == [*diagram.outside, "d"]
    for s in (0.1j, 1j, 0.5 + 2j):
        found = closed(s, squeeze=False)[: diagram.count]
        assert found == pytest.approx(system(s, squeeze=False), abs=1e-6)


@pytest.mark.parametrize("kind", ["tf", "ss"])
def test_a_square_system_pairs_each_input_with_its_output(kind):
    rng = np.random.default_rng(0)
    system = control.ss(rng.normal(size=(4, 4)) - 3 * np.eye(4), np.eye(4, 2), np.eye(2, 4), 0)
    given = system
    if kind == "tf":
        entries = [[control.tf(system[i, j]) for j in range(2)] for i in range(2)]
        given = control.combine_tf(entries)
    result = gainsmith.evaluate(
        given, {"kp1": 1, "ki1": 2, "kp2": 2, "ki2": 1}, cost="ise", horizon=HORIZON
    )
    laws = control.append(*(control.ss(control.tf(one, [1, 0])) for one in ([1, 2], [2, 1])))
    errors = control.feedback(control.ss([], [], [], np.eye(2)), system * laws)
    squares = control.step_response(errors, TIMES).outputs ** 2
    assert result.cost == pytest.approx(np.trapezoid(squares, TIMES).sum(), rel=1e-4)
    at_rest = control.dcgain(system)
    assert np.array(result.relative_gains) == pytest.approx(at_rest * np.linalg.inv(at_rest).T)
