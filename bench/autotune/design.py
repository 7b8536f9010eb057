"""Tuning a measured rig for the step that it is about to make."""

import contextlib
import inspect
from collections.abc import Mapping
from typing import Any

from gainsmith.bench.autotune.learning import Learnt
from gainsmith.controllers.catalogue import PID_FAMILY, controller_from
from gainsmith.controllers.floats import significant
from gainsmith.controllers.targets.catalogue import kind_of
from gainsmith.hardware.settings import RigSettings
from gainsmith.plants.build import plant
from gainsmith.plants.model import Plant
from gainsmith.tuning.design.default_limits import DEFAULT_OVERSHOOT
from gainsmith.tuning.design.requirements import OVERSHOOT, REQUIREMENTS
from gainsmith.tuning.design.task import Request
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.tune import TuningError, tune

Keywords = Mapping[str, Any]  # of `tune`
_FINEST_NOISE = 0.01  # °C; gains that trust a sensor further would outrun what the test resolved
_MOST_OVERSHOOT = 10.0  # percent


def check_request(request: Keywords, settings: RigSettings) -> None:
    """Refuse now what `tune` would refuse only after the test."""
    known = {*inspect.signature(tune).parameters, *Request.__annotations__} - {"plant", "request"}
    given = {name: value for name, value in request.items() if value is not None}
    for name in request:
        if name not in known:
            raise TypeError(f"autotune takes no keyword {name!r}, and neither does tune")
    for name in given.keys() & REQUIREMENTS.keys():
        REQUIREMENTS[name].checked(given[name])
    if "controller" in given and not controller_from(given["controller"]).is_pid:
        raise ValueError(f"only {PID_FAMILY} can run on a rig, not {given['controller']}")
    # The rest is tried on some rig. A limit or a horizon may suit only the real one.
    others = given.keys() - {"horizon", *REQUIREMENTS}
    if others - {"controller"}:
        period = settings.sample_time
        any_rig = plant(
            ([50 / settings.heater_max], [20 * period, 1]),
            delay=2 * period,
            sample_time=period,
            u_min=0.0,
            u_max=settings.heater_max,
            sensor_noise=_FINEST_NOISE,
        )
        with contextlib.suppress(TuningError):
            tune(any_rig, **{name: given[name] for name in others})


def model_for_step(learnt: Learnt, rise: float, setpoint: float) -> Plant:
    """With the rig's range, period and noise, from where it stands `rise` above the room."""
    found, settings = learnt.found, learnt.settings
    return plant(
        found,
        name=f"{settings.driver} rig",
        sensor_noise=max(found.noise, _FINEST_NOISE),
        operating_input=min(max(significant(rise / found.gain, 3), 0.0), settings.heater_max),
        setpoint_step=round(setpoint - learnt.room - rise, 1),
    )


def design(model: Plant, request: Keywords) -> Result:
    """`tune`'s result. Only a large overshoot that the request leaves open gets a limit added."""
    if request.get("target") is not None and kind_of(request["target"]).chooses_its_period:
        model = plant(model, sample_time=0.0)
    result = tune(model, **request)
    if request.get(OVERSHOOT.name) is None and (result.step.overshoot or 0.0) > _MOST_OVERSHOOT:
        with contextlib.suppress(TuningError):
            return tune(model, **{**request, OVERSHOOT.name: DEFAULT_OVERSHOOT})
    return result
