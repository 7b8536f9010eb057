"""How long a loop can be simulated for, and in how many steps."""

import math

from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.diagrams import time_grid as of_diagrams
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.analysis.simulation import needs_stepping
from gainsmith.tuning.analysis.simulation.base import MAX_STEPS
from gainsmith.tuning.analysis.simulation.stepped import may_skip_samples

LONGEST_STEPPED = 2**15  # radians at the loop's frequency
_STEPS_PER_RADIAN = 25


def loop_frequency(plant: Plant, law: Law) -> float:
    """The fastest that this loop does anything of note, in rad/s."""
    if plant.diagram:
        return of_diagrams.loop_frequencies(plant, law)[1]
    crossover = float(polynomials(plant).crossovers(law).max(initial=0.0))
    if plant.delay:  # nothing faster is stable
        crossover = min(crossover, math.pi / plant.delay)
    # A limit inside the plant closes a loop of its own, which too long a step would make unstable.
    if inner := [abs(float(part.senses @ part.drives)) for part in plant.nonlinearities]:
        return max(crossover, shape(plant).frequency, *inner)
    # A short dead time makes a plant capable of far more than gentle gains ask of it.
    return max(crossover, min(shape(plant).frequency, 10 * crossover or math.inf))


def longest_horizon(plant: Plant, law: Law) -> float:
    if plant.diagram:
        return of_diagrams.longest_horizon(plant, law)
    if not needs_stepping(plant):
        return math.inf
    return LONGEST_STEPPED / min(shape(plant).frequency, loop_frequency(plant, law))


def refuse_too_long(plant: Plant, law: Law, horizon: float) -> None:
    if horizon > (longest := longest_horizon(plant, law)):
        raise ValueError(
            f"a horizon of {horizon:g} s is too long to step this plant through; "
            f"keep it under {longest:.3g} s"
        )


def step_count(plant: Plant, law: Law, horizon: float, fineness: int = 1) -> int:
    """Steps for a loop with about this law. The exact kernel refines by itself."""
    if plant.diagram:
        return fineness * of_diagrams.step_count(plant, law, horizon)
    if not needs_stepping(plant):
        return 2048 * fineness
    # A power of two, so that rounding in the frequency cannot change the grid.
    wanted = 2 ** math.ceil(math.log2(_STEPS_PER_RADIAN * horizon * loop_frequency(plant, law)))
    # A long horizon gets fewer steps a radian, but never so few that they could drive a loop wild.
    return fineness * min(max(wanted, 4096), max(wanted // 4, 2**16))


def skipping_no_sample(plant: Plant, law: Law, horizon: float, steps: int) -> int:
    """At least `steps`, and enough for a result's figures to be those of the sampled law itself."""
    period = plant.actuator.sample_time
    if not (period and may_skip_samples(plant, law.controller)):
        return steps
    return max(steps, min(math.ceil(horizon / period), MAX_STEPS // 4))
