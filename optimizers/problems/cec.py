"""The CEC competitions' functions, from the packages that match the official code."""

import importlib
import random
import zlib
from types import ModuleType

import numpy as np

from gainsmith.optimizers.problems.benchmark import Benchmark
from gainsmith.optimizers.search import Array

COUNTS = {"cec2005": 25, "cec2013": 28, "cec2014": 30}
_NOISY_2005 = (4, 17, 24, 25)
# These two have no bounds, and their minima lie outside the range that a search starts from.
_UNBOUNDED_2005 = {7: 600.0, 25: 5.0}


def _package(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ValueError(
            f"{name} is not installed; run: pip install {name.partition('.')[0]}"
        ) from None


def _from_2005(name: str, number: int, dimension: int) -> Benchmark:
    problem = getattr(_package("optproblems.cec2005"), f"F{number}")(dimension)
    best = np.array(problem.get_optimal_solutions()[0].phenome, float)

    def cost(x: Array) -> float:
        if number not in _NOISY_2005:
            return problem.objective_function(x.tolist())
        # The package draws its noise from the global generator: lend it one seeded by the point.
        state = random.getstate()
        random.seed(zlib.crc32(x.tobytes()))
        try:
            return problem.objective_function(x.tolist())
        finally:
            random.setstate(state)

    if number in _UNBOUNDED_2005:
        bounds = [(-_UNBOUNDED_2005[number], _UNBOUNDED_2005[number])] * dimension
    else:
        bounds = [*zip(problem.min_bounds, problem.max_bounds, strict=True)]
    return Benchmark(name, lambda x: np.array([*map(cost, x)]), bounds, float(problem.bias), best)


def cec(name: str, suite: str, number: int, dimension: int) -> Benchmark:
    if not 1 <= number <= COUNTS[suite]:
        raise ValueError(f"{suite} has the functions f1 to f{COUNTS[suite]}, not f{number}")
    sizes = [2, 10, 30, 50] if suite == "cec2005" else [2, 10, 20, 30, 50, 100]
    if suite == "cec2014" and number in (*range(17, 23), 29, 30):
        sizes = sizes[1:]
    if dimension not in sizes:
        raise ValueError(f"{suite}-f{number} is defined in {sizes} dimensions, not {dimension}")
    if suite == "cec2005":
        return _from_2005(name, number, dimension)
    pygmo = _package("pygmo")
    problem = pygmo.problem(getattr(pygmo, suite)(number, dimension))
    hundreds = number
    if suite == "cec2013":  # its minima run from -1400 to 1400, and leave out 0
        hundreds -= 15 if number < 15 else 14
    return Benchmark(
        name,
        lambda x: np.array([problem.fitness(row)[0] for row in x]),
        [(-100.0, 100.0)] * dimension,
        100.0 * hundreds,
    )
