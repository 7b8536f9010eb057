"""A function with a box, and what is known of its minimum."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gainsmith.optimizers.search import Array


@dataclass(frozen=True, eq=False)
class Benchmark:
    """Call it with one point or with rows of points; `minimize` takes it as it is."""

    vectorized: ClassVar[bool] = True

    name: str
    _costs: Callable[[Array], Array] = field(repr=False)
    bounds: list[tuple[float, float]] = field(repr=False)
    minimum: float | None = None
    minimiser: Array | None = field(default=None, repr=False)
    constraints: Callable[[Array], Array] | None = field(default=None, repr=False)
    steps: tuple[float, ...] | None = field(default=None, repr=False)
    permutations: tuple[int, int] | None = field(default=None, repr=False)

    def __call__(self, x: ArrayLike) -> Any:
        points = np.asarray(x, dtype=float)
        if points.ndim not in (1, 2) or points.shape[-1] != len(self.bounds):
            raise ValueError(f"{self.name} takes {len(self.bounds)} values, not {points.shape}")
        return self._costs(points) if points.ndim == 2 else float(self._costs(points[None])[0])
