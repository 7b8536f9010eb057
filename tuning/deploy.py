"""From a result to a sampled controller: to run, or as source code."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gainsmith.controllers.export import source_code
from gainsmith.controllers.pid import Gains
from gainsmith.controllers.sampled import SampledController
from gainsmith.plants.build import COMMON
from gainsmith.plants.build import plant as make_plant
from gainsmith.plants.model import Plant
from gainsmith.plants.parameters import checked
from gainsmith.tuning.advice import fragility
from gainsmith.tuning.margins import margins
from gainsmith.tuning.polynomials import polynomials
from gainsmith.tuning.result import Result

_LIMITS = {name: COMMON[name] for name in ("u_min", "u_max", "rate_limit")}


def checked_limits(limits: Mapping[str, Any]) -> dict[str, Any]:
    return checked(limits, _LIMITS, "the controller")


def _law(result: Result, area: int | None) -> Gains:
    laws = [Gains(*row) for row in result._array.tolist()]
    if area is None and len(set(laws)) > 1:
        raise ValueError("each area has its own gains; choose one with --area 1 or --area 2")
    if area is not None and not 1 <= area <= len(laws):
        raise ValueError(f"there is no area {area}; this plant has {len(laws)}")
    return laws[(area or 1) - 1]


def sampled_controller(
    result: Result, dt: float | None = None, *, area: int | None = None, **limits: Any
) -> SampledController:
    """The controller that `export` writes out, to call every `dt` seconds.

    `dt`, `u_min`, `u_max` and `rate_limit` default to the plant's.
    """
    actuator = make_plant(result.plant, **checked_limits(limits)).actuator
    if dt is None and not actuator.sample_time:
        raise ValueError("the plant has no sample_time; give the controller's period with --dt")
    period = actuator.sample_time if dt is None else dt
    return SampledController(
        _law(result, area), period, actuator.u_min, actuator.u_max, actuator.rate_limit
    )


def export(
    result: Result,
    to: str,
    dt: float | None = None,
    *,
    name: str = "pid",
    area: int | None = None,
    **limits: Any,
) -> str:
    """The sampled controller as "c", "python" or "st" (IEC 61131-3) source code."""
    controller = sampled_controller(result, dt, area=area, **limits)
    return source_code(_law(result, area), controller, to, name, result.plant.name)


def sampling_warnings(result: Result, dt: float) -> list[str]:
    """What running every `dt` seconds does to the loop."""
    plant, gains, found = make_plant(result.plant, sample_time=dt), result._array, []
    ms = margins(plant, gains).ms
    remedy = f"Use a shorter --dt, or tune with --set sample_time={dt:g}."
    if not polynomials(plant).is_stable(gains):
        found.append(f"Sampled every {dt:g} s, this loop is UNSTABLE. {remedy}")
    elif ms and result.margins.ms and ms > 1.1 * result.margins.ms:
        found.append(
            f"Sampled every {dt:g} s, Ms rises from {result.margins.ms:.3g} to {ms:.3g}. {remedy}"
        )
    if ((gains[:, 2] != 0) & (gains[:, 3] == 0)).any():
        found.append("The derivative has no filter, so it will amplify noise. Tune with --filter.")
    return found


def rig_warnings(model: Plant, law: Gains, force: bool) -> list[str]:
    """Refuse gains that are unstable on a rig's sampled model, unless forced."""
    gains = np.array([law])
    if polynomials(model).is_stable(gains):
        return [*fragility(margins(model, gains))]
    if not force:
        raise ValueError(
            "these gains are unstable on the rig's model; lower them, or run them with --force"
        )
    return ["These gains are unstable on the rig's model, and run only because they are forced."]
