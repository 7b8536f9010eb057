"""Controllers that are known by their form alone: standard, series, and a proportional band."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from gainsmith.controllers.floats import significant
from gainsmith.controllers.pid import Gains
from gainsmith.controllers.sampled import Scheme, Windup
from gainsmith.controllers.targets.options import Option, option
from gainsmith.controllers.targets.target import Numbers, Settings, Target, digits, tag_table

_ASSUMED_DERIVATIVE = "Its derivative is taken to act on the measurement, with a filter of Td/10."


def times_of(gains: Gains) -> tuple[float, float]:
    """Ti and Td, where a Ti of 0 switches the integral off."""
    return gains.kp / gains.ki if gains.ki else 0.0, gains.standard_form["Td"]


def from_times(fixed: Gains, kp: float, ti: float, td: float) -> Gains:
    return fixed._replace(kp=kp, ki=kp / ti if ti else 0.0, kd=kp * td)


@dataclass(frozen=True)
class InStandardForm(Target):
    """Kp (1 + 1/(Ti s) + Td s/(tf s + 1)), with an anti-windup that we can only assume."""

    @property
    def needs_kp(self) -> bool:
        return True

    def scheme(self, u_min: float, u_max: float) -> Scheme:
        return Scheme(windup=Windup.TRACK)

    def remarks(self) -> Iterator[str]:
        if self.wiring.is_limited:
            yield (
                "Its anti-windup is assumed, so a step that drives the output to a limit may "
                "overshoot more than is shown."
            )


@dataclass(frozen=True)
class Standard(InStandardForm):
    name = "standard"
    title = "a controller in standard form"
    checked_against = "nothing: its law is assumed"
    gain_names = ("Kp", "Ti", "Td")
    needs_range = False
    takes_negative_gains = True
    filter_ratio = 0.1
    formula: ClassVar[str] = "Kp (1 + 1/(Ti s) + Td s)"
    assumed: ClassVar[str] = _ASSUMED_DERIVATIVE

    def written(self, gains: Gains) -> dict[str, float]:
        return gains.standard_form

    def read(self, numbers: Numbers) -> Gains:
        return from_times(self.fixed_gains, *(numbers.get(name, 0.0) for name in self.gain_names))

    def text(self, settings: Settings) -> str:
        ti = "off" if settings["Ti"] == math.inf else f"{digits(settings['Ti'])} s"
        return tag_table({"Kp": settings["Kp"], "Ti": ti, "Td": f"{digits(settings['Td'])} s"})

    def remarks(self) -> Iterator[str]:
        yield f"The law is {self.formula}, in the plant's units."
        yield self.assumed
        if self.wiring.sign < 0:
            yield "If it takes no negative Kp, drop the sign and choose direct (cooling) action."
        yield from super().remarks()


@dataclass(frozen=True)
class Series(Standard):
    name = "series"
    title = "a controller in series form"
    most_td_over_ti = 0.25
    formula = "Kp (1 + 1/(Ti s)) (1 + Td s)"
    assumed = (
        "The figures are those of the standard form with the same three terms, and a filter of a "
        "tenth of its Td. A unit that differentiates ahead of its PI overshoots less."
    )

    def written(self, gains: Gains) -> dict[str, float]:
        kp, ti, td = gains.standard_form.values()
        room = 1 - 4 * td / ti if td else 1.0
        if room < -1e-9:
            raise ValueError(
                f"the series form needs Ti ≥ 4 Td, but Ti is {ti:.4g} s and Td is {td:.4g} s"
            )
        share = (1 + math.sqrt(room if room > 1e-14 else 0.0)) / 2
        return {"Kp": share * kp, "Ti": share * ti, "Td": td / share}

    def read(self, numbers: Numbers) -> Gains:
        factors = super().read(numbers)
        return factors._replace(kp=factors.kp + factors.ki * numbers.get("Td", 0.0))


@dataclass(frozen=True)
class Band(InStandardForm):
    name = "band"
    title = "a panel controller"
    checked_against = "nothing: its law is assumed"
    gain_names = ("band", "Ti", "Td")
    resolution: ClassVar[Numbers] = {"band": 0.1, "Ti": 1.0, "Td": 1.0}
    filter_ratio = 0.1

    span: float | None = option(None, Option("of its input, to give the band in % of it too"))

    @property
    def scale(self) -> float:
        return self.wiring.sign * 100 / self.wiring.span

    def written(self, gains: Gains) -> dict[str, float]:
        ti, td = times_of(gains)
        return {"band": 100 / (self.scale * gains.kp), "Ti": ti, "Td": td}

    def read(self, numbers: Numbers) -> Gains:
        band, ti, td = (numbers.get(name, 0.0) for name in self.gain_names)
        if not band:
            raise ValueError(
                "a band of 0 is on-off control, which has no margins; give one above 0"
            )
        return from_times(self.fixed_gains, 100 / (self.scale * band), ti, td)

    def companions(self, gains: Gains) -> dict[str, object]:
        settings: dict[str, object] = {"action": "reverse" if self.wiring.sign > 0 else "direct"}
        if self.span:
            settings["band_percent"] = significant(100 * self.written(gains)["band"] / self.span, 4)
        return settings

    def text(self, settings: Settings) -> str:
        band = digits(settings["band"])
        if self.span:
            band += f", or {digits(settings['band_percent'])} % of the span"
        return tag_table(
            {
                "Proportional band": band,
                "Integral time": f"{digits(settings['Ti'])} s",
                "Derivative time": f"{digits(settings['Td'])} s",
                "Action": "reverse (heating)" if self.wiring.sign > 0 else "direct (cooling)",
            }
        )

    def remarks(self) -> Iterator[str]:
        yield self.stands_for(0, 100)
        yield "The band is in the units of the plant's output, such as °C. A time of 0 is off."
        yield _ASSUMED_DERIVATIVE
        yield from super().remarks()
