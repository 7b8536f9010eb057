"""What an algorithm is given, and what it gives back."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Proposals = Generator[Array, Any, None]
_MAX_POPULATION = 100_000


@dataclass(frozen=True)
class Search:
    """One run, as an algorithm sees it. Variables with equal bounds are left out.

    An algorithm is a generator: `costs = yield points`, for an (n, d) array, or
    `cost = yield point`. The points are first clipped to the box, in place. NaN comes back as
    infinity. An algorithm that returns is started afresh until the budget is spent. One that
    runs another library's loop is a plain function that calls `evaluate` instead.

    `permutations` is (rows, columns) when only the order of each column of a point matters.
    """

    low: Array
    high: Array
    rng: np.random.Generator
    budget: int
    evaluate: Callable[[Array], Any]
    permutations: tuple[int, int] | None = None

    @property
    def dimension(self) -> int:
        return len(self.low)

    def from_unit(self, points: Array) -> Array:
        """Points of the unit cube, placed in the box."""
        return self.low + points * (self.high - self.low)

    def uniform(self, count: int) -> Array:
        """Random points in the box."""
        return self.from_unit(self.rng.random((count, self.dimension)))


def require(name: str, value: float, least: float, most: float = _MAX_POPULATION) -> None:
    if not least <= value <= most:
        raise ValueError(f"the option {name} must be from {least:g} to {most:g}, not {value:g}")


def finite(costs: Any) -> Any:
    """Costs that a library can do arithmetic on."""
    return np.clip(costs, -1e150, 1e150)
