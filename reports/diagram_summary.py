"""A diagram's result in plain words: each loop's gains, and what each experiment shows."""

from collections.abc import Iterator

from gainsmith.controllers.several import LoopControllers
from gainsmith.reports.gains import listed
from gainsmith.reports.wording import amount, following, settling
from gainsmith.tuning.analysis.diagrams.metrics import ExperimentMetrics
from gainsmith.tuning.design.advice.wording import (
    joined,
)
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.results.rounding import rounded_gains, rounded_standard_form

_MOST_SENTENCES = 4


def _standard_form(result: Result, loop: int, number: str) -> dict[str, float]:
    stems = (*result.loops[loop].standard_form, *result.task.controller.names)
    own = {stem + number for stem in stems}
    return {name: value for name, value in rounded_standard_form(result).items() if name in own}


def gain_lines(result: Result) -> Iterator[str]:
    controller = result.task.controller
    assert isinstance(controller, LoopControllers)
    numbers, gains = controller.numbers_in(result.gains), rounded_gains(result)
    for index, number in numbers.items():
        alike = [
            k
            for k, leader in enumerate(controller.leaders)
            if k == index or (leader == index and k not in numbers)
        ]
        loops = [
            f"{k + 1} ({result.loops[k].drives} from {result.loops[k].measures})" for k in alike
        ]
        heading = f"  {'loops' if len(alike) > 1 else 'loop'} {joined(loops)}"
        law = result.loops[index].controller
        yield heading if law == controller.name else f"{heading}, {law}"
        own = {
            name: value
            for name, value in gains.items()
            if controller.split(name)[1] in (index, None)
        }
        if standard := _standard_form(result, index, number):
            yield f"    parallel form   {listed(own)}"
            yield f"    standard form   {listed(standard)}"
        else:
            yield f"    {listed(own)}"


def _after(result: Result, experiment: ExperimentMetrics) -> str:
    if experiment.follower:
        return f"{experiment.follower} {following(experiment.step, experiment.size)}"
    if not experiment.iae:
        return "the signals could not be followed"
    # After a load, "level peaks at 2" says more than "r - level peaks at -2".
    outputs = [one.follower for one in result.experiments.values() if one.follower]
    name = max(outputs or experiment.iae, key=lambda one: abs(experiment.signals[one].peak or 0.0))
    found = experiment.signals[name]
    if not found.peak:
        return "no scored signal moves"
    unit = next(one.unit for one in result.plant.outputs if one.name == name)
    clauses = [f"peaks at {amount(found.peak, unit)}"]
    if found.final_value:
        clauses.append(f"ends at {amount(found.final_value, unit)}")
    return f"{name} {joined([*clauses, settling(found.settling_time)])}"


def experiment_lines(result: Result) -> Iterator[str]:
    """Of many, only the slowest set point and the slowest load."""
    found = result.experiments

    def slowness(name: str) -> float:
        return max(
            (found[name].signals[signal].settling_time or 0.0 for signal in found[name].iae),
            default=0.0,
        )

    names = [*found]
    if is_many := len(names) > _MOST_SENTENCES:
        of_each_kind = (
            [name for name in found if found[name].kind == kind] for kind in ("setpoint", "load")
        )
        names = [max(own, key=slowness) for own in of_each_kind if own]
    for name in names:
        which = ", the slowest of its kind" if is_many else ""
        cause = f"After a step of {amount(found[name].size)} in {name}{which}"
        yield f"{cause}, {_after(result, found[name])}."
