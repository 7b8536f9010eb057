"""From a result to a sampled controller: to run, or as source code."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gainsmith.controllers.export import source_code
from gainsmith.controllers.pid import Gains
from gainsmith.controllers.sampled import SampledController
from gainsmith.plants.build import COMMON
from gainsmith.plants.build import plant as make_plant
from gainsmith.plants.model import Actuator, Array, Plant
from gainsmith.plants.parameters import checked
from gainsmith.tuning.analysis.margins import margins
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.runaway import runaways
from gainsmith.tuning.design.advice import fragility, of_the_fit
from gainsmith.tuning.results.result import Result

_LIMITS = {name: COMMON[name] for name in ("u_min", "u_max", "rate_limit")}
_NOTICEABLE = 0.1  # a relative change, of Ms or of the response
_MOST_SAMPLES = 1_000_000  # that a simulation takes


def checked_limits(limits: Mapping[str, Any]) -> dict[str, Any]:
    return checked(limits, _LIMITS, "the controller")


def _law(result: Result, area: int | None) -> Gains:
    laws = [Gains(*row) for row in result._array.tolist()]
    if area is None and len(set(laws)) > 1:
        raise ValueError("each area has its own gains; choose one with --area 1 or --area 2")
    if area is not None and not 1 <= area <= len(laws):
        raise ValueError(f"there is no area {area}; this plant has {len(laws)}")
    return laws[(area or 1) - 1]


def _deployed(result: Result, dt: float | None, limits: Mapping[str, Any]) -> Plant:
    """The plant behind the period and the limits that the controller will run with."""
    if dt is None and not result.plant.actuator.sample_time:
        raise ValueError("the plant has no sample_time; give the controller's period with --dt")
    if dt is not None and not 1e-12 <= dt <= 1e9:
        raise ValueError(
            f"the sample time must be a positive number of seconds, from 1e-12 to 1e9, not {dt!r}"
        )
    period = dt or result.plant.actuator.sample_time
    return make_plant(result.plant, sample_time=period, **checked_limits(limits))


def sampled_controller(
    result: Result, dt: float | None = None, *, area: int | None = None, **limits: Any
) -> SampledController:
    """The controller that `export` writes out, to call every `dt` seconds.

    `dt`, `u_min`, `u_max` and `rate_limit` default to the plant's. For the tuned response, call
    its `start_at_rest(measured, output)` before the first `step(setpoint, measured)`.
    """
    actuator = _deployed(result, dt, limits).actuator
    return SampledController(
        _law(result, area),
        actuator.sample_time,
        actuator.u_min,
        actuator.u_max,
        actuator.rate_limit,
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
    """The sampled controller as "c", "python" or "st" (IEC 61131-3) source code.

    Its header says how to start it, and holds any warnings.
    """
    controller = sampled_controller(result, dt, area=area, **limits)
    warnings = export_warnings(result, dt, limits)
    return source_code(_law(result, area), controller, to, name, result.plant.name, warnings)


def export_warnings(result: Result, dt: float | None, limits: Mapping[str, Any]) -> list[str]:
    """What someone must know before running the code with this period and these limits."""
    plant, gains = _deployed(result, dt, limits), result._array
    if not result.stable:
        found = ["This loop is UNSTABLE, so do not run the code."]
    elif not result.feasible:
        found = ["This result is NOT FEASIBLE, so tune again before you run the code."]
        found += result.warnings
    else:
        found = []
    if result.stable:
        found += (
            _running_away(plant, gains)
            or _lost_robustness(result, plant)
            or _changed_response(result, plant)
        )
    if ((gains[:, 2] != 0) & (gains[:, 3] == 0)).any():
        found.append("The derivative has no filter, so it will amplify noise. Tune with --filter.")
    found += [doubt for doubt in of_the_fit(plant) if doubt not in found]
    return found + _missing_limits(plant.actuator)


def _missing_limits(actuator: Actuator) -> list[str]:
    if math.isinf(actuator.u_min) and math.isinf(actuator.u_max):
        lack = "no output limits, and so no anti-windup"
    elif math.isinf(actuator.u_min) or math.isinf(actuator.u_max):
        side = "lower" if math.isinf(actuator.u_min) else "upper"
        lack = f"no {side} output limit, and so no anti-windup on that side"
    else:
        return []
    return [f"The code has {lack}. Give the actuator's range with --set u_min=LOW,u_max=HIGH."]


def _running_away(plant: Plant, gains: Array) -> list[str]:
    """Judged afresh, since these limits may not be those that the result was made with."""
    if polynomials(plant).is_stable(gains) and (clause := next(runaways(plant, gains), None)):
        return [f"With these limits the loop is UNSTABLE: it {clause}. Tune again with them."]
    return []


def _lost_robustness(result: Result, plant: Plant) -> list[str]:
    gains, dt = result._array, plant.actuator.sample_time
    remedy = f"Use a shorter --dt, or tune with --set sample_time={dt:g}."
    if not polynomials(plant).is_stable(gains):
        return [f"Sampled every {dt:g} s, this loop is UNSTABLE. {remedy}"]
    tuned, ms = result.margins.ms, margins(plant, gains).ms
    if ms and tuned and ms > (1 + _NOTICEABLE) * tuned:
        return [f"Sampled every {dt:g} s, Ms rises from {tuned:.3g} to {ms:.3g}. {remedy}"]
    return []


def _changed_response(result: Result, plant: Plant) -> list[str]:
    """Limits or a period that the tuning did not know of can slow the loop, or let it run away."""
    if plant.actuator == result.plant.actuator:
        return []
    tuned = result.response()
    if tuned.t[-1] > _MOST_SAMPLES * plant.actuator.sample_time and not plant.discrete:
        plant = make_plant(plant, sample_time=0.0)  # as good as continuous
    deployed = replace(result, plant=plant).response()
    # Areas, not peaks: where the output jumps, half a sample's lag is a large gap for a moment.
    gap = np.abs(np.interp(tuned.t, deployed.t, deployed.output) - tuned.output)
    transient = np.abs(tuned.output - tuned.output[-1])
    if tuned.integral(gap) <= _NOTICEABLE * tuned.integral(transient):
        return []
    return [
        "With this period and these limits, the loop does not give the tuned response. "
        "Tune again with them, as in --set sample_time=DT,u_min=LOW,u_max=HIGH."
    ]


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
