"""From the positions of two sliders to limits that `tune` takes.

Both start at the default design, which is the fastest within its limits. So "slower" adds a
response time, and "faster" must pay with noise and margin. "More robust" and "more aggressive"
scale Ms − 1, Mt − 1 and the overshoot together.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from gainsmith.plants.digits import significant
from gainsmith.tuning.analysis.figures import own_frequency
from gainsmith.tuning.by_eye.sketch import sketch
from gainsmith.tuning.design.default_limits import with_limits
from gainsmith.tuning.design.requirements import (
    COLD_OVERSHOOT,
    CONTROL_NOISE,
    MS,
    MT,
    NOISE_GAIN,
    OVERSHOOT,
    RESPONSE_TIME,
    keywords,
)
from gainsmith.tuning.design.shortfalls import reached
from gainsmith.tuning.results.result import Result

# Factors at a slider's end.
_SLOWER = 6.0  # on the response time
_FASTER = 4.0  # on the noise
_MARGIN_FOR_SPEED = 1.8  # on Ms − 1 and Mt − 1
_AGGRESSIVE = 2.5  # on the same, and squared on the overshoot
_SHARES_TRIED = (1.0, 0.5, 0.25, 0.12)


class Position(NamedTuple):
    """Each from −1, the slowest or the most robust, to 1."""

    speed: float = 0.0
    aggression: float = 0.0


MIDDLE = Position()


@dataclass(frozen=True)
class Sliders:
    """On an unstable plant, only a share of the way to either gentle end can be had.

    Such a loop also loses margin as it slows: Ms − 1 may grow by `margin_for_slowness`.
    """

    default: Result
    slow_share: float = 1.0
    robust_share: float = 1.0
    margin_for_slowness: float = 1.0

    def limits(self, position: Position) -> dict[str, float]:
        """By the keywords of `tune`. There are none in the middle."""
        stated = self._for_speed(position.speed) | self._for_margin(position)
        if MS.name in stated:  # which lifts some of the defaults
            task = with_limits(self.default.plant, self.default.task, stated, {}, robust=True)
            own = self.default.task.limits
            stated |= {name: limit for name, limit in own.items() if name not in task.limits}
        if stated and self._gave_up_cold_starts:  # or a bolder place would pay for them again
            stated[COLD_OVERSHOOT.name] = math.inf
        return {name: _typed(name, limit) for name, limit in stated.items() if name in keywords()}

    def _for_speed(self, speed: float) -> dict[str, float]:
        if speed < 0:
            return {RESPONSE_TIME.name: self._response_time * _SLOWER ** (-speed * self.slow_share)}
        factor = _FASTER**speed
        return self._scaled(
            {NOISE_GAIN.name: factor, CONTROL_NOISE.name: factor, RESPONSE_TIME.name: 1 / factor}
        )

    def _for_margin(self, position: Position) -> dict[str, float]:
        speed, aggression = position
        own = self.default.task.limits
        factor = _AGGRESSIVE ** (aggression * (self.robust_share if aggression < 0 else 1.0))
        slowness = self.margin_for_slowness ** max(-speed, 0.0)
        for_speed = _MARGIN_FOR_SPEED ** max(speed, 0.0)
        # With no set-point weight to take it out again, speed costs overshoot too.
        overshoot = (factor if self.default.task.beta_range else factor * for_speed) ** 2
        stated = self._scaled({OVERSHOOT.name: overshoot, COLD_OVERSHOOT.name: overshoot})
        factor *= slowness * for_speed
        peaks = {name: own[name] for name in (MS.name, MT.name) if name in own}
        if factor < 1 and (ms := self.default.margins.ms):  # so that the first notch tells
            peaks[MS.name] = min(max(ms, 1.05), peaks.get(MS.name, math.inf))
        if factor != 1:
            stated |= {name: 1 + (peak - 1) * factor for name, peak in peaks.items()}
        return stated

    def _scaled(self, factors: dict[str, float]) -> dict[str, float]:
        own = self.default.task.limits
        return {name: own[name] * one for name, one in factors.items() if name in own and one != 1}

    @property
    def _gave_up_cold_starts(self) -> bool:
        task = self.default.task
        return COLD_OVERSHOOT.name in task.default_limits.keys() - task.limits.keys()

    @property
    def _response_time(self) -> float:
        plant = self.default.plant
        seconds = reached(plant, self.default.task, self.default.law, RESPONSE_TIME)
        return seconds if 0 < seconds < math.inf else 2 / own_frequency(plant)

    def reaches(self, position: Position) -> bool:
        return sketch(self.default, self.limits(position), self.default.gains) is not None


def _typed(name: str, limit: float) -> float:
    if name in (MS.name, MT.name):
        return round(1 + significant(limit - 1, 2), 12)
    return significant(limit, 3)


@lru_cache(maxsize=16)
def sliders_round(default: Result) -> Sliders:
    """With ends that can be met, for the result of a robust `tune` with no stated limit."""
    whole = Sliders(default)
    if default.plant.diagram:  # which has no sketch to try the ends with
        return whole
    slower = [whole] + [
        replace(whole, slow_share=share, margin_for_slowness=_AGGRESSIVE) for share in _SHARES_TRIED
    ]
    found = next((one for one in slower if one.reaches(Position(speed=-1))), slower[-1])
    safer = [replace(found, robust_share=share) for share in _SHARES_TRIED]
    return next((one for one in safer if one.reaches(Position(aggression=-1))), safer[-1])
