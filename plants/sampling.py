"""A plant under an input that is held between samples, with its dead time exact."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from gainsmith.plants.discrete import check_period
from gainsmith.plants.model import Array, Discrete, Plant

_LEAST_SAMPLES = 4


@lru_cache(maxsize=64)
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
    joint[:order, :order], joint[:order, order:] = a, b
    switch = min(switch, duration)
    first, second = (
        expm(joint * seconds)[:order] if seconds else np.eye(order, order + inputs)
        for seconds in (switch, duration - switch)
    )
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
    """A single-loop plant, advanced from rest by whole steps. `output` is where it stands."""

    def __init__(self, plant: Plant, step: float) -> None:
        phi, gamma, c, self._dead_steps = sampled(plant, step)
        # The input and the output ride along with the state, so that one product does it all.
        order = len(phi)
        one_step = np.zeros((order + 2, order + 2))
        one_step[:order, :-1] = np.hstack([phi, gamma[:, :1]])
        one_step[order, order] = 1.0
        one_step[-1] = c[0] @ one_step[:order]
        self._leap = lru_cache(maxsize=64)(partial(np.linalg.matrix_power, one_step))
        self._state = np.zeros(order + 2)
        self._in_transit: deque[tuple[int, float]] = deque()  # when each change of input arrives
        self._steps, self._input, self.output = 0, 0.0, 0.0

    def free_response(self, steps: Sequence[int]) -> Callable[[], Array]:
        """A function for the outputs so many steps ahead, were the input 0 from then on.

        It leaves out what is still in the dead time.
        """
        rows = np.array([self._leap(count)[-1, :-2] for count in steps])
        return lambda: rows @ self._state[:-2]

    def advance(self, held_input: float, steps: int = 1) -> None:
        in_transit, end = self._in_transit, self._steps + steps
        if steps > 0 and held_input != self._input:
            in_transit.append((self._steps + self._dead_steps, held_input))
            self._input = held_input
        while self._steps < end:
            if in_transit and in_transit[0][0] == self._steps:
                self._state[-2] = in_transit.popleft()[1]
            until = min(in_transit[0][0], end) if in_transit else end
            self._state = self._leap(until - self._steps).dot(self._state)
            self._steps = until
        self.output = self._state.item(-1)
