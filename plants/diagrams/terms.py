"""What the right side of an equation stands for: a sum of signals through transfer functions."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from gainsmith.plants.expression.tokens import Unreadable
from gainsmith.plants.expression.values import Ratio, constant

NO_SIGNAL = ""
_MAX_TERMS = 200


class Source(NamedTuple):
    """A signal as it was a dead time ago. Each equation has dead times of its own, since the
    one in a plant and the one in its predictor are only meant to be the same."""

    signal: str = NO_SIGNAL
    delay: Fraction = Fraction(0)
    equation: str = ""


@dataclass(frozen=True, eq=False)
class Sum:
    """With no signal in it, it is a number or a block, such as (1 - exp(-3s))/(s+1)."""

    terms: Mapping[Source, Ratio]

    def __post_init__(self) -> None:
        if len(self.terms) > _MAX_TERMS:
            raise Unreadable(f"it has more than {_MAX_TERMS} terms")

    @classmethod
    def of_ratio(cls, ratio: Ratio) -> "Sum":
        return cls({Source(): ratio} if ratio.top.any() else {})

    @classmethod
    def of_signal(cls, name: str) -> "Sum":
        return cls({Source(name): constant(1)})

    @property
    def signals(self) -> list[str]:
        return [*dict.fromkeys(source.signal for source in self.terms if source.signal)]

    def plus(self, other: "Sum") -> "Sum":
        terms = dict(self.terms)
        for source, ratio in other.terms.items():
            terms[source] = terms[source].plus(ratio) if source in terms else ratio
            if not terms[source].top.any():
                del terms[source]
        return Sum(terms)

    def times(self, other: "Sum") -> "Sum":
        if self.signals and other.signals:
            raise Unreadable(
                f"it multiplies the signals {self.signals[0]} and {other.signals[0]}, which is "
                "not linear; linearise it about the operating point"
            )
        product = Sum({})
        for mine, left in self.terms.items():
            terms = {
                Source(mine.signal or theirs.signal, mine.delay + theirs.delay): left.times(right)
                for theirs, right in other.terms.items()
            }
            product = product.plus(Sum(terms))
        return product

    def inverse(self) -> "Sum":
        if self.signals:
            raise Unreadable(f"it divides by the signal {self.signals[0]}, which is not linear")
        if not self.terms:
            raise Unreadable("it divides by zero")
        if len(self.terms) > 1:
            raise Unreadable(
                "it divides by a sum with a dead time in it; write that as feedback, as in "
                'y = "u + 0.5*exp(-3s)*y"'
            )
        ((source, ratio),) = self.terms.items()
        return Sum({Source(delay=-source.delay): constant(1).over(ratio)})

    def negated(self) -> "Sum":
        return self.times(Sum.of_ratio(constant(-1)))

    def ratio(self, what: str) -> Ratio:
        """Of a sum with no signal and no dead time."""
        if self.signals:
            raise Unreadable(f"{what} cannot hold the signal {self.signals[0]}")
        if any(source.delay for source in self.terms):
            raise Unreadable(f"{what} cannot hold a dead time")
        return self.terms.get(Source(), constant(0))

    def number(self, what: str) -> Fraction:
        return self.ratio(what).real(what)
