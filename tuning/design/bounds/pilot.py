"""The pilot search: on the task's own cost and limits, over several decades of each gain."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gainsmith.controllers import pid
from gainsmith.controllers.controller import Role
from gainsmith.controllers.syntax import names_in, parse, value_of
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.figures import own_frequency
from gainsmith.tuning.analysis.law import Law, named_law
from gainsmith.tuning.analysis.metrics import settling_horizon
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.analysis.time_grid import longest_horizon, step_count
from gainsmith.tuning.design.bounds.anchor import quick_search
from gainsmith.tuning.design.bounds.gain_scales import Sizes, defaults_of, power_of, reaching
from gainsmith.tuning.design.bounds.horizon import settling_tolerance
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
_AFFORDABLE = 1.1  # what a proportional term may add to the cost of a gentle loop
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
    costs = Problem(plant, task.for_scouting())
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


def _free_roles(task: Task) -> set[Role]:
    return {task.role_of(name) for name in task.bounds if name in task.worked_out}


def _with_other_signs(plant: Plant, usual: Pilot) -> Iterator[Pilot]:
    task, sizes, free = usual.task, usual.sizes, _free_roles(usual.task)
    both = {Role.PROPORTIONAL, Role.DERIVATIVE}
    if _rings(plant) and free & both:  # a resonance may need the phase of the other sign
        yield _search(plant, _with_either_sign(plant, task, sizes, both), sizes)
    elif Role.PROPORTIONAL in free and not task.limits_the_speed:
        weakest = np.abs(usual.law(plant).gain_with(Role.PROPORTIONAL)).min()
        size = sizes[task.controller.with_role(Role.PROPORTIONAL) or ""]
        if weakest < KNEES[Role.PROPORTIONAL] * size:
            yield _search(plant, _with_either_sign(plant, task, sizes, {Role.PROPORTIONAL}), sizes)


def _without_integral(plant: Plant, usual: Pilot) -> Iterator[Pilot]:
    """A plant that integrates follows a set point best with no ki at all, in a basin of its own."""
    task = usual.task
    if shape(plant).integrators > 0 and not task.after_load and len(task.bounds) > 1:
        least = {name: min(task.bounds[name], key=abs) for name in task.searched(Role.INTEGRAL)}
        held = {name: (value, value) for name, value in least.items()}
        found = _search(plant, replace(task, bounds={**task.bounds, **held}), usual.sizes)
        yield replace(found, task=task)


def _as_a_lag(plant: Plant, usual: Pilot) -> Iterator[Pilot]:
    """A slow zero is best met by a lag, which a PID makes of a slow filter and a turned kp."""
    task, zeros = usual.task, shape(plant).zeros
    is_free = {Role.PROPORTIONAL, Role.DERIVATIVE, Role.FILTER} <= _free_roles(task)
    if task.controller.is_pid and is_free and plant.loops == 1:
        lag = 1 / np.abs(zeros[zeros.real < 0]).min(initial=math.inf)
        if slow := pid.sizes_as_a_lag(usual.sizes, lag):
            yield _search(plant, _with_either_sign(plant, task, slow, {Role.PROPORTIONAL}), slow)


def _unusual_searches(plant: Plant, usual: Pilot) -> Iterator[Pilot]:
    """Where the plant or the usual search hints that other gains than the usual may do better."""
    if usual.task.controller.with_role(Role.INTEGRAL):  # it alone keeps the plant's own sign
        yield from _with_other_signs(plant, usual)
        yield from _without_integral(plant, usual)
        yield from _as_a_lag(plant, usual)


def _with_proportional_action(plant: Plant, usual: Pilot) -> Pilot:
    """A gentle loop costs a hair less with no kp at all, which no standard form can hold.

    So kp is kept large enough to cancel half of the plant's slowest lag.
    """
    task, form, law = usual.task, shape(plant), usual.law(plant)
    name = task.controller.with_role(Role.PROPORTIONAL)
    applies = task.limits_the_speed and task.controller.is_pid and not form.integrators
    if not (applies and usual.feasible and name and name in task.worked_out):
        return usual
    # With little lag to cancel, the loop gain must still fall off.
    lags = form.time_constants
    lag = min(lags[0] if lags.size else 0.0, 2 / own_frequency(plant)) or 0.5 / own_frequency(plant)
    least = abs(law.gain_with(Role.INTEGRAL)[0]) * lag / 2
    most = max(map(abs, task.bounds[name]))
    if not abs(usual.gains[name]) < least < most:
        return usual
    bounds = {**task.bounds, name: (least, most) if form.sign > 0 else (-most, -least)}
    found = _search(plant, replace(task, bounds=bounds), usual.sizes)
    return found if found.cost <= _AFFORDABLE * usual.cost else usual


def search_widely(plant: Plant, task: Task, sizes: Sizes) -> Pilot:
    usual = _search(plant, task, sizes)
    best = min(_unusual_searches(plant, usual), key=lambda one: one.cost, default=usual)
    is_better = best.feasible and best.cost < _WORTHWHILE * usual.cost
    return replace(best, sizes=sizes) if is_better else _with_proportional_action(plant, usual)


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
