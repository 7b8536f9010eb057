"""A model's structure as a point for the search: each shape's logarithms, and times in rows."""

import math
from dataclasses import dataclass

import numpy as np

from gainsmith.plants.estimation.fit import Structure
from gainsmith.plants.estimation.forms import Dynamics, Form
from gainsmith.plants.model import Array


@dataclass(frozen=True)
class Coordinates:
    """For structures `like` this one, in a log with this `interval` between rows and `span`."""

    like: Structure
    interval: float
    span: float

    def point(self, structure: Structure) -> Array:
        point = []
        for path in structure.paths:
            point += [*map(math.log, path.shape), path.delay / self.interval]
        return np.array([*point, *(time / self.interval for time in structure.load_times)])

    def structure(self, point: Array) -> Structure:
        values, like = iter(point.tolist()), self.like

        def time() -> float:
            return next(values) * self.interval

        def path(form: Form) -> Dynamics:
            shape = tuple(math.exp(next(values)) for _ in range(form.shape_size))
            return Dynamics(form, shape, time())

        plant = path(like.plant.form)
        disturbance = path(like.disturbance.form) if like.disturbance else None
        return Structure(plant, disturbance, tuple(time() for _ in like.load_times))

    def _corner(self, shape: tuple[float, float], time: float) -> Array:
        paths = [Dynamics(one.form, shape[: len(one.shape)], time) for one in self.like.paths]
        disturbance = paths[1] if self.like.disturbance else None
        return self.point(Structure(paths[0], disturbance, (time,) * len(self.like.load_times)))

    def bounds(self, longest_delay: float) -> tuple[Array, Array]:
        low = self._corner((self.interval / 100, 0.005), 0.0)
        high = self._corner((100 * self.span, 100), self.span)
        high[len(self.like.plant.shape)] = min(self.span, longest_delay) / self.interval
        return low, high

    def units(self) -> Array:
        """How far each coordinate may move at first: a time, by a share of the response's own."""
        units = []
        for path in self.like.paths:
            rows = min(sum(path.time_constants) + path.delay, self.span / 4) / self.interval
            units += [1.0] * len(path.shape) + [max(rows / 4, 1.0)]
        of_delay = units[len(self.like.plant.shape)]
        return np.array(units + [of_delay] * len(self.like.load_times))
