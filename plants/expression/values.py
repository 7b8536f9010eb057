"""What an expression's parts stand for, with exact arithmetic."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from gainsmith.plants.expression.tokens import Unreadable, stray_imaginary
from gainsmith.plants.transfer import (
    Exact,
    check_order,
    check_samples,
    common_factor,
    divide,
    exact,
    out_of_range,
)

_MAX_BITS = 20_000
_MAX_ENTRIES = 1000
_DIVIDES_BY_ZERO = "the expression divides by zero; check its denominator"


def _polynomial(*coefficients: Fraction | int) -> Exact:
    first = next((k for k, value in enumerate(coefficients) if value), len(coefficients))
    return np.array([Fraction(value) for value in coefficients[first:] or (0,)], dtype=object)


def _without_common_factor(first: Exact, second: Exact) -> tuple[Exact, Exact]:
    factor = common_factor(first, second)
    return divide(first, factor)[0], divide(second, factor)[0]


def _raised(polynomial: Exact, power: int) -> Exact:
    """Times the variable to this power."""
    return _polynomial(*polynomial, *[0] * power)


@dataclass(frozen=True, eq=False)
class Ratio:
    """top / bottom · exp(-delay s) · z^shift. A factor on both sides stays, for `realise` to judge.

    `variable` is s, z, j for a complex number, or empty for a real one. Plain powers of z are kept
    in `shift`, so that a long delay does not count toward the order. `period` is 0 until stated.
    """

    top: Exact
    bottom: Exact
    variable: str = ""
    delay: Fraction = Fraction(0)
    shift: int = 0
    period: Fraction = Fraction(0)

    def __post_init__(self) -> None:
        check_order(max(len(self.top), len(self.bottom)) - 1)
        check_samples(abs(self.shift))
        for value in (*self.top, *self.bottom):
            if max(value.numerator.bit_length(), value.denominator.bit_length()) > _MAX_BITS:
                raise out_of_range()

    def _shared_with(self, other: "Ratio") -> tuple[str, Fraction]:
        """The variable and the period of a sum or a product."""
        variables = {self.variable, other.variable} - {""}
        if len(variables) > 1 and "j" in variables:
            raise stray_imaginary()
        if len(variables) > 1:
            raise Unreadable("it mixes s and z; give the whole plant in one of them")
        if self.period and other.period and self.period != other.period:
            raise Unreadable("its parts have different sample times")
        return self.variable or other.variable, self.period or other.period

    def times(self, other: "Ratio") -> "Ratio":
        variable, period = self._shared_with(other)
        top = _polynomial(*np.convolve(self.top, other.top))
        bottom = np.convolve(self.bottom, other.bottom)
        delay, shift = self.delay + other.delay, self.shift + other.shift
        return Ratio(top, bottom, variable, delay, shift, period)

    def over(self, other: "Ratio") -> "Ratio":
        if not any(other.top):
            raise ValueError(_DIVIDES_BY_ZERO)
        mine, theirs = _without_common_factor(self.bottom, other.bottom)
        inverse = replace(
            other, top=theirs, bottom=other.top, delay=-other.delay, shift=-other.shift
        )
        return replace(self, bottom=mine).times(inverse)

    def plus(self, other: "Ratio") -> "Ratio":
        variable, period = self._shared_with(other)
        if self.delay != other.delay:
            raise ValueError("the terms have different delays; write one exp(-Ls) for the whole")
        mine, theirs = _without_common_factor(self.bottom, other.bottom)
        shift = min(self.shift, other.shift)
        top = np.polyadd(
            _raised(np.convolve(self.top, theirs), self.shift - shift),
            _raised(np.convolve(other.top, mine), other.shift - shift),
        )
        bottom = np.convolve(self.bottom, theirs)
        return Ratio(_polynomial(*top), bottom, variable, self.delay, shift, period)

    def to_the(self, count: int) -> "Ratio":
        check_order(abs(count) * (max(len(self.top), len(self.bottom)) - 1))
        check_samples(abs(count * self.shift))
        if abs(count) > 300 and not self.shift:
            raise Unreadable("a power is past 300")
        value = constant(1)
        for bit in f"{abs(count):b}":
            value = value.times(value)
            if bit == "1":
                value = value.times(self)
        return value if count >= 0 else constant(1).over(value)

    def multiplied_out(self) -> tuple[Exact, Exact]:
        """Numerator and denominator, with the powers of z put back."""
        return _raised(self.top, max(self.shift, 0)), _raised(self.bottom, max(-self.shift, 0))

    @property
    def is_real(self) -> bool:
        """Whether it is a plain real number."""
        is_static = len(self.top) == len(self.bottom) == 1 and not (self.delay or self.shift)
        return is_static and self.variable != "z"

    def real(self, what: str) -> Fraction:
        real, imaginary = self.parts(what)
        if imaginary:
            raise Unreadable(f"{what} must be real")
        return real

    def parts(self, what: str) -> tuple[Fraction, Fraction]:
        """The real and imaginary parts of a number."""
        if not self.is_real and (self.variable != "j" or self.delay):
            raise Unreadable(f"{what} must be a number")
        # The remainder after j² + 1 is the polynomial's value at j.
        (b, a), (d, c) = (
            [0, *divide(side, _polynomial(1, 0, 1))[1]][-2:] for side in (self.top, self.bottom)
        )
        if not (size := c * c + d * d):
            raise ValueError(_DIVIDES_BY_ZERO)
        return Fraction(a * c + b * d, size), Fraction(b * c - a * d, size)


def constant(value: Fraction | float) -> Ratio:
    return Ratio(_polynomial(exact(value)), _polynomial(1))


def polynomial_in(variable: str, *coefficients: Fraction | int) -> Ratio:
    top, shift = _polynomial(*coefficients), 0
    if variable == "z" and top.any():
        shift = len(top) - len(np.trim_zeros(top, "b"))
    return Ratio(top[: len(top) - shift], _polynomial(1), variable, shift=shift)


@dataclass(frozen=True, eq=False)
class Matrix:
    """Rows of numbers, all of one length."""

    rows: list[list[Ratio]]

    def __post_init__(self) -> None:
        if len({len(row) for row in self.rows}) > 1:
            raise Unreadable("the rows of a matrix differ in length")
        if sum(map(len, self.rows)) > _MAX_ENTRIES:
            raise Unreadable(f"a list has more than {_MAX_ENTRIES} entries")

    def times(self, factor: Ratio) -> "Matrix":
        return Matrix([[entry.times(factor) for entry in row] for row in self.rows])

    def transposed(self) -> "Matrix":
        return Matrix([[*column] for column in zip(*self.rows, strict=True)])

    def vector(self, what: str) -> list[Ratio]:
        if len(self.rows) > 1 and len(self.rows[0]) > 1:
            raise Unreadable(f"{what} must be one row of numbers; a plant has one input and output")
        return [entry for row in self.rows for entry in row]


Value = Ratio | Matrix
