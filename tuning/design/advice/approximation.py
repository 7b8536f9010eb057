"""Whether a result's figures depend on how its fractional powers were approximated."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from gainsmith.controllers.several import LoopControllers
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.diagrams.metrics import worst_metrics
from gainsmith.tuning.analysis.frequency_model import is_stable
from gainsmith.tuning.analysis.law import named_law
from gainsmith.tuning.analysis.margins import margins
from gainsmith.tuning.analysis.metrics import response_metrics
from gainsmith.tuning.design.problem import plain_cost
from gainsmith.tuning.design.task import Task
from gainsmith.tuning.kernels.scoring import CEILING

_COST, _OVERSHOOT = "the cost", "the overshoot in %"
_NOTICEABLE = 0.05  # a relative change
_LEAST_OVERSHOOT = 0.2  # percentage points, below which a change in it is not worth a word


def _figures(plant: Plant, task: Task, named: Mapping[str, float]) -> dict[str, float] | None:
    """None for an unstable loop."""
    law = named_law(task.controller, named, plant.loops)
    if not is_stable(plant, law):
        return None
    found = {_COST: plain_cost(plant, task, law), "Ms": margins(plant, law).ms}
    if not plant.regulator:
        step = (
            worst_metrics(plant, law)[0] if plant.diagram else response_metrics(plant, law, False)
        )
        found |= {
            _OVERSHOOT: step.overshoot,
            "the rise time": step.rise_time,
            "the settling time": step.settling_time,
        }
    return {label: math.inf if value is None else value for label, value in found.items()}


def _differ(label: str, first: float, second: float) -> bool:
    least = _LEAST_OVERSHOOT if label == _OVERSHOOT else 0.0
    return not math.isclose(first, second, rel_tol=_NOTICEABLE, abs_tol=least)


def dependence_on_approximation(
    plant: Plant, task: Task, named: Mapping[str, float]
) -> Iterator[str]:
    used = task.controller.oustaloup
    finer = used.finer()
    if period := plant.actuator.sample_time:  # a sampled law has no use for faster poles
        finer = finer._replace(high=max(used.high, min(finer.high, 2 / period)))
    if not task.controller.is_fractional or finer == used:
        return
    if isinstance(task.controller, LoopControllers):
        refined = replace(task, controller=task.controller.with_finer_powers())
    else:
        refined = replace(task, controller=replace(task.controller, oustaloup=finer))
    before, after = _figures(plant, task, named), _figures(plant, refined, named)
    if after and after[_COST] >= CEILING:  # so steep a law cannot be simulated on a wider band
        return
    if before is None or after is None:
        change = "" if before == after else f"the loop is {'stable' if after else 'unstable'}"
    else:
        change = ", ".join(
            f"{label} goes from {before[label]:.3g} to {after[label]:.3g}"
            for label in before
            if _differ(label, before[label], after[label])
        )
    if change:
        yield (
            f"The figures depend on the approximation of the fractional powers: with {finer}, "
            f"{change}. Build the controller as approximated here, or choose another with "
            "--controller-option order=N,low=X,high=X."
        )
