"""Targets whose integral has a range of its own, beside the output's."""

from dataclasses import dataclass

from gainsmith.controllers.floats import significant
from gainsmith.controllers.sampled import Scheme
from gainsmith.controllers.targets.options import ANY_SIGN, Option, option
from gainsmith.controllers.targets.target import Target

INTEGRAL_RANGE = ("min_integral", "max_integral")


@dataclass(frozen=True)
class WithIntegralRange(Target):
    min_integral: float | None = option(
        None, Option("the integral's lower limit, if not the output's", between=ANY_SIGN)
    )
    max_integral: float | None = option(
        None, Option("the integral's upper limit, if not the output's", between=ANY_SIGN)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = self.integral_range(self.wiring.u_min, self.wiring.u_max)
        if low >= high:
            raise ValueError(f"min_integral ({low:g}) must be below max_integral ({high:g})")
        if not low <= (resting := self.in_its_units(self.wiring.operating_input)) <= high:
            raise ValueError(
                f"an integral from {low:g} to {high:g} cannot hold the operating_input, which "
                f"needs {resting:g}; widen min_integral and max_integral"
            )

    @property
    def has_a_stated_range(self) -> bool:
        return self.min_integral is not None or self.max_integral is not None

    @property
    def input_at_zero(self) -> float:
        """The plant's input where its own output is 0."""
        return 0.0

    def in_its_units(self, plants_input: float) -> float:
        return significant(self.scale * (plants_input - self.input_at_zero), 12) + 0.0

    def integral_range(self, u_min: float, u_max: float) -> tuple[float, float]:
        """In its own units."""
        low, high = sorted(map(self.in_its_units, (u_min, u_max)))
        return (
            low if self.min_integral is None else self.min_integral,
            high if self.max_integral is None else self.max_integral,
        )

    def needs_its_range_set(self, plants_input: float) -> bool:
        """Whether the range of ±1 that it ships with cannot hold this, and no other is stated."""
        return not self.has_a_stated_range and abs(self.in_its_units(plants_input)) > 1

    def scheme(self, u_min: float, u_max: float) -> Scheme:
        if not self.has_a_stated_range:
            return super().scheme(u_min, u_max)
        ends = (self.input_at_zero + end / self.scale for end in self.integral_range(u_min, u_max))
        return super().scheme(*sorted(ends))
