"""A plant's own pace and size, from which every default follows at any scale."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.simulation import needs_stepping
from gainsmith.tuning.kernels.stability import crossovers


@dataclass(frozen=True, eq=False)
class Shape:
    """The first loop as gain·Π(1 - s/zero) / (s^integrators·Π(1 - s/pole)), dead time aside."""

    gain: float
    integrators: int
    poles: NDArray[Any]
    zeros: NDArray[Any]
    delay: float  # with the half period that a sample time adds
    sign: float  # of the integral gains that can be stable

    @property
    def time_constants(self) -> Array:
        return np.sort(1 / np.abs(self.poles))[::-1]

    def _lag(self, frequency: Array) -> Array:
        """The phase lag, were every root real: a resonance must not set the pace."""
        of_poles = np.arctan(frequency[:, None] / np.abs(self.poles))
        of_zeros = np.arctan(frequency[:, None] / np.abs(self.zeros))
        unstable = self.poles.real > 1e-9 * np.abs(self.poles)
        lag = np.where(unstable, np.pi - of_poles, of_poles).sum(1)
        lag += np.where(self.zeros.real > 0, of_zeros, -of_zeros).sum(1)
        return lag + self.integrators * np.pi / 2 + self.delay * frequency

    def pace(self) -> tuple[float, float]:
        """The frequency where the lag passes 135°, and the gain that makes the loop 1 there."""
        corners = np.abs([*self.poles, *self.zeros, *([1 / self.delay] if self.delay else [])])
        frequency = float(corners.max()) if corners.size else 1.0
        if corners.size:
            grid = np.geomspace(corners.min() / 100, corners.max() * 100, 2001)
            lag = self._lag(grid)
            least = int(lag.argmin())
            target = max(0.75 * np.pi, lag[least] + np.pi / 6)
            if (past := (lag[least:] >= target).nonzero()[0]).size:
                pair = slice(least + past[0] - 1, least + past[0] + 1)
                frequency = float(np.interp(target, lag[pair], grid[pair]))
        size = abs(self.gain) / frequency**self.integrators
        size *= np.hypot(1, frequency / np.abs(self.zeros)).prod()
        return frequency, float(np.hypot(1, frequency / np.abs(self.poles)).prod() / size)


@lru_cache(maxsize=256)
def shape(plant: Plant) -> Shape:
    loop = polynomials(plant, continuous=True)
    den, num = loop.minors[:2]
    if not num.any():
        raise ValueError("the measurement does not respond to the input; check the plant")
    poles_at_origin, zeros_at_origin = int(den.nonzero()[0][0]), int(num.nonzero()[0][0])
    integrators = poles_at_origin - zeros_at_origin
    return Shape(
        gain=float(num[zeros_at_origin] / den[poles_at_origin] * loop.scale**integrators),
        integrators=integrators,
        poles=np.roots(den[poles_at_origin:][::-1]) * loop.scale,
        zeros=np.roots(num[zeros_at_origin:][::-1]) * loop.scale,
        delay=plant.delay + plant.actuator.sample_time / 2,
        sign=math.copysign(1.0, num[zeros_at_origin]),
    )


def loop_frequency(plant: Plant, gains: Array) -> float:
    """The fastest that this loop does anything of note, in rad/s."""
    loop = polynomials(plant)
    crossing = loop.unwarped(crossovers(loop.open_loop(gains))).max(initial=0.0) * loop.scale
    if plant.delay:  # nothing faster is stable
        crossing = min(crossing, math.pi / plant.delay)
    # A short dead time makes a plant capable of far more than gentle gains ask of it.
    own = min(shape(plant).pace()[0], 10 * float(crossing) or math.inf)
    # A limit inside the plant closes a loop of its own, which too long a step would make unstable.
    if inner := [abs(float(part.senses @ part.drives)) for part in plant.nonlinearities]:
        own = max(shape(plant).pace()[0], *inner)
    return max(float(crossing), own)


def longest_horizon(plant: Plant, gains: Array) -> float:
    """How long a loop with about these gains can be simulated for."""
    if not needs_stepping(plant):
        return math.inf
    return 2**15 / min(shape(plant).pace()[0], loop_frequency(plant, gains))


def step_count(plant: Plant, gains: Array, horizon: float, fineness: int = 1) -> int:
    """Steps for a loop with about these gains. The exact kernel refines by itself."""
    if not needs_stepping(plant):
        return 2048 * fineness
    # A power of two, so that rounding in the frequency cannot change the grid.
    wanted = 2 ** math.ceil(math.log2(25 * horizon * loop_frequency(plant, gains)))
    # A long horizon gets fewer steps a radian, but never so few that they could drive a loop wild.
    return fineness * min(max(wanted, 4096), max(wanted // 4, 2**16))
