"""Floats from what users give, and with the digits that users are shown."""

import math
from typing import SupportsFloat, cast


def float_or_nan(given: object) -> float:
    try:
        return float(cast(SupportsFloat, given))
    except (TypeError, ValueError, OverflowError):
        return math.nan


def finite_gain(name: str, given: object) -> float:
    value = float_or_nan(given)
    if not abs(value) < 1e100:
        raise ValueError(f"{name} must be a finite number, not {given!r}")
    return value


def significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
