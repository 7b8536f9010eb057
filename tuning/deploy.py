"""From a result to a sampled controller: to run, or as source code."""

from typing import Any

from gainsmith.controllers.export import source_code
from gainsmith.controllers.pid import Gains
from gainsmith.controllers.sampled import SampledController
from gainsmith.plants.build import plant as make_plant
from gainsmith.plants.parameters import checked
from gainsmith.plants.build import COMMON
from gainsmith.tuning.margins import margins
from gainsmith.tuning.polynomials import polynomials
from gainsmith.tuning.result import Result

_LIMITS = {name: COMMON[name] for name in ("u_min", "u_max", "rate_limit")}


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
    actuator = make_plant(result.plant, **checked(limits, _LIMITS, "the controller")).actuator
    if dt is None and not actuator.sample_time:
        raise ValueError("the plant has no sample_time; give the controller's period with --dt")
    period = actuator.sample_time if dt is None else dt
    return SampledController(_law(result, area), period, actuator.u_min, actuator.u_max, actuator.rate_limit)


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
        found.append(f"Sampled every {dt:g} s, Ms rises from {result.margins.ms:.3g} to {ms:.3g}. {remedy}")
    if ((gains[:, 2] != 0) & (gains[:, 3] == 0)).any():
        found.append("The derivative has no filter, so it will amplify noise. Tune with --filter.")
    return found
