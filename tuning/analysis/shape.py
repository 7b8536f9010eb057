"""A plant's poles and zeros, and the scale of gain and frequency that follows from them."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.law import Complex
from gainsmith.tuning.analysis.polynomials import polynomials


@dataclass(frozen=True, eq=False)
class Shape:
    """The first loop as gain·Π(1 - s/zero) / (s^integrators·Π(1 - s/pole)), dead time aside."""

    gain: float
    integrators: int
    poles: Complex
    zeros: Complex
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

    @cached_property
    def frequency(self) -> float:
        """Where the lag passes 135°, about which a PID's crossover lies; else the last corner."""
        corners = np.abs([*self.poles, *self.zeros, *([1 / self.delay] if self.delay else [])])
        if not corners.size:
            return 1.0
        grid = np.geomspace(corners.min() / 100, corners.max() * 100, 2001)
        lag = self._lag(grid)
        least = int(lag.argmin())
        target = max(0.75 * np.pi, lag[least] + np.pi / 6)
        past = (lag[least:] >= target).nonzero()[0]
        if not past.size:
            return float(corners.max())
        pair = slice(least + past[0] - 1, least + past[0] + 1)
        return float(np.interp(target, lag[pair], grid[pair]))

    def inverse_gain(self, frequency: float) -> float:
        """1/|P(jω)|, were every root real: the gain that puts the crossover there."""
        size = abs(self.gain) / frequency**self.integrators
        size *= np.hypot(1, frequency / np.abs(self.zeros)).prod()
        return float(np.hypot(1, frequency / np.abs(self.poles)).prod() / size)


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
