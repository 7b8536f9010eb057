"""The classical test functions of the five papers, in their standard forms, on rows of points."""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin, sqrt

from gainsmith.optimizers.search import Array


class Classical(NamedTuple):
    """`box` is a half-width or a pair; it and `minimiser` may be functions of the dimension."""

    costs: Callable[[Array], Array]
    box: float | tuple[float, float] | Callable[[int], float]
    dimension: int = 30
    minimiser: float | tuple[float, ...] | Callable[[int], Array] = 0.0
    scalable: bool = True
    confined: bool = False  # it has lower values outside its box
    noisy: bool = False


def _index(x: Array) -> Array:
    return np.arange(1.0, x.shape[1] + 1)


def _fixed(formula: Callable[..., Array], box: float, *minimiser: float) -> Classical:
    return Classical(lambda x: formula(*x.T), box, len(minimiser), minimiser, scalable=False)


def _quartic(x: Array) -> Array:
    # The noise is a hash of the point, so a run repeats by its own seed alone.
    noise = np.array([zlib.crc32(row.tobytes()) for row in x]) / 2**32
    return (_index(x) * x**4).sum(1) + noise


def _zakharov(x: Array) -> Array:
    weighted = (0.5 * _index(x) * x).sum(1)
    return (x**2).sum(1) + weighted**2 + weighted**4


def _griewank(x: Array) -> Array:
    return (x**2).sum(1) / 4000 - cos(x / sqrt(_index(x))).prod(1) + 1


def _ackley(x: Array) -> Array:
    return 20 - 20 * exp(-0.2 * sqrt((x**2).mean(1))) + np.e - exp(cos(2 * pi * x).mean(1))


def _weierstrass(x: Array) -> Array:
    a, b = 0.5 ** np.arange(21), 3.0 ** np.arange(21)
    return (a * (cos(2 * pi * b * (x[..., None] + 0.5)) - cos(pi * b))).sum((1, 2))


def _walls(x: Array, start: float) -> Array:
    return (100 * np.maximum(np.abs(x) - start, 0) ** 4).sum(1)


def _penalized_1(x: Array) -> Array:
    y = 1 + (x + 1) / 4
    inner = ((y[:, :-1] - 1) ** 2 * (1 + 10 * sin(pi * y[:, 1:]) ** 2)).sum(1)
    ends = 10 * sin(pi * y[:, 0]) ** 2 + (y[:, -1] - 1) ** 2
    return pi / x.shape[1] * (inner + ends) + _walls(x, 10)


def _penalized_2(x: Array) -> Array:
    inner = ((x[:, :-1] - 1) ** 2 * (1 + sin(3 * pi * x[:, 1:]) ** 2)).sum(1)
    ends = sin(3 * pi * x[:, 0]) ** 2 + (x[:, -1] - 1) ** 2 * (1 + sin(2 * pi * x[:, -1]) ** 2)
    return 0.1 * (inner + ends) + _walls(x, 5)


def _michalewicz_terms(x: Array) -> Array:
    return -sin(x) * sin(_index(x) * x**2 / pi) ** 20


def _michalewicz_minimiser(dimension: int) -> Array:
    """It is separable, so each coordinate is found on a grid that closes in."""
    coordinates = np.arange(dimension)
    best, span = np.full(dimension, pi / 2), pi / 2
    for _ in range(4):
        grid = best + np.linspace(-span, span, 4001)[:, None]
        best, span = grid[_michalewicz_terms(grid).argmin(0), coordinates], span / 1000
    return best


def _shubert(a: Array, b: Array) -> Array:
    i = np.arange(1, 6)[:, None]
    return (i * cos((i + 1) * a + i)).sum(0) * (i * cos((i + 1) * b + i)).sum(0)


def _colville(a: Array, b: Array, c: Array, d: Array) -> Array:
    valleys = 100 * (a**2 - b) ** 2 + (a - 1) ** 2 + (c - 1) ** 2 + 90 * (c**2 - d) ** 2
    return valleys + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)


def _beale(a: Array, b: Array) -> Array:
    return (1.5 - a + a * b) ** 2 + (2.25 - a + a * b**2) ** 2 + (2.625 - a + a * b**3) ** 2


def _schaffer(a: Array, b: Array) -> Array:
    square = a**2 + b**2
    return 0.5 + (sin(sqrt(square)) ** 2 - 0.5) / (1 + 0.001 * square) ** 2


