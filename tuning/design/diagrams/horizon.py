"""A diagram's horizon, and its count of steps."""

from dataclasses import replace

from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.diagrams.metrics import settling_horizon
from gainsmith.tuning.analysis.diagrams.time_grid import loop_frequencies
from gainsmith.tuning.analysis.frequency_model import is_stable
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.time_grid import longest_horizon, refuse_too_long, step_count
from gainsmith.tuning.design.task import HORIZON, Task

_SETTLED = 2e-3


def _horizon_for(plant: Plant, law: Law, tolerance: float) -> float:
    usual = 30 / loop_frequencies(plant, law)[0] + 5 * plant.delay
    found = (
        [settling_horizon(plant, law, load, tolerance) for load in {True, plant.regulator}]
        if is_stable(plant, law)
        else []
    )
    needed = max((horizon for horizon, settled in found if settled), default=usual)
    return min(needed, longest_horizon(plant, law))


def timed(plant: Plant, task: Task, typical: Law) -> Task:
    """With a horizon and steps for loops like `typical`. One set of gains can afford finer ones."""
    if HORIZON in task.worked_out:
        task = replace(
            task, horizon=_horizon_for(plant, typical, _SETTLED if task.bounds else 1e-4)
        )
    refuse_too_long(plant, typical, task.horizon)
    # An area comes out right on the coarsest steps, and a square or a peak needs finer ones.
    fineness = 8 if not task.bounds else 1 if task.after_load or not plant.delay else 2
    return replace(task, steps=step_count(plant, typical, task.horizon, fineness))
