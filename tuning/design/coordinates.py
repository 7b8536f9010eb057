"""Between a search's vector, gains by name, and the kernels' [loop, gain] arrays."""

from collections.abc import Mapping

import numpy as np

from gainsmith.controllers.pid import Gains, gains_of_loops, split_name
from gainsmith.plants.model import Array
from gainsmith.tuning.design.task import Task

_ORDER = ("kp", "ki", "kd", "tf", "beta", "gamma")


def gain_array(named: Mapping[str, float], controller: str, loops: int) -> Array:
    return np.array(gains_of_loops(named, controller, loops))


def in_order(named: Mapping[str, float]) -> dict[str, float]:
    def place(name: str) -> tuple[int, int]:
        gain, loop = split_name(name)
        return -1 if loop is None else loop, _ORDER.index(gain)

    return {name: float(named[name]) + 0.0 for name in sorted(named, key=place)}


class Layout:
    def __init__(self, task: Task, loops: int) -> None:
        self.names = tuple(task.bounds)
        self._task, self._shape = task, (-1, loops, len(Gains._fields))
        zero = {**task.fixed, **dict.fromkeys(self.names, 0.0)}
        self._base = gain_array(zero, task.controller, loops).ravel()
        self._spread = (
            np.array(
                [
                    gain_array({**zero, name: 1.0}, task.controller, loops).ravel()
                    for name in self.names
                ]
            ).reshape(-1, len(self._base))
            - self._base
        )
        self._searches_filter = any(split_name(name)[0] == "tf" for name in self.names)
        self._longest_filter = np.full(loops, np.inf)
        for name, (_, high) in task.bounds.items():
            gain, loop = split_name(name)
            if gain == "tf" and name not in task.worked_out:
                self._longest_filter[slice(None) if loop is None else loop] = high

    def expand(self, points: Array) -> Array:
        """[candidate, loop, gain].

        A searched filter is lengthened to meet the noise limit, but never past a stated bound.
        """
        batch = (points.dot(self._spread) + self._base).reshape(self._shape)
        if self._searches_filter:
            kp, kd, tf = batch[..., 0], batch[..., 2], np.maximum(batch[..., 3], 0.0)
            room = (self._task.max_noise_gain or np.inf) - kp * np.sign(kd)
            needed = np.abs(kd) / np.where(room > 0, room, np.inf)
            batch[..., 3] = np.maximum(tf, np.minimum(needed, self._longest_filter))
        return batch

    def named(self, point: Array) -> dict[str, float]:
        gains = self.expand(point)[0]
        values = dict(self._task.fixed)
        for name in self.names:
            gain, loop = split_name(name)
            values[name] = gains[loop or 0, Gains._fields.index(gain)]
        return in_order(values)

    def typical(self) -> Array:
        """Gains to choose grids by: those that the box was drawn round, or else its middle."""
        point = [
            self._task.start.get(name, (low + high) / 2 or high)
            for name, (low, high) in self._task.bounds.items()
        ]
        return self.expand(np.array(point))[0]
