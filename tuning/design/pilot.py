"""The pilot search: on the task's own cost and limits, over several decades of each gain."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gainsmith.controllers import pid
from gainsmith.controllers.controller import Role
from gainsmith.controllers.syntax import names_in, parse, value_of
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.law import Law, named_law
from gainsmith.tuning.analysis.metrics import settling_horizon
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.analysis.time_grid import longest_horizon, step_count
from gainsmith.tuning.design.anchor import quick_search
from gainsmith.tuning.design.gain_scales import Sizes, defaults_of, power_of, reaching
from gainsmith.tuning.design.horizon import settling_tolerance
from gainsmith.tuning.design.penalties import only_runs_away
from gainsmith.tuning.design.problem import Problem, Trail
from gainsmith.tuning.design.task import HORIZON, Task
from gainsmith.tuning.kernels.scoring import CEILING

PILOT_REACH = 30.0  # times the size of a gain at the anchor
# Below this share of its size, the pilot takes a gain as it is; above, by its logarithm.
KNEES = {
    Role.PROPORTIONAL: 0.05,
    Role.INTEGRAL: 0.01,
    Role.DERIVATIVE: 0.05,
    Role.FILTER: 0.3,
    Role.TIME_CONSTANT: 0.01,
    Role.SETPOINT_WEIGHT: 1.0,
    Role.EXPONENT: 1.0,
    Role.UNKNOWN: 0.05,
}
_EVALUATIONS_PER_GAIN = 600
_WORTHWHILE = 0.995  # an unusual sign must bring the cost below this share
_SMALLER_RESERVE = 0.05
_RINGING = 0.5  # damping ratio


@dataclass(frozen=True)
class Pilot:
    """The best gains of a pilot search, their cost, and the task that it ran.

    `sizes` are those of the gains that it searched round. `missed` holds the first limits that
    these gains miss, with the figures that they reach.
    """

    gains: dict[str, float]
    cost: float
    task: Task
    sizes: Sizes
    missed: Mapping[str, float]

    @property
    def feasible(self) -> bool:
        return self.cost <= CEILING

    @property
    def runs_away(self) -> bool:
        """Whether that is all that it does wrong."""
        return only_runs_away(self.cost)

    @property
    def distance(self) -> float:
        """The factor by which it misses its limits."""
        limits, factor = self.task.limits, 1.0
        for name, figure in self.missed.items():
            pair = max(figure, 1e-300), max(limits[name], 1e-300)
            factor *= max(pair) / min(pair)
        return factor

    @property
    def start(self) -> dict[str, float]:
        return {name: self.gains[name] for name in self.task.bounds}

    def law(self, plant: Plant) -> Law:
        return named_law(self.task.controller, self.gains, plant.loops)


def _following_exponents(plant: Plant, task: Task, points: Array) -> Array:
    """Scale the gain of each fractional term, so that the term keeps its size near the crossover.

    Otherwise the right gain would move by decades with the exponent, on a slow or a fast plant.
    """
    controller, names = task.controller, [*task.bounds]
    for name in task.bounds.keys() & set(task.worked_out):
        gain, loop = controller.gain(name), name.removeprefix(controller.gain(name).name)
        formula = parse(gain.power)
        if exponents := {one: points[..., names.index(one + loop)] for one in names_in(formula)}:
            change = power_of(gain, defaults_of(controller)) - value_of(formula, exponents)
            points[..., names.index(name)] *= shape(plant).frequency ** np.clip(change, -3, 3)
    return points


def _search(plant: Plant, task: Task, sizes: Sizes) -> Pilot:
    # A user's own cost may be slow, and is promised no more calls than the budget.
    costs = Problem(plant, replace(task, cost="load-iae") if callable(task.cost) else task)
    gains = map(task.controller.gain, costs.names)
    knees = np.array(
        [KNEES[gain.role] * (1.0 if gain.bounds else sizes[gain.name]) for gain in gains]
    )
    low, high = np.transpose(costs.bounds)

    def points(stretched: Array) -> Array:
        found = np.clip(knees * np.sinh(stretched), low, high)
        return _following_exponents(plant, task, found) if task.controller.is_fractional else found

    trail = Trail(costs)
    box = np.arcsinh([low / knees, high / knees]).T
    found = quick_search(lambda stretched: trail(points(stretched)), box, _EVALUATIONS_PER_GAIN)
    best, missed = costs.gains(points(found.x)), {}
    if found.fun > CEILING:
        missed = costs.penalties.first_missed(named_law(task.controller, best, plant.loops))
    return Pilot(best, found.fun, task, sizes, missed)


def _rings(plant: Plant) -> bool:
    poles = shape(plant).poles
    return bool((np.abs(poles.real) < _RINGING * np.abs(poles)).any())


def _with_either_sign(plant: Plant, task: Task, sizes: Sizes, turned: Collection[Role]) -> Task:
    """With the worked-out bounds drawn for these sizes, and the `turned` gains free in sign."""
    bounds = dict(task.bounds)
    for name in bounds.keys() & set(task.worked_out):
        gain = task.controller.gain(name)
        reach = PILOT_REACH * sizes[gain.name]
        bounds[name] = reaching(plant, task, name, reach, reach if gain.role in turned else 0.0)
    return replace(task, bounds=bounds)


def _unusual_searches(plant: Plant, usual: Pilot, sizes: Sizes) -> Iterator[Pilot]:
    """Where the plant or the usual search hints that other gains than the usual may do better."""
    task, controller = usual.task, usual.task.controller
    integrals = task.searched(Role.INTEGRAL)
    if not controller.with_role(Role.INTEGRAL):  # no other term would keep the plant's own sign
        return
    free = {task.role_of(name) for name in task.bounds if name in task.worked_out}
    proportional = controller.with_role(Role.PROPORTIONAL)
    weakest = np.abs(usual.law(plant).gain_with(Role.PROPORTIONAL)).min()
    both = {Role.PROPORTIONAL, Role.DERIVATIVE}
    if _rings(plant) and free & both:  # a resonance may need the phase of the other sign
        yield _search(plant, _with_either_sign(plant, task, sizes, both), sizes)
    elif (
        proportional
        and Role.PROPORTIONAL in free
        and weakest < KNEES[Role.PROPORTIONAL] * sizes[proportional]
    ):
        yield _search(plant, _with_either_sign(plant, task, sizes, {Role.PROPORTIONAL}), sizes)
    # A plant that integrates follows a set point best with no ki at all, in a basin of its own.
    if (
        shape(plant).integrators > 0
        and not task.after_load
        and len(integrals) == 1
        and proportional
    ):
        least = min(task.bounds[integrals[0]], key=abs)
        without = replace(task, bounds={**task.bounds, integrals[0]: (least, least)})
        yield replace(_search(plant, without, sizes), task=task)
    # A slow zero is best met by a lag, which a PID makes of a slow filter and, often, a turned kp.
    zeros = shape(plant).zeros
    lag = 1 / np.abs(zeros[zeros.real < 0]).min(initial=math.inf)
    can_lag = controller.is_pid and {*both, Role.FILTER} <= free and plant.loops == 1
    if can_lag and (slow := pid.sizes_as_a_lag(sizes, lag)):
        yield _search(plant, _with_either_sign(plant, task, slow, {Role.PROPORTIONAL}), slow)


def search_widely(plant: Plant, task: Task, sizes: Sizes) -> Pilot:
    usual = _search(plant, task, sizes)
    best = min(_unusual_searches(plant, usual, sizes), key=lambda one: one.cost, default=usual)
    is_better = best.feasible and best.cost < _WORTHWHILE * usual.cost
    return replace(best, sizes=sizes) if is_better else usual


def _time_needed(plant: Plant, pilot: Pilot) -> float:
    """How long the pilot's loop takes to settle in the experiments that the task judges."""
    task, law = pilot.task, pilot.law(plant)
    loads = {task.after_load, False} if task.limits_the_step else {task.after_load}
    tolerance = settling_tolerance(task.controller, 0.01)
    found = {load: settling_horizon(plant, law, load, tolerance) for load in loads}
    if task.after_load and not task.forgoes_integral and not task.controller.is_fractional:
        # Over too short a horizon, a load costs least if the integral never gets to work on it.
        _, recovers = found[True]
        if not (recovers and law.integrates[0]):
            return math.inf
    return max((horizon for horizon, settled in found.values() if settled), default=0.0)


def run_pilot(plant: Plant, task: Task, sizes: Sizes) -> Pilot:
    pilot = search_widely(plant, task, sizes)
    while pilot.runs_away and task.step_reserve:  # it is our wish, and must not fail the job
        smaller = _SMALLER_RESERVE if task.step_reserve > _SMALLER_RESERVE else 0.0
        task = replace(task, step_reserve=smaller)
        pilot = search_widely(plant, task, sizes)
    # Limits can make a loop far slower than the anchor that set the horizon.
    for _ in range(2):
        if not (pilot.feasible and HORIZON in task.worked_out):
            break
        needed = _time_needed(plant, pilot)
        if needed <= 1.5 * pilot.task.horizon:
            break
        law = pilot.law(plant)
        horizon = min(needed, 16 * pilot.task.horizon, longest_horizon(plant, law))
        steps = step_count(plant, law, horizon)
        task = replace(task, horizon=horizon, steps=steps, start=pilot.start)
        pilot = search_widely(plant, task, sizes)
    return pilot
