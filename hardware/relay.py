"""The relay test: the gain and period at which proportional control would just oscillate."""

import math
from collections import deque

import numpy as np

from gainsmith.hardware.experiments import Experiment, checked_setpoint
from gainsmith.hardware.settings import RigSettings
from gainsmith.plants.parameters import number

_SETTLING_CYCLES, _MEASURED_CYCLES = 6, 8
_LONGEST_CYCLE = 100_000


class RelayTest(Experiment):
    """The relay switches at the set point itself, since hysteresis would shift the period. Noise
    is kept from chattering it by waiting, after each switch, until the reading has left a band.
    """

    def __init__(self, settings: RigSettings, setpoint: float | None, band: float) -> None:
        super().__init__(settings)
        self._wanted = None if setpoint is None else checked_setpoint(settings, setpoint)
        self._band = number("the noise band", band, "non-negative")
        self._heating, self._armed, self._count = True, True, 0
        self._cycles: deque[list[tuple[float, float, float]]] = deque([[]], _MEASURED_CYCLES + 1)

    def start(self, temperature: float) -> None:
        super().start(temperature)
        gain, most = self.settings.model_gain, self.settings.heater_max
        rise = min(0.45 * gain * most, (self.settings.max_temperature - temperature) / 2)
        self._setpoint = temperature + rise if self._wanted is None else self._wanted
        self._centre = (self._setpoint - temperature) / gain

    def setpoint(self, t: float) -> float:
        return self._setpoint

    def heater(self, t: float, temperature: float) -> float:
        beyond = (temperature - self._setpoint) * (1 if self._heating else -1)
        self._armed = self._armed or beyond < -self._band
        if self._armed and beyond > 0:
            self._heating, self._armed = not self._heating, False
            if not self._heating:
                self._next_cycle()
        most = self.settings.heater_max
        centre = min(max(self._centre, 0.1 * most), 0.9 * most)
        swing = min(centre, most - centre)
        level = centre + swing * (1 if self._heating else -1) if self._count else most
        if len(self._cycles[-1]) < _LONGEST_CYCLE:
            self._cycles[-1].append((t, level, temperature))
        return level

    def _next_cycle(self) -> None:
        if 0 < self._count < _SETTLING_CYCLES:  # centre the relay on the heat that is needed
            self._centre = float(np.mean([level for _, level, _ in self._cycles[-1]]))
        self._count += 1
        self.finished = self._count > _SETTLING_CYCLES + _MEASURED_CYCLES
        self._cycles.append([])

    def ultimate(self) -> tuple[float, float] | None:
        """From the first harmonics of heater and temperature, so no wave shape is assumed."""
        if not self.finished:
            return None
        *cycles, last = self._cycles
        t, heater, temperature = np.concatenate(cycles).T
        period = (last[0][0] - t[0]) / len(cycles)
        wave = np.exp(-2j * math.pi * t / period)
        heat, warmth = (abs(wave @ (values - values.mean())) for values in (heater, temperature))
        return float(heat / warmth), float(period)
