"""Any algorithm of the niapy package, under our budget and seed."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gainsmith.optimizers.search import Array, Search, finite


def _classes() -> dict[str, Any]:
    try:
        from niapy.algorithms import basic, modified, other
    except ImportError:
        raise ValueError(
            'niapy is not installed; install the extra: pip install ".[niapy]"'
        ) from None
    return {
        name: value
        for module in (basic, modified, other)
        for name, value in vars(module).items()
        if inspect.isclass(value)
    }


def _options_of(kind: Any) -> list[str]:
    """niapy passes unknown keywords up its classes and then ignores them."""
    names = {name for base in kind.__mro__ for name in inspect.signature(base.__init__).parameters}
    return sorted(names - {"self", "args", "kwargs", "seed"})


def from_niapy(name: str, options: Mapping[str, Any]) -> Callable[[Search], None]:
    classes = _classes()
    if name not in classes:
        alike = [known for known in classes if name.lower()[:4] in known.lower()]
        names = ", ".join(alike or ["ParticleSwarmAlgorithm", "GeneticAlgorithm"])
        raise ValueError(f"niapy has no algorithm {name!r}; give a class name such as {names}")
    known = _options_of(classes[name])
    for option in options:
        if option not in known:
            raise ValueError(f"niapy:{name} has no option {option!r}; it has {', '.join(known)}")

    def run(search: Search) -> None:
        from niapy.problems import Problem
        from niapy.task import Task

        class Box(Problem):
            def _evaluate(self, x: Array) -> float:
                return float(finite(search.evaluate(np.array(x, float))))

        algorithm = classes[name](seed=int(search.rng.integers(2**32)), **options)
        # Some algorithms schedule their parameters by the count of iterations, and some can stop
        # proposing; the limit serves both.
        iterations = -(-search.budget // max(algorithm.population_size, 1))
        problem = Box(search.dimension, search.low, search.high)
        with np.errstate(all="ignore"):
            algorithm.run(Task(problem, max_evals=search.budget, max_iters=iterations))
        if algorithm.exception is not None:  # off the main thread, niapy keeps it to itself
            raise algorithm.exception

    return run
