"""All that a rig has shown so far, and experiments that are written as scripts over it."""

import bisect
import math
from array import array
from collections.abc import Callable, Generator
from typing import TypeVar

import numpy as np

from gainsmith.hardware.experiments import Experiment
from gainsmith.hardware.guards import FlickerGuard, Guard
from gainsmith.hardware.log import Sample
from gainsmith.hardware.rig import Reading
from gainsmith.hardware.settings import RigSettings
from gainsmith.plants.model import Array

_Outcome = TypeVar("_Outcome")
# It yields the heater's level for each sample, and finds that sample in the history afterwards.
Script = Generator[float, None, _Outcome]
Changes = list[tuple[float, float]]  # the heater's level from each time on

_COARSEST_STEP = 1.0  # °C; a larger jump is the rig's doing, not the sensor's


class History:
    """`changes` has the heater's levels as the device gave them, with any cut that it made."""

    def __init__(self, settings: RigSettings) -> None:
        self.sensor = settings.sensor - 1
        self.changes: Changes = [(0.0, 0.0)]
        self.now = 0.0
        self.latest: tuple[float, ...] = ()
        self._times, self._readings, self._sums = array("d"), array("d"), array("d", [0.0])
        self._changed_at, self._least_change = 0.0, math.inf

    def add(self, sample: Sample, reading: Reading) -> None:
        if sample.heater != self.changes[-1][1]:
            self.changes.append((sample.time, sample.heater))
        if math.isnan(sample.temperature):
            return
        if self.latest and (change := abs(sample.temperature - self.latest[self.sensor])):
            self._changed_at, self._least_change = sample.time, min(change, self._least_change)
        self.now, self.latest = sample.time, reading.temperatures
        self._times.append(sample.time)
        self._readings.extend(reading.temperatures)
        self._sums.append(self._sums[-1] + sample.temperature)

    @property
    def sensor_step(self) -> float:
        """The least change that the reading has made, or 0 if it has made none."""
        return min(self._least_change, _COARSEST_STEP) if self._least_change < math.inf else 0.0

    @property
    def unchanged_for(self) -> float:
        return self.now - self._changed_at

    def mean(self, rows: int) -> float:
        """Of the controlled sensor's last readings."""
        rows = min(rows, len(self._times))
        return (self._sums[-1] - self._sums[-1 - rows]) / rows

    def since(self, time: float) -> tuple[Array, Array]:
        """Copies of the times and the readings, with a column for each sensor."""
        first, count = bisect.bisect_left(self._times, time), len(self.latest)
        readings = np.array(self._readings[first * count :]).reshape(-1, count)
        return np.array(self._times[first:]), readings


class Scripted(Experiment):
    """It ends with its script, and uses nothing of the rig file's models."""

    def __init__(self, settings: RigSettings, script: Callable[[History], Script[object]]) -> None:
        super().__init__(settings)
        self.history, self.flicker_guard = History(settings), FlickerGuard(settings)
        self._script = script(self.history)

    def start(self, temperature: float) -> None:
        """There is no model to start."""

    def guards(self, temperature: float) -> list[Guard]:
        return [self.flicker_guard]

    def logged(self, sample: Sample, reading: Reading) -> None:
        self.history.add(sample, reading)

    def heater(self, t: float, temperature: float) -> float:
        level = next(self._script, None)
        self.finished = level is None
        return level or 0.0

    def predict(self, t: float, given: float) -> tuple[float, float]:
        return math.nan, math.nan
