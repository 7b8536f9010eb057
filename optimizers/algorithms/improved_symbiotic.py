"""Improved symbiotic organisms search (Çelik), Algorithm 2."""

import numpy as np

from gainsmith.optimizers.algorithms.symbiotic import generation
from gainsmith.optimizers.search import Array, Proposals, Search, require


def _chaotic_map(x: float, p: float) -> float:
    """Eq. 13, which is symmetric about one half."""
    x = min(x, 1 - x)
    return x / p if x < p else (x - p) / (0.5 - p)


def improved_symbiotic(
    search: Search,
    population: int = 50,
    chaotic_steps: int = 100,
    p: float = 0.4,
    per_coordinate: bool = False,
) -> Proposals:
    """Symbiotic search with quasi-opposite points and a chaotic local search."""
    require("population", population, 2)
    require("chaotic_steps", chaotic_steps, 0)
    require("p", p, 0.001, 0.499)
    rng, centre = search.rng, (search.low + search.high) / 2

    def quasi_opposite(points: Array) -> Array:
        return centre + (centre - points) * rng.random(points.shape)  # eqs. 7, 9

    def two_organisms() -> tuple[Array, Array]:
        m, offset = divmod(int(rng.integers(population * (population - 1))), population - 1)
        return x[m], x[(m + 1 + offset) % population]

    def parasite(_: int) -> Array:
        if rng.random() < 0.5:
            return quasi_opposite(x[costs.argmin()])  # eq. 11
        own, other = rng.random((2, search.dimension))
        return np.where(own < other, *two_organisms())  # eq. 12

    x = search.uniform(population)
    x = np.concatenate([x, quasi_opposite(x)])
    costs = yield x
    fittest = np.argsort(costs, kind="stable")[:population]
    x, costs = x[fittest], costs[fittest]

    while True:
        yield from generation(search, x, costs, parasite, per_coordinate)

        best, chaos = costs.argmin(), rng.random()
        for _ in range(chaotic_steps):
            chaos = _chaotic_map(chaos, p)
            x_m, x_n = two_organisms()
            point = x[best] + (chaos - 0.5) * (x_m - x_n)  # eq. 14
            cost = yield point
            if cost < costs[best]:
                x[best], costs[best] = point, cost
