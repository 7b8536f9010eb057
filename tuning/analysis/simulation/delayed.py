"""Simulating a linear, continuous loop with a dead time, under any controller."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from gainsmith.controllers.controller import Controller
from gainsmith.controllers.expansion import DENOMINATOR, FEEDBACK
from gainsmith.plants.model import Array, Plant
from gainsmith.plants.sampling import split_delay
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.propriety import most_cancellation
from gainsmith.tuning.analysis.response import Response, plant_rows
from gainsmith.tuning.analysis.simulation.base import (
    Scorer,
    Simulation,
    step_that_divides,
)
from gainsmith.tuning.kernels import delayed
from gainsmith.tuning.kernels.scoring import Scoring
from gainsmith.tuning.kernels.threads import spread


def derivative_gains(law: Law, row: int) -> Array:
    """A single loop's gains on a signal's first derivative, its second, and so on."""
    top, bottom = (np.trim_zeros(law.polynomials[0, k, ::-1], "f") for k in (row, DENOMINATOR))
    if len(top) <= len(bottom):
        return np.empty(0)
    quotient, _ = np.polydiv(top, bottom)
    return np.asarray(quotient[-2::-1], float)


class DelayedSimulation(Simulation):
    """Its samples are means over a step."""

    def __init__(
        self, plant: Plant, controller: Controller, load: bool, horizon: float, steps: int
    ) -> None:
        super().__init__(plant, load, horizon, steps)
        step = horizon / self.steps
        if plant.delay > step:  # so that the jumps that the dead time repeats fall between steps
            step = step_that_divides(plant.delay, step)
        count = math.floor(horizon / step + 1e-6)
        delay_steps, rest = split_delay(plant.delay, step)
        self._t = np.concatenate([[0.0], (np.arange(count) + 0.5) * step, [horizon]])
        self._weights = np.concatenate([[0.0], np.full(count, step), [horizon - count * step]])
        dynamics, self._outputs = plant_rows(plant, self.load)
        self._plant = delayed.DelayedPlant(
            dynamics=dynamics,
            outputs=self._outputs[[plant.measured[0], *range(len(plant.outputs))]],
            scale=polynomials(plant).scale,
            fastest=float(np.abs(np.linalg.eigvals(plant.a)).max(initial=0.0)),
            most_cancellation=most_cancellation(controller),
            setpoint=self.setpoint,
            step=step,
            steps=count,
            delay_steps=delay_steps,
            delay_share=rest / step,
            past_last_mean=horizon / step - count + 0.5,
        )

    def scorer(self, outputs: Sequence[int], scoring: Scoring) -> Scorer:
        measured = self.plant.measured[0]
        watched = [measured] if [*outputs] == [measured] else [measured, *outputs]
        plant = self._plant._replace(outputs=self._outputs[watched])
        scores = partial(self._scores, plant, len(watched) - len(outputs), scoring)
        return partial(self.if_stable, scores)

    def _scores(
        self, plant: delayed.DelayedPlant, first: int, scoring: Scoring, batch: Law
    ) -> Array:
        out, shared = np.empty(len(batch)), (plant, first, self._t, self._weights, scoring)
        spread(delayed.delayed_costs, batch.polynomials, out, shared, grain=4)
        return out

    def response(self, law: Law) -> Response:
        values = delayed.respond(law.polynomials, self._plant, True)
        slope, control = values[0], values[-1]
        with np.errstate(all="ignore"):
            for gain in derivative_gains(law, FEEDBACK):
                slope = np.gradient(slope, self._t)
                control -= gain * slope
        return self.named(self._t, self._weights, values[1:])
