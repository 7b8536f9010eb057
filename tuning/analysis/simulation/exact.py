"""Simulating a linear, continuous loop without dead time."""

import math
from collections.abc import Sequence

import numpy as np

from gainsmith.controllers.controller import Controller
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.propriety import most_cancellation
from gainsmith.tuning.analysis.relative_degree import most_excess
from gainsmith.tuning.analysis.response import Response, plant_rows
from gainsmith.tuning.analysis.simulation.base import (
    Scorer,
    Simulation,
)
from gainsmith.tuning.kernels import exact
from gainsmith.tuning.kernels.closing import close_loop
from gainsmith.tuning.kernels.compile import specialised
from gainsmith.tuning.kernels.scoring import Scoring
from gainsmith.tuning.kernels.threads import spread


class ExactSimulation(Simulation):
    def __init__(
        self, plant: Plant, controller: Controller, load: bool, horizon: float, steps: int
    ) -> None:
        super().__init__(plant, load, horizon, steps)
        multiple = exact.BLOCK * exact.STRETCHES
        dynamics, self._outputs = plant_rows(plant, self.load)
        inputs = np.eye(plant.loops, self._outputs.shape[1], plant.order)
        self._experiment = exact.Experiment(
            minors=polynomials(plant).minors,
            scale=polynomials(plant).scale,
            most_excess=most_excess(plant, controller),
            most_cancellation=most_cancellation(controller),
            dynamics=dynamics,
            sensed=self._outputs[list(plant.measured)],
            watched=np.vstack([self._outputs, inputs]),
            setpoint=self.setpoint,
            horizon=self.horizon,
            steps=math.ceil(self.steps / multiple) * multiple,
        )

    def scorer(self, outputs: Sequence[int], scoring: Scoring) -> Scorer:
        errors = self._outputs[list(outputs)]
        errors[:, -1] -= self.setpoint
        experiment = self._experiment._replace(watched=errors)
        # On a first run, this leaves another process the time to compile the rest of the kernel.
        specialised(exact.respond, np.empty((0, 1, 1)), np.empty((0, 1)), experiment)
        kernel = specialised(
            exact.exact_costs, np.empty((0, 1, 1, 1)), np.empty(0), experiment, scoring
        )

        def scores(batch: Law) -> Array:
            out = np.empty(len(batch.gains))
            if len(out) == 1:
                kernel(batch.polynomials, out, experiment, scoring)
            else:
                spread(kernel, batch.polynomials, out, (experiment, scoring), grain=48)
            return out

        return scores

    def response(self, law: Law) -> Response:
        loop = polynomials(self.plant).open_loop(law)
        t, weights, values = exact.respond(law.polynomials, loop, self._experiment)
        return self.named(t, weights, values[:, : len(t)])

    def impulse(self, law: Law) -> float:
        """The area of the impulse in the first control at the step."""
        step = self._experiment
        *_, impulses = close_loop(
            law.polynomials, step.scale, step.dynamics, step.sensed, step.watched, step.setpoint
        )
        return float(impulses[0, 0])
