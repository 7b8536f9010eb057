"""Running one experiment, a set-point step or a load step, on a plant."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gainsmith.controllers.pid import Gains
from gainsmith.plants.model import Array, Plant
from gainsmith.plants.sampling import advance, split_delay, whole_horizon
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.kernels import exact, stepped
from gainsmith.tuning.kernels.scoring import unstable_cost
from gainsmith.tuning.kernels.threads import spread

MAX_STEPS = exact.MAX_STEPS


@dataclass(frozen=True, eq=False)
class Response:
    """A loop's signals at the times `t`, which need not be evenly spaced.

    `output` is the first scored output, `error` the set point less that, and `control` the first
    controller's output. `signals` holds every input and output by name. All are deviations from
    the operating point. An ideal derivative's impulse at t = 0 is not in `control`.
    """

    t: Array
    output: Array
    error: Array
    control: Array
    signals: Mapping[str, Array]
    _weights: Array

    def integral(self, values: Array) -> float:
        """∫ values dt over the horizon, for values sampled at `t`."""
        return float(self._weights @ values)


def needs_stepping(plant: Plant) -> bool:
    return bool(plant.delay or plant.actuator.sample_time or not plant.linear)


def passes_slope(plant: Plant) -> bool:
    """Whether the input reaches a measurement or its slope at once."""
    measured = list(plant.measured)
    return bool(plant.d[measured].any() or (plant.c[measured] @ plant.b).any())


def derivative_impulse(plant: Plant, gains: Array) -> float:
    """The area of the impulse in the control when an ideal derivative meets the set-point step."""
    law, actuator = Gains(*gains[0].tolist()), plant.actuator
    if law.tf or plant.regulator or actuator.sample_time or actuator.limited:
        return 0.0
    area = law.kd * law.gamma * plant.setpoint_step
    if plant.delay:
        return area
    # An output that jumps with the impulse takes part of the step away from the derivative.
    measured = plant.measured[0]
    answer = 1 + law.kd * float(plant.c[measured] @ plant.b[:, 0])
    return 0.0 if plant.d[measured, 0] or not answer else area / answer


def step_sizes(plant: Plant, load: bool) -> tuple[float, float]:
    """The set point and the load in the one experiment or the other."""
    return (0.0, plant.load_step) if load or plant.regulator else (plant.setpoint_step, 0.0)


def plant_rows(plant: Plant, load: float) -> tuple[Array, Array]:
    """dx/dt and the outputs, as rows over [x, u, 1]."""
    if plant.load is None:
        push, through = plant.b[:, 0] * load, plant.d[:, 0] * load
    else:
        push, through = plant.load * load, np.zeros(len(plant.c))
    return np.column_stack([plant.a, plant.b, push]), np.column_stack([plant.c, plant.d, through])


class Simulation:
    """`steps` is a least count: a simulation takes more where accuracy needs them."""

    def __init__(self, plant: Plant, load: bool, horizon: float, steps: int) -> None:
        self.plant, self.horizon = plant, float(horizon)
        self.setpoint, self.load = step_sizes(plant, load)
        self.polynomials = polynomials(plant)
        self.steps = min(steps, MAX_STEPS)

    def scorer(self, outputs: Sequence[int], kind: int, terms: Array) -> tuple[Any, ...]:
        """What `costs` needs to score these outputs' errors."""
        raise NotImplementedError

    def costs(self, batch: Array, scorer: tuple[Any, ...]) -> Array:
        raise NotImplementedError

    def _run(self, gains: Array) -> tuple[Array, Array, Array]:
        """Times, weights, and all outputs followed by all inputs."""
        raise NotImplementedError

    def response(self, gains: Array) -> Response:
        t, weights, values = self._run(gains)
        plant = self.plant
        names = [signal.name for signal in plant.outputs + plant.inputs]
        output, control = values[plant.scored[0]], values[len(plant.outputs)]
        signals = dict(zip(names, values, strict=True))
        return Response(t, output, self.setpoint - output, control, signals, weights)


