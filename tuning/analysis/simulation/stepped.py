"""Simulating a loop with a sample time or limits, or the PID with a dead time."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from gainsmith.controllers import pid
from gainsmith.controllers.controller import Controller
from gainsmith.controllers.sampled import Scheme
from gainsmith.controllers.targets.target import Target
from gainsmith.plants.model import Actuator, Array, Plant
from gainsmith.plants.sampling import advance, split_delay, whole_horizon
from gainsmith.tuning.analysis.law import Flags, Law
from gainsmith.tuning.analysis.propriety import passes_slope
from gainsmith.tuning.analysis.response import Response
from gainsmith.tuning.analysis.simulation.base import (
    MAX_STEPS,
    Scorer,
    Simulation,
    step_that_divides,
)
from gainsmith.tuning.kernels import stepped
from gainsmith.tuning.kernels.banks import Sampling
from gainsmith.tuning.kernels.scoring import Scoring
from gainsmith.tuning.kernels.threads import spread

SAMPLES_WORTH_SKIPPING = 6  # in each step


def may_skip_samples(plant: Plant, controller: Controller) -> bool:
    """Whether a stand-in can take the place of a period that is far shorter than the loop needs."""
    return not plant.discrete and bool(
        controller.target or (controller.is_pid and not plant.diagram)
    )


def as_the_kernel_runs_it(target: Target, actuator: Actuator, period: float) -> Scheme:
    """About the operating point, and for a stand-in if the `period` is not the target's own."""
    scheme, resting = target.scheme(actuator.u_min, actuator.u_max), actuator.operating_input
    scheme = scheme._replace(i_min=scheme.i_min - resting, i_max=scheme.i_max - resting)
    if period == actuator.sample_time:
        return scheme
    share = 0.5 + (scheme.newest_share - 0.5) * actuator.sample_time / period
    return scheme._replace(newest_share=share, is_late=False, averaged=1)


