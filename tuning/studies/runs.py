"""One run of a study, as a worker makes it."""

import hashlib
import json
import math
import random
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

import numpy as np

from gainsmith.optimizers.algorithms import Algorithm
from gainsmith.optimizers.driver import minimize
from gainsmith.optimizers.problems.benchmark import Benchmark
from gainsmith.tuning.design.problem import Problem
from gainsmith.tuning.kernels.scoring import CEILING
from gainsmith.tuning.results.storage import plain
from gainsmith.tuning.studies.problems import Entry

_built: dict[bytes, Benchmark | Problem] = {}
_rehearsed: set[str] = set()


@dataclass(frozen=True)
class Job:
    entry: Entry
    optimizer: str
    method: str | Algorithm
    options: Mapping[str, object]
    seed: int


@dataclass(frozen=True)
class Run:
    """`cost` is None if the run failed (see `error`) or found nothing feasible and stable."""

    problem: str
    optimizer: str
    seed: int
    cost: float | None = None
    x: tuple[float, ...] = ()
    evaluations: int = 0
    seconds: float = 0.0
    history: tuple[tuple[int, float], ...] = ()
    error: str | None = None

    @property
    def key(self) -> tuple[str, str, int]:
        return self.problem, self.optimizer, self.seed

    @property
    def ranked_cost(self) -> float:
        return math.inf if self.cost is None else self.cost


def failed(job: Job, error: str) -> Run:
    return Run(job.entry.name, job.optimizer, job.seed, error=error)


def _problem(entry: Entry) -> Benchmark | Problem:
    """Built and warmed once, so that no run is timed with a compilation in it."""
    key = hashlib.sha256(json.dumps(plain(entry)).encode()).digest()
    if (problem := _built.get(key)) is None:
        if len(_built) >= 8:
            _built.clear()
        problem = _built[key] = entry.build()
        problem([low + 0.02 * (high - low) for low, high in problem.bounds])
        if isinstance(problem, Problem):  # a loop that is unstable or past a limit is not simulated
            low, high = np.array(problem.bounds).T
            points = [low + share * (high - low) for share in (0.001, 0.1, 0.5)]
            problem([*points, problem.task.start_point] if problem.task.start else points)
    return problem


def rehearse(name: str, options: Mapping[str, object]) -> None:
    """One evaluation, which checks an optimizer's options and imports what it needs."""
    minimize(lambda _: 0.0, [(0, 1)] * 2, method=name, options=options, budget=1)
    _rehearsed.add(name)


@contextmanager
def _global_generators(seed: int) -> Iterator[None]:
    """Seeded for a user's algorithm, which may draw from them, and then put back as they were."""
    of_numpy, of_python = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
    np.random.seed(seed % 2**32)  # noqa: NPY002
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(of_numpy)  # noqa: NPY002
        random.setstate(of_python)


def execute(job: Job) -> Run:
    try:
        problem = _problem(job.entry)
        if isinstance(job.method, str) and job.method not in _rehearsed:
            rehearse(job.method, job.options)
        with nullcontext() if isinstance(job.method, str) else _global_generators(job.seed):
            started = time.perf_counter()
            found = minimize(
                problem,
                method=job.method,
                options=job.options,
                budget=job.entry.budget,
                seed=job.seed,
            )
            seconds = time.perf_counter() - started
    except Exception as error:
        return failed(job, f"{type(error).__name__}: {error}")
    if found.stopped == "interrupted":
        raise KeyboardInterrupt
    ceiling = math.inf if job.entry.function else CEILING
    usable = found.feasible and -math.inf < found.fun < ceiling
    history = tuple((at, cost) for at, cost in found.history if -math.inf < cost < ceiling)
    cost = found.fun if usable else None
    return Run(
        job.entry.name,
        job.optimizer,
        job.seed,
        cost,
        tuple(found.x.tolist()),
        found.nfev,
        seconds,
        history,
    )
