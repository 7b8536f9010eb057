"""What every kind of simulation offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.frequency_model import frequency_model
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.response import Response, step_sizes
from gainsmith.tuning.kernels import exact
from gainsmith.tuning.kernels.scoring import Scoring, unstable_cost

MAX_STEPS = exact.MAX_STEPS
Scorer = Callable[[Law], Array]


class Simulation(ABC):
    """`steps` is a least count: a simulation takes more where accuracy needs them."""

    def __init__(self, plant: Plant, load: bool, horizon: float, steps: int) -> None:
        self.plant, self.horizon = plant, float(horizon)
        self.setpoint, self.load = step_sizes(plant, load)
        self._model = frequency_model(plant)
        self.steps = min(steps, MAX_STEPS)

    @abstractmethod
    def scorer(self, outputs: Sequence[int], scoring: Scoring) -> Scorer:
        """A function that gives each loop of a batch its score on these outputs' errors."""

    @abstractmethod
    def response(self, law: Law) -> Response: ...

    def responses(self, law: Law) -> list[Response]:
        """One for each experiment, of which only a diagram has several."""
        return [self.response(law)]

    def named(self, t: Array, weights: Array, values: Array) -> Response:
        """From all outputs followed by all inputs."""
        plant = self.plant
        names = [signal.name for signal in plant.outputs + plant.inputs]
        output, control = values[plant.scored[0]], values[len(plant.outputs)]
        signals = dict(zip(names, values, strict=True))
        return Response(t, output, self.setpoint - output, control, signals, weights)

    def if_stable(self, scorer: Scorer, batch: Law) -> Array:
        """An unstable loop is never simulated."""
        growth = self._model.growth_rates(batch)
        stable = growth == 0
        if stable.all():
            return scorer(batch)
        costs = np.array([*map(unstable_cost, growth)])
        costs[stable] = scorer(batch[stable])
        return costs


def step_that_divides(rhythm: float, longest: float) -> float:
    return rhythm / math.ceil(rhythm / longest - 1e-9)
