"""The ways to follow a diagram in time: exactly, in steps, and under sampled controllers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gainsmith.controllers import pid
from gainsmith.controllers.controller import Controller
from gainsmith.controllers.sampled import OUR_SCHEME
from gainsmith.plants.model import Array, Diagram, Experiment
from gainsmith.tuning.analysis.diagrams.channels import Layout, channels, common_rhythm
from gainsmith.tuning.analysis.diagrams.short_delays import with_delays_as_states
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.simulation.base import step_that_divides
from gainsmith.tuning.analysis.simulation.stepped import (
    SAMPLES_WORTH_SKIPPING,
    as_the_kernel_runs_it,
)
from gainsmith.tuning.kernels.banks import Sampling
from gainsmith.tuning.kernels.compile import specialised
from gainsmith.tuning.kernels.diagrams import exact, stepping
from gainsmith.tuning.kernels.diagrams.closing import close_diagram, fastest_pole
from gainsmith.tuning.kernels.exact import BLOCK, STRETCHES
from gainsmith.tuning.kernels.scoring import Scoring, score
from gainsmith.tuning.kernels.threads import spread

Signals = list[tuple[Array, Array, Array]]  # for each experiment: times, weights, [row, sample]
Scores = Callable[[Law], Array]  # [candidate, experiment]
_LAGS_OF_AN_IMPULSE = 60.0
_STEPS_OF_A_GRADE, _STEPS_DONE_AGAIN = 4096, 512


class Job(NamedTuple):
    """The experiments, watched at `rows` and then at the controls. An impulse is not in those."""

    diagram: Diagram
    experiments: Sequence[Experiment]
    rows: Array
    with_controls: bool
    horizon: float
    steps: int

    def watched(self, layout: Layout) -> Array:
        rows = layout(self.rows)
        return np.vstack([rows, layout.controls]) if self.with_controls else rows


class Run(ABC):
    @abstractmethod
    def follow(self, law: Law) -> Signals: ...

    @abstractmethod
    def scorer(self, scorings: Sequence[Scoring], own_rows: bool) -> Scores:
        """With `own_rows`, experiment k is scored on row k alone, as the error of its step."""


class ExactRun(Run):
    def __init__(self, job: Job) -> None:
        self._experiments, self._horizon = job.experiments, job.horizon
        self._first_control = len(job.rows)
        self._steps = math.ceil(job.steps / (BLOCK * STRETCHES)) * BLOCK * STRETCHES
        layouts = [Layout(job.diagram, [(one.column, one.size)]) for one in job.experiments]
        self._open = [one.for_closing(job.watched(one)) for one in layouts]

    def follow(self, law: Law) -> Signals:
        signals = []
        for diagram in self._open:
            t, weights, values, lag = exact.respond(
                law.polynomials, diagram, self._horizon, self._steps
            )
            after = min(int(np.searchsorted(t, _LAGS_OF_AN_IMPULSE * lag)), len(t) - 1)
            values[self._first_control :, :after] = values[self._first_control :, after, None]
            signals.append((t, weights, values[:, : len(t)]))
        return signals

    def scorer(self, scorings: Sequence[Scoring], own_rows: bool) -> Scores:
        jobs = [
            (
                diagram._replace(watched=diagram.watched[k : k + 1]) if own_rows else diagram,
                self._horizon,
                self._steps,
                float(self._experiments[k].size) if own_rows else 0.0,
                scorings[k],
            )
            for k, diagram in enumerate(self._open)
        ]
        kernel = specialised(exact.exact_scores, np.empty((0, 1, 1, 1)), np.empty(0), *jobs[0])

        def scores(batch: Law) -> Array:
            out = np.empty((len(jobs), len(batch)))
            for job, row in zip(jobs, out, strict=True):
                spread(kernel, batch.polynomials, row, job, grain=8)
            return out.T

        return scores


class SteppedRun(Run):
    """Its samples are means over a step."""

    _holds_controls = False

    def __init__(self, job: Job, period: float = 0.0) -> None:
        diagram, experiments, horizon = job.diagram, job.experiments, job.horizon
        longest = horizon / job.steps
        step = step_that_divides(period or common_rhythm(diagram.delays, longest), longest)
        count = math.floor(horizon / step + 1e-6)
        self._experiments, self._first_control = experiments, len(job.rows)
        self._t = np.concatenate([[0.0], (np.arange(count) + 0.5) * step, [horizon]])
        self._weights = np.concatenate([[0.0], np.full(count, step), [horizon - count * step]])
        self._past_last_mean = horizon / step - count + 0.5
        held = self._holds_controls
        self._channels = channels(diagram, held, len(experiments), step, count)
        self._layout = layout = Layout(
            diagram, [(one.column, one.size) for one in experiments], held
        )
        self._rows = np.vstack(
            [layout(diagram.delayed), job.watched(layout), layout(diagram.limited)]
        )
        self._open = None if held else layout.for_closing(self._rows, step)

    def _one_step(self, matrix: Array, rows: Array, states: int, sensed: Array) -> list[Array]:
        """The kernel's `motion` and `limited`, and the `sensed` rows as it must read them."""
        lines, step = len(self._channels.whole_steps), self._channels.step
        change, means, changes = stepping.discretise(matrix, rows, step, fastest_pole(matrix))
        following = change[:states] + np.eye(states, len(matrix))
        stacked = np.vstack([following, means[:lines], changes[:lines], means[lines:], sensed])
        if not self._channels.whole_steps.all():
            stacked = stepping.with_short_dead_times(stacked, means, changes, self._channels)
        end = len(stacked) - len(sensed)
        return np.split(stacked, [end - len(self._channels.limits), end])

    def _step_through(self, law: Law) -> Array:
        assert self._open
        matrix, rows, states, lag = close_diagram(law.polynomials, self._open)
        motion, limited, _ = self._one_step(matrix, rows, states, rows[:0])
        values = stepping.step_through(motion, limited, states, self._channels, None)
        if lag:
            values[:, self._first_control :, 1] = values[:, self._first_control :, 2]
        return values

    def _values(self, law: Law) -> Array:
        values = self._step_through(law)
        with np.errstate(all="ignore"):
            first = values[..., 0] = values[..., 1]
            if not self._holds_controls:  # back to t = 0, but no further than to rest
                start = 1.5 * first - 0.5 * values[..., 2]
                values[..., 0] = start.clip(np.minimum(first, 0.0), np.maximum(first, 0.0))
            values[..., -1] = (
                values[..., -2] + (values[..., -2] - values[..., -3]) * self._past_last_mean
            )
        return values

    def follow(self, law: Law) -> Signals:
        return [(self._t, self._weights, values) for values in self._values(law)]

    def scorer(self, scorings: Sequence[Scoring], own_rows: bool) -> Scores:
        def fill(batch: Law, out: Array) -> None:
            for candidate in range(len(batch)):
                for k, values in enumerate(self._values(batch[candidate])):
                    size = float(self._experiments[k].size) if own_rows else 0.0
                    errors = values[k : k + 1] if own_rows else values
                    out[candidate, k] = score(self._t, self._weights, errors, size, scorings[k])

        def scores(batch: Law) -> Array:
            out = np.empty((len(batch), len(scorings)))
            spread(fill, batch, out, (), grain=2)
            return out

        return scores


