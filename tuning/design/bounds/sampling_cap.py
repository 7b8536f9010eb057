"""Keeping the gains of a sampled loop within those that it would get with no sample time.

Else the least cost may answer the lag of sampling with more kp or more kd.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from gainsmith.controllers.controller import TERMS
from gainsmith.optimizers.algorithms.auto import auto_from
from gainsmith.optimizers.driver import minimize
from gainsmith.plants.model import Plant
from gainsmith.plants.sampling import with_period
from gainsmith.tuning.design.bounds.gain_scales import gain_sizes
from gainsmith.tuning.design.bounds.horizon import timed
from gainsmith.tuning.design.bounds.wide_search import search_widely
from gainsmith.tuning.design.coordinates import Coordinates
from gainsmith.tuning.design.gradients import FINE, near_the_start
from gainsmith.tuning.design.picking import tidied
from gainsmith.tuning.design.problem import Problem, Trail
from gainsmith.tuning.design.task import HORIZON, Task
from gainsmith.tuning.kernels.scoring import CEILING

_ROUNDING = 1.0005  # where one limit decides a gain in both loops, they differ by less


def _continuous_gains(plant: Plant, task: Task) -> dict[str, float] | None:
    continuous = with_period(plant, 0.0)
    typical = Coordinates(plant, task).typical()
    same_horizon = replace(task, worked_out=tuple({*task.worked_out} - {HORIZON}))
    try:
        steps = timed(continuous, same_horizon, typical, None).steps
    except ValueError:  # some loops with limits exist only with a sample time
        return None
    costs = Problem(continuous, replace(task.for_scouting(), steps=steps))
    if followed := near_the_start(costs, FINE):
        return tidied(continuous, costs.task, costs.gains(followed[0]))
    method = partial(auto_from, start=task.free_start)
    found = minimize(Trail(costs), method=method, budget=task.default_budget)
    if found.stopped == "interrupted":
        raise KeyboardInterrupt
    return tidied(continuous, costs.task, costs.gains(found.x)) if found.fun <= CEILING else None


def no_stronger_for_sampling(plant: Plant, task: Task) -> Task:
    """With the worked-out bounds of each term cut, unless the limits could then not be met."""
    terms = [name for name in task.open_gains if task.role_of(name) in TERMS]
    if not (terms and task.is_held_below_continuous(plant)):
        return task
    if not (reference := _continuous_gains(plant, task)):
        return task
    bounds = dict(task.bounds)
    for name in terms:
        most = _ROUNDING * abs(reference[name])
        low, high = np.clip(bounds[name], -most, most).tolist()
        bounds[name] = (low + 0.0, high + 0.0)
    cut = replace(task, bounds=bounds)
    if all(low <= task.start[name] <= high for name, (low, high) in bounds.items()):
        return cut
    as_stated = replace(cut, worked_out=tuple(one for one in cut.worked_out if one not in terms))
    sizes = gain_sizes(plant, Coordinates(plant, task).typical())
    pilot = search_widely(plant, as_stated, sizes)
    return replace(cut, start=pilot.start) if pilot.feasible else task
