"""Between a search's vector, gains by name, and the law."""

import numpy as np

from gainsmith.controllers import pid
from gainsmith.controllers.controller import TIMES, Role
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.diagrams.transfer import corners_of
from gainsmith.tuning.analysis.law import Law, law_maker
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.design.requirements import NOISE_GAIN
from gainsmith.tuning.design.targeting import Holdable
from gainsmith.tuning.design.task import Task

# In radians at the plant's frequency. Behind a shorter lag, a search would find the least cost in
# the simulation's rounding.
_NEGLIGIBLE_TIME = 1e-6


class Coordinates:
    """A point holds the gains that a task searches, in the order of `names`."""

    def __init__(self, plant: Plant, task: Task) -> None:
        self.names = tuple(task.bounds)
        self._task, self._controller = task, task.controller
        origin = {**task.fixed, **dict.fromkeys(self.names, 0.0)}
        held = self._controller.values(origin, plant.loops)
        along = [self._controller.values({**origin, name: 1.0}, plant.loops) for name in self.names]
        axes = np.array(along).reshape(-1, *held.shape) - held
        self._shape = (-1, *held.shape)
        self._held, self._axes = held.ravel(), axes.reshape(-1, held.size)
        self._make = law_maker(self._controller, (held == 0) & ~axes.any(0))

        may_vanish = [
            task.role_of(name) in TIMES and low == 0 for name, (low, _) in task.bounds.items()
        ]
        self._negligible = None
        if any(may_vanish):
            frequency = (
                corners_of(plant.diagram).fastest if plant.diagram else shape(plant).frequency
            )
            self._negligible = np.where(may_vanish, _NEGLIGIBLE_TIME / frequency, -np.inf)

        self._holdables = [
            Holdable(plant, task, target, loop)
            for loop in range(plant.loops)
            if (target := self._controller.of_loop(loop).target)
        ]

        filters = task.searched(Role.FILTER) if self._controller.is_pid else []
        self._max_noise_gain = task.limits.get(NOISE_GAIN.name) if filters else None
        self._longest_filter = np.full(plant.loops, task.longest_filter or np.inf)
        for name in filters:
            if name not in task.worked_out:
                its_loops = axes[self.names.index(name), :, pid.TF] != 0
                self._longest_filter[its_loops] = task.bounds[name][1]

    def laws(self, points: Array) -> Law:
        """A batch, also for one point.

        A negligible time constant is taken as 0. A PID's searched filter is then lengthened to meet
        the noise limit, but not past a stated bound or the task's longest. A target's gains are
        those that it can hold.
        """
        if self._negligible is not None:
            points = np.where(points < self._negligible, 0.0, points)
        gains = (points.dot(self._axes) + self._held).reshape(self._shape)
        for loop, holdable in enumerate(self._holdables):
            holdable.move(gains[:, loop])
        if self._max_noise_gain:
            needed = np.minimum(pid.least_filter(gains, self._max_noise_gain), self._longest_filter)
            gains[..., pid.TF] = np.maximum(gains[..., pid.TF], needed)
        return self._make(gains)

    def named(self, point: Array) -> dict[str, float]:
        of_each_loop = self.laws(point)[0].named
        named = dict(self._task.fixed)
        for name in self.names:
            gain, loop = self._controller.split(name)
            named[name] = of_each_loop[gain][loop or 0]
        return self._controller.in_order(named)

    def typical(self) -> Law:
        """A law to choose grids by: the one that the box was drawn round, or else its middle."""
        point = [
            self._task.start.get(name, (low + high) / 2 or high)
            for name, (low, high) in self._task.bounds.items()
        ]
        return self.laws(np.array(point))[0]
