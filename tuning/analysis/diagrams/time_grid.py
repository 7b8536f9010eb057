"""How fast a diagram's loops are, and how many steps its simulation needs."""

import math
from functools import lru_cache

import numpy as np

from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.diagrams.spectrum import spectrum
from gainsmith.tuning.analysis.diagrams.transfer import corners_of, diagram_of
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.simulation import needs_stepping

_LONGEST = 2**16  # radians at the fastest loop's frequency


@lru_cache(maxsize=256)
def loop_frequencies(plant: Plant, law: Law) -> tuple[float, float]:
    """The slowest and the fastest at which these loops do anything of note, in rad/s."""
    diagram = diagram_of(plant)
    crossovers = spectrum(diagram, plant.actuator.sample_time).crossovers(law)
    slowest, usual, _ = corners_of(diagram)
    if crossovers.size:
        slowest, usual = crossovers.min(), max(crossovers.max(), min(usual, 10 * crossovers.max()))
    # A limiter may sit in a loop of the plant's own, as a limit on a rate does.
    inner = (diagram.limited[:, : diagram.order] @ diagram.dynamics[:, diagram.excesses]).diagonal()
    return float(slowest), float(np.abs(inner).max(initial=usual))


def _is_smooth(plant: Plant) -> bool:
    return plant.linear and not plant.actuator.sample_time


def longest_horizon(plant: Plant, law: Law) -> float:
    """A smooth loop's steps grow with time, so any horizon is within reach."""
    return math.inf if _is_smooth(plant) else _LONGEST / loop_frequencies(plant, law)[1]


def step_count(plant: Plant, law: Law, horizon: float) -> int:
    """For a search. Between dead times the motion is exact, so a smooth loop needs few."""
    if not needs_stepping(plant):
        return 1024
    radians = horizon * loop_frequencies(plant, law)[1]
    if _is_smooth(plant):
        return min(max(2 ** math.ceil(math.log2(6 * radians)), 512), 2**48)
    wanted = 2 ** math.ceil(math.log2(16 * radians))
    return min(max(wanted, 1024), max(wanted // 4, 2**15))
