"""What every target says of itself."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from gainsmith.controllers.pid import Gains
from gainsmith.controllers.sampled import Scheme, Windup
from gainsmith.controllers.targets.options import Option, OptionField, option

Numbers = Mapping[str, float]
Settings = Mapping[str, object]


@dataclass(frozen=True)
class Wiring:
    """What a target is told of the plant. `sign` is that of the gains which the plant needs."""

    u_min: float = -math.inf
    u_max: float = math.inf
    operating_input: float = 0.0
    sample_time: float = 0.0
    sign: float = 1.0

    @property
    def span(self) -> float:
        return self.u_max - self.u_min

    @property
    def is_limited(self) -> bool:
        return math.isfinite(self.u_min) or math.isfinite(self.u_max)


def digits(value: object) -> str:
    """With no exponent, which G-code and many a panel cannot take."""
    if isinstance(value, float):
        return np.format_float_positional(value + 0.0, 12, fractional=False, trim="-")
    return str(value)


def tag_table(rows: Mapping[str, object]) -> str:
    width = max(map(len, rows))
    return "\n".join(f"{name:{width}}  {digits(value)}" for name, value in rows.items())


@dataclass(frozen=True)
class Target(ABC):
    """A controller that the user has, set up for one plant. Its other fields are its options.

    As it stands here, it takes kp, ki and kd in its own units, has no filter and no set-point
    weight, differentiates the measurement, and keeps its integral within the output's range.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    checked_against: ClassVar[str]
    gain_names: ClassVar[tuple[str, ...]]  # the three terms first
    resolution: ClassVar[Numbers] = {}  # of those that it cannot hold to any precision

    usual_period: ClassVar[float] = 0.0
    chooses_its_period: ClassVar[bool] = False  # so that the plant's sample_time does not count
    needs_period: ClassVar[bool] = False
    needs_range: ClassVar[bool] = True
    range_in_its_logs: ClassVar[str] = ""
    takes_negative_gains: ClassVar[bool] = False
    most_td_over_ti: ClassVar[float] = math.inf

    is_adjustable: ClassVar[bool] = False  # whether its filter and its weights are settings
    filter_ratio: ClassVar[float] = 0.0  # tf/Td, where the filter follows the gains
    zone_option: ClassVar[str] = ""  # the option that widens its `zone`
    unmodelled_delay: ClassVar[float] = 0.0  # seconds, on average, from what its law leaves out

    wiring: Wiring
    sample_time: float | None = option(None, Option("its period, s", between=(1e-9, 1e6)))

    def __post_init__(self) -> None:
        """Ask for all that is missing at once."""
        missing = dict(self.missing())
        if missing:
            raise ValueError(
                f"{self.name} needs {' and '.join(missing)}; give {' '.join(missing.values())}"
            )

    def missing(self) -> Iterator[tuple[str, str]]:
        if self.needs_range and math.isinf(self.wiring.span):
            yield (
                f"the range of the plant's input{self.range_in_its_logs}",
                "--set u_min=LOW,u_max=HIGH",
            )
        if self.needs_period and not self.period:
            yield "the time between its updates", "--set sample_time=SECONDS"

    @classmethod
    def options(cls) -> dict[str, OptionField]:
        """By the names that users give."""
        own = [
            OptionField(one.name, one.metadata["option"], one.default)
            for one in fields(cls)
            if one.metadata
        ]
        return {one.described.called or one.attribute: one for one in own}

    @property
    def chosen(self) -> dict[str, object]:
        """The options that have a value."""
        values = {name: getattr(self, one.attribute) for name, one in self.options().items()}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def unusual_options(self) -> dict[str, object]:
        known = self.options()
        return {name: one for name, one in self.chosen.items() if one != known[name].default}

    @property
    def period(self) -> float:
        """Or 0, where it is not known and the controller is taken to act continuously."""
        of_the_plant = 0.0 if self.chooses_its_period else self.wiring.sample_time
        return self.sample_time or of_the_plant or self.usual_period

    @property
    def needs_kp(self) -> bool:
        """Whether its other terms are multiples of the proportional one."""
        return False

    @property
    def fixed_gains(self) -> Gains:
        """The filter and the weights that it has, whatever its three terms."""
        return Gains(gamma=0.0)

    def scheme(self, u_min: float, u_max: float) -> Scheme:
        """With this range of the plant's input."""
        return Scheme(newest_share=1.0, windup=Windup.CLAMP, i_min=u_min, i_max=u_max)

    @property
    def zone(self) -> float:
        """Past this error, it is fully on or off."""
        return self.scheme(self.wiring.u_min, self.wiring.u_max).zone

    @property
    def most_share(self) -> float:
        """Of the plant's range, that it ever gives."""
        return 1.0

    @property
    def differencing_time(self) -> float:
        """The time over which its derivative takes a difference."""
        return self.period * self.scheme(-math.inf, math.inf).averaged

    @property
    def scale(self) -> float:
        """Its output for each unit of the plant's input, and negative where it acts in reverse."""
        return 1.0

    def written(self, gains: Gains) -> dict[str, float]:
        """The gains as it takes them, which may be numbers that it cannot hold."""
        terms = (gains.kp, gains.ki, gains.kd)
        return {name: self.scale * gain for name, gain in zip(self.gain_names, terms, strict=True)}

    def read(self, numbers: Numbers) -> Gains:
        """The reverse of `written`. A setting that is left out is off, or as the product ships."""
        kp, ki, kd = (numbers.get(name, 0.0) / self.scale for name in self.gain_names)
        return self.fixed_gains._replace(kp=kp, ki=ki, kd=kd)

    def companions(self, gains: Gains) -> dict[str, object]:
        """The settings without which the gains do not work."""
        return {}

    @classmethod
    def options_for_column(cls, name: str) -> dict[str, str]:
        """What the name of an input, in the product's own log, says of the options."""
        return {}

    @abstractmethod
    def text(self, settings: Settings) -> str:
        """Ready to paste."""

    def remarks(self) -> Iterator[str]:
        """What the figures take for granted, in sentences."""
        yield from ()

    @property
    def for_less_overshoot(self) -> str:
        """An option that would reject a load better at the same overshoot, if it has one."""
        return ""

    @property
    def for_more_derivative(self) -> str:
        """An option that would smooth the derivative, if it has one."""
        return ""

    def stands_for(self, low: float, high: float) -> str:
        """A remark on the ends of its output."""
        own = f"{self.wiring.u_min:g} to {self.wiring.u_max:g}"
        return f"Its output of {low:g} to {high:g} is the plant's input of {own}."
