"""A period at which a continuous design can run as it was tuned."""

import math

from gainsmith.plants.model import Plant
from gainsmith.plants.sampling import with_period
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.margins import margins
from gainsmith.tuning.analysis.time_grid import loop_frequency

_RADIANS_PER_SAMPLE = 0.1
_MOST_GROWTH_OF_MS = 1.05
_DECADES_TRIED = 3


def harmless_period(plant: Plant, law: Law) -> float | None:
    """The longest round period that leaves a stable loop's Ms much as it is, if any does."""
    longest = _RADIANS_PER_SAMPLE / loop_frequency(plant, law)
    top = math.floor(math.log10(longest))
    periods = [
        float(f"{digit}e{power}")
        for power in range(top, top - _DECADES_TRIED, -1)
        for digit in (5, 2, 1)
    ]
    allowed = _MOST_GROWTH_OF_MS * (margins(plant, law).ms or 0.0)
    for period in periods:
        if 1e-12 <= period <= min(longest, 1e9):
            sampled = with_period(plant, period)
            if (margins(sampled, law).ms or math.inf) <= allowed:
                return period
    return None
