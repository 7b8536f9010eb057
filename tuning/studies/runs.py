"""One run of a study, as a worker makes it."""

import hashlib
import json
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass

from gainsmith.optimizers.algorithms import Algorithm
from gainsmith.optimizers.driver import minimize
from gainsmith.optimizers.problems.benchmark import Benchmark
from gainsmith.tuning.design.problem import Problem
from gainsmith.tuning.kernels.scoring import CEILING
from gainsmith.tuning.results.storage import plain
from gainsmith.tuning.studies.problems import Entry

_built: dict[bytes, Benchmark | Problem] = {}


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
    return problem


def execute(job: Job) -> Run:
    try:
        problem = _problem(job.entry)
        started = time.perf_counter()
        found = minimize(
            problem, method=job.method, options=job.options, budget=job.entry.budget, seed=job.seed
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
