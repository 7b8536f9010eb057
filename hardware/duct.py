"""The physics of the simulated bench, with draughts and faults on demand."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gainsmith.hardware.rig import Reading
from gainsmith.hardware.settings import RigSettings
from gainsmith.plants.sampling import Stepper

FAULTS = {
    "overheat": "something else heats the duct",
    "zero": "the controlled sensor reads 0",
    "nan": "the controlled sensor reads NaN",
    "frozen": "the controlled sensor repeats its last reading",
    "dead-heater": "the heater gives no heat",
    "stalled-blower": "the blower stops",
    "lost-link": "the device stops answering",
}
_STEPS_PER_SAMPLE = 5
_RPM_PER_VOLT = 600.0


@dataclass(frozen=True)
class Events:
    """`faults` gives each fault's start in seconds. `draughts` gives, from each time on, the
    change in °C that the draught would make in the end."""

    faults: Mapping[str, float] = field(default_factory=dict)
    draughts: Mapping[float, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in self.faults:
            if name not in FAULTS:
                raise ValueError(f"unknown fault {name!r}; choose from {', '.join(FAULTS)}")


class Duct:
    def __init__(self, settings: RigSettings, events: Events) -> None:
        self.settings, self.events = settings, events
        self.heater = self.blower = 0.0
        self._step, self._steps = settings.sample_time / _STEPS_PER_SAMPLE, 0
        self._sensors = [Stepper(model, self._step) for model in settings.sensor_models]
        self._rng = np.random.default_rng(settings.seed)
        self._last_reading = settings.ambient

    def has(self, fault: str) -> bool:
        return (self._steps + 0.5) * self._step >= self.events.faults.get(fault, math.inf)

    @property
    def _airflow(self) -> float:
        return 0.0 if self.has("stalled-blower") else self.blower

    def advance_to(self, seconds: float) -> None:
        settings = self.settings
        while (self._steps + 1) * self._step <= seconds + 1e-6 * self._step:
            # More air carries the same heat at a lower temperature.
            share = math.sqrt(settings.model_blower / max(self._airflow, 0.5))
            heat = 0.0 if self.has("dead-heater") else self.heater * share
            heat += 2 * settings.heater_max * self.has("overheat")
            begun = [start for start in self.events.draughts if start <= self._steps * self._step]
            if begun:
                heat += self.events.draughts[max(begun)] / settings.model_gain
            for sensor in self._sensors:
                sensor.advance(heat)
            self._steps += 1

    def read(self) -> Reading:
        settings = self.settings
        values = np.array([settings.ambient + sensor.output for sensor in self._sensors])
        values += settings.noise * self._rng.standard_normal(len(values))
        if settings.resolution:
            values = (values / settings.resolution).round() * settings.resolution
        for fault, value in (("frozen", self._last_reading), ("zero", 0.0), ("nan", math.nan)):
            if self.has(fault):
                values[settings.sensor - 1] = value
        self._last_reading = values[settings.sensor - 1]
        return Reading(tuple(values.tolist()), _RPM_PER_VOLT * self._airflow)
