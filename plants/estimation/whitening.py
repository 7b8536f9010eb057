"""A filter that turns a slowly wandering error into white noise."""

import cmath
import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from gainsmith.plants.model import Array

_MOST_SAMPLES = 20_000


@dataclass(frozen=True, eq=False)
class Whitening:
    """The inverse of an ARMA(2, 2) model of the error, in powers of q⁻¹."""

    numerator: Array
    denominator: Array

    def __call__(self, samples: Array) -> Array:
        return lfilter(self.numerator, self.denominator, samples)

    def surprises(self, error: Array) -> Array:
        """What each row's error has that those before it did not foretell."""
        return self(error - error[:5].mean())


def _quadratic(frequency: float, damping: float) -> Array:
    """With the roots of s² + 2ζωs + ω², for ω in radians a row."""
    ratio = damping + cmath.sqrt(damping**2 - 1)
    fast, slow = cmath.exp(-frequency * ratio), cmath.exp(-frequency / ratio)
    return np.array([1.0, -(fast + slow).real, (fast * slow).real])


def _of(logarithms: Array) -> Whitening:
    stop, stop_damping, corner, corner_damping = np.exp(logarithms)
    return Whitening(_quadratic(stop, stop_damping), _quadratic(corner, corner_damping))


def whitening_of(error: Array) -> Whitening:
    """A high-pass filter, which rises from one frequency to a corner where the noise takes over."""
    error = error[:_MOST_SAMPLES]
    slowest, size = 0.1 / len(error), float(np.diff(error).std()) or 1.0

    def surprises(logarithms: Array) -> Array:
        return _of(logarithms).surprises(error) / size

    grid = itertools.product(np.geomspace(40 * slowest, 2, 8), (3, 30))
    starts = [np.log([corner / rise, 2, corner, 1]) for corner, rise in grid]
    start = min(starts, key=lambda one: float(np.linalg.norm(surprises(one))))
    bounds = np.log([slowest, 0.7, slowest, 0.5]), np.log([math.pi, 100, math.pi, 100])
    return _of(least_squares(surprises, start, bounds=bounds, ftol=1e-4, max_nfev=20).x)
