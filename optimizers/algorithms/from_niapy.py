"""Any algorithm of the niapy package, run just as niapy runs it for the same budget and seed."""

import contextlib
import inspect
import logging
from collections.abc import Callable, Mapping
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from gainsmith.optimizers.search import Array, Search, finite

if TYPE_CHECKING:
    from niapy.algorithms import Algorithm

# Some classes stop proposing once their population has met, and would then loop for ever.
_MOST_IDLE_ITERATIONS = 100
_REHEARSED_ITERATIONS, _REHEARSED_EVALUATIONS = 2, 200


class _Ended(BaseException):
    """Leaves niapy's loop early."""


def niapy_classes() -> dict[str, type["Algorithm"]]:
    try:
        from niapy.algorithms import basic, modified, other
    except ImportError:
        raise ValueError("niapy is not installed; run: pip install niapy") from None
    return {
        name: value
        for module in (basic, modified, other)
        for name, value in vars(module).items()
        if inspect.isclass(value)
    }


def _options_of(kind: type["Algorithm"]) -> list[str]:
    """niapy passes unknown keywords up its classes and then ignores them."""
    constructors = [vars(base)["__init__"] for base in kind.__mro__ if "__init__" in vars(base)]
    names = {name for one in constructors for name in inspect.signature(one).parameters}
    return sorted(names - {"self", "args", "kwargs", "seed"})


def _run(
    algorithm: "Algorithm",
    search: Search,
    cost: Callable[[Array], float],
    evaluations: int,
    iterations: float = np.inf,
) -> None:
    from niapy.problems import Problem
    from niapy.task import Task

    class Box(Problem):
        def _evaluate(self, x: Array) -> float:
            return cost(x)

    class EndsWhenIdle(Task):
        last_busy_iteration = 0

        def eval(self, x: Array) -> float:
            if self.evals >= evaluations:  # some classes take long to finish an iteration
                raise _Ended
            self.last_busy_iteration = self.iters
            return super().eval(x)

        def next_iter(self) -> None:
            super().next_iter()
            if self.iters - self.last_busy_iteration > _MOST_IDLE_ITERATIONS:
                raise _Ended

    box = Box(search.dimension, search.low, search.high)
    with contextlib.suppress(_Ended), np.errstate(all="ignore"):
        algorithm.run(EndsWhenIdle(box, max_evals=evaluations, max_iters=iterations))
        if algorithm.exception is not None:  # off the main thread, niapy keeps it to itself
            raise algorithm.exception


def _rehearse(name: str, options: Mapping[str, object], search: Search) -> None:
    """Refuse options or a dimension that the class cannot take, before a costly evaluation."""
    try:
        algorithm = niapy_classes()[name](seed=0, **options)
        population = algorithm.population_size or search.dimension
        evaluations = 2 * population + _REHEARSED_EVALUATIONS
        _run(algorithm, search, lambda x: 1 + float(x @ x), evaluations, _REHEARSED_ITERATIONS)
    except Exception as error:
        size = "one variable" if search.dimension == 1 else f"{search.dimension} variables"
        given = ", ".join(f"{option}={value!r}" for option, value in options.items())
        raise ValueError(
            f"niapy:{name} cannot run on {size} with {given or 'its default options'}; "
            f"niapy fails with {type(error).__name__}: {error}"
        ) from None


@cache
def _note_once(message: str) -> None:
    logging.getLogger("gainsmith").info(message)


def from_niapy(name: str, options: Mapping[str, object]) -> Callable[[Search], None]:
    classes = niapy_classes()
    if name not in classes:
        alike = [known for known in classes if name.lower()[:4] in known.lower()]
        names = ", ".join(alike or ["ParticleSwarmAlgorithm", "GeneticAlgorithm"])
        raise ValueError(f"niapy has no algorithm {name!r}; give a class name such as {names}")
    known = _options_of(classes[name])
    for option in options:
        if option not in known:
            raise ValueError(f"niapy:{name} has no option {option!r}; it has {', '.join(known)}")
    rehearsed = False

    def run(search: Search) -> None:
        nonlocal rehearsed
        if not rehearsed:
            _rehearse(name, options, search)
            rehearsed = True
        users_error_handling = np.geterr()

        def cost(x: Array) -> float:
            with np.errstate(**users_error_handling):
                return float(finite(search.evaluate(np.array(x, float))))

        try:
            # niapy draws from a generator as it is, so a seed means here what it means there.
            _run(classes[name](seed=search.rng, **options), search, cost, search.budget)
        except Exception as error:
            # Equal or huge costs break some classes' arithmetic. The best point so far stands.
            _note_once(f"niapy:{name} broke down ({error!r}), and was started afresh.")

    return run
