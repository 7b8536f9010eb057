"""From the points that a search found to gains that pass the final check.

The final check is finer than the search's, and a search ends on the very edge of its constraints.
Where the two disagree, the answer steps back toward an earlier point until both agree.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.costs import COSTS
from gainsmith.tuning.analysis.simulation import simulation
from gainsmith.tuning.design.coordinates import gain_array
from gainsmith.tuning.design.problem import Problem, plain_cost
from gainsmith.tuning.design.requirements import Overshoot, Requirements, allowed, shortfalls
from gainsmith.tuning.design.task import Task

_USUAL_OVERSHOOT = 5.0
_BISECTIONS = 10


def _ever_sparser(count: int) -> Iterator[int]:
    """0, 1, 3, 7 and so on, and last of all `count` - 1."""
    index = 0
    while index < count - 1:
        yield index
        index = 2 * index + 1
    yield from range(count)[-1:]


def _passes(plant: Plant, task: Task, named: Mapping[str, float]) -> bool:
    return not shortfalls(plant, task, gain_array(named, task.controller, plant.loops))


def _nearest_passing(passes: Callable[[Array], bool], good: Array, bad: Array) -> Array:
    for _ in range(_BISECTIONS):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if passes(middle) else (good, middle)
    return good


def checked_point(costs: Problem, task: Task, best: Array, trail: Sequence[Array]) -> Array:
    """`best`, unless it fails the final check and some earlier point of the trail does not."""

    def passes(point: Array) -> bool:
        return _passes(costs.plant, task, costs.gains(point))

    if not trail or passes(best):
        return best
    for earlier in trail:
        if passes(earlier):
            between = _nearest_passing(passes, earlier, best)
            return between if costs(between) <= costs(earlier) else earlier
    return best


def without_idle_derivative(plant: Plant, task: Task, named: dict[str, float]) -> dict[str, float]:
    """Where a PI is best, a search leaves any kd behind a filter so slow that it acts as kp."""
    if not ({"kp", "kd", "tf"} <= {*task.worked_out} and named["tf"] > task.horizon / 100):
        return named
    plain = {**named, "kp": named["kp"] + named["kd"] / named["tf"], "kd": 0.0, "tf": 0.0}
    before, after = (gain_array(one, task.controller, plant.loops) for one in (named, plain))
    no_worse = plain_cost(plant, task, after) <= plain_cost(plant, task, before) * (1 + 1e-4)
    return plain if no_worse and _passes(plant, task, plain) else named


def setpoint_weight(plant: Plant, task: Task, named: Mapping[str, float]) -> float:
    """The beta with the least set-point IAE among those that keep the overshoot down.

    `named` holds the beta of the search, which stands if no other passes.
    """
    assert task.beta_range is not None
    weights = np.linspace(*task.beta_range, 101).round(12).clip(*task.beta_range)
    batch = np.array([gain_array({**named, "beta": beta}, task.controller, 1) for beta in weights])
    searched = gain_array(named, task.controller, 1)
    limit = allowed(_USUAL_OVERSHOOT if task.max_overshoot is None else task.max_overshoot)
    overshoots = Overshoot(plant, task, searched)(batch)
    # No weight changes the margins or the noise, so they need not be checked again.
    in_time = replace(task, max_ms=None, max_noise_gain=None, over_errors=False)
    requirements = Requirements(plant, in_time, searched)
    penalties = requirements.penalties(batch)
    penalties[penalties == 0] = requirements.runaway_penalties(batch[penalties == 0])
    if not (penalties == 0).any():  # the nearest miss
        return float(weights[penalties.argmin()])
    overshoots[penalties > 0] = np.inf
    # Where no weight keeps to the usual limit, those within a point of the least stand in.
    usable = (penalties == 0) & (overshoots <= max(limit, overshoots.min() + 1))
    run = simulation(plant, False, task.horizon, task.steps)
    errors = run.costs(batch[usable], run.scorer(*COSTS["iae"].scoring(plant, {})))
    ranked = weights[usable][errors.argsort(kind="stable")].tolist()
    for index in _ever_sparser(len(ranked)):
        if _passes(plant, in_time, {**named, "beta": ranked[index]}):
            return ranked[index]
    return named["beta"]
