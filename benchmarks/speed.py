"""Ratios to a peer, each from one run."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import control
import numpy as np
import peer
from timing import medians, row, stable_points, threads

import gainsmith

HEADINGS = ("Measure", "gainsmith", "Peer", "Ratio")


def evaluations():
    for name in ("avr", "lfc", "hfe"):
        yield from _evaluations_of(name)


def _evaluations_of(name):
    problem = gainsmith.problem(name)
    points, t = stable_points(problem, 4096), np.linspace(0, problem.horizon, 1001)
    systems = [getattr(peer, name)(*x) for x in points[:10]]

    def batch(count):
        with threads(count):
            problem(points)

    one, two, single, theirs = medians(
        lambda: batch(1),
        lambda: batch(2),
        lambda: [problem(x) for x in points[:1000]],
        lambda: [control.step_response(system, t) for system in systems],
    ) / [len(points), len(points), 1000, len(systems)]
    yield row(f"{name.upper()}: in a batch, one core", one, theirs)
    yield row(f"{name.upper()}: in a batch, two cores", two, theirs)
    yield row(f"{name.upper()}: a single `problem(x)`", single, theirs)


def whole_jobs():
    assert peer.avr_itse([*gainsmith.tune("avr").gains.values()]) <= peer.tune_avr().fun
    ours, theirs = medians(lambda: gainsmith.tune("avr"), peer.tune_avr, repeats=5)
    yield row('`gainsmith.tune("avr")`, warm', ours, theirs)

    with tempfile.TemporaryDirectory() as folder:

        def process(*words):
            cache = os.environ | {"GAINSMITH_CACHE_DIR": folder}
            return lambda: subprocess.run(
                [sys.executable, *words], env=cache, cwd=folder, check=True, capture_output=True
            )

        command = ("-m", "gainsmith", "tune", "avr")

        def first_run():
            shutil.rmtree(folder)
            Path(folder).mkdir()
            process(*command)()

        first, ours, drawn, script = medians(
            first_run,
            process(*command),
            process(*command, "--out", "a", "--force"),
            process(peer.__file__),
            repeats=3,
        )
    yield row("`gainsmith tune avr`, the whole command", ours, script)
    yield row("The same with `--out` and three figures", drawn, script)
    yield row("The very first run, compiling", first, script)


def saturation():
    def slopes(_t, x, _u, _parameters):
        wanted = 3 * (1 - x[1]) + x[2]
        u = min(max(wanted, -0.2), 1.2)
        return [u - x[0], x[0] - x[1], 1.5 * (1 - x[1]) + 0.5 * (u - wanted)]

    system, t = control.nlsys(slopes, states=3, inputs=1), np.linspace(0, 15, 1001)

    def simulate(tolerance):
        options = {"rtol": tolerance, "atol": tolerance * 1e-3}
        return control.input_output_response(system, t, 0, solve_ivp_kwargs=options).outputs[1]

    plant = gainsmith.plant("1/(s+1)^2", u_min=-0.2, u_max=1.2)
    seen = []
    keywords = {"controller": "pi", "bounds": {"kp": (2, 4), "ki": (1, 2)}, "horizon": 15}
    gainsmith.problem(plant, cost=lambda response: seen.append(response) or 0, **keywords)([3, 1.5])
    truth = simulate(1e-12)
    error = abs(np.interp(t, seen[0].t, seen[0].output) - truth).max()
    # The loosest tolerance at which the peer is as accurate.
    tolerance = next(
        one for one in 10.0 ** -np.arange(3, 12) if abs(simulate(one) - truth).max() <= error
    )
    problem = gainsmith.problem(plant, cost="iae", **keywords)
    points = stable_points(problem, 1024)
    with threads(1):
        ours, theirs = medians(lambda: problem(points), lambda: simulate(tolerance))
    yield row(
        f"A saturating loop in a batch, one core, error {error:.0e}",
        ours / len(points),
        theirs,
    )


def algorithm_overhead():
    from niapy.algorithms.basic import DifferentialEvolution
    from niapy.problems import Problem
    from niapy.task import Task

    class Sphere(Problem):
        def _evaluate(self, x):
            return x @ x

    ours, theirs = medians(
        lambda: gainsmith.minimize(
            lambda x: x @ x, [(-100, 100)] * 30, method="sos", budget=20_000
        ),
        lambda: DifferentialEvolution(seed=0).run(Task(Sphere(30, -100, 100), max_evals=20_000)),
        repeats=3,
    )
    yield row("`symbiotic` against niapy's DE, an evaluation", ours / 20_000, theirs / 20_000)


def processes():
    def study(jobs):
        return lambda: gainsmith.compare(
            ["rastrigin", "hfe"], ["sos", "fssa"], runs=15, budget=30_000, jobs=jobs
        )

    two, one = medians(study(2), study(1), repeats=3)
    yield row("A study of 60 runs, two processes against one", two, one)


def rows():
    for part in (evaluations, whole_jobs, saturation, algorithm_overhead, processes):
        yield from part()
