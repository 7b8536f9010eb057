"""A formula as one exact ratio of polynomials in s and the gains.

A ratio is kept in factors, so that a sum gets the least common denominator. Any larger one would
add poles that the controller does not have.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from gainsmith.controllers.syntax import Formula, Operation, names_in

_MAX_WHOLE_POWER = 12
_MAX_TERMS = 2000
_MAX_BITS = 4000
_MAX_FACTORS = 80  # ample for the highest order above and below, and every gain

_Monomial = tuple[str, ...]  # the symbols that are multiplied, sorted, each as often as its power
_Polynomial = Mapping[_Monomial, Fraction]
_Factor = tuple[tuple[_Monomial, Fraction], ...]  # a polynomial, sorted, whose first term has a 1


def _too_large() -> ValueError:
    return ValueError("the controller is too large to multiply out; write a simpler one")


def _product(first: _Polynomial, second: _Polynomial) -> _Polynomial:
    if len(first) * len(second) > 10 * _MAX_TERMS:
        raise _too_large()
    terms: dict[_Monomial, Fraction] = defaultdict(Fraction)
    for symbols, weight in first.items():
        for others, other_weight in second.items():
            terms[tuple(sorted(symbols + others))] += weight * other_weight
    if len(terms) > _MAX_TERMS:
        raise _too_large()
    return terms


@dataclass(frozen=True)
class Ratio:
    """constant · Π factor^power, where a power below zero puts its factor in the denominator."""

    constant: Fraction
    powers: Mapping[_Factor, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        bits = max(self.constant.numerator.bit_length(), self.constant.denominator.bit_length())
        if bits > _MAX_BITS or sum(map(abs, self.powers.values())) > _MAX_FACTORS:
            raise _too_large()

    @classmethod
    def symbol(cls, name: str) -> "Ratio":
        return cls(Fraction(1), {(((name,), Fraction(1)),): 1})

    @classmethod
    def of(cls, polynomial: _Polynomial) -> "Ratio":
        terms = sorted((symbols, weight) for symbols, weight in polynomial.items() if weight)
        if not terms:
            return cls(Fraction(0))
        first_symbols, first_weight = terms[0]
        if len(terms) > 1:
            factor = tuple((symbols, weight / first_weight) for symbols, weight in terms)
            return cls(first_weight, {factor: 1})
        ratio = cls(first_weight)
        for name in first_symbols:
            ratio = ratio.times(cls.symbol(name))
        return ratio

    def times(self, other: "Ratio") -> "Ratio":
        constant = self.constant * other.constant
        powers = {
            factor: self.powers.get(factor, 0) + other.powers.get(factor, 0)
            for factor in {**self.powers, **other.powers}
        }
        return Ratio(constant, {one: power for one, power in powers.items() if power and constant})

    def to_the(self, exponent: int) -> "Ratio":
        """Raises ZeroDivisionError for a negative power of zero."""
        powers = {factor: power * exponent for factor, power in self.powers.items() if exponent}
        return Ratio(self.constant**exponent, powers)

    def plus(self, other: "Ratio") -> "Ratio":
        denominator = common_denominator(self, other)
        total: dict[_Monomial, Fraction] = defaultdict(Fraction)
        for part in (self, other):
            for symbols, weight in part.times(denominator).multiplied_out().items():
                total[symbols] += weight
        return Ratio.of(total).times(denominator.to_the(-1))

    def multiplied_out(self) -> _Polynomial:
        """For a ratio with no denominator."""
        polynomial: _Polynomial = {(): self.constant}
        for factor, power in self.powers.items():
            for _ in range(power):
                polynomial = _product(polynomial, dict(factor))
        return {symbols: weight for symbols, weight in polynomial.items() if weight}


def common_denominator(*ratios: Ratio) -> Ratio:
    powers: dict[_Factor, int] = {}
    for ratio in ratios:
        for factor, power in ratio.powers.items():
            if power < 0:
                powers[factor] = max(powers.get(factor, 0), -power)
    return Ratio(Fraction(1), powers)


def fraction_symbols(index: int) -> tuple[str, str]:
    """What stands for the numerator and the denominator of a fractional power of s."""
    return f"^{index} above", f"^{index} below"


class Reduction:
    """Makes ratios of formulas, with the gains in `zeros` taken as 0.

    `exponents` gathers those of the powers of s that need not be whole.
    """

    def __init__(self, zeros: Collection[str] = ()) -> None:
        self._zeros = zeros
        self.exponents: list[Formula] = []

    def ratio(self, formula: Formula) -> Ratio:
        if isinstance(formula, Fraction):
            return Ratio(formula)
        if isinstance(formula, str):
            return Ratio(Fraction(0)) if formula in self._zeros else Ratio.symbol(formula)
        left = self.ratio(formula.left)
        if formula.operator == "^":
            return self._power(left, formula)
        right = self.ratio(formula.right)
        if formula.operator == "+":
            return left.plus(right)
        return left.times(right if formula.operator == "*" else right.to_the(-1))

    def _power(self, base: Ratio, power: Operation) -> Ratio:
        if "s" in names_in(power.right):
            raise ValueError("a controller cannot have s in an exponent, or a dead time")
        exponent = self.ratio(power.right)
        if not exponent.powers and abs(exponent.constant) > _MAX_WHOLE_POWER:
            raise ValueError(f"the controller has a power past {_MAX_WHOLE_POWER}; lower it")
        if not exponent.powers and exponent.constant.denominator == 1:
            return base.to_the(int(exponent.constant))
        if base != Ratio.symbol("s"):
            raise ValueError(
                "only s itself can have a fractional power or a gain as its exponent, as in s^mu"
            )
        if power.right not in self.exponents:
            self.exponents.append(power.right)
        above, below = map(Ratio.symbol, fraction_symbols(self.exponents.index(power.right)))
        return above.times(below.to_the(-1))
