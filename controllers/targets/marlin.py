"""A heater of the Marlin firmware."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from gainsmith.controllers.pid import Gains
from gainsmith.controllers.sampled import Scheme
from gainsmith.controllers.targets.options import Option, option
from gainsmith.controllers.targets.printers import PrinterFirmware
from gainsmith.controllers.targets.target import Settings, digits

_COMMANDS = {"hotend": "M301", "bed": "M304", "chamber": "M309"}


@dataclass(frozen=True)
class Marlin(PrinterFirmware):
    name = "marlin"
    title = "Marlin"
    checked_against = "source"
    gain_names = ("P", "I", "D")
    usual_period = 0.16384  # on an AVR
    range_in_its_logs = ", which is 0 to 127 in its own reports"
    zone_option = "PID_FUNCTIONAL_RANGE"

    heater: str = option("hotend", Option("which one", choices=tuple(_COMMANDS)))
    extruder: int | None = option(
        None, Option("the hotend's number", between=(-1, 7), is_whole=True)
    )
    functional_range: float = option(
        10.0, Option("past this error it is fully on or off, °C", "PID_FUNCTIONAL_RANGE")
    )
    smoothing: float = option(
        0.95, Option("the derivative's smoothing", "PID_K1", between=(0.0, 0.999))
    )
    most_power: float = option(
        255.0,
        Option(
            "the most that it gives, of 255; on a bed, MAX_BED_POWER", "PID_MAX", between=(0, 255)
        ),
    )

    @classmethod
    def options_for_column(cls, name: str) -> dict[str, str]:
        hotends = {f"@{number}": {"extruder": str(number)} for number in range(8)}
        return {"B@": {"heater": "bed"}, "C@": {"heater": "chamber"}, **hotends}.get(name, {})

    @property
    def fixed_gains(self) -> Gains:
        return Gains(tf=round(self.period * self.smoothing / (1 - self.smoothing), 12), gamma=0.0)

    def scheme(self, u_min: float, u_max: float) -> Scheme:
        zone = self.functional_range if math.isfinite(u_max - u_min) else math.inf
        return super().scheme(u_min, u_max)._replace(zone=zone)

    @property
    def most_share(self) -> float:
        return self.most_power / 255

    def companions(self, gains: Gains) -> dict[str, object]:
        return {
            "PID_FUNCTIONAL_RANGE": self.functional_range,
            "PID_K1": self.smoothing,
            "PID_MAX": self.most_power,
        }

    def text(self, settings: Settings) -> str:
        words = [_COMMANDS[self.heater]]
        if self.heater == "hotend" and self.extruder is not None:
            words.append(f"E{self.extruder}")
        words += [f"{name}{digits(settings[name])}" for name in self.gain_names]
        return " ".join(words) + "\nM500"

    def remarks(self) -> Iterator[str]:
        yield self.stands_for(0, 255)
        if self.wiring.span == 255:
            yield "Its reports give full power as @:127, so a model from those needs u_max=127."
        yield (
            f"The firmware is taken to have PID_FUNCTIONAL_RANGE {self.functional_range:g} and "
            f"PID_K1 {self.smoothing:g}; --target-option changes them."
        )
        if self.heater == "hotend":
            yield "For a bed, give --target-option heater=bed."
