"""Fish swarm search (Yazdani and others), Figure 4."""

import numpy as np

from gainsmith.optimizers.search import Proposals, Search, require


def fish_swarm(search: Search, population: int = 50) -> Proposals:
    """Follow a better fish; else hunt alone; else move about the swarm's centre."""
    require("population", population, 2)
    rng, n, d = search.rng, population, search.dimension
    x = search.uniform(n)
    costs = yield x

    while True:
        order = np.argsort(costs, kind="stable")
        rank = np.argsort(order) + 1
        reach = np.abs(x[order[0]] - x)  # eq. 3
        rush_time = np.ceil(np.log2(n - rank + 1)).astype(int) + 1  # eq. 4
        centre = x.mean(0)  # eq. 5

        for i in range(n):
            # Only the one best fish rests. Its equals hunt, so a flat cost still spends budget.
            if i == costs.argmin():
                continue
            better = (costs < costs[i]).nonzero()[0]
            if better.size:
                leader = x[better[rng.integers(better.size)]]
                y = x[i] + (leader - x[i]) * rng.uniform(0, 2, d)  # eq. 1
                cost = yield y
                if cost < costs[i]:
                    x[i], costs[i] = y, cost
                    continue

            before = costs[i]
            for rush in rng.uniform(-1, 1, (rush_time[i], d)) * reach[i]:
                t = x[i] + rush  # eq. 2
                cost = yield t
                if cost < costs[i]:
                    x[i], costs[i] = t, cost
            if costs[i] == before:
                x[i] += (centre - x[i]) * rng.uniform(-1, 1, d)  # eq. 6
                costs[i] = yield x[i]
