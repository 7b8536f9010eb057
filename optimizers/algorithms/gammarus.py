"""Pontogammarus maeoticus swarm optimization (Ghojogh and Sharifian), Algorithm 1.

Lengths are shares of the box. The paper gives no parameter but the population.
"""

import numpy as np

from gainsmith.optimizers.algorithms.gammarus_discrete import gammarus_discrete
from gainsmith.optimizers.search import Array, Proposals, Search, require


def _apart(search: Search, count: int, gap: float) -> Array:
    """Lines 2-4. The gap narrows with each collision, since a small box may have no room."""
    points = search.rng.random((count, search.dimension))
    for i in range(1, count):
        while np.linalg.norm(points[:i] - points[i], axis=1).min() < gap:  # eq. 2
            points[i], gap = search.rng.random(search.dimension), 0.99 * gap
    return points


def _random_direction(search: Search) -> Array:
    if search.dimension == 1:
        return search.rng.choice([-1.0, 1.0], 1)
    angles = search.rng.uniform(0, 2 * np.pi, search.dimension - 1)  # eq. 6
    return np.append(np.cos(angles), 1) * np.append(1, np.cumprod(np.sin(angles)))  # eq. 7


def gammarus(
    search: Search,
    population: int = 40,
    close: int = 10,
    local_steps: int = 20,
    local_steps_decrement: int = 1,
    least_local_steps: int = 10,
    buffer: int = 4,
    fraction: float = 0.3,
    neighbourhood: float = 0.05,
    best_neighbourhood: float = 0.001,
    neighbourhood_step: float = 0.001,
    least_neighbourhood: float = 1e-5,
    most_neighbourhood: float = 0.5,
) -> Proposals:
    """Waves carry the swarm, and each member forages round where it lands."""
    require("population", population, 1, 10_000)
    require("close", close, 0)
    require("local_steps", local_steps, 1)
    require("local_steps_decrement", local_steps_decrement, 0)
    require("least_local_steps", least_local_steps, 1)
    require("buffer", buffer, 1)
    require("fraction", fraction, 0, 10)
    require("neighbourhood", neighbourhood, 0, 1)
    require("best_neighbourhood", best_neighbourhood, 0, 1)
    require("neighbourhood_step", neighbourhood_step, 0, 1)
    require("most_neighbourhood", most_neighbourhood, 0, 1)
    require("least_neighbourhood", least_neighbourhood, 0, most_neighbourhood)
    schedule = (
        max(local_steps - local_steps_decrement * k, min(least_local_steps, local_steps))  # eq. 3
        for k in range(search.budget)
    )
    if search.permutations:
        yield from gammarus_discrete(search, population, schedule)
        return

    rng, g = search.rng, _apart(search, population, neighbourhood)
    best, best_cost, founder = g[0].copy(), np.inf, 0
    for iteration, steps in enumerate(schedule):
        near_shore = np.argsort(np.linalg.norm(best - g, axis=1), kind="stable")[:close]
        for i in range(population):
            size, cost = neighbourhood, np.inf
            if iteration and i == founder:
                g[i], size, cost = best, best_neighbourhood, best_cost  # line 15
            elif iteration:
                wave = best - g[i]  # eqs. 5 and 7 rebuild this direction from its angles
                if i not in near_shore:
                    wave = np.linalg.norm(wave) * _random_direction(search)
                g[i] = np.clip(g[i] + rng.random() * wave, 0, 1)  # lines 8, 17
                size = fraction * float(np.linalg.norm(best - g[i]))  # eq. 9

            increased, fruitless = False, 0
            for offset in rng.uniform(-1, 1, (steps, search.dimension)):
                point = np.clip(g[i] + size * offset, 0, 1)
                found = yield search.from_unit(point)
                fruitless += 1
                if found < cost:
                    g[i], cost, fruitless = point, found, 0
                # Lines 22-29 as the prose has them: adapt when the last searches found nothing.
                if fruitless >= buffer:
                    increased = not increased
                    size += neighbourhood_step if increased else -neighbourhood_step
                    size = min(max(size, least_neighbourhood), most_neighbourhood)
            if cost < best_cost:
                best, best_cost, founder = g[i].copy(), cost, i
