"""A plant under an input that is held between samples, with its dead time exact."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from gainsmith.plants.discrete import check_period
from gainsmith.plants.model import Array, Discrete, Plant

_LEAST_SAMPLES = 4


def with_period(plant: Plant, period: float) -> Plant:
    """The same plant behind a controller with this sample time, or with none for 0."""
    return replace(plant, actuator=replace(plant.actuator, sample_time=period))


def split_delay(delay: float, step: float) -> tuple[int, float]:
    """A dead time as whole steps and the seconds left over."""
    whole = math.floor(delay / step + 1e-9)
    rest = delay - whole * step
    return whole, rest if rest > 1e-9 * step else 0.0


def advance(a: Array, b: Array, duration: float, switch: float) -> tuple[Array, Array, Array]:
    """x(duration) = phi x(0) + early u + late v, for an input that goes from u to v at `switch`."""
    from scipy.linalg import expm

    order, inputs = b.shape
    joint = np.zeros((order + inputs, order + inputs))
    joint[:order] = np.hstack([a, b])
    switch = min(switch, duration)
    first, second = expm(joint * switch)[:order], expm(joint * (duration - switch))[:order]
    carried = second[:, :order] @ first
    return carried[:, :order], carried[:, order:], second[:, order:]


def sampled(plant: Plant, step: float) -> tuple[Array, Array, Array, int]:
    """x+ = phi x + gamma u(k - whole) and y = c x, for the measured outputs.

    The outputs are read just before the input changes, as a real controller reads them.
    """
    if own := plant.discrete:
        check_period(own.period, step)
        return own.phi, own.gamma, own.c, round(plant.delay / own.period)
    whole, rest = split_delay(plant.delay, step)
    phi, early, late = advance(plant.a, plant.b, step, rest)
    c, d = plant.c[list(plant.measured)], plant.d[list(plant.measured)]
    if not rest and not d.any():
        return phi, late, c, whole
    with_last_input = np.block([[phi, early], [np.zeros((plant.loops, plant.order + plant.loops))]])
    return with_last_input, np.vstack([late, np.eye(plant.loops)]), np.hstack([c, d]), whole


def whole_horizon(own: Discrete, horizon: float) -> tuple[float, int]:
    """The horizon, lengthened to end on a sample and to hold enough of them to interpolate."""
    samples = max(math.ceil(horizon / own.period - 1e-6), _LEAST_SAMPLES)
    return samples * own.period, samples


class Stepper:
    """A single-loop plant, advanced from rest one sample at a time."""

    def __init__(self, plant: Plant, step: float) -> None:
        self._phi, gamma, c, whole = sampled(plant, step)
        self._gamma, self._c = gamma[:, 0], c[0]
        self._state = np.zeros(len(self._phi))
        self._in_transit = deque([0.0] * whole)

    @property
    def output(self) -> float:
        return float(self._c @ self._state)

    def advance(self, held_input: float) -> None:
        self._in_transit.append(held_input)
        self._state = self._phi @ self._state + self._gamma * self._in_transit.popleft()
