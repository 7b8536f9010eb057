"""What a run does with the heater: close the loop, or step it."""

import bisect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple, Protocol

from gainsmith.controllers.pid import Gains
from gainsmith.controllers.sampled import SampledController
from gainsmith.hardware.guards import Guard, ModelGuard
from gainsmith.hardware.log import Sample
from gainsmith.hardware.rig import Reading
from gainsmith.hardware.settings import RigSettings
from gainsmith.plants.parameters import number
from gainsmith.plants.sampling import Stepper


def checked_setpoint(settings: RigSettings, value: float) -> float:
    value = number("the set point", value)
    if not settings.sensor_min < value < settings.max_temperature:
        raise ValueError(
            f"the set point must lie between {settings.sensor_min:g} °C and the rig's "
            f"max_temperature of {settings.max_temperature:g}, not at {value:g}"
        )
    return value


class Gap(NamedTuple):
    """Samples were missed from `start` to `end`, and the device may have cut the heater."""

    start: float
    end: float
    cut_at: float | None


class RigController(Protocol):
    """All that a rig asks of a control law."""

    def start_at_rest(self, measured: float, output: float) -> None: ...

    def resume(self, setpoint: float, measured: float) -> None: ...

    def step(self, setpoint: float, measured: float) -> float: ...


NewController = Callable[[], RigController]


def pid_maker(settings: RigSettings, gains: Gains) -> NewController:
    return partial(SampledController, gains, settings.sample_time, 0.0, settings.heater_max)


class Experiment(ABC):
    """Besides the rig, it drives the rig's model, which gives the prediction.

    A run takes its period, its limits and its model from the experiment's `settings`.
    """

    finished = False

    def __init__(self, settings: RigSettings) -> None:
        self.settings, self._start = settings, math.nan

    def start(self, temperature: float) -> None:
        self.start_model(Stepper(self.settings.model, self.settings.sample_time), temperature)

    def start_model(self, model: Stepper, at_rest: float) -> None:
        """The prediction is the model's rise above the temperature `at_rest`."""
        self._model, self._start = model, at_rest

    def guards(self, temperature: float) -> list[Guard]:
        """Besides the `RangeGuard`, for a run that starts at this temperature."""
        return [ModelGuard(self.settings, temperature)]

    def resume(self, gap: Gap, temperature: float) -> None:  # noqa: B027
        """Called before `heater` when samples were missed."""

    def logged(self, sample: Sample, reading: Reading) -> None:  # noqa: B027
        """Hears each row of the log, but for one that a fault ends it with."""

    def setpoint(self, t: float) -> float:
        return math.nan

    @abstractmethod
    def heater(self, t: float, temperature: float) -> float: ...

    def _model_heater(self, t: float, predicted: float, given: float) -> float:
        return given

    def predict(self, t: float, given: float) -> tuple[float, float]:
        """The model's temperature and heater at `t`. Call it once for each sample period."""
        predicted = self._start + self._model.output
        level = self._model_heater(t, predicted, given)
        self._model.advance(level)
        return predicted, level


class Scheduled(Experiment):
    """`schedule` gives the set point from each time on; before it, the first reading holds."""

    def __init__(self, settings: RigSettings, schedule: Mapping[float, float]) -> None:
        super().__init__(settings)
        self.schedule = sorted(
            (number("a set point's time", time, "non-negative"), checked_setpoint(settings, value))
            for time, value in schedule.items()
        )
        self._times = [time for time, _ in self.schedule]

    def setpoint(self, t: float) -> float:
        begun = bisect.bisect_right(self._times, t + 1e-9)
        return self.schedule[begun - 1][1] if begun else self._start


class ClosedLoop(Scheduled):
    """One controller runs the rig, and its twin runs the model. Gains stand for the PID."""

    def __init__(
        self, settings: RigSettings, law: NewController | Gains, schedule: Mapping[float, float]
    ) -> None:
        super().__init__(settings, schedule)
        new_controller = pid_maker(settings, law) if isinstance(law, Gains) else law
        self._controller, self._twin = new_controller(), new_controller()

    def start(self, temperature: float) -> None:
        super().start(temperature)
        self.start_controllers(temperature, 0.0)

    def start_controllers(self, temperature: float, level: float) -> None:
        for controller in (self._controller, self._twin):
            controller.start_at_rest(temperature, level)

    def resume(self, gap: Gap, temperature: float) -> None:
        self._controller.resume(self.setpoint(gap.start), temperature)

    def heater(self, t: float, temperature: float) -> float:
        return self._controller.step(self.setpoint(t), temperature)

    def _model_heater(self, t: float, predicted: float, given: float) -> float:
        return self._twin.step(self.setpoint(t), predicted)


def checked_level(settings: RigSettings, value: float) -> float:
    level = number("the heater level", value, "positive")
    if level > settings.heater_max:
        raise ValueError(f"the heater level must be at most heater_max, {settings.heater_max:g}")
    return level


class StepTest(Experiment):
    def __init__(self, settings: RigSettings, level: float | None, at: float) -> None:
        super().__init__(settings)
        self._level = 0.4 * settings.heater_max if level is None else checked_level(settings, level)
        self._at = at

    def heater(self, t: float, temperature: float) -> float:
        return self._level if t >= self._at - 1e-9 else 0.0
