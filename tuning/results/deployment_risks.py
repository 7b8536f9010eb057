"""What someone must know before running a result with a given period and given limits."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gainsmith.plants.model import Actuator, Plant
from gainsmith.plants.sampling import with_period
from gainsmith.tuning.analysis.frequency_model import is_stable
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.margins import margins
from gainsmith.tuning.analysis.runaway import runaways
from gainsmith.tuning.design.advice.loop import of_the_fit
from gainsmith.tuning.results.result import Result

_NOTICEABLE = 0.1  # a relative change, of Ms or of the response
_MOST_SAMPLES = 1_000_000  # that a simulation takes


def risks(result: Result, plant: Plant, loops: Iterable[int]) -> list[str]:
    """`plant` is the result's, behind that period and those limits."""
    if not result.stable:
        found = ["This loop is UNSTABLE, so do not run the code."]
    elif not result.feasible:
        found = ["This result is NOT FEASIBLE, so tune again before you run the code."]
        found += result.warnings
    else:
        found = []
    if result.stable and not result.task.controller.is_pid:  # only its poles can be judged
        found += _lost_robustness(result, plant)
    elif result.stable:
        found += (
            _running_away(plant, result.law)
            or _lost_robustness(result, plant)
            or _changed_response(result, plant)
        )
    if (result.law.excess > 0).any() and not result.target:
        found.append("The derivative has no filter, so it will amplify noise. Tune with --filter.")
    found += [doubt for doubt in of_the_fit(plant) if doubt not in found]
    missing = (words for loop in loops for words in _missing_limits(plant.actuator_of(loop)))
    return [*found, *dict.fromkeys(missing)]


def _missing_limits(actuator: Actuator) -> list[str]:
    if math.isinf(actuator.u_min) and math.isinf(actuator.u_max):
        lack = "no output limits, and so no anti-windup"
    elif math.isinf(actuator.u_min) or math.isinf(actuator.u_max):
        side = "lower" if math.isinf(actuator.u_min) else "upper"
        lack = f"no {side} output limit, and so no anti-windup on that side"
    else:
        return []
    return [f"The code has {lack}. Give the actuator's range with --set u_min=LOW,u_max=HIGH."]


def _running_away(plant: Plant, law: Law) -> list[str]:
    """Judged afresh, since these limits may not be those that the result was made with."""
    if is_stable(plant, law) and (clauses := runaways(plant, law)):
        return [f"With these limits the loop is UNSTABLE: it {clauses[0]}. Tune again with them."]
    return []


def _lost_robustness(result: Result, plant: Plant) -> list[str]:
    law, dt = result.law, plant.actuator.sample_time
    remedy = f"Use a shorter --dt, or tune with --set sample_time={dt:g}."
    if not is_stable(plant, law):
        return [f"Sampled every {dt:g} s, this loop is UNSTABLE. {remedy}"]
    tuned, ms = result.margins.ms, margins(plant, law).ms
    if ms and tuned and ms > (1 + _NOTICEABLE) * tuned:
        return [f"Sampled every {dt:g} s, Ms rises from {tuned:.3g} to {ms:.3g}. {remedy}"]
    return []


def _changed_response(result: Result, plant: Plant) -> list[str]:
    """Limits or a period that the tuning did not know of can slow the loop, or let it run away."""
    if all(plant.actuator_of(k) == result.plant.actuator_of(k) for k in range(plant.loops)):
        return []
    tuned = result.response()
    if tuned.t[-1] > _MOST_SAMPLES * plant.actuator.sample_time and not plant.discrete:
        plant = with_period(plant, 0.0)  # as good as continuous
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
