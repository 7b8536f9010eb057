"""Plants in z: their exact recurrence, with whole samples of delay set apart as a dead time."""

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import Context, Decimal
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from gainsmith.plants.model import Array, Discrete, Plant
from gainsmith.plants.stand_in import stand_in
from gainsmith.plants.transfer import (
    MAX_ORDER,
    Exact,
    canonical_form,
    check_order,
    check_samples,
    coefficients,
    exact,
    out_of_range,
    without_common_factor,
)

_DIGITS = Context(prec=60)
_ROUNDING = 1e-14  # of a coefficient that was computed in floating point
_LARGEST = 1e150


def _exact_coefficients(values: object, part: str) -> Exact:
    rounded = coefficients(values, part)
    check_samples(len(rounded) - 1 - MAX_ORDER)
    if np.abs(rounded).max() > _LARGEST or abs(rounded[0]) < 1 / _LARGEST:
        raise out_of_range()
    given = np.atleast_1d(np.asarray(values, dtype=object))[-len(rounded) :]

    def read(value: Fraction | float | str) -> Fraction:
        if abs(float(value)) < 1 / _LARGEST:
            return Fraction(0)
        return Fraction(_DIGITS.plus(Decimal(value))) if isinstance(value, str) else exact(value)

    return np.array([*map(read, given)], dtype=object)


def storable(values: object, part: str) -> list[float | str]:
    """For a recipe. What a float would round is kept as text: poles near z = 1 need the digits."""
    return [
        float(value)
        if exact(float(value)) == value
        else str(_DIGITS.divide(value.numerator, value.denominator))
        for value in _exact_coefficients(values, part)
    ]


def _about_one(polynomial: Exact) -> Exact:
    """The same polynomial in powers of z - 1 (Horner's shift)."""
    shifted = polynomial.copy()
    for end in range(len(shifted), 1, -1):
        shifted[:end] = np.cumsum(shifted[:end])
    return shifted


def _with_exact_integrators(polynomial: Exact) -> Array:
    """In powers of z - 1, where a root that only rounding keeps from z = 1 is put there."""
    shifted = _about_one(polynomial).astype(float)
    noise = _ROUNDING * _about_one(np.abs(polynomial)).astype(float)
    last = np.flatnonzero(np.abs(shifted) > noise)[-1]
    # Many slow poles also make the last coefficients small, but by degrees.
    if abs(shifted[last]) > 1e3 * noise[last]:
        shifted[last + 1 :] = 0.0
    return shifted


def _whole_samples(delay: float, period: float) -> int:
    samples = delay / period
    if not samples < 1e12:
        raise ValueError(f"a delay of {delay:g} s is too many samples of {period:g} s; check both")
    if abs(samples - round(samples)) > 1e-6:
        shorter, longer = math.floor(samples) * period, math.ceil(samples) * period
        raise ValueError(
            f"a plant in z has nothing between its samples, so its delay ({delay:g} s) must be a "
            f"whole number of them; give {shorter:g} or {longer:g}"
        )
    return round(samples)


def _without_delay(top: Exact, bottom: Exact, samples: int) -> tuple[Exact, Exact, int]:
    """top/bottom · z^-samples, as a strictly proper ratio and as much dead time as that leaves."""
    lag = len(bottom) - len(top) + samples
    if lag < 0:
        raise ValueError(
            "the plant is not causal: its numerator has a higher degree in z than its "
            "denominator, so its output would come before its input"
        )
    if lag == 0:
        raise ValueError(
            "the plant passes its input to its output within the same sample, so a controller "
            "would need its own output to compute it; multiply by z^-1 for the sample that this "
            "takes, or discretise with a zero-order hold"
        )
    above, below = np.trim_zeros(top, "b"), np.trim_zeros(bottom, "b")
    at_origin = (len(bottom) - len(below)) - (len(top) - len(above)) + samples
    dead = max(min(at_origin, lag - 1), 0)
    kept = at_origin - dead
    check_order(len(below) - 1 + max(kept, 0))
    top = np.append(above, [Fraction(0)] * -kept)
    return top, np.append(below, [Fraction(0)] * kept), dead


def _recurrence(in_z: tuple[Array, Array], about_one: tuple[Array, Array]) -> Plant:
    """The canonical form in z or in z - 1, whichever rounding disturbs less."""
    bottom, shifted = in_z[1], about_one[1]
    at_nyquist = abs(np.polyval(bottom, -1.0))
    if at_nyquist <= 1e-9 * np.abs(bottom).sum():
        raise ValueError(
            "the plant has a pole at z = -1, which rings for ever at half the sampling rate and "
            "has no margins; if the real plant is damped, move the pole inside, as to z = -0.999"
        )
    loss_in_z = np.abs(bottom).sum() / abs(np.trim_zeros(shifted, "b")[-1])
    if loss_in_z < np.polyval(np.abs(shifted), 2.0) / at_nyquist:
        return canonical_form(*in_z, pace=1.0)
    form = canonical_form(*about_one)
    return replace(form, a=form.a + np.eye(form.order))


def realise_in_z(numerator: object, denominator: object, period: float, delay: float) -> Plant:
    """The plant at this period, with `delay` seconds of dead time beyond its own powers of z."""
    if not period:
        raise ValueError(
            "a plant in z needs its sample time; give it as in --set sample_time=0.1, "
            "or sample_time=0.1 in Python"
        )
    top, bottom, samples = _without_delay(
        _exact_coefficients(numerator, "numerator"),
        _exact_coefficients(denominator, "denominator"),
        _whole_samples(delay, period),
    )
    top, bottom, notes = without_common_factor(top, bottom, "z")
    in_z = top.astype(float), bottom.astype(float)
    about_one = _with_exact_integrators(top), _with_exact_integrators(bottom)
    form = _recurrence(in_z, about_one)
    return replace(
        canonical_form(*stand_in(*about_one, period)),
        discrete=Discrete(form.a, form.b, form.c, period, *in_z),
        delay=samples * period,
        notes=notes,
    )


def bilinear_in_z(polynomials: Sequence[ArrayLike], period: float) -> list[Array]:
    """With s = (2/T)(z - 1)/(z + 1), all multiplied by the same power of z + 1."""
    rising = [np.trim_zeros(np.asarray(one, float), "f")[::-1] for one in polynomials]
    degree = max(map(len, rising)) - 1
    images = np.array(
        [
            (2 / period) ** power * np.atleast_1d(np.poly([1] * power + [-1] * (degree - power)))
            for power in range(degree + 1)
        ]
    )
    return [one @ images[: len(one)] for one in rising]


def check_period(own: float, wanted: float) -> None:
    if not math.isclose(own, wanted, rel_tol=1e-9):
        raise ValueError(
            f"this plant in z holds only at its own sample time of {own:g} s, not at {wanted:g} s; "
            "keep that one, or give the plant in s"
        )


def check_uncertain(plant: Plant, name: str) -> None:
    if plant.discrete and name == "lag":
        raise ValueError(
            "a plant in z has no time constants to stretch, so its lag cannot be uncertain; "
            "use gain and delay, or give the plant in s"
        )


def varied_in_z(plant: Plant, gain: float, delay: float) -> Plant:
    """With its gain and dead time multiplied; the latter grows or shrinks to a whole sample."""
    assert plant.discrete
    own = plant.discrete
    samples = round(plant.delay / own.period * delay, 6)
    return replace(
        plant,
        b=plant.b * gain,
        d=plant.d * gain,
        delay=own.period * (math.ceil(samples) if delay > 1 else math.floor(samples)),
        discrete=replace(own, gamma=own.gamma * gain, numerator=own.numerator * gain),
    )
