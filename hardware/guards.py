"""Checks on every reading. Those that lean on the rig's model forgive it a factor of four."""

import math

from gainsmith.hardware.rig import Reading, RigFault
from gainsmith.hardware.settings import RigSettings
from gainsmith.plants.sampling import Stepper

_NOTICEABLE = 2.0  # °C
_LEAST_SHARE = 0.25
_SPIN_UP_SECONDS = 3.0


def check_range(settings: RigSettings, reading: Reading) -> None:
    for number, value in enumerate(reading.temperatures, 1):
        if math.isnan(value):
            raise RigFault(f"sensor {number} reads NaN; check its wiring")
        if not settings.sensor_min <= value <= settings.sensor_max:
            raise RigFault(
                f"sensor {number} is out of range: it reads {value:.1f} °C, outside "
                f"{settings.sensor_min:g} to {settings.sensor_max:g}; check its wiring"
            )
        if value > settings.max_temperature:
            raise RigFault(
                f"over-temperature: sensor {number} reads {value:.1f} °C, "
                f"above the limit of {settings.max_temperature:g}"
            )


class Guards:
    """Runs the model beside the rig, on the heat that the rig was really given."""

    def __init__(self, settings: RigSettings, first: Reading) -> None:
        self._settings, self._model = settings, Stepper(settings.model, settings.sample_time)
        start = first.temperatures[settings.sensor - 1]
        self._room = min(start, settings.warmest_room)
        self._unchanged = (0.0, math.nan, 0.0)  # since when, the reading, the model's rise then
        self._warming = (0.0, start)  # when it last warmed or had no need to, and the reading then
        self._blower_ran_at = 0.0

    def heated(self, level: float) -> None:
        self._model.advance(level)

    def check(self, t: float, reading: Reading) -> None:
        settings = self._settings
        check_range(settings, reading)
        value, expected = reading.temperatures[settings.sensor - 1], self._model.output

        # Steady is not frozen: a reading is suspect only when the heater should have moved it.
        since, held, expected_then = self._unchanged
        if value != held:
            self._unchanged = (t, value, expected)
        elif (
            t - since >= settings.frozen_seconds and abs(expected - expected_then) > 2 * _NOTICEABLE
        ):
            raise RigFault(
                f"sensor {settings.sensor} is frozen: it has read exactly {value:.2f} °C for "
                f"{t - since:.0f} s while the heater should have moved it; check it and the heater"
            )

        since, then = self._warming
        too_cold = expected > 2 * _NOTICEABLE and value - self._room < _LEAST_SHARE * expected
        if not too_cold or value > then + _NOTICEABLE:
            self._warming = (t, value)
        elif t - since >= settings.warming_seconds:
            raise RigFault(
                f"heating with no warming: sensor {settings.sensor} reads {value:.1f} °C where "
                f"the model expects {self._room + expected:.1f}; check the heater's power, that "
                "the sensor is in place, and the rig file's models"
            )

        if reading.blower_rpm is None or reading.blower_rpm >= settings.min_blower_rpm:
            self._blower_ran_at = t
        elif t - self._blower_ran_at > _SPIN_UP_SECONDS:
            raise RigFault(f"the blower has stalled: it turns at {reading.blower_rpm:.0f} rpm")
