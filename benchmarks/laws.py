"""What an evaluation takes with controllers other than the built-in PID, as ratios in one run."""

import control
import numpy as np
from timing import duration, medians, stable_points, threads

import gainsmith

HEADINGS = ("An evaluation, on one core", "Time", "Against", "Its time", "Ratio")
TYPED_PID = "kp + ki/s + kd*s"
PLANTS = {
    "avr": {"cost": "itse", "bounds": dict.fromkeys(("kp", "ki", "kd"), (0.2, 2))},
    "exp(-s)/(s+1)^3": {
        "cost": "itse",
        "bounds": {"kp": (0.1, 1.5), "ki": (0.05, 0.5), "kd": (0.1, 1)},
        "horizon": 30,
    },
}
SINGLES = 300


def in_a_batch_and_singly(problem, points):
    return lambda: problem(points), lambda: [problem(x) for x in points[:SINGLES]]


def typed_pid(plant, request):
    named, typed = (
        gainsmith.problem(plant, controller=one, **request) for one in ("pid", TYPED_PID)
    )
    points = stable_points(named, 1024)
    assert np.allclose(typed(points), named(points), rtol=1e-2)
    jobs = (*in_a_batch_and_singly(typed, points), *in_a_batch_and_singly(named, points))
    times = medians(*jobs).reshape(2, 2) / [len(points), SINGLES]
    for manner, (ours, pid) in zip(("in a batch", "singly"), times.T, strict=True):
        measure = f"A typed PID on `{plant}`, {manner}"
        yield measure, duration(ours), "`pid`", duration(pid), f"{ours / pid:.2f}× the time"


def oustaloup(exponent):
    whole, places = int(exponent), (np.arange(11) + 0.5) / 11
    fraction = exponent - whole
    zeros, poles = (-1e-3 * 1e6 ** (places + side * fraction / 22) for side in (-1, 1))
    return control.tf("s") ** whole * control.zpk(zeros, poles, 1e3**fraction)


def fopid_on_the_avr(kp, ki, kd, integral_order, derivative_order):
    law = kp + ki * oustaloup(-integral_order) + kd * oustaloup(derivative_order)
    return control.feedback(law * control.tf(10, [0.04, 0.54, 1.5, 1]), control.tf(1, [0.01, 1]))


def fopid():
    """The peer is timed on the step response alone, and not on building its loop."""
    problem, t = gainsmith.problem("avr", controller="fopid"), np.linspace(0, 2, 1001)
    points = stable_points(problem, 512)
    loops = [fopid_on_the_avr(*x) for x in points[:10]]

    def peer():
        errors = [1 - control.step_response(loop, t).outputs for loop in loops]
        return np.trapezoid(t * np.square(errors), t)

    assert np.allclose(problem(points[:10]), peer(), rtol=1e-2)
    counts = [len(points), SINGLES, len(loops)]
    *times, theirs = medians(*in_a_batch_and_singly(problem, points), peer) / counts
    for manner, ours in zip(("in a batch", "singly"), times, strict=True):
        measure, ratio = f"`fopid` on `avr`, {manner}", f"{theirs / ours:.1f}× as fast"
        yield measure, duration(ours), "python-control", duration(theirs), ratio


def rows():
    with threads(1):
        for plant, request in PLANTS.items():
            yield from typed_pid(plant, request)
        yield from fopid()
