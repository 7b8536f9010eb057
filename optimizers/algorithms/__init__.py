"""The algorithms, by name. Internal."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from gainsmith.optimizers.algorithms.auto import auto
from gainsmith.optimizers.algorithms.cma_es import cma_es
from gainsmith.optimizers.algorithms.differential_evolution import differential_evolution
from gainsmith.optimizers.algorithms.fish_swarm import fish_swarm
from gainsmith.optimizers.algorithms.from_niapy import from_niapy
from gainsmith.optimizers.algorithms.gammarus import gammarus
from gainsmith.optimizers.algorithms.improved_symbiotic import improved_symbiotic
from gainsmith.optimizers.algorithms.shark_smell import shark_smell
from gainsmith.optimizers.algorithms.squirrel import squirrel
from gainsmith.optimizers.algorithms.symbiotic import symbiotic
from gainsmith.optimizers.search import Proposals

Algorithm = Callable[..., Proposals | None]

ALGORITHMS: dict[str, Algorithm] = {
    "auto": auto,
    "cma-es": cma_es,
    "differential-evolution": differential_evolution,
    "shark-smell": shark_smell,
    "symbiotic": symbiotic,
    "improved-symbiotic": improved_symbiotic,
    "fish-swarm": fish_swarm,
    "squirrel": squirrel,
    "gammarus": gammarus,
}
ALIASES = {
    "sso": "shark-smell",
    "sos": "symbiotic",
    "isos": "improved-symbiotic",
    "fssa": "fish-swarm",
    "ssa": "squirrel",
    "pmso": "gammarus",
}
_IN_NIAPY = {
    "abc": "ArtificialBeeColonyAlgorithm",
    "ba": "BatAlgorithm",
    "bfo": "BacterialForagingOptimization",
    "cs": "CuckooSearch",
    "fa": "FireflyAlgorithm",
    "ga": "GeneticAlgorithm",
    "gsa": "GravitationalSearchAlgorithm",
    "gwo": "GreyWolfOptimizer",
    "hho": "HarrisHawksOptimization",
    "hs": "HarmonySearch",
    "kh": "KrillHerd",
    "pso": "ParticleSwarmAlgorithm",
}


def name_of(method: str | Algorithm) -> str:
    if not isinstance(method, str):
        return getattr(method, "__name__", type(method).__name__)
    if method.startswith("niapy:"):
        return method
    name = ALIASES.get(method.lower(), method.lower())
    if name in _IN_NIAPY:
        raise ValueError(f"unknown optimizer {method!r}; for niapy's, give niapy:{_IN_NIAPY[name]}")
    if name not in ALGORITHMS:
        raise ValueError(
            f"unknown optimizer {method!r}; choose from {', '.join(ALGORITHMS)} or niapy:CLASS"
        )
    return name


def defaults(algorithm: Algorithm) -> dict[str, object]:
    """An algorithm's options are its parameters after the search."""
    parameters = [*inspect.signature(algorithm).parameters.values()][1:]
    return {parameter.name: parameter.default for parameter in parameters}


def _converted(name: str, value: Any, default: object) -> object:
    if isinstance(default, bool):
        if value not in (True, False):
            raise ValueError(f"the option {name} must be true or false, not {value!r}")
        return bool(value)
    if not isinstance(default, int | float):
        return value
    kind = type(default)
    try:
        if not isinstance(value, str) and kind(value) == value:
            return kind(value)
    except (TypeError, ValueError, OverflowError):
        pass
    words = "a whole number" if kind is int else "a number"
    raise ValueError(f"the option {name} must be {words}, not {value!r}")


def configured(method: str | Algorithm, options: Mapping[str, object]) -> Algorithm:
    """The algorithm with its options checked and filled in."""
    name = name_of(method)
    if name.startswith("niapy:"):
        return from_niapy(name.removeprefix("niapy:"), options)
    algorithm = ALGORITHMS[name] if isinstance(method, str) else method
    known = defaults(algorithm)
    for option in options:
        if option not in known:
            raise ValueError(
                f"{name} has no option {option!r}; it has {', '.join(known) or 'none'}"
            )
    return partial(algorithm, **{key: _converted(key, options[key], known[key]) for key in options})
