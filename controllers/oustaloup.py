"""The settings of Oustaloup's approximation, which stands in for a fractional power of s."""

import math
from collections.abc import Mapping
from typing import NamedTuple

MAX_ORDER = 12
_MAX_DECADES = 12
_MAX_POLES_A_DECADE = 6  # closer ones are lost in the rounding of their polynomial
_DECADES_EACH_SIDE = 3


class Oustaloup(NamedTuple):
    """For 0 < |α| < 1, s^α ≈ high^α · Π (s + z)/(s + p), with 2·order + 1 zeros and as many poles
    spread evenly over the logarithm of the band from `low` to `high` rad/s."""

    order: int = 5
    low: float = 1e-3
    high: float = 1e3

    @classmethod
    def round_frequency(cls, frequency: float) -> "Oustaloup":
        """The usual band, moved by whole decades to lie round a plant's frequency."""
        centre = round(math.log10(frequency))
        return cls(
            low=10.0 ** (centre - _DECADES_EACH_SIDE), high=10.0 ** (centre + _DECADES_EACH_SIDE)
        )

    @property
    def decades(self) -> float:
        return math.log10(self.high / self.low)

    def finer(self) -> "Oustaloup":
        """With up to five more pairs of poles, and up to two more decades on each side."""
        wider = 10 ** min(2.0, max(_MAX_DECADES - self.decades, 0.0) / 2)
        return Oustaloup(min(self.order + 5, MAX_ORDER), self.low / wider, self.high * wider)

    def with_options(self, options: Mapping[str, object]) -> "Oustaloup":
        values = self._asdict()
        for name, value in options.items():
            if name not in values:
                raise ValueError(f"unknown controller option {name!r}; use order, low or high")
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise ValueError(f"the controller option {name} must be a number, not {value!r}")
            values[name] = value
        order, low, high = values.values()
        if order not in range(1, MAX_ORDER + 1):
            raise ValueError(f"order must be a whole number from 1 to {MAX_ORDER}, not {order!r}")
        if not 1e-15 <= low < high <= 1e15:
            raise ValueError(f"the band needs 0 < low < high, not low={low:g} and high={high:g}")
        chosen = Oustaloup(int(order), float(low), float(high))
        if chosen.decades > _MAX_DECADES + 1e-9:
            raise ValueError(f"the band from low to high can span {_MAX_DECADES} decades at most")
        if 2 * chosen.order + 1 > _MAX_POLES_A_DECADE * chosen.decades + 1e-9:
            raise ValueError(
                f"{chosen} has more than {_MAX_POLES_A_DECADE} poles a decade; "
                "widen the band, or lower the order"
            )
        return chosen

    def __str__(self) -> str:
        return f"order {self.order} from {self.low:g} to {self.high:g} rad/s"
