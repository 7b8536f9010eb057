"""Other libraries' systems: those of python-control and scipy, and plain tuples of arrays.

They are known by their attributes, since importing either library would slow every command.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gainsmith.plants.parameters import number
from gainsmith.plants.state_space import state_space_polynomials
from gainsmith.plants.transfer import Exact, Transfer, coefficients, exact, from_roots

_SEVERAL = "the system has several inputs or outputs; pick one"


def from_foreign(source: Any) -> Transfer | None:
    """None for anything that is no such system."""
    if isinstance(source, tuple | list):
        return _from_parts(source)
    if hasattr(source, "issiso") and (hasattr(source, "num") or hasattr(source, "A")):
        if not source.issiso():
            raise ValueError(f"{_SEVERAL}, as in system[0, 0], or keep as many inputs as outputs")
        if hasattr(source, "num"):
            return _timed(_row(source.num[0][0]), _row(source.den[0][0]), source.dt)
    elif not (hasattr(source, "to_ss") and hasattr(source, "to_zpk")):
        return None
    if hasattr(source, "A"):
        return _from_matrices((source.A, source.B, source.C, source.D), source.dt)
    if hasattr(source, "num"):
        return _timed(_row(source.num), _row(source.den), source.dt)
    gain = exact(number("the gain", source.gain))
    return _timed(
        gain * _expanded(source.zeros, "zero"), _expanded(source.poles, "pole"), source.dt
    )


def _from_parts(parts: Sequence[Any]) -> Transfer | None:
    if not any(isinstance(part, list | tuple | np.ndarray) for part in parts):
        return None
    if len(parts) == 2:
        return _timed(_row(parts[0]), _row(parts[1]), None)
    if len(parts) == 3:
        raise ValueError(
            "three parts can be (zeros, poles, gain) or (num, den, dt); give "
            "scipy.signal.lti(zeros, poles, gain) or scipy.signal.dlti(num, den, dt=dt)"
        )
    if len(parts) in (4, 5):  # scipy's cont2discrete puts the period last
        return _from_matrices(parts[:4], parts[4] if parts[4:] else None)
    return None


def _from_matrices(matrices: Sequence[ArrayLike], dt: object) -> Transfer:
    top, bottom = state_space_polynomials(matrices, discrete=_period(dt) is not None)
    return _timed(top, bottom, dt)


def _row(values: ArrayLike) -> Exact:
    """scipy gives a numerator a row for each output."""
    array = np.atleast_1d(np.asarray(values, dtype=object))
    if array.ndim == 2 and len(array) > 1:
        raise ValueError(_SEVERAL)
    row = array[0] if array.ndim == 2 and len(array) else array
    coefficients(row.tolist(), "numerator or denominator")
    return row.astype(float)


def _expanded(roots: ArrayLike, kind: str) -> Exact:
    values = np.atleast_1d(np.asarray(roots, dtype=complex))
    if values.ndim > 1:
        raise ValueError(_SEVERAL)
    if not np.isfinite(values).all():
        raise ValueError(f"each {kind} must be a finite number")
    return from_roots([(exact(root.real), exact(root.imag)) for root in values.tolist()], kind)


def _period(dt: object) -> float | None:
    """None in continuous time, and 0 for dt=True, which leaves the period open."""
    if dt is True:
        return 0.0
    return None if dt is None or dt is False else number("dt", dt, "non-negative") or None


def _timed(top: Exact, bottom: Exact, dt: object) -> Transfer:
    period = _period(dt)
    if period is None:
        return Transfer(top, bottom)
    return Transfer(top, bottom, variable="z", period=period)
