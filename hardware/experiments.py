"""What a run does with the heater: close the loop, or step it."""

import bisect
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

from gainsmith.controllers.pid import Gains
from gainsmith.controllers.sampled import SampledController
from gainsmith.hardware.settings import RigSettings
from gainsmith.plants.parameters import number
from gainsmith.plants.sampling import Stepper


def checked_setpoint(settings: RigSettings, value: float) -> float:
    if not settings.sensor_min < number("the set point", value) < settings.max_temperature:
        raise ValueError(
            f"the set point must lie between {settings.sensor_min:g} °C and the rig's "
            f"max_temperature of {settings.max_temperature:g}, not at {value:g}"
        )
    return float(value)


class Gap(NamedTuple):
    """Samples were missed from `start` to `end`, and the device may have cut the heater."""

    start: float
    end: float
    cut_at: float | None


class Experiment(ABC):
    """Besides the rig, it drives the rig's model, which gives the prediction."""

    finished = False
    integrates = False  # whether integral action drives the temperature to the set point

    def __init__(self, settings: RigSettings) -> None:
        self.settings, self._model = settings, Stepper(settings.model, settings.sample_time)
        self._start = math.nan

    def start(self, temperature: float) -> None:
        self._start = temperature

    def resume(self, gap: Gap, temperature: float) -> None:  # noqa: B027
        """Called before `heater` when samples were missed."""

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


class ClosedLoop(Experiment):
    """`schedule` gives the set point from each time on; before it, the first reading holds."""

    def __init__(
        self, settings: RigSettings, gains: Gains, schedule: Mapping[float, float]
    ) -> None:
        super().__init__(settings)
        self._times = sorted(number("a set point's time", one, "non-negative") for one in schedule)
        self._setpoints = [checked_setpoint(settings, schedule[one]) for one in self._times]
        self._gamma, self.integrates = gains.gamma, bool(gains.ki)
        self._controller, self._twin = (
            SampledController(gains, settings.sample_time, 0.0, settings.heater_max)
            for _ in range(2)
        )

    def start(self, temperature: float) -> None:
        super().start(temperature)
        for controller in (self._controller, self._twin):
            controller.start_at_rest(temperature, 0.0)

    def resume(self, gap: Gap, temperature: float) -> None:
        """What changed over the whole gap would kick the derivative as one period's change."""
        error = self._gamma * self.setpoint(gap.start) - temperature
        self._controller.state = self._controller.state._replace(d_error=error)

    def setpoint(self, t: float) -> float:
        begun = bisect.bisect_right(self._times, t + 1e-9)
        return self._setpoints[begun - 1] if begun else self._start

    def heater(self, t: float, temperature: float) -> float:
        return self._controller.step(self.setpoint(t), temperature)

    def _model_heater(self, t: float, predicted: float, given: float) -> float:
        return self._twin.step(self.setpoint(t), predicted)


class StepTest(Experiment):
    def __init__(self, settings: RigSettings, level: float | None, at: float) -> None:
        super().__init__(settings)
        self._level = (
            0.4 * settings.heater_max
            if level is None
            else number("the heater level", level, "positive")
        )
        self._at = at
        if self._level > settings.heater_max:
            raise ValueError(
                f"the heater level must be at most heater_max, {settings.heater_max:g}"
            )

    def heater(self, t: float, temperature: float) -> float:
        return self._level if t >= self._at - 1e-9 else 0.0
