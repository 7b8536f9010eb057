"""Shark smell optimization (Abedinia, Amjady and Ghasemi), turned round to minimise."""

import numpy as np

from gainsmith.optimizers.search import Proposals, Search, finite, require


def shark_smell(
    search: Search,
    population: int = 20,
    rotations: int = 10,
    eta: float = 0.9,
    alpha: float = 0.1,
    beta: float = 4.0,
) -> Proposals:
    """A gradient step with momentum, then a search round each shark."""
    require("population", population, 1, 10_000)
    require("rotations", rotations, 0, 1000)
    require("eta", eta, 0, 1)
    require("alpha", alpha, 0, 1)
    require("beta", beta, 0, 1e6)
    rng, n, d, width = search.rng, population, search.dimension, search.high - search.low

    x = search.uniform(n)  # eq. 1
    odour = yield x
    v = 1e-3 * width * rng.uniform(-1, 1, (n, d))  # eq. 8 would hold a velocity of zero for ever
    while True:
        h = 1e-7 * width * np.where(x > (search.low + search.high) / 2, -1, 1)
        nearby = yield (x[:, None] + h[:, None] * np.eye(d)).reshape(-1, d)
        downhill = (finite(odour)[:, None] - finite(nearby).reshape(n, d)) / h

        wanted = eta * rng.random((n, d)) * downhill + alpha * rng.random((n, d)) * v  # eq. 7
        v = np.where(np.abs(wanted) <= np.abs(beta * v), wanted, beta * v)  # eq. 8
        y = np.clip(x + v, search.low, search.high)[:, None]  # eq. 9
        z = y + rng.uniform(-1, 1, (n, rotations, 1)) * y  # eq. 10

        candidates = np.concatenate([y, z], axis=1).reshape(-1, d)
        costs = yield candidates
        chosen = np.arange(n) * (rotations + 1) + costs.reshape(n, -1).argmin(1)  # eq. 11
        x, odour = candidates[chosen], costs[chosen]
