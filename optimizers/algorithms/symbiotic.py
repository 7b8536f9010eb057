"""Symbiotic organisms search, with the equation numbers of Çelik's improved version."""

from collections.abc import Callable

import numpy as np

from gainsmith.optimizers.search import Array, Proposals, Search, require


def generation(
    search: Search, x: Array, costs: Array, parasite: Callable[[int], Array], per_coordinate: bool
) -> Proposals:
    """The three phases for each organism in turn, in place."""
    rng, n = search.rng, len(x)
    partners = ((np.arange(n) + rng.integers(1, n, (3, n))) % n).T.tolist()
    draws = search.dimension if per_coordinate else 1
    benefits, shares = rng.integers(1, 3, (n, 2, 1)).astype(float), rng.random((n, 2, draws))
    pulls = rng.uniform(-1, 1, (n, draws))

    def offer(k: int, point: Array, cost: float) -> None:
        if cost < costs[k]:
            x[k], costs[k] = point, cost

    for i, (mate, neutral, host) in enumerate(partners):
        best = x[costs.argmin()].copy()

        mutual = (x[i] + x[mate]) / 2  # eq. 3
        pair = x.take((i, mate), 0) + shares[i] * (best - mutual * benefits[i])  # eqs. 1, 2
        mine, theirs = yield pair
        offer(i, pair[0], mine)
        offer(mate, pair[1], theirs)

        point = x[i] + pulls[i] * (best - x[neutral])  # eq. 4
        offer(i, point, (yield point))

        point = parasite(i)
        offer(host, point, (yield point))


def symbiotic(search: Search, population: int = 50, per_coordinate: bool = True) -> Proposals:
    """Mutualism, commensalism and parasitism. Without `per_coordinate`, a move draws once."""
    require("population", population, 2)
    x = search.uniform(population)
    costs = yield x

    def parasite(i: int) -> Array:
        own, other, fresh = search.rng.random((3, search.dimension))
        return np.where(own < other, x[i], search.from_unit(fresh))  # eq. 5

    while True:
        yield from generation(search, x, costs, parasite, per_coordinate)