def _camel(a: Array, b: Array) -> Array:
    return 4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4


def _butterfly(a: Array, b: Array) -> Array:
    return (a**2 - b**2) * sin(a + b) / np.maximum(a**2 + b**2, 1e-300)


def _bohachevsky(ripple: Callable[[Array, Array], Array]) -> Classical:
    return _fixed(lambda a, b: a**2 + 2 * b**2 + ripple(3 * pi * a, 4 * pi * b), 100, 0, 0)


def _dixon_price(x: Array) -> Array:
    return (x[:, 0] - 1) ** 2 + (_index(x)[1:] * (2 * x[:, 1:] ** 2 - x[:, :-1]) ** 2).sum(1)


def _rosenbrock(x: Array) -> Array:
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (x[:, :-1] - 1) ** 2).sum(1)


CLASSICAL = {
    "ackley": Classical(_ackley, 32),
    "beale": _fixed(_beale, 4.5, 3, 0.5),
    "bohachevsky-1": _bohachevsky(lambda u, v: 0.3 * (1 - cos(u)) + 0.4 * (1 - cos(v))),
    "bohachevsky-2": _bohachevsky(lambda u, v: 0.3 * (1 - cos(u) * cos(v))),
    "bohachevsky-3": _bohachevsky(lambda u, v: 0.3 * (1 - cos(u + v))),
    "booth": _fixed(lambda a, b: (a + 2 * b - 7) ** 2 + (2 * a + b - 5) ** 2, 10, 1, 3),
    "butterfly": _fixed(_butterfly, 10, -pi / 2, 0),
    "colville": _fixed(_colville, 10, 1, 1, 1, 1),
    "different-powers": Classical(lambda x: (np.abs(x) ** (_index(x) + 1)).sum(1), 1),
    "dixon-price": Classical(_dixon_price, 10, minimiser=lambda d: 2 ** (0.5 ** np.arange(d) - 1)),
    "easom": _fixed(
        lambda a, b: -cos(a) * cos(b) * exp(-((a - pi) ** 2) - (b - pi) ** 2), 100, pi, pi
    ),
    "griewank": Classical(_griewank, 600),
    "griewank-100": Classical(lambda x: _griewank(x - 100), 600, minimiser=100.0),
    "matyas": _fixed(lambda a, b: 0.26 * (a**2 + b**2) - 0.48 * a * b, 10, 0, 0),
    "michalewicz": Classical(
        lambda x: _michalewicz_terms(x).sum(1),
        (0, pi),
        10,
        _michalewicz_minimiser,
        confined=True,
    ),
    "penalized-1": Classical(_penalized_1, 50, minimiser=-1.0),
    "penalized-2": Classical(_penalized_2, 50, minimiser=1.0),
    "quartic": Classical(_quartic, 1.28, noisy=True),
    "rastrigin": Classical(lambda x: (x**2 - 10 * cos(2 * pi * x) + 10).sum(1), 5.12),
    "rosenbrock": Classical(_rosenbrock, 30, minimiser=1.0),
    "schaffer": _fixed(_schaffer, 100, 0, 0),
    "schwefel-1.2": Classical(lambda x: (x.cumsum(1) ** 2).sum(1), 100),
    "schwefel-2.21": Classical(lambda x: np.abs(x).max(1), 100),
    "schwefel-2.22": Classical(lambda x: np.abs(x).sum(1) + np.abs(x).prod(1), 10),
    "shubert": _fixed(_shubert, 10, -7.083506407, 4.858056878),
    "six-hump-camel": _fixed(_camel, 5, 0.089842013, -0.712656403),
    "sphere": Classical(lambda x: (x * x).sum(1), 100),
    "step": Classical(lambda x: (np.floor(x + 0.5) ** 2).sum(1), 100),
    "step-smooth": Classical(lambda x: ((x + 0.5) ** 2).sum(1), 5.12, minimiser=-0.5),
    "sum-squares": Classical(lambda x: (_index(x) * x**2).sum(1), 10),
    "trid": Classical(
        lambda x: ((x - 1) ** 2).sum(1) - (x[:, 1:] * x[:, :-1]).sum(1),
        lambda d: d * d,
        10,
        lambda d: np.arange(1.0, d + 1) * np.arange(d, 0, -1),
    ),
    "weierstrass": Classical(_weierstrass, 0.5),
    "zakharov": Classical(_zakharov, (-5, 10), 10),
}
