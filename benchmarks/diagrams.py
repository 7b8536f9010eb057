"""An evaluation of a diagram against python-control, and the time of a whole default tuning."""

import time
from pathlib import Path

import control
import numpy as np
from timing import duration, medians, row, stable_points, threads

import gainsmith

HEADINGS = ("Measure", "gainsmith", "Peer", "Ratio")
EXAMPLES = Path(__file__).parent.parent / "examples"
GAINS = ("kp", "ki", "kd")
SINGLES = 200


def three_areas():
    """Those of `lfc`, in a ring, each with gains of its own."""
    equations = {}
    for k, ahead, behind in ((1, 2, 3), (2, 3, 1), (3, 1, 2)):
        equations |= {
            f"tie{k}": f"0.545/s*(f{k} - f{ahead})",
            f"made{k}": f"(u{k} - f{k}/2.4)/((0.08s+1)(0.3s+1))",
            f"f{k}": f"120/(20s+1)*(made{k} - tie{k} + tie{behind}{' - demand' * (k == 1)})",
            f"ace{k}": f"0.425*f{k} + tie{k} - tie{behind}",
        }
    return {
        "equations": equations,
        "loads": {"demand": 0.1},
        "scored": [f"{name}{k}" for name in ("f", "tie") for k in (1, 2, 3)],
        "loops": [{"drives": f"u{k}", "measures": f"ace{k}"} for k in (1, 2, 3)],
    }


def evaluations(name, source, horizon):
    """The peer is timed on the step response alone, and not on building its loop."""
    plant, bounds = gainsmith.plant(source), dict.fromkeys(GAINS, (0, 2))
    problem = gainsmith.problem(plant, cost="itae", horizon=horizon, bounds=bounds)
    points, t = stable_points(problem, 1024), np.linspace(0, horizon, 1001)
    loops = [gainsmith.evaluate(plant, problem.gains(x)).closed_loop for x in points[:10]]
    loops = [loop[plant.recipe["scored"], :] for loop in loops]

    def peer():
        signals = [np.abs(control.step_response(loop, t).outputs).sum((0, 1)) for loop in loops]
        return np.trapezoid(t * signals, t)

    assert np.allclose(peer(), problem(points[:10]), rtol=1e-2)
    with threads(1):
        times = medians(lambda: problem(points), lambda: [*map(problem, points[:SINGLES])], peer)
    in_a_batch, singly, theirs = times / [len(points), SINGLES, len(loops)]
    yield row(f"{name}: in a batch, one core", in_a_batch, theirs)
    yield row(f"{name}: a single `problem(x)`", singly, theirs)


def ring(count):
    """Each output also feels the next input. Each path has three lags and a dead time."""

    def path(i, j):
        gain, delay = 1 + 0.1 * i if i == j else 0.3, 0.5 + 0.25 * ((i + j) % 4)
        return f"{gain:.2g}*exp(-{delay}s)/(({3 + i}s+1)({1 + 0.2 * j:.2g}s+1)(0.5s+1))*u{j}"

    numbers = range(1, count + 1)
    return {
        "equations": {f"y{i}": f"{path(i, i)} + {path(i, i % count + 1)}" for i in numbers},
        "setpoints": {f"r{i}": 1 for i in numbers},
        "loops": [{"drives": f"u{i}", "measures": f"y{i}", "setpoint": f"r{i}"} for i in numbers],
    }


def whole_tuning(name, source):
    start = time.perf_counter()
    gainsmith.tune(source)
    return f"A default tuning of {name}", duration(time.perf_counter() - start), "", ""


def rows():
    yield from evaluations("Three-area LFC", three_areas(), 20)
    yield from evaluations("Multi-source LFC", EXAMPLES / "multi-source.toml", 30)
    gainsmith.tune(ring(2), controller="pi")  # so that none is timed with a compilation in it
    for name in ("cascade", "column", "multi-source"):
        yield whole_tuning(f"examples/{name}.toml", EXAMPLES / f"{name}.toml")
    for count in (2, 4, 6, 8):
        size = f"{count} loops, order {6 * count}, {2 * count} dead times"
        yield whole_tuning(size, ring(count))
