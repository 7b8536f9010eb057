"""Rounding to significant digits."""


def significant(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")
