"""A run in bounded memory, for its figure."""

import numpy as np

from gainsmith.hardware.log import Sample
from gainsmith.plants.model import Array

_MOST_ROWS = 40_000


class Trace:
    """It keeps all of the run's start, and the rest ever more thinly."""

    def __init__(self) -> None:
        self._rows = np.empty((_MOST_ROWS, len(Sample._fields)))
        self._count, self._seen, self._stride = 0, 0, 1

    def add(self, sample: Sample) -> None:
        self._seen += 1
        if self._seen % self._stride == 0:
            self._rows[self._count] = sample
            self._count += 1
        if self._count == _MOST_ROWS:
            kept = self._rows[_MOST_ROWS // 2 + 1 :: 2].copy()
            self._count, self._stride = _MOST_ROWS // 2 + len(kept), 2 * self._stride
            self._rows[_MOST_ROWS // 2 : self._count] = kept

    @property
    def rows(self) -> Array:
        return self._rows[: self._count]
