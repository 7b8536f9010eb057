"""A diagram's bounds, horizon and starting point, from a pilot search that follows gradients.

It goes from a stable guess to the strongest gains that the margins allow, which set the horizon.
From there it meets the limits one by one, letting a default give way where it must, and then lowers
the task's own cost.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gainsmith.controllers.controller import TERMS, TIMES, Role
from gainsmith.plants.digits import significant
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.diagrams.margins import sharing_a_sensor
from gainsmith.tuning.analysis.diagrams.mistiming import SHARE, critical_delay
from gainsmith.tuning.analysis.diagrams.transfer import diagram_of
from gainsmith.tuning.analysis.frequency_model import is_stable
from gainsmith.tuning.analysis.law import Law, named_law
from gainsmith.tuning.design.advice.diagrams import loads_say_nothing
from gainsmith.tuning.design.diagrams.easing import within_reach
from gainsmith.tuning.design.diagrams.first_guess import first_guess
from gainsmith.tuning.design.diagrams.horizon import timed
from gainsmith.tuning.design.diagrams.scouting import Scout, size_beside, unit
from gainsmith.tuning.design.penalties import Penalties
from gainsmith.tuning.design.requirements import (
    MS,
    MS_IN_MANUAL,
    MS_MISTIMED,
    REQUIREMENTS,
)
from gainsmith.tuning.design.shortfalls import reached
from gainsmith.tuning.design.task import Task

_LOOSEST_MS, _MS_WHEN_UPSET = 2.0, 3.0
_BOX_REACH = 3.0
_ATTEMPTS = 5
_LEAST_INTEGRAL = 0.3  # of the most that the limits allow
_BACKING_OFF = [(0.6**k, share) for k in range(1, 14) for share in (0.8**k, 0.3**k)]


def _strengthen(task: Task, scout: Scout) -> None:
    scout.minimise(
        scout.weakness, task.limits, rounds=4, held=[Role.EXPONENT, Role.SETPOINT_WEIGHT]
    )


def _anchor(plant: Plant, task: Task, guess: Mapping[str, float]) -> Scout:
    """From the frequency response alone, and as near to any stated limit as it can come."""
    scout = Scout(plant, task, guess)
    if not scout.growth(scout.law.as_batch)[0]:
        limits = {MS.name: _LOOSEST_MS, **task.limits}
        limits = {name: one for name, one in limits.items() if not REQUIREMENTS[name].of_the_step}
        _strengthen(
            within_reach(replace(task, limits=limits, default_limits=limits), scout)[0], scout
        )
    return scout


def _keeping_integral_action(plant: Plant, task: Task, strongest: Mapping[str, float]) -> Task:
    """The loads may never reach a loop, or its inner loop may take them all. Their IAE is then
    least with no integral in it, and it would never reach a set point."""
    bounds = dict(task.bounds)
    sharing = {loop for group in sharing_a_sensor(diagram_of(plant)) for loop in group}
    for name in {*task.searched(Role.INTEGRAL)} & {*task.open_gains}:
        if task.controller.split(name)[1] in sharing:  # where one integral does for all
            continue
        least, (low, high) = _LEAST_INTEGRAL * strongest[name], bounds[name]
        bounds[name] = (least, high) if least > 0 else (low, least)
    return replace(task, bounds=bounds)


def _coming_to_rest(plant: Plant, task: Task, named: dict[str, float]) -> dict[str, float]:
    """Weaker where a limit makes the loop cycle or run away, which no gradient shows."""
    law = named_law(task.controller, named, plant.loops)
    penalties = Penalties(plant, task, law)
    if plant.linear or not penalties.for_running_away(law.as_batch)[0]:
        return named
    for of_the_integral, of_the_rest in _BACKING_OFF:
        factors = dict.fromkeys(TERMS, of_the_rest) | {Role.INTEGRAL: of_the_integral}
        weaker = named | {
            name: float(np.clip(named[name] * factors.get(task.role_of(name), 1.0), *pair))
            for name, pair in task.bounds.items()
        }
        batch = named_law(task.controller, weaker, plant.loops).as_batch
        if not (penalties(batch)[0] or penalties.for_running_away(batch)[0]):
            return weaker
    return named


def _passes_finely(plant: Plant, task: Task, law: Law) -> bool:
    of_frequency = (name for name in task.limits if not REQUIREMENTS[name].of_the_step)
    return all(
        REQUIREMENTS[name].is_met(reached(plant, task, law, REQUIREMENTS[name]), task.limits[name])
        for name in of_frequency
    )


def _piloted(plant: Plant, task: Task, scout: Scout) -> tuple[Task, dict[str, float]]:
    if scout.growth(scout.law.as_batch)[0]:
        return task, scout.named
    wide, fine = task.bounds, False
    for attempt in range(_ATTEMPTS):
        task = replace(task, bounds=wide)
        scout = Scout(plant, task, scout.named, fine)
        before = scout.at
        task, is_feasible = within_reach(task, scout)
        if not is_feasible:
            return task, scout.named
        if not attempt:
            if scout.at is not before:
                _strengthen(task, scout)
            strongest = scout.named
        if loads_say_nothing(plant, task, scout.law):  # so the strongest gains stand
            held = {name: (scout.named[name], scout.named[name]) for name in task.open_gains}
            return replace(task, bounds={**task.bounds, **held}), scout.named
        if task.after_load:
            weakest = {
                name: min(one, scout.named[name] / _LEAST_INTEGRAL, key=abs)
                for name, one in strongest.items()
            }
            task = _keeping_integral_action(plant, task, weakest)
            scout = Scout(plant, task, scout.named, fine)
        scout.minimise(scout.log_cost(), task.limits, rounds=8)
        horizon, law = task.horizon, scout.law
        task = timed(plant, task, law)
        if attempt and task.horizon < 1.5 * horizon:
            if fine or _passes_finely(plant, task, law):
                break
            fine = True
    named = _coming_to_rest(plant, replace(task, bounds=wide), scout.named)
    if named != scout.named:
        task = replace(task, bounds=wide)
    return timed(plant, task, named_law(task.controller, named, plant.loops)), named


def _room_for(plant: Plant, task: Task, name: str, best: Mapping[str, float]) -> float:
    """For a term that the pilot had little use for, or that it weakened for a limiter's sake."""
    usual = 0.5 * abs(unit(plant, task, name))
    return min(10 * size_beside(plant, task, name, best), usual) if plant.linear else usual