class ExactSimulation(Simulation):
    def __init__(self, plant: Plant, load: bool, horizon: float, steps: int) -> None:
        super().__init__(plant, load, horizon, steps)
        multiple = exact.BLOCK * exact.STRETCHES
        self.steps = math.ceil(self.steps / multiple) * multiple
        self._dynamics, self._outputs = plant_rows(plant, self.load)

    def _arguments(self, watched: Array) -> tuple[Any, ...]:
        sensed = self._outputs[list(self.plant.measured)]
        timing = (self.setpoint, self.horizon, self.steps)
        return self.polynomials.scale, self._dynamics, sensed, watched, *timing

    def scorer(self, outputs: Sequence[int], kind: int, terms: Array) -> tuple[Any, ...]:
        errors = self._outputs[list(outputs)]
        errors[:, -1] -= self.setpoint
        return self.polynomials.minors, *self._arguments(errors), kind, terms

    def costs(self, batch: Array, scorer: tuple[Any, ...]) -> Array:
        out = np.empty(len(batch))
        spread(exact.exact_costs, batch, out, scorer, grain=48)
        return out

    def _run(self, gains: Array) -> tuple[Array, Array, Array]:
        inputs = np.eye(self.plant.loops, self._outputs.shape[1], self.plant.order)
        arguments = self._arguments(np.vstack([self._outputs, inputs]))
        t, weights, values = exact.respond(gains, self.polynomials.open_loop(gains), *arguments)
        return t, weights, values[:, : len(t)]


