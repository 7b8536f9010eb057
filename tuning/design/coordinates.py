"""Between a search's vector, gains by name, and the law."""

import numpy as np

from gainsmith.controllers import pid
from gainsmith.controllers.controller import Role
from gainsmith.plants.model import Array
from gainsmith.tuning.analysis.law import Law, batch_of
from gainsmith.tuning.design.requirements import NOISE_GAIN
from gainsmith.tuning.design.task import Task


class Coordinates:
    """A point holds the gains that a task searches, in the order of `names`."""

    def __init__(self, task: Task, loops: int) -> None:
        self.names = tuple(task.bounds)
        self._task, self._controller = task, task.controller
        origin = {**task.fixed, **dict.fromkeys(self.names, 0.0)}
        held = self._controller.values(origin, loops)
        axes = np.array(
            [self._controller.values({**origin, one: 1.0}, loops) for one in self.names]
        )
        axes = axes.reshape(-1, *held.shape) - held
        self._shape = (-1, *held.shape)
        self._held, self._axes = held.ravel(), axes.reshape(-1, held.size)
        is_zero = ~(held.any(0) | axes.any((0, 1)))
        self._expansion = self._controller.expansion(
            np.compress(is_zero, self._controller.names).tolist()
        )

        filters = task.searched(Role.FILTER) if self._controller.is_pid else []
        self._max_noise_gain = task.limits.get(NOISE_GAIN.name, np.inf) if filters else None
        # Any shorter, and a search would find less cost in the simulation's rounding.
        may_be_ideal = all(task.bounds[name][0] == 0 for name in filters)
        self._shortest_filter = 1e-10 * task.horizon if may_be_ideal else 0.0
        self._longest_filter = np.full(loops, np.inf)
        for name in filters:
            if name not in task.worked_out:
                _, loop = self._controller.split(name)
                self._longest_filter[slice(None) if loop is None else loop] = task.bounds[name][1]

    def laws(self, points: Array) -> Law:
        """A batch, also for one point.

        A PID's searched filter is lengthened to meet the noise limit, but not past a stated bound.
        """
        gains = (points.dot(self._axes) + self._held).reshape(self._shape)
        if self._max_noise_gain:
            needed = np.minimum(pid.least_filter(gains, self._max_noise_gain), self._longest_filter)
            searched = gains[..., pid.TF]
            searched[searched < self._shortest_filter] = 0.0
            gains[..., pid.TF] = np.maximum(searched, needed)
        return batch_of(self._controller, self._expansion, gains)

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
