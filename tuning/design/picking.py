"""From the points that a search found to gains that pass the final check.

The final check is finer than the search's, and a search ends on the very edge of its constraints.
Where the two disagree, the answer steps back toward an earlier point until both agree.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gainsmith.controllers import pid
from gainsmith.controllers.controller import Role
from gainsmith.controllers.several import LoopControllers
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.costs import COSTS
from gainsmith.tuning.analysis.law import law_of, named_law
from gainsmith.tuning.analysis.simulation import simulation
from gainsmith.tuning.design.default_limits import DEFAULT_OVERSHOOT
from gainsmith.tuning.design.diagrams.searched_gains import outer_weights
from gainsmith.tuning.design.penalties import Penalties, gauge_of
from gainsmith.tuning.design.problem import Problem, plain_cost
from gainsmith.tuning.design.requirements import OVERSHOOT, REQUIREMENTS
from gainsmith.tuning.design.shortfalls import falls_short
from gainsmith.tuning.design.task import Task

Forms = Callable[[Task, dict[str, float]], Iterator[dict[str, float]]]

_BISECTIONS = 10
_ALMOST_WHOLE = 1e-3
_TRACE = 1e-6  # of a gain's range


def ever_sparser(count: int) -> Iterator[int]:
    """0, 1, 3, 7 and so on, and last of all `count` - 1."""
    index = 0
    while index < count - 1:
        yield index
        index = 2 * index + 1
    yield from range(count)[-1:]


def passes(plant: Plant, task: Task, named: Mapping[str, float]) -> bool:
    return not falls_short(plant, task, named_law(task.controller, named, plant.loops))


def _nearest_passing(is_good: Callable[[Array], bool], good: Array, bad: Array) -> Array:
    for _ in range(_BISECTIONS):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if is_good(middle) else (good, middle)
    return good


def checked_point(costs: Problem, best: Array, trail: Sequence[Array]) -> Array:
    """`best`, unless it fails the final check and some earlier point of the trail does not."""

    def is_good(point: Array) -> bool:
        return passes(costs.plant, costs.task, costs.gains(point))

    if not trail or is_good(best):
        return best
    for earlier in trail:
        if is_good(earlier):
            between = _nearest_passing(is_good, earlier, best)
            return between if costs(between) <= costs(earlier) else earlier
    return best


def _without_traces(task: Task, named: dict[str, float]) -> Iterator[dict[str, float]]:
    """A search only ever comes near a gain of 0."""
    traces = [
        name
        for name, (low, high) in task.bounds.items()
        if task.role_of(name) in (Role.PROPORTIONAL, Role.DERIVATIVE, Role.SETPOINT_WEIGHT)
        and low <= 0 <= high
        and 0 < abs(named[name]) < _TRACE * (high - low)
    ]
    if traces:
        yield {**named, **dict.fromkeys(traces, 0.0)}


def _as_a_pi(number: str, task: Task, named: dict[str, float]) -> Iterator[dict[str, float]]:
    """Where a PI is best, a search leaves a little kd, or any behind a filter that hides it."""
    own = {name: name + number for name in ("kp", "kd", "tf")}
    is_unfiltered = isinstance(task.controller, LoopControllers) and own["tf"] not in named
    if is_unfiltered and own["kd"] in task.worked_out:
        yield named | {own["kd"]: 0.0}
    is_pid = task.controller.of_loop(int(number or 1) - 1).is_pid
    if is_pid and all(name in task.worked_out for name in own.values()):
        for plainer in pid.without_derivative({name: named[own[name]] for name in own}):
            yield named | {own[name]: value for name, value in plainer.items()}


def _with_whole_exponents(task: Task, named: dict[str, float]) -> Iterator[dict[str, float]]:
    """An integral of order 0.9999 would leave an offset, and take eleven poles to build."""
    whole = {}
    for name in task.searched(Role.EXPONENT):
        nearest, (low, high) = float(round(named[name])), task.bounds[name]
        if abs(named[name] - nearest) < _ALMOST_WHOLE and low <= nearest <= high:
            whole[name] = nearest
    if whole:
        yield {**named, **whole}


def tidied(plant: Plant, task: Task, named: dict[str, float]) -> dict[str, float]:
    """In a plainer form, where that costs no more and meets the same limits."""

    def is_no_worse(plainer: dict[str, float]) -> bool:
        before, after = (named_law(task.controller, one, plant.loops) for one in (named, plainer))
        if plain_cost(plant, task, after) > plain_cost(plant, task, before) * (1 + 1e-4):
            return False
        return passes(plant, task, plainer)

    numbers = dict.fromkeys(map(task.controller.suffix, range(plant.loops)))
    as_pis = [partial(_as_a_pi, number) for number in numbers]
    plainer_forms: list[Forms] = [_without_traces, *as_pis, _with_whole_exponents]
    for forms in plainer_forms:
        named = next(filter(is_no_worse, forms(task, named)), named)
    return named


def with_setpoint_weight(
    plant: Plant, task: Task, named: dict[str, float], tried: int = 101
) -> dict[str, float]:
    """With the beta of the least set-point IAE, among those that keep the overshoot down.

    `named` holds the beta of the search, which stands if no other passes.
    """
    if not task.beta_range:
        return named
    if not plant.diagram:
        return _with_weight(
            plant, task, named, task.controller.setpoint_weight, task.beta_range, tried
        )
    for name in outer_weights(plant, task.controller):
        named = _with_weight(plant, task, named, name, task.bounds.get(name, task.beta_range), 21)
    return named


def _with_weight(
    plant: Plant,
    task: Task,
    named: dict[str, float],
    name: str,
    between: tuple[float, float],
    tried: int,
) -> dict[str, float]:
    controller, loops = task.controller, plant.loops
    weights = np.linspace(*between, tried).round(12).clip(*between)
    choices = [{**named, name: weight} for weight in weights.tolist()]
    if name in task.bounds:  # the limits may leave no weight but the one that was found
        choices.append(named)
    without, whole = (controller.values({**named, name: weight}, loops) for weight in (0.0, 1.0))
    batch = law_of(
        controller, np.array([np.where(whole != without, one[name], whole) for one in choices])
    )
    searched = named_law(controller, named, loops)
    # No weight changes the margins or the noise, so they need not be checked again.
    of_the_step = {
        one: limit for one, limit in task.limits.items() if REQUIREMENTS[one].of_the_step
    }
    in_time = replace(task, limits=of_the_step, over_errors=False)
    penalties = Penalties(plant, in_time, searched)
    missed = penalties(batch)
    missed[missed == 0] = penalties.for_running_away(batch[missed == 0])
    usable = missed == 0
    if not usable.any():  # `named` may meet a limit by less than a search aims for
        return named if passes(plant, in_time, named) else choices[missed.argmin()]
    if OVERSHOOT.name not in task.limits:
        overshoots = gauge_of(plant, task, searched).measure(OVERSHOOT, batch)
        # Where no weight keeps to the usual limit, those within a point of the least stand in.
        usable &= overshoots <= max(OVERSHOOT.aim(DEFAULT_OVERSHOOT), overshoots[usable].min() + 1)
    run = simulation(plant, controller, False, task.horizon, task.steps)
    errors = run.scorer(*COSTS["iae"].scoring(plant, {}))(batch[usable])
    ranked = np.flatnonzero(usable)[errors.argsort(kind="stable")]
    for place in ever_sparser(len(ranked)):
        if passes(plant, in_time, choices[ranked[place]]):
            return choices[ranked[place]]
    return named
