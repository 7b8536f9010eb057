"""The pilot search: on the task's own cost and limits, over several decades of each gain."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gainsmith.controllers.controller import Role
from gainsmith.controllers.syntax import parse, value_of
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.law import Law, named_law
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.design.bounds.anchor import quick_search
from gainsmith.tuning.design.bounds.gain_scales import Sizes, defaults_of, power_of
from gainsmith.tuning.design.gradients import ROUGH, near_the_start
from gainsmith.tuning.design.penalties import only_runs_away
from gainsmith.tuning.design.problem import Problem, Trail
from gainsmith.tuning.design.task import Task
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
        if exponents := {one: points[..., names.index(one + loop)] for one in gain.exponents}:
            change = power_of(gain, defaults_of(controller)) - value_of(
                parse(gain.power), exponents
            )
            points[..., names.index(name)] *= shape(plant).frequency ** np.clip(change, -3, 3)
    return points


def search_once(plant: Plant, task: Task, sizes: Sizes, from_start: bool = False) -> Pilot:
    costs = Problem(plant, task.for_scouting())
    if followed := near_the_start(costs, ROUGH):
        point, cost = followed
        return Pilot(costs.gains(point), cost, task, sizes, {})
    return _by_a_population(costs, task, sizes, from_start)


def _by_a_population(costs: Problem, task: Task, sizes: Sizes, from_start: bool) -> Pilot:
    plant = costs.plant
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
    start = np.arcsinh(task.start_point / knees) if from_start else None
    found = quick_search(lambda x: trail(points(x)), box, _EVALUATIONS_PER_GAIN, start)
    best, missed = costs.gains(points(found.x)), {}
    if found.fun > CEILING:
        missed = costs.penalties.first_missed(named_law(task.controller, best, plant.loops))
    return Pilot(best, found.fun, task, sizes, missed)
