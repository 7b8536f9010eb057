"""Plug in your own optimizer: propose points, and hear their costs."""

import numpy as np

import gainsmith


def evolution_strategy(search: gainsmith.Search, children: int = 12, shrink: float = 0.9):
    """Keep the best point, and look round it ever more closely."""
    parent = search.uniform(1)[0]
    best = yield parent
    reach = 0.3 * (search.high - search.low)
    while (reach > 1e-9 * (search.high - search.low)).all():  # on return, it is started afresh
        points = parent + reach * search.rng.standard_normal((children, search.dimension))
        costs = yield points
        if costs.min() < best:
            parent, best = points[np.argmin(costs)], costs.min()
        else:
            reach = reach * shrink


if __name__ == "__main__":
    result = gainsmith.tune("avr", optimizer=evolution_strategy, options={"children": 20})
    print(result.gains, result.cost)
    for row in gainsmith.compare(["avr", "hfe"], [evolution_strategy, "auto"], runs=5).overall:
        print(row)
