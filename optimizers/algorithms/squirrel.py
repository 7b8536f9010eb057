"""Squirrel search (Jain, Singh and Rani), Algorithm 1."""

import math

import numpy as np

from gainsmith.optimizers.search import Array, Proposals, Search, require

_BETA = 1.5
_SIGMA = (  # eq. 17
    math.gamma(1 + _BETA)
    * math.sin(math.pi * _BETA / 2)
    / (math.gamma((1 + _BETA) / 2) * _BETA * 2 ** ((_BETA - 1) / 2))
) ** (1 / _BETA)


def squirrel(
    search: Search,
    population: int = 50,
    acorn_trees: int = 3,
    gliding_constant: float = 1.9,
    predator_probability: float = 0.1,
    scaling_factor: float = 18.0,
    per_coordinate: bool = True,
) -> Proposals:
    """Glide toward the best trees. Without `per_coordinate`, one number serves a relocation."""
    require("population", population, 3)
    require("acorn_trees", acorn_trees, 1, population - 2)
    require("gliding_constant", gliding_constant, 0, 100)
    require("predator_probability", predator_probability, 0, 1)
    require("scaling_factor", scaling_factor, 0.01, 1e4)
    rng, n = search.rng, population
    draws = (n, search.dimension if per_coordinate else 1)
    last_iteration = max(search.budget / n, 1)
    acorns = slice(1, 1 + acorn_trees)

    def levy() -> Array:  # eq. 16
        return 0.01 * rng.random(draws) * _SIGMA / (1 - rng.random(draws)) ** (1 / _BETA)

    x = search.uniform(n)  # eq. 2
    costs = yield x
    for t in range(1, search.budget):
        order = np.argsort(costs, kind="stable")
        x, costs = x[order], costs[order]
        to_acorn = (np.arange(n) > acorn_trees) & (rng.random(n) < 0.5)
        goal = np.where(to_acorn, rng.integers(1, 1 + acorn_trees, n), 0)
        glide = 8 * rng.uniform(0.675, 1.5, (n, 1)) / 0.6 / scaling_factor  # eqs. 7-11
        hunted = rng.random((n, 1)) < predator_probability
        fled = search.from_unit(rng.random(draws))

        for group in (acorns, slice(1 + acorn_trees, n)):  # eq. 4, then eqs. 5 and 6
            glided = x[group] + glide[group] * gliding_constant * (x[goal[group]] - x[group])
            x[group] = np.clip(
                np.where(hunted[group], fled[group], glided), search.low, search.high
            )

        seasonal = np.linalg.norm(x[acorns] - x[0], axis=1)  # eq. 12
        if seasonal.min() < 1e-5 / 365 ** (t / (last_iteration / 2.5)):  # eq. 13
            x[to_acorn] = search.from_unit(levy())[to_acorn]  # eq. 14
        costs[1:] = yield x[1:]
