"""A diagram's rows and dead times, laid out as the kernels take them."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from gainsmith.controllers.expansion import FEEDBACK, SETPOINT
from gainsmith.plants.model import Array, Diagram
from gainsmith.plants.sampling import split_delay
from gainsmith.tuning.analysis.diagrams.transfer import corners_of
from gainsmith.tuning.kernels.diagrams.closing import OpenDiagram
from gainsmith.tuning.kernels.diagrams.stepping import Channels
from gainsmith.tuning.kernels.multiply import TILE

_DERIVATIVES = 4  # that a law may take of a signal


class Layout:
    """The vector [x, u, arrivals, their changes, excesses, a constant for each step].

    Each of the `steps` is a column of the diagram's rows, and a size. With `held` controls, the
    vector is [x, zeros, arrivals, their changes, excesses, u, constants] instead.
    """

    def __init__(
        self, diagram: Diagram, steps: Sequence[tuple[int, float]], held: bool = False
    ) -> None:
        self._diagram, order, loops = diagram, diagram.order, len(diagram.loops)
        count, limiters = len(diagram.delays), len(diagram.limiters)
        others = 2 * count + limiters + len(steps)
        first = order + loops
        self.size = first + others
        if held:
            self.size = -(-self.size // TILE) * TILE
            first = self.size - others - loops
        self._first_arrival = first
        first_control = self.size - len(steps) - loops if held else order
        unit = np.eye(self.size)
        self.controls = unit[first_control : first_control + loops]
        self._mapping = np.zeros((diagram.dynamics.shape[1], self.size))
        self._mapping[:order], self._mapping[diagram.controls] = unit[:order], self.controls
        self._mapping[diagram.arrivals] = unit[first : first + count]
        self._mapping[diagram.excesses] = unit[first + 2 * count :][:limiters]
        for place, (column, size) in enumerate(steps, self.size - len(steps)):
            self._mapping[column, place] += size

    def __call__(self, rows: Array) -> Array:
        return rows @ self._mapping

    def motion(self, step: float) -> Array:
        """dz/dt, for as long as the controls stand still."""
        first, count = self._first_arrival, len(self._diagram.delays)
        matrix = np.zeros((self.size, self.size))
        matrix[: self._diagram.order] = self(self._diagram.dynamics)
        matrix[first : first + count, first + count : first + 2 * count] = np.eye(count) / step
        return matrix

    def for_closing(self, watched: Array, step: float = 1.0) -> OpenDiagram:
        diagram, order, loops = self._diagram, self._diagram.order, len(self._diagram.loops)
        motion = self.motion(step)
        sensed = np.zeros((3, loops, _DERIVATIVES + 1, self.size))
        sensed[FEEDBACK, :, 0] = -self(diagram.measured)
        sensed[SETPOINT, :, 0] = self(diagram.setpoints)
        smoothness, is_smooth = np.zeros((3, loops)), np.ones((3, loops), bool)
        for k in range(_DERIVATIVES):
            is_smooth &= ~sensed[:, :, k, order:].any(-1)
            sensed[is_smooth, k + 1] = sensed[is_smooth, k] @ motion
            smoothness += is_smooth
        depths: dict[int, int] = {}
        for index in diagram.outermost_first:
            depths[index] = 1 + max((depths[k] for k in diagram.loops[index].masters), default=0)
        return OpenDiagram(
            dynamics=motion[:order].copy(),
            inputs=motion[order + loops :, order + loops :].copy(),
            sensed=sensed,
            smoothness=smoothness,
            watched=np.ascontiguousarray(watched),
            scale=corners_of(diagram).scale,
            depth=max(depths.values()),
        )


def shares(part: float) -> Array:
    """The straight line that best fits what arrives in a step, the first `part` of which left in
    the older of two steps: [start or change, older mean and change then newer ones]."""
    nodes = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)  # Gauss's, exact for these products
    weights = np.zeros((2, 4))
    for piece, (start, length, offset) in enumerate([(0, part, 1 - part), (part, 1 - part, -part)]):
        x = start + length * nodes
        sent = np.array([np.ones(2), x + offset - 0.5])
        weights[:, 2 * piece : 2 * piece + 2] = (
            length / 2 * np.array([4 - 6 * x, 12 * x - 6]) @ sent.T
        )
    return weights


def in_steps(delays: Array, step: float) -> tuple[list[int], Array]:
    """Each dead time's whole steps, and its shares."""
    split = [split_delay(delay, step) for delay in delays.tolist()]
    parts = np.array([shares(rest / step) for _, rest in split]).reshape(-1, 2, 4)
    return [whole for whole, _ in split], parts


def channels(diagram: Diagram, held: bool, experiments: int, step: float, steps: int) -> Channels:
    whole_steps, parts = in_steps(diagram.delays, step)
    limits = [(one.low, one.high, one.kind == "dead-band") for one in diagram.limiters]
    return Channels(
        whole_steps=np.array([min(whole, steps + 1) for whole in whole_steps], np.intp),
        shares=parts,
        limits=np.array(limits, float).reshape(-1, 3),
        held=len(diagram.loops) if held else 0,
        experiments=experiments,
        step=step,
        steps=steps,
    )


def common_rhythm(delays: Array, step: float) -> float:
    """A time that divides as many dead times as it can, and is not much shorter than a step.

    The jumps that those repeat then fall between steps.
    """
    rhythm = Fraction(0)
    for delay in sorted(delays[delays > step / 2].tolist()):
        exact = Fraction(f"{delay:.12g}")
        top = math.gcd(rhythm.numerator * exact.denominator, exact.numerator * rhythm.denominator)
        if (common := Fraction(top, rhythm.denominator * exact.denominator)) > step / 2:
            rhythm = common
    return float(rhythm) or step
