"""The bounds that the user did not state: a box round the best gains of a pilot search."""

import math
from dataclasses import replace

from gainsmith.controllers.pid import Gains, split_name
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.design.anchor import units
from gainsmith.tuning.design.coordinates import Layout
from gainsmith.tuning.design.picking import without_idle_derivative
from gainsmith.tuning.design.pilot import (
    KNEES,
    PILOT_REACH,
    gain_sizes,
    run_pilot,
    search_widely,
    span,
)
from gainsmith.tuning.design.task import Task

_BOX_REACH = 3.0


def _rounded(size: float, unit: float) -> float:
    """In the plant's own units, so that a rescaled plant gets the very same box."""
    return abs(unit) * 10 ** round(math.log10(size / abs(unit)), 2)


def pilot_bounds(plant: Plant, task: Task, name: str, anchor: Array) -> tuple[float, float]:
    size = gain_sizes(plant, anchor)[split_name(name)[0]]
    return span(plant, task, name, PILOT_REACH * size, 0.0)


def _starting_at(task: Task, anchor: Array) -> Task:
    by_name = Gains(*anchor[0].tolist())._asdict()
    return replace(task, start={name: by_name[split_name(name)[0]] for name in task.bounds})


def started(plant: Plant, task: Task, anchor: Array) -> Task:
    """With the best gains of a pilot search in the task's own box as its start."""
    pilot = search_widely(plant, _starting_at(task, anchor), gain_sizes(plant, anchor))
    return replace(task, start={name: pilot.gains[name] for name in task.bounds})


def narrowed(plant: Plant, task: Task, anchor: Array) -> Task:
    """From a task with the pilot's bounds to one with a box round the pilot's best gains."""
    anchor_sizes = gain_sizes(plant, anchor)
    pilot = run_pilot(plant, _starting_at(task, anchor), anchor_sizes)
    best = without_idle_derivative(plant, pilot.task, pilot.gains)
    task = replace(pilot.task, start={name: best[name] for name in task.bounds})
    sizes = gain_sizes(plant, Layout(task, plant.loops).typical())
    bounds = dict(task.bounds)
    for name in task.bounds.keys() & set(task.worked_out):
        gain = split_name(name)[0]
        unit = units(plant)[gain]
        least = KNEES[gain] * anchor_sizes[gain] if pilot.feasible else anchor_sizes[gain]
        reach = _rounded(_BOX_REACH * max(sizes[gain], abs(best[name]), least), unit)
        bounds[name] = span(plant, task, name, reach, reach if best[name] * unit < 0 else 0.0)
    return replace(task, bounds=bounds)
