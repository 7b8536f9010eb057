"""Running a diagram's set-point experiments, or its load experiments."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gainsmith.controllers.controller import Controller
from gainsmith.plants.model import Array, Experiment, Plant
from gainsmith.tuning.analysis.diagrams.transfer import diagram_of
from gainsmith.tuning.analysis.law import Flags, Law
from gainsmith.tuning.analysis.response import Response
from gainsmith.tuning.analysis.simulation.base import Scorer, Simulation
from gainsmith.tuning.analysis.simulation.diagram_runs import (
    ExactRun,
    GradedRun,
    Job,
    Run,
    SampledRun,
    SteppedRun,
)
from gainsmith.tuning.kernels.scoring import ABSOLUTE, CEILING, SETTLING_SHARE, SQUARED, Scoring


def experiments_of(plant: Plant, load: bool) -> list[Experiment]:
    """At their full sizes. With no set point, there are only the loads."""
    is_load = load or plant.regulator
    factor = plant.load_step if is_load else plant.setpoint_step
    return [
        replace(one, size=factor * one.size) for one in plant.experiments if one.is_load == is_load
    ]


def with_only(plant: Plant, experiment: Experiment) -> Plant:
    return replace(plant, experiments=(experiment,))


def with_only_the_step_in(plant: Plant, name: str) -> Plant:
    steps = {one.name: one for one in plant.experiments}
    if name not in steps:
        known = (
            f"choose from {', '.join(steps)}" if steps else "only a diagram names its experiments"
        )
        raise ValueError(f"there is no experiment {name!r}; {known}")
    return with_only(plant, steps[name])


class DiagramSimulation(Simulation):
    def __init__(
        self, plant: Plant, controller: Controller, load: bool, horizon: float, steps: int
    ) -> None:
        super().__init__(plant, load, horizon, steps)
        self.experiments, self._diagram = experiments_of(plant, load), diagram_of(plant)
        self._finest = steps
        self._controller, self.setpoint = controller, 0.0  # what it scores are errors already

    def _run_of(self, experiments: Sequence[Experiment], rows: Array, with_controls: bool) -> Run:
        diagram, period = self._diagram, self.plant.actuator.sample_time
        job = Job(diagram, experiments, rows, with_controls, self.horizon, self.steps)
        if period or diagram.has_limited_controls:
            return SampledRun(job, self._controller, period)
        if diagram.limiters:
            return SteppedRun(job)
        return GradedRun(job._replace(steps=self._finest)) if diagram.delays.size else ExactRun(job)

    def of_each_step(self, scorings: Sequence[Scoring]) -> Callable[[Law], Array]:
        """A function that scores each set point's own output, as [candidate, experiment]."""
        followed = [one for one in self.experiments if one.follower is not None]
        rows = self._diagram.outputs[[one.follower or 0 for one in followed]]
        for row, experiment in zip(rows, followed, strict=True):
            row[experiment.column] -= 1.0
        return self._run_of(followed, rows, False).scorer(scorings, own_rows=True)

    def scorer(self, outputs: Sequence[int], scoring: Scoring) -> Scorer:
        if scoring.kind in (ABSOLUTE, SQUARED) or self.experiments[0].is_load:
            run = self._run_of(self.experiments, self._diagram.outputs[list(outputs)], False)
            scores = run.scorer([scoring] * len(self.experiments), own_rows=False)
        else:  # a figure of a step is of the output that follows it, in a band to suit its size
            is_usual = scoring.band == SETTLING_SHARE * abs(self.plant.setpoint_step)
            scores = self.of_each_step(
                [
                    scoring._replace(band=SETTLING_SHARE * abs(one.size)) if is_usual else scoring
                    for one in self.experiments
                    if one.follower is not None
                ]
            )
        return partial(self.if_stable, lambda batch: np.minimum(scores(batch).sum(1), CEILING))

    def signals(self, law: Law, outputs: Sequence[int]) -> list[tuple[Array, Array, Array]]:
        """For each experiment: times, weights, and these outputs."""
        return self._run_of(self.experiments, self._diagram.outputs[list(outputs)], False).follow(
            law
        )

    def _response(self, law: Law, experiment: Experiment) -> Response:
        ((t, weights, values),) = self._run_of([experiment], self._diagram.outputs, True).follow(
            law
        )
        plant = self.plant
        signals = {
            one.name: row for one, row in zip(plant.outputs + plant.inputs, values, strict=True)
        }
        output, target = values[(plant.shown or plant.scored)[0]], 0.0
        if experiment.follower is not None:
            output, target = values[experiment.follower], experiment.size
        return Response(t, output, target - output, values[len(plant.outputs)], signals, weights)

    def response(self, law: Law) -> Response:
        return self._response(law, self.experiments[0])

    def responses(self, law: Law) -> list[Response]:
        return [self._response(law, experiment) for experiment in self.experiments]

    def errors_and_limits(self, batch: Law) -> tuple[Array, Flags]:
        """For its first experiment, as a `SteppedSimulation` gives them."""
        diagram = self._diagram
        errors = np.vstack(
            [diagram.outputs[list(self.plant.scored)], diagram.measured - diagram.setpoints]
        )
        run = self._run_of(self.experiments[:1], np.vstack([errors, diagram.limited]), True)
        values = np.array([run.follow(batch[k])[0][2] for k in range(len(batch))])
        limited = np.zeros((len(batch), values.shape[2]), bool)
        for row, limiter in enumerate(diagram.limiters, len(errors)):
            beyond = (values[:, row] < limiter.low) | (values[:, row] > limiter.high)
            limited[:, 1:] |= np.diff(beyond) if limiter.kind == "dead-band" else beyond[:, 1:]
        for row, loop in enumerate(diagram.loops, -len(diagram.loops)):
            for limit in filter(math.isfinite, loop.actuator.travel):
                limited |= np.isclose(values[:, row], limit, rtol=1e-9, atol=0.0)
        return values[:, : len(errors)], limited
