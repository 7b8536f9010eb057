"""Seeded random controllers and plants, against python-control and inverse Laplace transforms."""

from functools import partial

import control
import numpy as np
import pytest
from any_controller import (
    FRACTIONAL,
    LAWS,
    balanced,
    drawn,
    random_plant,
    step_by_inverse_laplace,
    tustin,
    two_areas,
)
from scipy.integrate import cumulative_trapezoid

import gainsmith

HORIZON = 12.0
FREQUENCIES = np.logspace(-5, 7, 60_001)
each_law = pytest.mark.parametrize("name", LAWS)


def until_stable(check, name, wanted):
    """Unstable loops are checked on the way, but cannot stand in for stable ones."""
    rng, stable = np.random.default_rng([*name.encode()]), 0
    for _ in range(40):
        stable += check(rng, name)
        if stable == wanted:
            return
    pytest.fail("too few of the loops were stable")


def assert_peaks(found, loop, frequencies):
    """`loop` gives the loop gain at frequencies. Each peak is looked at again, more closely."""
    coarse = loop(frequencies)
    for peak, size in (
        (found.ms, lambda gain: 1 / (1 + gain)),
        (found.mt, lambda gain: gain / (1 + gain)),
    ):
        top = abs(size(coarse)).argmax()
        closer = np.linspace(*frequencies[np.clip([top - 1, top + 1], 0, len(coarse) - 1)], 201)
        assert peak == pytest.approx(abs(size(loop(closer))).max(), rel=1e-3)


def assert_same_signal(t, found, times, expected, tolerance):
    """By their running integrals, which a jump between two samples does not upset."""
    wanted = cumulative_trapezoid(expected, times, initial=0)
    gap = cumulative_trapezoid(found, t, initial=0) - np.interp(t, times, wanted)
    assert abs(gap).max() <= tolerance * np.trapezoid(abs(expected), times)


def check_continuous(rng, name):
    law = drawn(rng, name)
    plant = random_plant(rng, law.excess)
    result = gainsmith.evaluate(plant, law.gains, cost="itae", horizon=HORIZON, **law.keywords)
    loop = law.system * plant
    closed = control.feedback(loop)
    assert result.controller(0.7j) == pytest.approx(law.system(0.7j))
    assert result.stable == (closed.poles().real.max() < 0)
    if not result.stable:
        return False
    assert result.closed_loop(0.7j) == pytest.approx(closed(0.7j))
    assert result.step.final_value == pytest.approx(closed.dcgain(), rel=1e-6)
    t = np.linspace(0, HORIZON, 6001)
    error = 1 - control.step_response(balanced(closed), t).outputs
    assert result.cost == pytest.approx(np.trapezoid(t * abs(error), t), rel=2e-4)
    assert_peaks(result.margins, lambda w: loop(1j * w), FREQUENCIES)
    gains, phases, _, _, _, _ = control.stability_margins(loop, returnall=True)
    if len(phases):
        assert abs(result.margins.phase) == pytest.approx(abs(phases).min(), abs=1e-3)
    else:
        assert result.margins.phase is None
    if (at_infinity := loop(1e12j).real) < -1e-9:
        gains = np.append(gains, -1 / at_infinity)
    if len(gains := gains[(gains > 1e-6) & (gains < 1e6)]):
        assert result.margins.gain == pytest.approx(gains[abs(np.log(gains)).argmin()], rel=1e-4)
    return True


def has_stable_roots(law, plant, delay):
    """By the argument principle, on 1 + L along a line just right of the imaginary axis."""
    loop = law * plant
    if abs(loop(1e12j)) >= 1:
        return False
    at = 1e-7 + 1j * np.append(0, np.logspace(-10, 5, 300_001))
    turn = np.unwrap(np.angle(1 + loop(at) * np.exp(-delay * at)))
    # Once the gain stays below 1, the curve turns no further round the origin.
    half_turns = round((turn[-1] - np.angle(np.exp(1j * turn[-1])) - turn[0]) / np.pi)
    return half_turns == (loop.poles().real > 1e-7).sum()


def check_dead_time(rng, name, filtered=None, spare=2):
    law = drawn(rng, name, filtered=filtered)
    is_within_a_step = rng.random() < 0.4
    delay = 7e-4 if is_within_a_step else rng.uniform(0.1, 1)
    plant = random_plant(rng, max(law.excess, is_within_a_step), spare)
    model = gainsmith.plant(plant, delay=delay)
    result = gainsmith.evaluate(model, law.gains, cost="itae", horizon=HORIZON, **law.keywords)
    assert result.stable == has_stable_roots(law.system, plant, delay)
    if not result.stable:
        return False

    def transfers(at):
        """To the output and the control from the set point, and then from the load."""
        c, p = law.system(at), plant(at) * np.exp(-delay * at)
        return np.array([c * p, c, p, -c * p]) / (1 + c * p)

    t, (output, control_effort, loaded, answer) = step_by_inverse_laplace(transfers, HORIZON)
    assert result.cost == pytest.approx(np.trapezoid(t * abs(1 - output), t), rel=2e-3)
    step, load = result.response(), result.response(load=True)
    assert_same_signal(step.t, step.output, t, output, 1e-3)
    assert_same_signal(load.t, load.output, t, loaded, 1e-3)
    assert_same_signal(load.t, load.control, t, answer, 2e-3)
    if law.excess <= 0:  # so it has no impulse; the series blurs its jump at t = 0
        assert_same_signal(
            *after(0.05, step.t, step.control), *after(0.05, t, control_effort), 5e-3
        )
    loop, last_turn = law.system * plant, FREQUENCIES[-1] + np.linspace(0, 7 / delay, 1001)
    frequencies = np.append(FREQUENCIES, last_turn)
    assert_peaks(result.margins, lambda w: loop(1j * w) * np.exp(-1j * w * delay), frequencies)
    return True


