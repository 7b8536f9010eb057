"""The requirements that a tuning can be held to.

Each entry gives its keyword and option, its penalty in a search, its final check and its words in
a table. The command line reads this file for its help, so it imports nothing heavy.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import TYPE_CHECKING

from gainsmith.plants.parameters import number

if TYPE_CHECKING:
    from gainsmith.plants.model import Array
    from gainsmith.tuning.analysis.diagrams.figures import DiagramFigures
    from gainsmith.tuning.analysis.figures import Figures


@dataclass(frozen=True)
class Requirement:
    """A limit on one figure of a loop: a ceiling, or else a floor.

    A limit must lie within `between`, and can be 0 only if the figure has a `resolution`, below
    which a simulation cannot tell it from none. A search aims inside the limit by the share
    `margin`, so that the finer check of its result seldom disagrees.
    """

    name: str
    label: str
    meaning: str
    measure: Callable[["Figures | DiagramFigures"], "Array"]
    is_ceiling: bool = True
    unit: str = ""
    of_the_step: bool = False  # needs the set-point step simulated
    between: tuple[float, float] = (0.0, math.inf)
    resolution: float = 0.0
    margin: float = 1e-6
    is_smooth: bool = True  # so that its gradient leads a search to the best gains
    is_keyword: bool = True  # and so an option; any other is only ever a default

    @property
    def option(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def subject(self) -> str:
        """As a sentence has it: Ms, or the overshoot."""
        return self.label if self.label[0].isupper() else f"the {self.label}"

    def amount(self, value: float) -> str:
        return f"{value:.4g}{self.unit}"

    def describe(self, limit: float) -> str:
        return f"{self.label} {'≤' if self.is_ceiling else '≥'} {self.amount(limit)}"

    def checked(self, given: object) -> float | None:
        """None for a limit that holds nothing back, which is how a default one is lifted."""
        limit = number(self.name, given, "limit")
        if limit == (math.inf if self.is_ceiling else 0.0):
            return None
        low, high = self.between
        if not (low < limit < high or (limit == 0 and self.resolution)):
            allowed = "at least 0" if self.resolution else f"above {low:g}"
            allowed += f" and below {high:g}" if limit >= high else ""
            raise ValueError(f"{self.name} must be {allowed}, not {limit:g}")
        return limit

    def aim(self, limit: float) -> float:
        if self.is_ceiling:
            return max(limit * (1 - self.margin), 1e-5 * self.resolution)
        return limit * (1 + self.margin)

    def worst(self, figures: Iterable[float]) -> float:
        return float(max(figures) if self.is_ceiling else min(figures))

    def is_met(self, value: float, limit: float) -> bool:
        # The final check looks between the search's points of an uncertainty, where a margin may
        # be a hair worse.
        tolerance = 0.0 if self.of_the_step else 1e-3
        if self.is_ceiling:
            return value <= max(limit * (1 + tolerance), self.resolution)
        return value >= limit * (1 - tolerance)


MS = Requirement(
    "max_ms",
    "Ms",
    "Limit the sensitivity peak Ms; a lower one is more robust.",
    lambda figures: figures.ms,
    between=(1.0, math.inf),
)
NOISE_GAIN = Requirement(
    "max_noise_gain",
    "noise gain",
    "Limit the gain at high frequency, which is kp + kd/tf for a PID.",
    lambda figures: figures.noise_gain,
    margin=-1e-12,  # a searched filter is lengthened to meet it exactly
)
OVERSHOOT = Requirement(
    "max_overshoot",
    "overshoot",
    "Limit the overshoot after a set-point step.",
    lambda figures: figures.overshoot,
    unit=" %",
    of_the_step=True,
    resolution=0.005,
    margin=2e-3,
)
COLD_OVERSHOOT = replace(
    OVERSHOOT,
    name="max_cold_overshoot",
    label="cold-start overshoot",
    meaning="Limit the overshoot from cold, to set points that need 25 to 75 % of the actuator.",
    measure=lambda figures: figures.cold_overshoot,
)
MT = Requirement(
    "max_mt",
    "Mt",
    "Limit the peak Mt of the closed loop's frequency response.",
    lambda figures: figures.mt,
    between=(1.0, math.inf),
)
PHASE_MARGIN = Requirement(
    "min_phase_margin",
    "phase margin",
    "Keep at least this phase margin.",
    lambda figures: figures.phase_margin,
    is_ceiling=False,
    unit="°",
    between=(0.0, 180.0),
)
GAIN_MARGIN = Requirement(
    "min_gain_margin",
    "gain margin",
    "Stay stable if the gain rises or falls by this factor, such as 2 or 6dB.",
    lambda figures: figures.gain_margin,
    is_ceiling=False,
    between=(1.0, math.inf),
)
RISE_TIME = Requirement(
    "max_rise_time",
    "rise time",
    "Rise from 10 to 90 % of a set-point step within this time.",
    lambda figures: figures.rise_time,
    unit=" s",
    of_the_step=True,
    margin=2e-3,
)
SETTLING_TIME = Requirement(
    "max_settling_time",
    "settling time",
    "Settle to 2 % of a set-point step within this time.",
    lambda figures: figures.settling_time,
    unit=" s",
    of_the_step=True,
    margin=2e-3,
    is_smooth=False,  # it jumps as a peak leaves the band
)
RESPONSE_TIME = Requirement(
    "response_time",
    "response time",
    "Ask for a gentler loop, whose crossover is at most 2/SECONDS rad/s.",
    lambda figures: figures.response_time,
    is_ceiling=False,
    unit=" s",
    is_smooth=False,  # under it, a PI and a PID each have a basin
)
CONTROL_NOISE = Requirement(
    "max_control_noise",
    "control noise",
    "Limit the standard deviation that sensor_noise puts on the actuator.",
    lambda figures: figures.control_noise,
)


def _of_a_diagram(figure: str, label: str, meaning: str) -> Requirement:
    return Requirement(f"max_{figure}", label, meaning, attrgetter(figure), is_keyword=False)


RELATIVE_NOISE_GAIN = _of_a_diagram(
    "relative_noise_gain",
    "relative noise gain",
    "Over the gain that each loop needs, since their units differ.",
)
MS_IN_MANUAL = _of_a_diagram(
    "ms_in_manual",
    "Ms with a loop in manual",
    "Of the rest, while any that drives the plant stands still.",
)
MS_MISTIMED = _of_a_diagram(
    "ms_mistimed", "Ms with a dead time 10 % off", "With any one of several longer or shorter."
)

REQUIREMENTS = {
    requirement.name: requirement
    for requirement in (
        RESPONSE_TIME,
        OVERSHOOT,
        COLD_OVERSHOOT,
        SETTLING_TIME,
        RISE_TIME,
        MS,
        MT,
        PHASE_MARGIN,
        GAIN_MARGIN,
        NOISE_GAIN,
        CONTROL_NOISE,
        RELATIVE_NOISE_GAIN,
        MS_IN_MANUAL,
        MS_MISTIMED,
    )
}


def keywords() -> dict[str, Requirement]:
    return {name: one for name, one in REQUIREMENTS.items() if one.is_keyword}