def _coarsened(job: Job) -> Job:
    diagram, mapping = with_delays_as_states(job.diagram, job.horizon / _STEPS_OF_A_GRADE)
    moved = [replace(one, column=int(mapping[one.column].argmax())) for one in job.experiments]
    return job._replace(
        diagram=diagram, experiments=moved, rows=job.rows @ mapping, steps=_STEPS_OF_A_GRADE
    )


class GradedRun(SteppedRun):
    """For a linear diagram whose fast motion dies out early. Where even steps would be many, only
    its start gets the short ones, from a run of its own."""

    def __init__(self, job: Job) -> None:
        self._start = None
        if job.steps <= 2 * _STEPS_OF_A_GRADE:
            super().__init__(job)
            return
        super().__init__(_coarsened(job))
        early = _STEPS_DONE_AGAIN * self._channels.step
        finer = math.ceil(job.steps * early / job.horizon)
        self._start = GradedRun(job._replace(horizon=early, steps=finer))
        # The start's last sample stands for what its whole steps leave over, if anything.
        self._kept = len(self._start._t) - (self._start._weights[-1] < 1e-9 * early)
        self._t = self._spliced(self._start._t, self._t)
        self._weights = self._spliced(self._start._weights, self._weights)

    def _spliced(self, early: Array, whole: Array) -> Array:
        return np.concatenate([early[..., : self._kept], whole[..., _STEPS_DONE_AGAIN + 1 :]], -1)

    def _values(self, law: Law) -> Array:
        values = super()._values(law)
        return self._spliced(self._start._values(law), values) if self._start else values


class SampledRun(SteppedRun):
    """Under the sampled PID, which has limits and anti-windup.

    With no period, or one far shorter than a step, it stands in as in a `SteppedSimulation`.
    """

    _holds_controls = True

    def __init__(self, job: Job, controller: Controller, period: float) -> None:
        from scipy.linalg import expm

        skips_samples = job.horizon / job.steps >= SAMPLES_WORTH_SKIPPING * period
        diagram, own = job.diagram, 0.0 if skips_samples else period
        super().__init__(job, own)
        step, target, self._order = self._channels.step, controller.target, diagram.order
        is_late = bool(target and target.scheme(-math.inf, math.inf).is_late)
        lead = 0.0 if own else (step - period * (1 + 2 * is_late)) / 2
        self._smoothing = (target.differencing_time - period) / 2 if target and not own else 0.0
        matrix = self._layout.motion(step)
        sensed = self._layout(np.vstack([diagram.measured, diagram.setpoints])) @ expm(
            matrix * lead
        )
        self._motion, self._limited, sensed = self._one_step(
            matrix, self._rows, self._order, sensed
        )
        targets = [controller.of_loop(index).target for index in range(len(diagram.loops))]
        schemes = [
            as_the_kernel_runs_it(product, loop.actuator, own or step) if product else OUR_SCHEME
            for product, loop in zip(targets, diagram.loops, strict=True)
        ]
        ranges = [
            (*loop.actuator.travel, scheme.i_min, scheme.i_max)
            for loop, scheme in zip(diagram.loops, schemes, strict=True)
        ]
        self._pids = stepping.Pids(
            gains=np.empty((0, 0)),
            sensed=sensed,
            order=np.array(diagram.outermost_first, np.intp),
            ranges=np.array(ranges, float),
            sampling=Sampling(own or step, lead, False, -math.inf, math.inf, math.inf),
            scheme=schemes[0],
            steps_per_sample=round(own / step) or 1,
        )

    def _step_through(self, law: Law) -> Array:
        gains = law.gains.copy()
        gains[:, pid.TF] += self._smoothing  # an average of differences lags as a filter does
        pids = self._pids._replace(gains=gains)
        return stepping.step_through(self._motion, self._limited, self._order, self._channels, pids)