def after(start, t, values):
    later = np.append(start, t[t > start])
    return later, np.interp(later, t, values)


def check_sampled(rng, name):
    period, late, in_z = rng.choice([0.02, 0.1, 0.25]), rng.integers(3), rng.random() < 0.5
    law = drawn(rng, name, {"order": 2, "low": 1e-2, "high": 2 / period})
    plant = random_plant(rng, 1)
    held = control.c2d(plant, period) * control.tf(1, [1] + [0] * late, period)
    model = held if in_z else gainsmith.plant(plant, sample_time=period, delay=late * period)
    result = gainsmith.evaluate(model, law.gains, cost="iae", horizon=HORIZON, **law.keywords)
    digital, held = tustin(law.system, period), control.ss(held)
    closed = control.feedback(held * digital)
    assert result.stable == (abs(closed.poles()).max() < 1)
    if not result.stable:
        return False
    t, response = np.arange(round(HORIZON / period)) * period, result.response()
    for found, system in (
        (response.output, closed),
        (response.control, control.feedback(digital, held)),
    ):
        expected = np.asarray(control.step_response(system, t).outputs)
        at_samples = found[np.searchsorted(response.t, t - 1e-9)]
        assert at_samples == pytest.approx(expected, abs=1e-6 * abs(expected).max())
    loop, angles = held * digital, np.geomspace(1e-6, np.pi, 2000)
    assert_peaks(result.margins, lambda angle: loop(np.exp(1j * angle)), angles)
    if in_z:
        assert result.closed_loop(np.exp(0.3j)) == pytest.approx(closed(np.exp(0.3j)), rel=1e-4)
    return True


def check_two_areas(rng, name, filtered=None):
    first = drawn(rng, name, filtered=filtered)
    second = drawn(rng, name, filtered="tf" in first.gains) if rng.random() < 0.5 else first
    gains = first.gains
    if second is not first:
        gains = {
            f"{gain}{area}": value
            for area, law in enumerate((first, second), 1)
            for gain, value in law.gains.items()
        }
    result = gainsmith.evaluate("lfc", gains, **first.keywords)
    areas = two_areas()
    # Filters this fast make the laws proper, and move no pole across the axis.
    lags = [control.tf(1, [1e-5, 1]) ** max(law.excess, 0) for law in (first, second)]
    laws = control.append(balanced(first.system * lags[0]), balanced(second.system * lags[1]))
    assert result.stable == (
        control.feedback(areas[:2, :2] * laws, np.eye(2)).poles().real.max() < 0
    )
    if not result.stable:
        return False
    poles, modes = np.linalg.eig(areas.A)
    into, out_of = np.linalg.solve(modes, areas.B), areas.C @ modes

    def from_the_load(at):
        plant = np.einsum("ok,sk,ki->soi", out_of, 1 / (at[:, None] - poles), into)
        driven = plant[..., :2] * np.transpose([first.system(at), second.system(at)])[:, None]
        errors = np.linalg.solve(np.eye(2) + driven[:, :2], plant[:, :2, 2:])
        return (plant[:, 2:, 2:] - driven[:, 2:] @ errors)[..., 0].T

    t, signals = step_by_inverse_laplace(from_the_load, 10.0, 2**13)
    assert result.cost == pytest.approx(np.trapezoid(t * abs(signals).sum(0), t), rel=2e-4)
    assert result.closed_loop(0.7j)[:, 0] == pytest.approx(from_the_load(np.array([0.7j]))[:, 0])
    return True


@each_law
def test_stability_cost_and_margins_agree_with_python_control(name):
    until_stable(check_continuous, name, 3)


@each_law
def test_a_dead_time_agrees_with_the_inverse_laplace_transform(name):
    until_stable(check_dead_time, name, 2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pidd2", "fopid", "tid"])
def test_a_dead_time_repeats_the_jump_where_the_loop_does_not_roll_off(name):
    until_stable(partial(check_dead_time, filtered=False, spare=0), name, 2)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in LAWS if name not in ("p", "i", "pd")])
def test_a_sample_time_and_a_plant_in_z_agree_with_c2d(name):
    until_stable(check_sampled, name, 2)


@pytest.mark.parametrize("name", ["pd", "pidd2", "lead-lag", *FRACTIONAL])
def test_two_areas_agree_with_the_inverse_laplace_transform(name):
    until_stable(check_two_areas, name, 2)


def test_an_ideal_second_derivative_answers_a_load_step_with_an_impulse():
    until_stable(partial(check_two_areas, filtered=False), "pidd2", 2)