class SteppedSimulation(Simulation):
    """A continuous controller is stood in for by a sampled one, reading the plant as it will be
    in the middle of each step. That is the midpoint rule, so the error goes as the step squared.

    So is a target that takes several samples in each of the `steps`. The stand-in then reads the
    plant half of the target's period earlier, which keeps the lag of sampling.
    """

    def __init__(
        self, plant: Plant, controller: Controller, load: bool, horizon: float, steps: int
    ) -> None:
        if plant.discrete:  # nothing lies between its samples
            horizon, steps = whole_horizon(plant.discrete, horizon)
        super().__init__(plant, load, horizon, steps)
        actuator, step, target = plant.actuator, horizon / self.steps, controller.target
        period, delay, self._smoothing = actuator.sample_time, plant.delay, 0.0
        # A target's period is not chosen to suit the plant, so its search skips samples sooner.
        is_dense = (
            step > (2 if target else SAMPLES_WORTH_SKIPPING) * period
            or horizon > period * MAX_STEPS
        )
        if period and is_dense and may_skip_samples(plant, controller):
            if target:
                delay += period * target.scheme(-math.inf, math.inf).is_late
                self._smoothing = (target.differencing_time - period) / 2
            period = 0.0
        if horizon > period * MAX_STEPS > 0:
            raise ValueError(
                f"the horizon is more than {MAX_STEPS} samples long; "
                "shorten it, or leave so short a sample_time out"
            )
        # Jumps fall on the grid: those of the samples, or else those that the dead time repeats.
        step = step_that_divides(period or max(delay, step), step)
        self.steps = math.ceil(horizon / step - 1e-3)
        delay_steps, switch = split_delay(delay, step)
        per_sample = round(period / step) or 1
        lead = 0.0 if period else max(step - actuator.sample_time, 0.0) / 2
        self._scheme = as_the_kernel_runs_it(target, actuator, period or step) if target else None
        self._t = np.append(np.arange(self.steps) * step, horizon)
        self._weights = np.convolve(np.diff(self._t), [0.5, 0.5])
        u_min, u_max = actuator.travel
        self._sampling = Sampling(
            period=step * per_sample,
            lead=lead,
            # Extrapolating doubles the gain at the grid's highest frequency, which only a plant
            # that rolls off faster than 1/s can bear; and it would step past the limits.
            extrapolates=not (actuator.limited or passes_slope(plant)),
            u_min=u_min,
            u_max=u_max,
            rate_limit=actuator.rate_limit,
        )
        motion, sensed, outputs = self._rows(step, lead, switch)
        self._plant = stepped.SteppedPlant(
            motion=motion,
            sensed=sensed,
            watched=outputs,
            sizes=np.array([part.size for part in plant.nonlinearities], float),
            dead_bands=np.array([part.kind == "dead-band" for part in plant.nonlinearities], float),
            setpoint=self.setpoint,
            load=0.0 if plant.regulator else self.load,
            steps=self.steps,
            steps_per_sample=per_sample,
            delay_steps=min(delay_steps, self.steps + 1),
            past_horizon=self.steps - horizon / step,
        )

    def _rows(self, step: float, lead: float, switch: float) -> tuple[Array, Array, Array]:
        """The next state, what is sensed, and all outputs, as `SteppedPlant` takes them."""
        plant = self.plant
        if own := plant.discrete:
            unused = np.zeros_like(own.gamma)
            output = np.hstack([own.c, np.zeros((1, 3))])
            return np.hstack([own.phi, unused, own.gamma, unused]), output, output
        senses = []
        if plant.nonlinearities:
            middle = self._state_after(step / 2, switch)
            senses = [part.senses @ middle for part in plant.nonlinearities]
        measured = self._outputs_after(plant.measured, lead, switch, after_jump=lead > switch)
        return (
            self._state_after(step, switch),
            np.vstack([measured, *senses]),
            self._outputs_after(range(len(plant.outputs)), 0.0, switch, after_jump=not switch),
        )

    def _state_after(self, duration: float, switch: float) -> Array:
        plant, loops = self.plant, self.plant.loops
        a = plant.a - sum(np.outer(part.drives, part.senses) for part in plant.nonlinearities)
        push = np.zeros(plant.order) if plant.load is None else plant.load * self.load
        b = np.column_stack([plant.b, *(part.drives for part in plant.nonlinearities), push])
        phi, early, late = advance(a, b, duration, switch)
        return np.hstack([phi, early[:, :loops], late[:, :loops], (early + late)[:, loops:]])

    def _outputs_after(
        self, which: Sequence[int], duration: float, switch: float, after_jump: bool
    ) -> Array:
        plant = self.plant
        rows = plant.c[list(which)] @ self._state_after(duration, switch)
        first = plant.order + (plant.loops if after_jump else 0)
        rows[:, first : first + plant.loops] += plant.d[list(which)]
        return rows

    def _for_the_kernel(self, batch: Law) -> Array:
        if self._smoothing:  # an average of differences lags as a filter does
            return batch.gains + self._smoothing * (np.arange(batch.gains.shape[-1]) == pid.TF)
        if batch.controller.is_pid:
            return batch.gains
        period = self.plant.actuator.sample_time
        return batch.sampled(period) if period else batch.polynomials

    def _step_through(self, batch: Law, watched: Array) -> Array:
        plant = self._plant._replace(watched=watched)
        return stepped.step_through(
            self._for_the_kernel(batch), plant, self._sampling, self._scheme
        )

    def scorer(self, outputs: Sequence[int], scoring: Scoring) -> Scorer:
        errors = self._plant.watched[list(outputs)]
        errors[:, -1] -= self.setpoint
        scores = partial(self._scores, self._plant._replace(watched=errors), scoring)
        return partial(self.if_stable, scores)

    def _scores(self, plant: stepped.SteppedPlant, scoring: Scoring, batch: Law) -> Array:
        out = np.empty(len(batch))
        shared = (plant, self._sampling, self._scheme, self._t, self._weights, scoring)
        spread(stepped.stepped_costs, self._for_the_kernel(batch), out, shared, stepped.LANES)
        return out

    def response(self, law: Law) -> Response:
        values = self._step_through(law.as_batch, self._plant.watched)[0]
        outputs = values[: len(self.plant.outputs)]
        with np.errstate(invalid="ignore"):
            outputs[:, -1] += (outputs[:, -2] - outputs[:, -1]) * self._plant.past_horizon
        return self.named(self._t, self._weights, values)

    def errors_and_limits(self, batch: Law) -> tuple[Array, Flags]:
        """The scored errors as [candidate, output, sample], and where any limit acts."""
        plant, count = self.plant, len(self.plant.scored)
        states = np.eye(*self._plant.motion.shape)
        senses = [part.senses @ states for part in plant.nonlinearities]
        watched = np.vstack([self._plant.watched[list(plant.scored)], *senses])
        values = self._step_through(batch, watched)
        controls, (low, high) = values[:, len(watched) :], plant.actuator.travel
        limited = np.asarray(((controls <= low) | (controls >= high)).any(1))
        if math.isfinite(plant.actuator.rate_limit):
            fastest = plant.actuator.rate_limit * self._sampling.period * (1 - 1e-6)
            limited[:, 1:] |= (np.abs(np.diff(controls)) >= fastest).any(1)
        for row, part in enumerate(plant.nonlinearities, count):
            beyond = np.abs(values[:, row]) > part.size
            # A loop rests as well inside a dead band as outside it; only its edge is not linear.
            limited[:, 1:] |= np.diff(beyond) if part.kind == "dead-band" else beyond[:, 1:]
        return values[:, :count] - self.setpoint, limited
