"""A heater of the Klipper firmware, with `control: pid`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from gainsmith.controllers.pid import Gains
from gainsmith.controllers.sampled import Scheme, Windup
from gainsmith.controllers.targets.options import Option, option
from gainsmith.controllers.targets.printers import PrinterFirmware
from gainsmith.controllers.targets.target import Settings, digits

_BUILT_IN = r"extruder\d{0,2}|heater_bed"


@dataclass(frozen=True)
class Klipper(PrinterFirmware):
    name = "klipper"
    title = "Klipper"
    checked_against = "running code"
    gain_names = ("pid_Kp", "pid_Ki", "pid_Kd")
    usual_period = 0.3
    # It passes a change of under 5 % on only at every eighth sample, so 3.5 samples late.
    unmodelled_delay = 1.05

    heater: str = option(
        "extruder",
        Option(
            "its section, such as extruder1, heater_bed or heater_generic NAME",
            pattern=rf"{_BUILT_IN}|heater_generic \w{{1,40}}",
        ),
    )
    smooth_time: float = option(1.0, Option("as in the section, s"))
    max_power: float = option(1.0, Option("as in the section", between=(0.0, 1.0)))

    @classmethod
    def options_for_column(cls, name: str) -> dict[str, str]:
        if not (column := re.fullmatch(r"(\w{1,40})\.pwm", name)) or column[1] == "extruder":
            return {}
        is_built_in = re.fullmatch(_BUILT_IN, column[1])
        return {"heater": column[1] if is_built_in else f"heater_generic {column[1]}"}

    @property
    def fixed_gains(self) -> Gains:
        return Gains(tf=round(max(self.smooth_time - self.period, 0.0), 12), gamma=0.0)

    def scheme(self, u_min: float, u_max: float) -> Scheme:
        return super().scheme(u_min, u_max)._replace(windup=Windup.CLAMP_AND_HOLD, is_late=True)

    @property
    def most_share(self) -> float:
        return self.max_power

    def companions(self, gains: Gains) -> dict[str, object]:
        return {"control": "pid", "smooth_time": self.smooth_time, "max_power": self.max_power}

    def text(self, settings: Settings) -> str:
        names = ["control", *self.gain_names, "smooth_time"]
        # Pasted over a lower one, a max_power of 1 would lift a limit that is there for safety.
        if self.max_power < 1:
            names.append("max_power")
        lines = (f"{name}: {digits(settings[name])}" for name in names)
        return "\n".join([f"[{self.heater}]", *lines])

    def remarks(self) -> Iterator[str]:
        yield self.stands_for(0, 1)
        if self.heater == "extruder":
            yield "For a bed, give --target-option heater=heater_bed."
