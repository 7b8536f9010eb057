"""A diagram with one dead time off, which shows where a predictor cancels another.

Opened at its control, a Smith predictor's loop has no dead time at all, so no margin shows that.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gainsmith.plants.model import Array, Diagram
from gainsmith.tuning.analysis.diagrams.spectrum import Grid, Spectrum, spectrum
from gainsmith.tuning.analysis.law import Law

SHARE = 0.1  # by which a dead time is taken to be off
_LAGS = np.arange(2.0, 150.0, 0.4)  # radians of the longest


def _each_one_off(diagram: Diagram, share: float) -> Iterator[tuple[int, Array]]:
    for index in range(len(diagram.delays) if len(diagram.delays) > 1 else 0):
        for error in (share, -share):
            yield index, diagram.delays * (1 + error * (np.arange(len(diagram.delays)) == index))


def critical_delay(diagram: Diagram, law: Law, share: float = SHARE) -> float | None:
    """The first dead time of several that makes a stable loop unstable if it is so far off."""
    model = spectrum(diagram, 0.0)
    found = (
        index
        for index, delays in _each_one_off(diagram, share)
        if not model.is_stable_with(law, delays)
    )
    return next((float(diagram.delays[index]) for index in found), None)


@lru_cache(maxsize=8)
def mistimed(diagram: Diagram, period: float, grid: Grid) -> list[tuple[Spectrum, Grid]]:
    """Each with a grid that also follows the ripple of what no longer cancels."""
    models = [
        Spectrum(replace(diagram, delays=one), period) for _, one in _each_one_off(diagram, SHARE)
    ]
    frequencies = np.union1d(grid.frequencies, _LAGS / diagram.delays.max(initial=1e-300))
    return [(model, model.grid_at(frequencies, _LAGS[-1])) for model in models]
