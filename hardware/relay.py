"""The relay test: the gain and period at which proportional control would just oscillate."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from gainsmith.hardware.experiments import Experiment, Gap, checked_setpoint
from gainsmith.hardware.settings import RigSettings
from gainsmith.plants.parameters import number

_CENTRING_CYCLES, _MEASURED_CYCLES, _SETTLING_CYCLES = 5, 7, 2
_FIRST_DONE = _CENTRING_CYCLES + _MEASURED_CYCLES
_SECOND_DONE = _FIRST_DONE + _SETTLING_CYCLES + _MEASURED_CYCLES
_LONGEST_CYCLE = 100_000
_HARMLESS_GAP = 0.2  # of a cycle


class _Row(NamedTuple):
    time: float
    heater: float
    temperature: float


class _Point(NamedTuple):
    """The plant P at one frequency: its phase above -180° in radians, and log(1/|P|)."""

    phase_margin: float
    log_gain: float
    log_period: float


class RelayTest(Experiment):
    """A plain relay oscillates only near the frequency of -180°, and on a plant whose phase is flat
    there it misses the gain by a tenth. So the plant is measured at a second frequency too, by
    switching a little early or late, and the result is interpolated to -180°. Against chatter,
    each switch waits for the reading to leave a band, or for a good part of a cycle.
    """

    def __init__(self, settings: RigSettings, setpoint: float | None, band: float) -> None:
        super().__init__(settings)
        self._wanted = None if setpoint is None else checked_setpoint(settings, setpoint)
        self._band = number("the noise band", band, "non-negative")
        self._begin(0.0)

    def _begin(self, t: float) -> None:
        self._heating, self._armed, self._count = True, True, 0
        self._switched_at = self._rests_until = t
        self._early = 0.0  # °C short of the set point at which the relay switches
        self._cycles: deque[list[_Row]] = deque([[]], _MEASURED_CYCLES)
        self._points: list[_Point] = []

    def start(self, temperature: float) -> None:
        super().start(temperature)
        gain, most = self.settings.model_gain, self.settings.heater_max
        rise = min(0.45 * gain * most, (self.settings.max_temperature - temperature) / 2)
        self._setpoint = temperature + rise if self._wanted is None else self._wanted
        self._centre = (self._setpoint - temperature) / gain

    def resume(self, gap: Gap, temperature: float) -> None:
        """A broken cycle would spoil the harmonics, so the measurement begins again."""
        if self._count:
            last_cycle = self._cycles[-2]
            length = last_cycle[-1].time - last_cycle[0].time if last_cycle else 0.0
            if gap.cut_at is not None or gap.end - gap.start > _HARMLESS_GAP * length:
                self._begin(gap.end)

    def setpoint(self, t: float) -> float:
        return self._setpoint

    def heater(self, t: float, temperature: float) -> float:
        beyond = (temperature - self._setpoint) * (1 if self._heating else -1) + self._early
        self._armed = self._armed or beyond < -self._band or t > self._rests_until
        if self._armed and beyond > 0:
            self._heating, self._armed = not self._heating, False
            span = math.exp(self._points[0].log_period) if self._points else t - self._switched_at
            self._rests_until, self._switched_at = t + span / 3, t
            if not self._heating:
                self._next_cycle()
        level = self._level()
        if len(self._cycles[-1]) < _LONGEST_CYCLE:
            self._cycles[-1].append(_Row(t, level, temperature))
        return level

    def _level(self) -> float:
        most = self.settings.heater_max
        if not self._count:  # still on the way up to the set point
            return most
        centre = min(max(self._centre, 0.1 * most), 0.9 * most)
        swing = min(centre, most - centre)
        return centre + swing if self._heating else centre - swing

    def _next_cycle(self) -> None:
        if 0 < self._count < _CENTRING_CYCLES:  # centre the relay on the heat that is needed
            self._centre = float(np.mean([row.heater for row in self._cycles[-1]]))
        if self._count in (_FIRST_DONE, _SECOND_DONE):
            # First harmonics, so no wave shape is assumed; the window keeps drift out of them.
            t, heater, temperature = np.concatenate([*self._cycles]).T
            period = (t[-1] - t[0] + self.settings.sample_time) / len(self._cycles)
            wave = np.exp(-2j * math.pi * t / period) * np.hanning(len(t))
            heat, warmth = (wave @ (values - values.mean()) for values in (heater, temperature))
            margin = float(np.angle(-warmth / heat))
            self._points.append(_Point(margin, math.log(abs(heat / warmth)), math.log(period)))
            shift = math.copysign(min(abs(margin) + 0.05, 0.3), margin)
            self._early = shift * 4 * abs(warmth) / len(t)
        self.finished = self._count == _SECOND_DONE
        self._count += 1
        self._cycles.append([])

    def ultimate(self) -> tuple[float, float] | None:
        if not self.finished:
            return None
        first, second = self._points
        change = first.phase_margin - second.phase_margin
        share = np.clip(first.phase_margin / (change or 1.0), -0.5, 1.5)
        _, gain, period = np.exp(np.array(first) + share * np.subtract(second, first))
        return float(gain), float(period)
