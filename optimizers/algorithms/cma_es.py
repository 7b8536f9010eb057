"""CMA-ES from the cmaes package, restarted with twice the population (IPOP)."""

import numpy as np

from gainsmith.optimizers.search import Proposals, Search, finite, require


def cma_es(search: Search, population: int = 0, sigma: float = 0.3) -> Proposals:
    """CMA-ES with restarts. `sigma` is a share of the box; population 0 picks the usual size."""
    from cmaes import CMA

    if population:
        require("population", population, 4)
    require("sigma", sigma, 1e-12, 10)
    d = max(search.dimension, 2)  # the package needs two variables; a spare one is ignored
    while True:
        strategy = CMA(
            mean=search.rng.random(d),
            sigma=sigma,
            seed=int(search.rng.integers(2**32)),
            population_size=population or None,
        )
        while True:
            points = np.array([strategy.ask() for _ in range(strategy.population_size)])
            # Mirroring at the walls lets the distribution sit on one, which resampling does not.
            inside = np.abs((points[:, : search.dimension] + 1) % 2 - 1)
            costs = yield search.from_unit(inside)
            # A logarithm makes the package's absolute stopping tolerance a relative one.
            scaled = np.arcsinh(finite(costs) * 1e150)
            strategy.tell(list(zip(points, scaled, strict=True)))
            if strategy.should_stop():
                break
        population = 2 * strategy.population_size
