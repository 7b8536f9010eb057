"""From a result or gains to what runs on a rig. Nothing else here knows which law that is."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from gainsmith.bench.rig_file import changed
from gainsmith.controllers.floats import significant
from gainsmith.controllers.pid import Gains
from gainsmith.hardware.experiments import NewController, RigController, pid_maker
from gainsmith.hardware.settings import RigSettings
from gainsmith.plants.sampling import with_period
from gainsmith.tuning.results.deploy import rig_law, rig_warnings, sampled_controller
from gainsmith.tuning.results.result import Result


@dataclass(frozen=True)
class Control:
    """`settings` are those to run with, at a period that suits the controller. `described` holds
    the keys that say what ran. `integrates` says that integral action drives the temperature to
    the set point."""

    new_controller: NewController
    settings: RigSettings
    described: Mapping[str, object]
    integrates: bool
    warnings: tuple[str, ...]


class _AtItsOwnPace:
    """A target that acts on every `stride`-th sample. The guards and the log get them all."""

    def __init__(self, result: Result, period: float, stride: int, heater_max: float) -> None:
        self._law = sampled_controller(result, period, rate_limit=math.inf)
        self._stride, self._heater_max = stride, heater_max
        self._samples, self._level = 0, 0.0

    def start_at_rest(self, measured: float, output: float) -> None:
        self._law.start_at_rest(measured, output)
        self._samples = 0

    def resume(self, setpoint: float, measured: float) -> None:
        self._law.resume(setpoint, measured)

    def step(self, setpoint: float, measured: float) -> float:
        if self._samples % self._stride == 0:
            self._level = min(max(self._law.step(setpoint, measured), 0.0), self._heater_max)
        self._samples += 1
        return self._level


def _differences(result: Result, settings: RigSettings, period: float) -> Iterator[str]:
    actuator = result.plant.actuator
    if actuator.u_min < 0 or actuator.u_max > settings.heater_max:
        yield (
            f"The settings are for an input from {actuator.u_min:g} to {actuator.u_max:g}, but the "
            f"heater takes 0 to {settings.heater_max:g} {settings.heater_unit}. They run as they "
            "are, so the integral may wind up."
        )
    if period < settings.sample_time:
        yield (
            f"{result.target} runs every {period:g} s, which is sooner than the rig's sample_time; "
            "the rig may not keep up."
        )


def _of_a_target(result: Result, settings: RigSettings, force: bool) -> Control:
    actuator = result.plant.actuator
    if actuator.u_min > 0:
        raise ValueError(
            f"these settings never give less than {actuator.u_min:g}, so they cannot switch the "
            "heater off; tune again with u_min=0"
        )
    period = actuator.sample_time or settings.sample_time
    stride = math.ceil(period / settings.sample_time - 1e-9)
    warnings = (
        *_differences(result, settings, period),
        *rig_warnings(with_period(settings.model, period), result.law, force),
    )

    def new_controller() -> RigController:
        return _AtItsOwnPace(result, period, stride, settings.heater_max)

    return Control(
        new_controller,
        changed(settings, sample_time=significant(period / stride, 12)),
        {"gains": result.gains, "target": result.target, "settings": result.settings},
        bool(result.law.integrates[0]),
        warnings,
    )


def control_of(source: Result | Mapping[str, float], settings: RigSettings, force: bool) -> Control:
    """Gains that are unstable on the rig's model are refused, unless forced."""
    named, law = rig_law(source)
    if isinstance(source, Result) and source.target:
        return _of_a_target(source, settings, force)
    warnings = tuple(rig_warnings(settings.model, law, force))
    new_controller = pid_maker(settings, Gains(*law.gains[0].tolist()))
    return Control(new_controller, settings, {"gains": named}, bool(law.integrates[0]), warnings)
