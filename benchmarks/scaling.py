"""Time and memory at ten times the size."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import lfilter
from timing import duration, medians, peak_memory, stable_points, threads

import gainsmith

HEADINGS = ("What grows", "Time", "Time ratio", "Memory ratio")


def compared(measure, small, large, repeats=3):
    before, after = medians(small, large, repeats=repeats)
    memory = peak_memory(large) / peak_memory(small)
    return (
        measure,
        f"{duration(before)} → {duration(after)}",
        f"{after / before:.1f}",
        f"{memory:.1f}",
    )


def batch(plant, count=1000, **keywords):
    problem = gainsmith.problem(plant, **keywords)
    return partial(problem, stable_points(problem, count))


def of_order(order):
    box = {"kp": (0, 0.3), "ki": (0, 0.2)}
    return batch(f"1/(s/{order}+1)^{order}", controller="pi", cost="iae", bounds=box, horizon=30)


def log_of(rows, folder):
    rng = np.random.default_rng(0)
    u = np.repeat(rng.choice([0.0, 1.0], rows // 500), 500)
    y = lfilter([0] * 10 + [0.02], [1, -0.99], u) + 0.02 * rng.standard_normal(rows)
    path = Path(folder) / f"{rows}.csv"
    np.savetxt(path, np.column_stack([np.arange(rows) / 10, u, y]), "%.3f", ",", header="t,u,y")
    return partial(gainsmith.identify, path)


def rows():
    with threads(1):
        yield compared("LFC batch, 1,000 → 10,000", batch("lfc"), batch("lfc", 10_000))
        yield compared("LFC horizon, 10 → 100 s", batch("lfc"), batch("lfc", horizon=100))
        for order in (5, 10, 20):
            yield compared(f"Plant order, 2 → {order}, 1,000 gains", of_order(2), of_order(order))
        tune = partial(gainsmith.minimize, gainsmith.problem("avr"))
        yield compared(
            "AVR budget, 3,000 → 30,000", partial(tune, budget=3000), partial(tune, budget=30_000)
        )
    study = partial(gainsmith.compare, ["avr"], ["auto", "ssa"], budget=1000, jobs=1)
    yield compared("Study, 60 → 600 runs", partial(study, runs=30), partial(study, runs=300), 1)
    with tempfile.TemporaryDirectory() as folder:
        yield compared(
            "`identify`, 100,000 → 1,000,000 rows",
            log_of(100_000, folder),
            log_of(1_000_000, folder),
            1,
        )
