"""The constrained designs of the symbiotic paper, and the gammarus paper's shaded PV array."""

import numpy as np
from numpy.typing import ArrayLike

from gainsmith.optimizers.problems.benchmark import Benchmark
from gainsmith.optimizers.search import Array

_SHORT_WIDE_SHADOW = (
    [[0.9] * 9] * 5 + [[0.6] * 5 + [0.9] * 4] + [[0.6] * 3 + [0.4] * 3 + [0.2] * 3] * 3
)


def _spring_constraints(x: Array) -> Array:
    w, d, coils = x.T
    with np.errstate(divide="ignore"):
        shear = d * (4 * d - w) / (12566 * w**3 * (d - w)) + 1 / (5108 * w**2) - 1
    deflection = 1 - d**3 * coils / (71785 * w**4)  # the paper misprints w³
    return np.array([deflection, shear, 1 - 140.45 * w / (d**2 * coils), (w + d) / 1.5 - 1]).T


def spring() -> Benchmark:
    return Benchmark(
        "spring",
        lambda x: (x[:, 2] + 2) * x[:, 1] * x[:, 0] ** 2,
        [(0.05, 2.0), (0.25, 1.3), (2.0, 15.0)],
        0.012665232788319,
        np.array([0.051689061903120, 0.356717759535058, 11.288964594575669]),
        _spring_constraints,
    )


def _vessel_cost(x: Array) -> Array:
    shell, head, radius, length = x.T
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + 3.1661 * shell**2 * length + 19.84 * shell**2 * radius


def _vessel_constraints(x: Array) -> Array:
    shell, head, radius, length = x.T
    volume = np.pi * radius**2 * length + 4 / 3 * np.pi * radius**3
    thin_head = 0.00954 * radius - head  # the paper misprints 0.0095
    return np.array([0.0193 * radius - shell, thin_head, 1 - volume / 1296000, length - 240]).T


def pressure_vessel() -> Benchmark:
    return Benchmark(
        "pressure-vessel",
        _vessel_cost,
        [(0.0625, 99 * 0.0625)] * 2 + [(10.0, 200.0)] * 2,
        6059.714335048436,
        np.array([0.8125, 0.4375, 42.09844559585492, 176.6365958424395]),
        _vessel_constraints,
        steps=(0.0625, 0.0625, 0.0, 0.0),
    )


def pv_array(shading: ArrayLike | None = None) -> Benchmark:
    """Minus the best power, in VmIm, of a cross-tied array whose modules move within columns.

    A point holds one key for each place, row by row. The place with a column's k-th smallest
    key gets that column's k-th module.
    """
    light = np.array(_SHORT_WIDE_SHADOW if shading is None else shading, float)
    if light.ndim != 2 or not light.size or not (np.isfinite(light) & (light >= 0)).all():
        raise ValueError("shading must be rows of irradiance factors, such as 0.9 for 900 W/m²")
    rows, columns = light.shape

    def costs(x: Array) -> Array:
        modules = x.reshape(-1, rows, columns).argsort(1, kind="stable").argsort(1)
        currents = np.sort(light[modules, np.arange(columns)].sum(2))
        # Weaker rows are bypassed. Rounding keeps equal arrangements exactly equal.
        return -(currents * np.arange(rows, 0, -1)).max(1).round(10)

    minimum = -57.6 if shading is None else None  # by integer programming
    return Benchmark(
        "pv-array", costs, [(0.0, 1.0)] * light.size, minimum, permutations=(rows, columns)
    )