def _round_the_pilot(plant: Plant, task: Task, best: Mapping[str, float]) -> Task:
    bounds = dict(task.bounds)
    for name in task.open_gains:
        role, (low, high), reach = (
            task.role_of(name),
            task.bounds[name],
            _BOX_REACH * abs(best[name]),
        )
        if low == high:
            continue
        if role in TIMES:
            reach = max(reach, 0.02 * unit(plant, task, name))
        elif role is not Role.INTEGRAL or not reach:
            reach = max(reach, _room_for(plant, task, name, best))
        reach = significant(reach, 3)
        if role is Role.FILTER:
            bounds[name] = (0.0, min(reach, high))
        elif best[name] < 0 or high <= 0:  # a bound may keep it off zero
            bounds[name] = (-reach, max(min(high, 0.0), best[name]))
        else:
            bounds[name] = (min(max(low, 0.0), best[name]), reach)
    return replace(task, bounds=bounds, start={name: best[name] for name in bounds})


def _against_upsets(plant: Plant, task: Task, law: Law) -> dict[str, float]:
    """The least cost may have one loop rely on another, or on two dead times being alike.

    The limits against that take long to check, so they are added only where it does.
    """
    if not task.default_limits or not is_stable(plant, law):
        return {}
    limits, most = {}, max(_MS_WHEN_UPSET, 1.5 * task.stated_limits.get(MS.name, 0.0))
    if reached(plant, task, law, MS_IN_MANUAL) > 0.9 * most:
        limits[MS_IN_MANUAL.name] = most
    if critical_delay(diagram_of(plant), law, 2 * SHARE):
        limits[MS_MISTIMED.name] = most
    return limits


def worked_out(plant: Plant, task: Task) -> Task:
    """With real bounds and a real horizon, and with default limits that can be met."""
    task, guess = first_guess(plant, task)
    scout = _anchor(plant, task, guess)
    if task.open_gains or task.default_limits:
        piloted, best = _piloted(plant, timed(plant, task, scout.law), scout)
        if limits := _against_upsets(plant, task, named_law(task.controller, best, plant.loops)):
            defaults = {**limits, **task.default_limits}
            task = replace(task, limits={**task.limits, **limits}, default_limits=defaults)
            scout = _anchor(plant, task, guess)
            piloted, best = _piloted(plant, timed(plant, task, scout.law), scout)
        return _round_the_pilot(plant, piloted, best)
    task = timed(plant, task, scout.law)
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
