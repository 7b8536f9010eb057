"""Between transfer functions and state space. Coefficients run from the highest power down."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gainsmith.plants.model import Array, Plant

MAX_ORDER = 20
_MAX_SAMPLES_OF_DELAY = 1000  # as a power of z

Exact = NDArray[Any]  # of Fractions, which numpy has no type for


@dataclass(frozen=True, eq=False)
class Transfer:
    """A plant as the user gave it. In z, a `period` of 0 is one that was not stated."""

    numerator: list[float] | Exact
    denominator: list[float] | Exact
    delay: float = 0.0
    variable: Literal["s", "z"] = "s"
    period: float = 0.0
    notes: tuple[str, ...] = ()


def out_of_range() -> ValueError:
    return ValueError("the plant's coefficients are past 1e±150; choose other units")


def check_order(order: int) -> None:
    if order > MAX_ORDER:
        raise ValueError(
            f"the plant's order is {order}, past the limit of {MAX_ORDER}; reduce the model first"
        )


def check_samples(power: int) -> None:
    if power > _MAX_SAMPLES_OF_DELAY:
        raise ValueError(
            f"a power of z is past the limit of {_MAX_SAMPLES_OF_DELAY}; "
            "give so long a dead time in seconds, as the setting delay"
        )


def exact(value: Fraction | float) -> Fraction:
    """The shortest decimal of a float is what was typed, and those divide exactly."""
    return value if isinstance(value, Fraction) else Fraction(repr(float(value)))


def coefficients(values: object, part: str) -> Array:
    """Without leading zeros."""
    try:
        array = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError, OverflowError):
        array = np.array([np.nan])
    if array.ndim != 1 or not np.isfinite(array).all():
        raise ValueError(f"the {part} must be a list of finite real numbers, highest power first")
    array = np.trim_zeros(array, "f")
    if not array.size:
        raise ValueError(f"the {part} is zero; give a plant that responds to its input")
    return array


def from_roots(roots: Sequence[tuple[Fraction, Fraction]], kind: str) -> Exact:
    """The monic polynomial with these roots, each as its real and imaginary part."""
    left = [root for root in roots if any(root)]
    check_order(len(left))
    at_origin = [Fraction(0)] * (len(roots) - len(left))
    product = np.array([Fraction(1)])
    while left:
        real, imaginary = left.pop()
        rounding = (abs(real) + abs(imaginary)) / 10**9
        factor = [Fraction(1), -real]
        if abs(imaginary) > rounding:
            twins = [
                one for one in left if abs(one[0] - real) + abs(one[1] + imaginary) <= rounding
            ]
            if not twins:
                raise ValueError(
                    f"the {kind} {float(real):g}{float(imaginary):+g}j has no conjugate; "
                    f"a real plant also has {float(real):g}{float(-imaginary):+g}j"
                )
            left.remove(twins[0])
            factor = [Fraction(1), -2 * real, real**2 + imaginary**2]
        product = np.convolve(product, np.array(factor))
    return np.append(product, np.array(at_origin, dtype=object))


def corner_frequencies(*polynomials: Array) -> Array:
    """The sizes of all roots that are not at the origin."""
    sizes = np.abs(np.concatenate([np.roots(polynomial) for polynomial in polynomials]))
    return sizes[sizes > 0]


def without_common_factor(
    top: Exact, bottom: Exact, variable: str
) -> tuple[Exact, Exact, tuple[str, ...]]:
    """Without a factor that stands above and below, unless it is an unstable mode; and a note."""
    factor = common_factor(top, bottom)
    if len(factor) == 1:
        return top, bottom, ()
    monic = _rounded(factor)
    roots = np.roots(monic)
    found = f"The factor {_written(monic, variable=variable)} stands above and below the line"
    unstable = roots.real > 1e-6 * np.abs(roots) if variable == "s" else np.abs(roots) > 1 + 1e-6
    if unstable.any():
        warning = (
            f"{found}, and is kept: it is an unstable mode that no controller can reach. "
            "If the plant has no such mode, leave the factor out."
        )
        return top, bottom, (warning,)
    return divide(top, factor)[0], divide(bottom, factor)[0], (f"{found}, and was cancelled.",)


def _rounded(polynomial: Exact) -> Array:
    try:
        return polynomial.astype(float)
    except OverflowError:
        raise out_of_range() from None


def realise(numerator: object, denominator: object) -> Plant:
    """The plant with this transfer function in s."""
    top, bottom = coefficients(numerator, "numerator"), coefficients(denominator, "denominator")
    order = len(bottom) - 1
    check_order(order)
    if len(top) > len(bottom):
        raise ValueError(
            f"the plant is improper: its numerator has degree {len(top) - 1} and its denominator "
            f"{order}; add the lags that the real system has"
        )
    above, below = (np.array([*map(exact, side)], dtype=object) for side in (top, bottom))
    above, below, notes = without_common_factor(above, below, "s")
    return replace(canonical_form(_rounded(above), _rounded(below)), notes=notes)


def canonical_form(top: Array, bottom: Array, pace: float | None = None) -> Plant:
    """Controllable canonical form, by default scaled so that every state moves at a like pace."""
    order = len(bottom) - 1
    with np.errstate(all="ignore"):
        top = np.concatenate([np.zeros(len(bottom) - len(top)), top]) / bottom[0]
        bottom = bottom / bottom[0]
    sizes = np.abs(np.concatenate([top, bottom]))
    if not sizes.max() < 1e150 or sizes[sizes > 0].min() < 1e-150 or not top.any():
        raise out_of_range()
    if pace is None:
        corners = corner_frequencies(bottom)
        pace = 2.0 ** np.round(np.log2(corners).mean()) if corners.size else 1.0
    powers = pace ** np.arange(1.0, order + 1)
    a = pace * np.eye(order, k=-1)
    a[:1] = -pace * bottom[1:] / powers
    c = (top[1:] - top[0] * bottom[1:]) / powers
    return Plant(a=a, b=pace * np.eye(order, 1), c=c[None], d=top[:1, None])


def _as_integers(matrix: Array) -> tuple[NDArray[Any], int]:
    """Python integers, and the power of two that divides them, equal to `matrix` exactly."""
    ratios = [float(value).as_integer_ratio() for value in matrix.flat]
    divisor = max((bottom for _, bottom in ratios), default=1)
    whole = [top * (divisor // bottom) for top, bottom in ratios]
    return np.array(whole, dtype=object).reshape(matrix.shape), divisor


def exact_polynomials(a: Array, b: Array, c: Array, d: Array) -> tuple[NDArray[Any], NDArray[Any]]:
    """Numerators [output, input, power] and det(sI - a), as Fractions.

    Faddeev-LeVerrier in integers. In floating point, a coefficient that should be zero comes
    out as noise, and its sign then decides whether a loop is called stable.
    """
    (whole_a, a_unit), (whole_b, b_unit), (whole_c, c_unit) = map(_as_integers, (a, b, c))
    identity = np.eye(len(a), dtype=int).astype(object)
    adjugate = identity
    denominator = np.full(len(a) + 1, Fraction(1), dtype=object)
    numerators = np.zeros((*d.shape, len(a) + 1), dtype=object)
    for k in range(1, len(a) + 1):
        unit = Fraction(1, a_unit ** (k - 1) * b_unit * c_unit)
        numerators[:, :, k] = whole_c.dot(adjugate).dot(whole_b) * unit
        product = whole_a.dot(adjugate)
        coefficient = -np.trace(product) // k
        denominator[k] = Fraction(coefficient, a_unit**k)
        adjugate = product + identity * coefficient
    for index in np.ndindex(d.shape):
        numerators[index] += denominator * Fraction(d.item(index))
    return numerators, denominator


def divide(top: NDArray[Any], bottom: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Quotient and remainder of polynomials with exact coefficients."""
    rest, quotient = top.copy(), []
    for k in range(len(top) - len(bottom) + 1):
        quotient.append(rest[k] / bottom[0])
        rest[k : k + len(bottom)] -= bottom * quotient[-1]
    return np.array(quotient or [Fraction(0)], dtype=object), rest[len(quotient) :]


def common_factor(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    """The greatest common divisor of exact polynomials, with a leading 1 (Euclid's algorithm)."""
    factor, rest = first, second
    while rest.any():
        factor, rest = rest / rest[0], np.trim_zeros(divide(factor, rest)[1], "f")
    return factor


def _written(polynomial: ArrayLike, digits: int = 6, variable: str = "s") -> str:
    terms = []
    for power, value in enumerate(np.atleast_1d(np.asarray(polynomial, float))[::-1]):
        number = f"{value:+.{digits}g}"
        if value:
            terms.append(
                (number[0] if power and abs(value) == 1 else number)
                + ("", variable, f"{variable}^{power}")[min(power, 2)]
            )
    text = "".join(reversed(terms)).lstrip("+")
    return text if len(terms) == 1 and (text == variable or variable not in text) else f"({text})"


def describe(
    numerator: ArrayLike, denominator: ArrayLike, delay: float, digits: int = 6, variable: str = "s"
) -> str:
    """A transfer function as an expression that parses back."""
    lag = f"*exp(-{delay:.{digits}g}s)" if delay else ""
    top, bottom = (_written(side, digits, variable) for side in (numerator, denominator))
    return f"{top}{lag}/{bottom}"
