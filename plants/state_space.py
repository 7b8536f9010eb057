"""From the four matrices that a user gives to a transfer function."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gainsmith.plants.model import Array
from gainsmith.plants.transfer import Exact, check_order, exact_polynomials, out_of_range


def _real(values: ArrayLike, name: str) -> Array:
    try:
        matrix = np.asarray(values, dtype=complex)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be a matrix of numbers, with rows of one length") from None
    if not np.isfinite(matrix).all():
        raise ValueError("the system's matrices hold NaN or infinity; give finite numbers")
    if matrix.imag.any() or matrix.ndim > 2:
        raise ValueError(f"{name} must be a matrix of real numbers")
    return np.atleast_2d(matrix.real)


def _checked(matrices: Sequence[ArrayLike]) -> tuple[Array, Array, Array, Array]:
    """A flat list will do for B or C, since a plant has one input and one output."""
    a, b, c, d = map(_real, matrices, "ABCD")
    order = len(a) if a.size else 0
    check_order(order)
    if a.size != order**2:
        raise ValueError(f"A must be square, not {a.shape[0]} by {a.shape[1]}")
    if (
        (len(b) == order and b.size > order)
        or (c.shape[1] == order and c.size > order)
        or d.size > 1
    ):
        raise ValueError("the system has several inputs or outputs; keep one of each")
    for name, vector in (("B", b), ("C", c)):
        if vector.size != order or min(vector.shape) > 1:
            raise ValueError(f"{name} must be one row or column of {order} numbers, to match A")
    feedthrough = d if d.size else np.zeros((1, 1))
    return a.reshape(order, order), b.reshape(order, 1), c.reshape(1, order), feedthrough


def _polynomials(*matrices: Array) -> Exact:
    numerators, denominator = exact_polynomials(*matrices)
    return np.array([numerators[0, 0], denominator])


def state_space_polynomials(matrices: Sequence[ArrayLike], discrete: bool) -> Exact | Array:
    """Numerator and denominator as two rows. In z they stay exact: poles near 1 need the digits."""
    parts = _checked(matrices)
    if discrete:
        return _polynomials(*parts)
    # In rotated coordinates a coefficient that should be zero, as an integrator's, is left as
    # rounding. It shows by not surviving a nudge to the matrices' last digits.
    rng = np.random.default_rng(0)
    try:
        found, *nudged = (
            _polynomials(*(one * (1 + size * rng.normal(size=one.shape)) for one in parts)).astype(
                float
            )
            for size in (0.0, 1e-12, 1e-12)
        )
    except OverflowError:
        raise out_of_range() from None
    found[(np.abs(nudged - found) > np.abs(found)).any(0)] = 0.0
    return found