class SteppedSimulation(Simulation):
    """A continuous controller is stood in for by the sampled one, reading the plant as it will
    be in the middle of each step. That is the midpoint rule, so the error goes as the step squared.
    """

    def __init__(self, plant: Plant, load: bool, horizon: float, steps: int) -> None:
        if plant.discrete:  # nothing lies between its samples
            horizon, steps = whole_horizon(plant.discrete, horizon)
        super().__init__(plant, load, horizon, steps)
        sample_time, step = plant.actuator.sample_time, horizon / self.steps
        if horizon > sample_time * MAX_STEPS > 0:
            raise ValueError(
                f"the horizon is more than {MAX_STEPS} samples long; "
                "shorten it, or leave so short a sample_time out"
            )
        # Jumps fall on the grid: those of the samples, or else those that the dead time repeats.
        rhythm = sample_time or (plant.delay if plant.delay > step else step)
        step = rhythm / math.ceil(rhythm / step - 1e-9)
        self.steps = math.ceil(horizon / step - 1e-3)
        delay_steps, switch = split_delay(plant.delay, step)
        per_sample = round(sample_time / step) or 1
        self._period = step * per_sample
        self._counts = (self.steps, per_sample, min(delay_steps, self.steps + 1))
        self._t = np.append(np.arange(self.steps) * step, horizon)
        self._weights = np.convolve(np.diff(self._t), [0.5, 0.5])
        self._past_horizon = self.steps - horizon / step
        lead = 0.0 if sample_time else step / 2
        # Extrapolating doubles the gain at the grid's highest frequency, which only a plant that
        # rolls off faster than 1/s can bear; and it would step past the limits.
        extrapolate = not (plant.actuator.limited or passes_slope(plant))
        self._settings = np.array([
            self._period, lead, *plant.actuator.travel, plant.actuator.rate_limit,
            self.setpoint, 0.0 if plant.regulator else self.load, self._past_horizon, extrapolate,
        ])  # fmt: skip
        self._elements = np.array(
            [[part.size, part.kind == "dead-band"] for part in plant.nonlinearities], float
        ).reshape(-1, 2)

        if own := plant.discrete:  # as rows over [x, early input, late input, 1]
            unused = np.zeros_like(own.gamma)
            self._motion = np.hstack([own.phi, unused, own.gamma, unused])
            self._outputs = self._sensed = np.hstack([own.c, np.zeros((1, 3))])
            return
        every = np.arange(len(plant.c))
        self._motion = self._state_after(step, switch)
        self._outputs = self._outputs_after(every, 0.0, switch, after_jump=not switch)
        middle = self._state_after(step / 2, switch)
        self._sensed = np.vstack([
            self._outputs_after(np.array(plant.measured), lead, switch, after_jump=lead > switch),
            *(part.senses @ middle for part in plant.nonlinearities),
        ])  # fmt: skip

    def _state_after(self, duration: float, switch: float) -> Array:
        plant, loops = self.plant, self.plant.loops
        a = plant.a - sum(np.outer(part.drives, part.senses) for part in plant.nonlinearities)
        push = np.zeros(plant.order) if plant.load is None else plant.load * self.load
        b = np.column_stack([plant.b, *(part.drives for part in plant.nonlinearities), push])
        phi, early, late = advance(a, b, duration, switch)
        return np.hstack([phi, early[:, :loops], late[:, :loops], (early + late)[:, loops:]])

    def _outputs_after(self, which: Any, duration: float, switch: float, after_jump: bool) -> Array:
        plant = self.plant
        rows = plant.c[which] @ self._state_after(duration, switch)
        first = plant.order + (plant.loops if after_jump else 0)
        rows[:, first : first + plant.loops] += plant.d[which]
        return rows

    def _arguments(self, watched: Array) -> tuple[Any, ...]:
        return self._motion, self._sensed, watched, self._elements, self._settings, self._counts

    def scorer(self, outputs: Sequence[int], kind: int, terms: Array) -> tuple[Any, ...]:
        errors = self._outputs[list(outputs)]
        errors[:, -1] -= self.setpoint
        return *self._arguments(errors), self._t, self._weights, kind, terms

    def costs(self, batch: Array, scorer: tuple[Any, ...]) -> Array:
        growth, _ = self.polynomials.robustness(batch)
        stable = growth == 0
        out, simulated = np.array([*map(unstable_cost, growth)]), np.empty(stable.sum())
        spread(stepped.stepped_costs, batch[stable], simulated, scorer, grain=stepped.LANES)
        out[stable] = simulated
        return out

    def _run(self, gains: Array) -> tuple[Array, Array, Array]:
        values = stepped.step_through(gains[None], *self._arguments(self._outputs))[0]
        outputs = values[: len(self._outputs)]
        with np.errstate(invalid="ignore"):
            outputs[:, -1] += (outputs[:, -2] - outputs[:, -1]) * self._past_horizon
        return self._t, self._weights, values

    def errors_and_limits(self, batch: Array) -> tuple[Array, NDArray[np.bool_]]:
        """The scored errors as [candidate, output, sample], and where any limit acts."""
        plant, count = self.plant, len(self.plant.scored)
        states = np.eye(*self._motion.shape)
        senses = [part.senses @ states for part in plant.nonlinearities]
        watched = np.vstack([self._outputs[list(plant.scored)], *senses])
        values = stepped.step_through(batch, *self._arguments(watched))
        controls, (low, high) = values[:, len(watched) :], plant.actuator.travel
        limited = np.asarray(((controls <= low) | (controls >= high)).any(1))
        if math.isfinite(plant.actuator.rate_limit):
            fastest = plant.actuator.rate_limit * self._period * (1 - 1e-6)
            limited[:, 1:] |= (np.abs(np.diff(controls)) >= fastest).any(1)
        for row, part in enumerate(plant.nonlinearities, count):
            beyond = np.abs(values[:, row]) > part.size
            # A loop rests as well inside a dead band as outside it; only its edge is not linear.
            limited[:, 1:] |= np.diff(beyond) if part.kind == "dead-band" else beyond[:, 1:]
        return values[:, :count] - self.setpoint, limited


def simulation(plant: Plant, load: bool, horizon: float, steps: int) -> Simulation:
    kind = SteppedSimulation if needs_stepping(plant) else ExactSimulation
    return kind(plant, load, horizon, steps)
