"""Bringing a diagram's pilot search within its limits, where a default one may have to give way."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gainsmith.plants.model import Array
from gainsmith.tuning.design.bounds.anchor import quick_search
from gainsmith.tuning.design.bounds.easing import HEADWAY, MORE_NOISE, eased
from gainsmith.tuning.design.diagrams.scouting import Scout
from gainsmith.tuning.design.requirements import (
    MS,
    RELATIVE_NOISE_GAIN,
    REQUIREMENTS,
)
from gainsmith.tuning.design.task import Task

_MOST_NOISE_STEPS = 4
_EVALUATIONS_PER_GAIN = 200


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


def _with_more_noise(task: Task, scout: Scout, kept: dict[str, float]) -> Task:
    """For as long as that brings Ms nearer to its default. `kept` follows."""
    name, wanted = RELATIVE_NOISE_GAIN.name, {MS.name: task.limits[MS.name]}
    for _ in range(_MOST_NOISE_STEPS if task.is_default(name) else 0):
        before, place = scout.figure(MS.name), scout.at
        louder = {**kept, name: MORE_NOISE * kept[name]}
        if not (scout.seek(wanted, louder) or scout.figure(MS.name) < HEADWAY * before):
            scout.at = place
            break
        kept[name] = louder[name]
        task = replace(task, limits={**task.limits, name: kept[name]})
        if scout.meets(wanted):
            break
    return task


def within_reach(task: Task, scout: Scout) -> tuple[Task, bool]:
    """With default limits that the scout now meets; and whether it meets the stated ones."""
    kept = dict(task.stated_limits)
    if kept and not (scout.seek(kept, {}) or _seek_widely(scout, kept)):
        return task, False
    # Unchecked by noise, the gains would grow without bound for the last bit of any other limit.
    for name in sorted(task.default_limits, key=lambda name: name != RELATIVE_NOISE_GAIN.name):
        wanted = {name: task.default_limits[name]}
        task = replace(task, limits={**task.limits, **wanted})
        if not scout.seek(wanted, kept) and name == MS.name:
            task = _with_more_noise(task, scout, kept)
        if not scout.meets(wanted):
            task = eased(task, REQUIREMENTS[name], scout.figure(name))
        if name in task.limits:
            kept[name] = task.limits[name]
    return task, True
