"""Holding the set point from the state that the test left, beside a prediction from there."""

from dataclasses import dataclass, replace

import numpy as np

from gainsmith.bench.autotune.history import Changes
from gainsmith.bench.autotune.learning import Learnt, Replay
from gainsmith.bench.autotune.verdict import Comparison
from gainsmith.bench.control import Control
from gainsmith.hardware.experiments import ClosedLoop
from gainsmith.hardware.guards import Guard
from gainsmith.hardware.log import Sample
from gainsmith.hardware.rig import Reading, RigFault
from gainsmith.hardware.settings import RigSettings
from gainsmith.plants.model import Plant
from gainsmith.plants.sampling import Stepper

_LOOKS_AHEAD = 30


@dataclass(frozen=True)
class Start:
    """The heat that the rig has had until `time`, and what was learnt of it."""

    learnt: Learnt
    changes: Changes
    time: float

    def stepper(self, model: Plant, period: float) -> Stepper:
        return Replay(model, period, self.changes).until(self.time)


class _WarmLoop(ClosedLoop):
    """The model has had the same heat as the rig, so it starts as warm, and cooling as fast."""

    def __init__(self, control: Control, setpoint: float, start: Start) -> None:
        super().__init__(control.settings, control.new_controller, {0.0: setpoint})
        self._from = start

    def start(self, temperature: float) -> None:
        settings, room = self.settings, self._from.learnt.room
        model = self._from.stepper(settings.model, settings.sample_time)
        self.start_model(model, room)
        self.start_controllers(room + model.output, model.output / settings.model_gain)


def predicted_peaks(
    control: Control, setpoint: float, start: Start, seconds: float
) -> dict[int, float]:
    """The highest temperature in a hold of each sensor that has a model, counted from 0."""
    settings, rooms = control.settings, start.learnt.rooms
    period, loop = settings.sample_time, _WarmLoop(control, setpoint, start)
    loop.start(start.learnt.room)
    levels = [loop.predict(k * period, 0.0)[1] for k in range(round(seconds / period))]

    def highest_rise(model: Plant) -> float:
        stepper, highest = start.stepper(model, period), 0.0
        for level in levels:
            stepper.advance(level)
            highest = max(highest, stepper.output)
        return highest

    return {
        sensor: room + highest_rise(settings.sensor_models[sensor])
        for sensor, room in enumerate(rooms)
        if room is not None
    }


class CeilingGuard:
    """Stops short of the limit, since heat that is on its way cannot be called back.

    It watches the reading, and also the peak that the model would coast to if the heater were cut
    now, which needs no sensor.
    """

    def __init__(self, settings: RigSettings, start: Start, ceiling: float) -> None:
        self._settings, self._room, self._ceiling = settings, start.learnt.room, ceiling
        self._ahead = start.stepper(replace(settings.model, delay=0.0), settings.sample_time)
        longest = max(settings.model_lag / settings.sample_time, 1.0)
        steps = np.unique(np.geomspace(1, longest, _LOOKS_AHEAD).round()).astype(int)
        self._coasting = self._ahead.free_response(steps.tolist())

    def heated(self, level: float) -> None:
        self._ahead.advance(level)

    def check(self, t: float, reading: Reading) -> None:
        sensor = self._settings.sensor
        value = reading.temperatures[sensor - 1]
        coming = self._room + max(self._ahead.output, self._coasting().max())
        if value > self._ceiling:
            raise RigFault(
                f"near over-temperature: sensor {sensor} reads {value:.1f} °C, far above the "
                f"prediction and on its way to the limit of {self._settings.max_temperature:g}"
            )
        if coming > self._ceiling:
            raise RigFault(
                f"heating with no warming to match: sensor {sensor} reads {value:.1f} °C after "
                f"heat enough for {coming:.1f}; check the heater's power, for a draught, and that "
                "the sensor is in place and not frozen. A rig that only loses more heat when hot "
                "needs a max_temperature further above the set point"
            )


class Hold(_WarmLoop):
    """It tells `comparison` of each reading, and of what was expected in its place."""

    def __init__(
        self,
        control: Control,
        setpoint: float,
        start: Start,
        comparison: Comparison,
        more_guards: list[Guard],
    ) -> None:
        super().__init__(control, setpoint, start)
        self._comparison, self._more_guards = comparison, more_guards
        self._open_loop = start.stepper(self.settings.model, self.settings.sample_time)
        self._explained = start.learnt.room

    def guards(self, temperature: float) -> list[Guard]:
        return [*super().guards(temperature), *self._more_guards]

    def predict(self, t: float, given: float) -> tuple[float, float]:
        self._explained = self._from.learnt.room + self._open_loop.output
        self._open_loop.advance(given)
        return super().predict(t, given)

    def logged(self, sample: Sample, reading: Reading) -> None:
        self._comparison.add(sample, self._explained)
