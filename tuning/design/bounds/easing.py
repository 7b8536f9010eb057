"""Letting default limits give way, as little as will do, where a pilot search cannot meet them.

A search ranks loops by the first limit that they miss, with the stated ones first. So its nearest
miss says which limit is out of reach, and how near it can come while all before it hold.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from gainsmith.controllers.controller import Role
from gainsmith.plants.digits import significant
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.margins import margins
from gainsmith.tuning.design.bounds.pilot import Pilot
from gainsmith.tuning.design.requirements import MS, MT, NOISE_GAIN, REQUIREMENTS, Requirement
from gainsmith.tuning.design.shortfalls import hopeless_step
from gainsmith.tuning.design.task import Task

Attempt = Callable[[Task], Pilot]

_ROOM = 1.15  # the very nearest loop has next to no integral action, and is of no use
MORE_NOISE, _MOST_NOISE_STEPS = 3.0, 10
HEADWAY = 0.95  # more noise must shrink a miss to this share
_LOOSER_MS = 1.5
_WEAK, _MOST_MT_STEPS = 0.15, 3  # a share of the integral gain that Ms alone allows


def eased(task: Task, requirement: Requirement, reached: float) -> Task:
    if not 0 < reached < math.inf:
        return task.without_limits(requirement.name)
    limit = significant(reached * _ROOM if requirement.is_ceiling else reached / _ROOM, 3)
    return replace(task, limits={**task.limits, requirement.name: limit})


def _is_nearer(pilot: Pilot, other: Pilot) -> bool:
    if pilot.feasible or not (pilot.missed and other.missed):
        return pilot.cost < other.cost and bool(pilot.feasible or pilot.missed)
    if pilot.missed.keys() != other.missed.keys():
        return pilot.cost < other.cost
    return pilot.distance < HEADWAY * other.distance


def _could_use_more_noise(pilot: Pilot) -> bool:
    """A default noise gain bounds the gains themselves, so it can stand in the way of any limit.

    It gives way to the stated ones and to Ms, and not to the other defaults.
    """
    task = pilot.task
    if pilot.feasible or not task.is_default(NOISE_GAIN.name):
        return False
    return all(name == MS.name or not task.is_default(name) for name in pilot.missed)


def _with_more_noise(task: Task, pilot: Pilot, attempt: Attempt) -> tuple[Task, Pilot]:
    for _ in range(_MOST_NOISE_STEPS):
        if not _could_use_more_noise(pilot):
            break
        louder = MORE_NOISE * task.limits[NOISE_GAIN.name]
        trial_task = replace(task, limits={**task.limits, NOISE_GAIN.name: louder})
        trial = attempt(trial_task)
        if not _is_nearer(trial, pilot):
            break
        task, pilot = trial_task, trial
    return task, pilot


def _so_as_to_rest(task: Task, pilot: Pilot, attempt: Attempt) -> Pilot:
    """For a loop that meets the limits only by running away. No figure says which is to blame."""
    lesser = [name for name in task.default_limits if name not in (MS.name, NOISE_GAIN.name)]
    trials = [task.without_limits(*lesser)] if task.limits.keys() & lesser else []
    if task.is_default(MS.name):
        looser = task.without_limits(*lesser)
        ms = significant(_LOOSER_MS * task.limits[MS.name], 3)
        trials.append(replace(looser, limits={**looser.limits, MS.name: ms}))
    return next((found for found in map(attempt, trials) if found.feasible), pilot)


def _with_integral_action(plant: Plant, pilot: Pilot, attempt: Attempt) -> Pilot:
    """On an unstable plant, Mt can be just within reach by giving up nearly all of the integral."""
    name = pilot.task.controller.with_role(Role.INTEGRAL)
    for _ in range(_MOST_MT_STEPS):
        task, law = pilot.task, pilot.law(plant)
        if not (name and task.after_load and task.is_default(MT.name)):
            break
        is_weak = abs(law.gain_with(Role.INTEGRAL)[0]) < _WEAK * pilot.sizes[name]
        if not (is_weak and (margins(plant, law).mt or 0.0) > 0.98 * task.limits[MT.name]):
            break
        trial = attempt(eased(task, MT, task.limits[MT.name]))
        if not trial.cost < pilot.cost / 2:
            break
        pilot = trial
    return pilot


def within_reach(plant: Plant, task: Task, attempt: Attempt) -> Pilot:
    """The first pilot that meets its task's limits, or the nearest miss of the stated ones."""
    pilot = attempt(task)
    if hopeless_step(plant, task):
        return pilot
    if not pilot.runs_away:
        task, pilot = _with_more_noise(task, pilot, attempt)
    for _ in range(2 * len(task.default_limits)):
        name = next(iter(pilot.missed), "")
        if not task.is_default(name):
            break
        task = eased(task, REQUIREMENTS[name], pilot.missed[name])
        pilot = attempt(task)
    if pilot.runs_away:
        return _so_as_to_rest(task, pilot, attempt)
    return _with_integral_action(plant, pilot, attempt) if pilot.feasible else pilot
