"""A diagram's bounds, horizon and starting point, from a pilot search that follows gradients.

It goes from a stable guess to the strongest gains that the margins allow, which set the horizon.
From there it meets the limits one by one, letting a default give way where it must, and then lowers
the task's own cost.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gainsmith.controllers.controller import TERMS, Role
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.diagrams.metrics import settling_horizon
from gainsmith.tuning.analysis.diagrams.time_grid import loop_frequencies
from gainsmith.tuning.analysis.frequency_model import is_stable
from gainsmith.tuning.analysis.law import Law, named_law
from gainsmith.tuning.analysis.time_grid import longest_horizon, step_count
from gainsmith.tuning.design.bounds.anchor import quick_search
from gainsmith.tuning.design.bounds.easing import eased
from gainsmith.tuning.design.diagrams.first_guess import first_guess
from gainsmith.tuning.design.diagrams.scouting import Scout, knee, unit
from gainsmith.tuning.design.penalties import Penalties
from gainsmith.tuning.design.requirements import MS, REQUIREMENTS
from gainsmith.tuning.design.task import HORIZON, Task

_LOOSEST_MS = 2.0
_BOX_REACH = 3.0
_SETTLED = 2e-3
_RETIMINGS = 4
_BACKING_OFF = 0.8 ** np.arange(1, 16)
_EVALUATIONS_PER_GAIN = 200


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
    elif task.horizon > (longest := longest_horizon(plant, typical)):
        raise ValueError(
            f"a horizon of {task.horizon:g} s is too long to step this plant through; "
            f"keep it under {longest:.3g} s"
        )
    # An area comes out right on the coarsest steps, and a square or a peak needs finer ones.
    fineness = 8 if not task.bounds else 1 if task.after_load or not plant.delay else 2
    return replace(task, steps=step_count(plant, typical, task.horizon, fineness))


def _anchor(plant: Plant, task: Task, guess: Mapping[str, float]) -> Scout:
    scout = Scout(plant, task, guess)
    if scout.growth(scout.law.as_batch)[0]:
        return scout
    limits = {MS.name: _LOOSEST_MS, **task.limits}
    kept: dict[str, float] = {}
    for name in (one for one in limits if not REQUIREMENTS[one].of_the_step):
        if scout.seek({name: limits[name]}, kept):
            kept[name] = limits[name]
        elif math.isfinite(figure := scout.figure(name)):
            kept[name] = figure
    scout.minimise(scout.weakness, kept, rounds=4, held=[Role.EXPONENT, Role.SETPOINT_WEIGHT])
    return scout


def _seek_widely(scout: Scout, limits: Mapping[str, float]) -> bool:
    """For limits that no gradient leads to, as where a settling time jumps."""

    def misses(points: Array) -> Array:
        batch = scout.laws(points)
        found = 100 + np.log1p(growth := scout.growth(batch))
        if (stable := growth == 0).any():
            found[stable] = scout.excesses(limits, batch[stable]).max(1).clip(-0.01)
        return found

    near = np.clip(scout.at[:, None] + [-2.0, 2.0], scout.box[:, :1], scout.box[:, 1:])
    scout.at = quick_search(misses, near, _EVALUATIONS_PER_GAIN, scout.at).x
    return scout.meets(limits)


def _within_reach(task: Task, scout: Scout) -> tuple[Task, bool]:
    """With default limits that the scout now meets; and whether it meets the stated ones."""
    kept = dict(task.stated_limits)
    if kept and not (scout.seek(kept, {}) or _seek_widely(scout, kept)):
        return task, False
    for name, limit in task.default_limits.items():
        task = replace(task, limits={**task.limits, name: limit})
        if not scout.seek({name: limit}, kept):
            task = eased(task, REQUIREMENTS[name], scout.figure(name))
        if name in task.limits:
            kept[name] = task.limits[name]
    return task, True


def _coming_to_rest(plant: Plant, task: Task, named: dict[str, float]) -> dict[str, float]:
    """Weaker where a limit makes the loop cycle or run away, which no gradient shows."""
    law = named_law(task.controller, named, plant.loops)
    penalties = Penalties(plant, task, law)
    if plant.linear or not penalties.for_running_away(law.as_batch)[0]:
        return named
    for share in _BACKING_OFF.tolist():
        factors = {role: share**2 if role is Role.INTEGRAL else share for role in TERMS}
        weaker = named | {
            name: float(np.clip(named[name] * factors.get(task.role_of(name), 1.0), *pair))
            for name, pair in task.bounds.items()
        }
        batch = named_law(task.controller, weaker, plant.loops).as_batch
        if not (penalties(batch)[0] or penalties.for_running_away(batch)[0]):
            return weaker
    return named


def _piloted(plant: Plant, task: Task, scout: Scout) -> tuple[Task, dict[str, float]]:
    if scout.growth(scout.law.as_batch)[0]:
        return task, scout.named
    for attempt in range(_RETIMINGS):
        scout = Scout(plant, task, scout.named)
        task, is_feasible = _within_reach(task, scout)
        if not is_feasible:
            return task, scout.named
        scout.minimise(scout.log_cost(), task.limits, rounds=8)
        before, task = task, timed(plant, task, scout.law)
        if attempt and task.horizon < 1.5 * before.horizon:
            break
    named = _coming_to_rest(plant, task, scout.named)
    return timed(plant, task, named_law(task.controller, named, plant.loops)), named


def _round_the_pilot(plant: Plant, task: Task, best: Mapping[str, float]) -> Task:
    bounds = dict(task.bounds)
    for name in task.open_gains:
        reach = float(f"{_BOX_REACH * max(abs(best[name]), 2 * knee(plant, task, name)):.3g}")
        if task.role_of(name) is Role.FILTER:
            bounds[name] = (0.0, max(min(reach, unit(plant, task, name)), best[name]))
        else:
            is_negative = best[name] < 0 or task.bounds[name][1] <= 0
            bounds[name] = (-reach, 0.0) if is_negative else (0.0, reach)
    return replace(task, bounds=bounds, start={name: best[name] for name in bounds})


def worked_out(plant: Plant, task: Task) -> Task:
    """With real bounds and a real horizon, and with default limits that can be met."""
    task, guess = first_guess(plant, task)
    scout = _anchor(plant, task, guess)
    task = timed(plant, task, scout.law)
    if task.open_gains or task.default_limits:
        return _round_the_pilot(plant, *_piloted(plant, task, scout))
    # The search may go to faster loops than the anchor, wherever the user's box reaches.
    return replace(task, steps=2 * task.steps if plant.delay else task.steps)


def with_start(plant: Plant, task: Task) -> Task:
    """With a pilot's gains to start from, where the user stated the whole box."""
    if task.start or callable(task.cost):
        return task
    _, guess = first_guess(plant, task)
    as_it_is = replace(task, worked_out=())
    _, best = _piloted(plant, as_it_is, _anchor(plant, task, guess))
    return replace(task, start={name: best[name] for name in task.bounds})
