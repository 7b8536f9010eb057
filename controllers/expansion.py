"""A controller's formulas multiplied out, as the tables from which a kernel makes its polynomials.

The law is denominator(s)·u = setpoint(s)·r − feedback(s)·y.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gainsmith.controllers.algebra import Reduction, common_denominator, fraction_symbols
from gainsmith.controllers.syntax import Formula, parse

DENOMINATOR, FEEDBACK, SETPOINT = range(3)
NO_GAIN = -1
MAX_ORDER = 20  # without the poles that stand in for fractional powers
_MAX_FRACTIONAL_POWERS = 3

Indices = NDArray[np.intp]


class Terms(NamedTuple):
    """Term k adds weights[k] · Π gains[k] to the coefficient of s^powers[k] in rows[k].

    `gains` holds indices, filled up with NO_GAIN. Each group has three rows, in the order above.
    """

    weights: NDArray[np.float64]
    gains: Indices
    rows: Indices
    powers: Indices


@dataclass(frozen=True, eq=False)
class Expansion:
    """The terms of a group are multiplied by the same parts of the fractional powers s^exponent.

    `parts` is [group, exponent, numerator or denominator], and says how often by each.
    """

    terms: Terms
    exponents: tuple[Formula, ...]
    parts: Indices
    shape: tuple[int, int]  # of the coefficients: rows, and powers of s


@lru_cache(maxsize=256)
def expand(
    feedback: str, setpoint: str, gains: tuple[str, ...], zeros: frozenset[str]
) -> Expansion:
    """With the terms and the poles of the gains in `zeros` left out."""
    reduction = Reduction(zeros)
    try:
        of_feedback = reduction.ratio(parse(feedback))
        of_setpoint = of_feedback if setpoint == feedback else reduction.ratio(parse(setpoint))
    except ZeroDivisionError:
        where = f" with {' = '.join(sorted(zeros))} = 0" if zeros else ""
        raise ValueError(f"the controller divides by zero{where}") from None
    ratios = (of_feedback, of_setpoint)
    denominator = common_denominator(*ratios)
    polynomials = [denominator, *(ratio.times(denominator) for ratio in ratios)]
    terms = [
        (row, symbols, weight)
        for row, polynomial in enumerate(polynomials)
        for symbols, weight in polynomial.multiplied_out().items()
    ]
    if not all(1e-200 < abs(weight) < 1e200 for _, _, weight in terms):
        raise ValueError("the controller's numbers are past 1e±200; choose other units")

    fractions = [name for k in range(len(reduction.exponents)) for name in fraction_symbols(k)]
    term_parts = [tuple(map(symbols.count, fractions)) for _, symbols, _ in terms]
    groups = [*dict.fromkeys(term_parts)]
    length = 1 + max(symbols.count("s") for _, symbols, _ in terms)
    if length - 1 > MAX_ORDER or max(map(sum, groups)) > _MAX_FRACTIONAL_POWERS:
        raise ValueError(
            f"a controller can be of order {MAX_ORDER} at most, with {_MAX_FRACTIONAL_POWERS} "
            "fractional powers; write a simpler one"
        )

    factors = [[gains.index(name) for name in symbols if name in gains] for _, symbols, _ in terms]
    depth = max(1, *map(len, factors))
    first_rows = np.array([groups.index(parts) for parts in term_parts]) * len(polynomials)
    tables = Terms(
        weights=np.array([float(weight) for _, _, weight in terms]),
        gains=np.array([row + [NO_GAIN] * (depth - len(row)) for row in factors], np.intp),
        rows=first_rows + [row for row, _, _ in terms],
        powers=np.array([symbols.count("s") for _, symbols, _ in terms], np.intp),
    )
    parts = np.array(groups, np.intp).reshape(len(groups), len(reduction.exponents), 2)
    return Expansion(
        tables, tuple(reduction.exponents), parts, (len(groups) * len(polynomials), length)
    )
