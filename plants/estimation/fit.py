"""A fitted model, and what it takes for granted about its log."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gainsmith.plants.estimation.forms import Dynamics
from gainsmith.plants.estimation.rest import responding_rows
from gainsmith.plants.estimation.whitening import Whitening
from gainsmith.plants.model import Array, Mask


@dataclass(frozen=True)
class Reading:
    """What a fit takes for granted about all that the log does not record.

    The output had settled at `input_before`, or with `free_level` at an input that is fitted.
    With `motion_by` it had not: the initial state is fitted, and so is the input that the dead
    time still hides, as `hidden_levels` levels whose effect must end by that time. A reading that
    `drifts` has a ramp in its output. With `whitening`, the filtered error is made least.
    """

    input_before: float
    motion_by: float | None = None
    hidden_levels: int = 1
    free_level: bool = False
    drifts: bool = False
    longest_delay: float = math.inf
    whitening: Whitening | None = None

    @property
    def in_motion(self) -> bool:
        return self.motion_by is not None

    def start_steps(self, delay: float) -> list[float]:
        """When unmeasured steps of the input reach the output, to stand for all before the log."""
        if self.motion_by:
            end = min(delay, self.motion_by)
            return [end * step / self.hidden_levels for step in range(self.hidden_levels + 1)]
        return [0.0] if self.in_motion or self.free_level else []

    def background(self, t: Array) -> list[Array]:
        """The terms that owe nothing to the plant."""
        return [t, np.ones(len(t))] if self.drifts else [np.ones(len(t))]

    def whitened(self, samples: Array) -> Array:
        return self.whitening(samples) if self.whitening else samples


@dataclass(frozen=True)
class Structure:
    """All that enters a model nonlinearly. A load is an unmeasured step at the plant's input."""

    plant: Dynamics
    disturbance: Dynamics | None = None
    load_times: tuple[float, ...] = ()

    @property
    def paths(self) -> list[Dynamics]:
        return [self.plant, self.disturbance] if self.disturbance else [self.plant]


@dataclass(frozen=True, eq=False)
class Fit:
    """`error` is the `output` less the model, at the times `t` of the rows that have an output.

    `weights` are the sizes of the linear terms, and `spread` is |y - mean y|.
    """

    reading: Reading
    structure: Structure
    weights: Array
    error: Array
    spread: float
    t: Array
    output: Array

    @property
    def plant(self) -> Dynamics:
        return self.structure.plant

    @property
    def gain(self) -> float:
        return float(self.weights[0])

    @property
    def disturbance_gain(self) -> float:
        return float(self.weights[1])

    @property
    def drift(self) -> float:
        """In output units a second."""
        return float(self.weights[-2]) if self.reading.drifts else 0.0

    @property
    def input_before(self) -> float:
        """The input that would have held the output where the log finds it."""
        steps = len(self.reading.start_steps(self.plant.delay))
        # Whitening hides slow changes, so such a fit cannot tell the level.
        if self.reading.whitening or not (steps and self.gain):
            return self.reading.input_before
        sizes = self.weights[len(self.structure.paths) :][:steps]
        return self.reading.input_before - float(sizes.sum()) / self.gain

    @property
    def parameter_count(self) -> int:
        nonlinear = sum(len(path.shape) + 1 for path in self.structure.paths)
        return nonlinear + len(self.structure.load_times) + len(self.weights)

    @cached_property
    def residual(self) -> float:
        """The size of the error that the fit made least."""
        return max(float(np.linalg.norm(self.reading.whitened(self.error))), 1e-12 * self.spread)

    @property
    def percent(self) -> float:
        return 100 * (1 - float(self.error.std()) * math.sqrt(len(self.error)) / self.spread)

    @cached_property
    def responding(self) -> Mask:
        """The rows of the test itself, without any long rest before or after it."""
        return responding_rows(self.t, self.output - self.error, self.plant.response_time)


def _is_negligible(residual: float, least: float, spread: float) -> bool:
    points = 100 * (residual - least) / spread
    return points < 0.02 or (residual < 1.05 * least and points < 0.4)


def _is_as_good_in_the_test(fit: Fit, best: Fit) -> bool:
    """The noise of a long rest would make any difference look small."""
    rows = best.responding
    if rows.all():
        return True
    output = best.output[rows]
    residual, least, spread = (
        float(np.linalg.norm(values))
        for values in (fit.error[rows], best.error[rows], output - output.mean())
    )
    return not spread or _is_negligible(residual, least, spread)


def simplest_adequate(fits: Sequence[Fit]) -> Fit:
    """A parameter must earn its place: beyond chance (BIC), and by enough to matter."""
    best = min(fits, key=lambda fit: fit.residual)
    samples = len(best.error)

    def is_adequate(fit: Fit) -> bool:
        chance = samples ** (max(best.parameter_count - fit.parameter_count, 0) / (2 * samples))
        if fit.residual / best.residual <= chance:
            return True
        # A whitened error is small beside the spread, however much it matters.
        if best.reading.whitening or not _is_negligible(fit.residual, best.residual, best.spread):
            return False
        return _is_as_good_in_the_test(fit, best)

    return min(filter(is_adequate, fits), key=lambda fit: (fit.parameter_count, fit.residual))
