"""The bounds that the user did not state: a box round the best gains of a pilot search."""

import math
from dataclasses import replace
from functools import partial

from gainsmith.controllers.controller import Role
from gainsmith.plants.model import Plant
from gainsmith.plants.presets.preset import Preset
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.design.bounds.anchor import anchor
from gainsmith.tuning.design.bounds.easing import within_reach
from gainsmith.tuning.design.bounds.gain_scales import (
    Sizes,
    first_loop,
    gain_sizes,
    longest_filter,
    reaching,
    unit,
)
from gainsmith.tuning.design.bounds.horizon import timed
from gainsmith.tuning.design.bounds.pilot import KNEES, PILOT_REACH, Pilot, search_once
from gainsmith.tuning.design.bounds.sampling_cap import no_stronger_for_sampling
from gainsmith.tuning.design.bounds.wide_search import run_pilot, search_widely
from gainsmith.tuning.design.coordinates import Coordinates
from gainsmith.tuning.design.picking import tidied
from gainsmith.tuning.design.task import Task

_BOX_REACH = 3.0


def _refuse_integral_against_a_zero(plant: Plant, task: Task) -> None:
    if shape(plant).integrators >= 0 or task.forgoes_integral:
        return
    remedy = "no gains without it were found to be stable either, so measure something else"
    if polynomials(plant).is_stable(anchor(plant, task, with_integral=False)):
        remedy = f"hold it at zero with --bound {task.controller.with_role(Role.INTEGRAL)}=0:0"
    raise ValueError(
        "the plant has a zero at s = 0, so it cannot hold a set point, and any integral action "
        f"makes the control drift without limit; {remedy}"
    )


def _starting_at(task: Task, law: Law) -> Task:
    named = first_loop(law)
    return replace(task, start={one: named[task.controller.gain(one).name] for one in task.bounds})


def _for_the_pilot(plant: Plant, task: Task, sizes: Sizes) -> Task:
    bounds = {
        name: reaching(plant, task, name, PILOT_REACH * sizes[task.controller.gain(name).name])
        for name in task.open_gains
    }
    return replace(task, bounds={**task.bounds, **bounds})


def _rounded(size: float, unit: float) -> float:
    """In the plant's own units, so that a rescaled plant gets the very same box."""
    return abs(unit) * 10 ** round(math.log10(size / abs(unit)), 2)


def _round_the_pilot(plant: Plant, pilot: Pilot) -> Task:
    best = tidied(plant, pilot.task.for_scouting(), pilot.gains)
    task = replace(pilot.task, start={name: best[name] for name in pilot.task.bounds})
    sizes = gain_sizes(plant, Coordinates(plant, task).typical())
    bounds = dict(task.bounds)
    for name in (one for one in task.open_gains if any(task.bounds[one])):  # the others stay at 0
        gain, its_unit = task.controller.gain(name), unit(plant, task.controller, name)
        least = pilot.sizes[gain.name] * (KNEES[gain.role] if pilot.feasible else 1.0)
        if gain.exponents and pilot.feasible:  # they have moved, and its size with them
            least = 0.0
        reach = _rounded(_BOX_REACH * max(sizes[gain.name], abs(best[name]), least), its_unit)
        is_turned = best[name] * its_unit < 0
        low, high = reaching(plant, task, name, reach, reach if is_turned else 0.0)
        pilot_low, pilot_high = pilot.task.bounds[name]  # which may keep the gain off zero
        bounds[name] = (pilot_low if pilot_low > 0 else low, pilot_high if pilot_high < 0 else high)
    return replace(task, bounds=bounds)


def _anchored(plant: Plant, task: Task, preset: Preset | None) -> tuple[Task, Sizes]:
    """With the pilot's bounds, a horizon and a start, all from the anchor."""
    typical = anchor(plant, task)
    sizes = gain_sizes(plant, typical)
    if task.controller.is_pid and {*task.searched(Role.FILTER)} & {*task.open_gains}:
        task = replace(task, longest_filter=longest_filter(plant, typical))
    task = timed(plant, _for_the_pilot(plant, task, sizes), typical, preset)
    return _starting_at(task, typical), sizes


def pilot_for(plant: Plant, task: Task, preset: Preset | None = None) -> Pilot:
    """A pilot search from scratch, whatever bounds were worked out for the task before."""
    return run_pilot(plant, *_anchored(plant, task, preset))


def law_within_limits(plant: Plant, task: Task) -> Law | None:
    """What one pilot search finds, if it meets the task's limits with none of them giving way."""
    pilot = search_once(plant, *_anchored(plant, task, None))
    return pilot.law(plant) if pilot.feasible else None


def worked_out(plant: Plant, task: Task, preset: Preset | None) -> Task:
    """With real bounds and a real horizon where the task names them as `worked_out`, and with
    default limits that can be met."""
    if task.open_gains:
        _refuse_integral_against_a_zero(plant, task)
    if task.open_gains or task.default_limits:
        pilot = within_reach(plant, task, partial(pilot_for, plant, preset=preset))
        return no_stronger_for_sampling(plant, _round_the_pilot(plant, pilot))
    if not task.worked_out and task.controller.is_pid:
        return timed(plant, task, Coordinates(plant, task).typical(), preset)
    task, _ = _anchored(plant, task, preset)
    # The middle of the box will do as a typical PID, but not for a law of any form.
    return replace(task, start={}) if task.controller.is_pid else task


def with_start(plant: Plant, task: Task) -> Task:
    """With a pilot's gains to start from, where the user stated the whole box.

    The optimum may lie in a sliver of it, as at ki = 0. A preset's box needs no pilot for a PID.
    """
    is_known = "preset" in plant.recipe and task.controller.is_pid
    if task.open_gains or task.default_limits or is_known or callable(task.cost):
        return task
    typical = anchor(plant, task)
    pilot = search_widely(plant, _starting_at(task, typical), gain_sizes(plant, typical))
    return replace(task, start=pilot.start)
