"""A plant in s that moves much as a plant in z does, for scales, final values and classical rules.

Each root that is slow enough to show in the samples maps by s = ln(z)/T. Fast poles and the zeros
that sampling makes have no such image, and leave only their gain at rest and their lag.
"""

import math

import numpy as np
from numpy.typing import NDArray

from gainsmith.plants.model import Array

_Roots = NDArray[np.complex128]

_RINGING = 0.5  # a fast pole this far from z = 0 takes many samples to die out
_FASTEST_GROWTH = 20.0  # a sample; just under that of a real pole that is not slow
_FILLER_POLE = -math.sqrt(12)  # its roll-off makes up for the rise that ln(z) adds to a zero
_LEAST_LAG = 0.1  # in samples


def _mapped(offsets: _Roots) -> tuple[_Roots, _Roots, float]:
    """For roots at z = 1 + offset: sT of the slow ones, z of the rest, and the phase left over.

    The last is in samples: at low frequency, the factors in z lead their images by this much.
    """
    with np.errstate(all="ignore"):
        images = np.log(1 + offsets)
    slow = np.abs(images) < 3.0  # clear of the Nyquist frequency, π
    # Near z = 1 the two terms cancel, toward the limit of a half.
    near = np.abs(offsets) < 1e-4
    images[near] = np.polyval([1 / 3, -1 / 2, 1, 0], offsets[near])
    lead = near.sum() / 2 - (1 / offsets[~near]).sum() + (1 / images[slow & ~near]).sum()
    return images[slow], 1 + offsets[~slow], float(lead.real)


def _ringing_pair(fast_poles: _Roots) -> list[complex]:
    """The slowest to die out, so that the stand-in rings or diverges if the plant does."""
    size = np.abs(fast_poles).max(initial=0.0)
    if size < _RINGING:
        return []
    if size > _FASTEST_GROWTH:
        raise ValueError(
            f"the plant has a pole at |z| = {size:.3g}, which grows too fast for any controller "
            "at this sample time; check the denominator"
        )
    image = complex(np.log(fast_poles[np.abs(fast_poles).argmax()]))
    return [image, image.conjugate()]


def _unit_gain(roots: _Roots, integrators: int) -> Array:
    """s^integrators · Π(1 - s/root)."""
    polynomial = np.atleast_1d(np.poly(roots)).real
    return np.append(polynomial / polynomial[-1], np.zeros(integrators))


def stand_in(top: Array, bottom: Array, period: float) -> tuple[Array, Array]:
    """Numerator and denominator in s, from those in powers of z - 1."""
    above, below = np.trim_zeros(top, "b"), np.trim_zeros(bottom, "b")
    differentiators, integrators = len(top) - len(above), len(bottom) - len(below)
    zeros, _, zeros_lead = _mapped(np.roots(above).astype(complex))
    poles, fast_poles, poles_lag = _mapped(np.roots(below).astype(complex))
    added = _ringing_pair(fast_poles)
    excess = len(zeros) + differentiators - len(poles) - integrators - len(added)
    added += [_FILLER_POLE] * excess
    # The hold's half sample is left out: every user of a sampled plant adds it.
    lag = poles_lag - zeros_lead + (integrators - differentiators) / 2 - 0.5
    lag += sum(1 / pole for pole in added).real
    poles = np.append(poles, added)
    if lag > _LEAST_LAG:  # as an all-pass, which leaves the magnitude alone
        zeros, poles = np.append(zeros, 2 / lag), np.append(poles, -2 / lag)
    numerator = above[-1] / below[-1] * _unit_gain(zeros, differentiators)
    denominator = _unit_gain(poles, integrators)
    return _in_seconds(numerator, period), _in_seconds(denominator, period)


def _in_seconds(polynomial: Array, period: float) -> Array:
    """From powers of sT to powers of s."""
    with np.errstate(all="ignore"):
        return polynomial * period ** np.arange(len(polynomial))[::-1]
