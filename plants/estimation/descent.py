"""Levenberg and Marquardt's least squares within bounds, for a few parameters.

SciPy's `least_squares` spends longer on each step than the model does, and a log takes hundreds.
"""

import math
from collections.abc import Callable

import numpy as np

from gainsmith.plants.model import Array

# The errors at a point, and a function for their slopes there, with a row for each parameter.
Trial = tuple[Array, Callable[[], Array]]


def _step_within(curvature: Array, gradient: Array, radius: float) -> Array:
    """The least of the quadratic model within about this distance."""
    values, vectors = np.linalg.eigh(curvature)
    pairs = [*zip(np.maximum(values, 0.0).tolist(), (gradient @ vectors).tolist(), strict=True)]
    damping = 1e-14 * pairs[-1][0] + 1e-100
    for _ in range(20):
        parts = [slope / (value + damping) for value, slope in pairs]
        length = math.hypot(*parts)
        if length <= 1.1 * radius:
            break
        # Newton's method on 1/length, which is nearly linear in the damping (Moré, 1978).
        bend = sum(p * p / (value + damping) for p, (value, _) in zip(parts, pairs, strict=True))
        damping += (length / radius - 1) * length**2 / bend
    return -(vectors @ parts)


def _bounded_step(
    curvature: Array, gradient: Array, radius: float, least: Array, most: Array
) -> Array:
    """A parameter that would pass a bound stops there, and the others make up for it."""
    free = np.where(gradient > 0, least < 0, most > 0)
    if free.all():
        step = _step_within(curvature, gradient, radius)
        if ((least <= step) & (step <= most)).all():
            return step
    step = np.zeros(len(gradient))
    while free.any():
        pull = (gradient + curvature @ np.where(free, 0.0, step))[free]
        step[free] = _step_within(curvature[free][:, free], pull, radius)
        inside = (least <= step) & (step <= most)
        if inside.all():
            break
        step, free = np.clip(step, least, most), free & inside
    return step


def descended(
    trial: Callable[[Array], Trial],
    start: Array,
    bounds: tuple[Array, Array],
    units: Array,
    is_negligible: Callable[[float, float], bool],
    most_trials: int,
) -> tuple[float, Array]:
    """The least sum of squares that is found, and its point.

    The first step is at most one of the `units` long. `is_negligible` judges a fall from a sum.
    """
    low, high = bounds
    point = np.clip(start, low, high)
    error, slopes = trial(point)
    cost, radius, has_moved = float(error @ error), 1.0, True
    for _ in range(most_trials - 1):
        if has_moved:
            jacobian = slopes()
            curvature = jacobian @ jacobian.T * units * units[:, None]
            gradient = jacobian @ error * units
        room = (low - point) / units, (high - point) / units
        step = _bounded_step(curvature, gradient, radius, *room)
        promised = -float(step @ (2 * gradient + curvature @ step))
        if promised >= 0 and is_negligible(promised, cost):
            break
        ahead = np.clip(point + step * units, low, high)
        next_error, next_slopes = trial(ahead)
        fall, length = cost - float(next_error @ next_error), math.hypot(*step)
        if not fall > abs(promised) / 4:
            radius = length / 4
        elif fall > 0.75 * promised:
            radius = max(radius, 2 * length)
        if has_moved := fall > 0:
            point, error, slopes, cost = ahead, next_error, next_slopes, cost - fall
            if fall > promised / 4 and is_negligible(fall, cost):
                break
    return cost, point
