"""The gammarus swarm on columns of permutations (Ghojogh and Sharifian), Algorithm 2."""

from collections.abc import Iterable

import numpy as np

from gainsmith.optimizers.search import Array, Proposals, Search


def _swap(cells: Array, column: int, first: int, second: int) -> None:
    cells[first, column], cells[second, column] = cells[second, column], cells[first, column]


def _carry_by_waves(cells: Array, best: Array, rng: np.random.Generator) -> None:
    rows, columns = cells.shape
    for c in range(columns):
        distance = np.sqrt(np.mean(best != cells))  # eq. 12
        for r in (rng.random(rows) < distance).nonzero()[0]:
            wave = round(rng.uniform(-1, 1) * round(rows * distance))  # lines 12, 13
            _swap(cells, c, r, (r + wave) % rows)  # lines 14-19


def gammarus_discrete(search: Search, population: int, schedule: Iterable[int]) -> Proposals:
    assert search.permutations is not None
    rng, (rows, columns) = search.rng, search.permutations
    unmoved = np.tile((np.arange(rows)[:, None] + 0.5) / rows, columns)
    swarm: list[Array] = []
    for _ in range(population):
        for _attempt in range(100):  # a small array has fewer arrangements than members
            cells = rng.permuted(unmoved, axis=0)
            if not any((cells == other).all() for other in swarm):
                break
        swarm.append(cells)

    best, best_cost = swarm[0].copy(), np.inf
    for iteration, steps in enumerate(schedule):
        for cells in swarm:
            if iteration:
                _carry_by_waves(cells, best, rng)

            # The paper leaves the local search open: swap two cells, and keep it if no worse.
            cost = yield search.from_unit(cells.ravel())
            for c, r, offset in rng.integers([columns, rows, max(rows - 1, 1)], size=(steps, 3)):
                other = (r + 1 + offset) % rows
                _swap(cells, c, r, other)
                found = yield search.from_unit(cells.ravel())
                if found <= cost:
                    cost = found
                else:
                    _swap(cells, c, r, other)
            if cost < best_cost:
                best, best_cost = cells.copy(), cost
