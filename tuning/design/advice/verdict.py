"""The verdict on given gains: why the loop does not come to rest, or else what to beware of."""

from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis import instability
from gainsmith.tuning.analysis.frequency_model import is_stable
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.margins import margins
from gainsmith.tuning.analysis.metrics import LoadMetrics, StepMetrics
from gainsmith.tuning.analysis.runaway import runaways
from gainsmith.tuning.design.advice import loop as advice
from gainsmith.tuning.design.advice.diagrams import about_the_loops, why_unstable
from gainsmith.tuning.design.advice.integral import weak_integral
from gainsmith.tuning.design.task import Task


def failure_to_settle(plant: Plant, law: Law) -> str | None:
    if not is_stable(plant, law):
        return why_unstable(plant, law) if plant.diagram else instability.explanation(plant, law)
    clauses = runaways(plant, law)
    return advice.running_away(clauses) if clauses else None


def about_a_resting_loop(
    plant: Plant, task: Task, law: Law, step: StepMetrics, load: LoadMetrics
) -> list[str]:
    if plant.diagram:
        return [*about_the_loops(plant, task, law), *advice.near_running_away(plant, task, law)]
    found = margins(plant, law)
    return [
        *advice.fragility(found, advice.limit_on_ms(task)),
        *advice.near_running_away(plant, task, law),
        *advice.within_errors(plant, task, law),
        *advice.at_the_logs_pace(plant, law, found.ms),
        *weak_integral(plant, task, law, step, load),
        *advice.overshoot_from_limits(plant, task, law, step),
        *advice.unsettled(plant, task, law, step),
    ]
