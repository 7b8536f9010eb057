"""The best loop that a study found with each contender, and what is to be said of them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gainsmith.tuning.design import picking
from gainsmith.tuning.design.advice import loop as advice
from gainsmith.tuning.design.advice.limits import about_the_limits
from gainsmith.tuning.design.requirements import REQUIREMENTS
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.studies.problems import ControllerEntry, Entry
from gainsmith.tuning.studies.runs import Run
from gainsmith.tuning.tune import completed


@dataclass(frozen=True)
class Contender:
    """`runs` are those of the optimizer that did best. `result` is None if all of them failed."""

    entry: ControllerEntry
    runs: Sequence[Run]
    result: Result | None


def best_result(entry: Entry, runs: Iterable[Run]) -> Result | None:
    """Of the best run, checked and judged as `tune` does."""
    usable = sorted((run for run in runs if run.cost is not None), key=lambda run: run.ranked_cost)
    if not usable:
        return None
    problem, best = entry.tuning_problem(), usable[0]
    plant, task = problem.plant, problem.task
    fallbacks = [np.array(run.x) for run in usable[1:]]
    if task.start:
        fallbacks.append(np.array([task.start[name] for name in task.bounds]))
    result = completed(problem, picking.checked_point(problem, np.array(best.x), fallbacks))
    warnings = (
        *result.warnings,
        *advice.on_bounds(plant, task, result.gains),
        *advice.opposite_signs(plant, task, result.gains),
        *(about_the_limits(plant, task, result.law) if result.feasible else ()),
    )
    return replace(
        result,
        warnings=warnings,
        optimizer=best.optimizer,
        budget=entry.budget,
        seed=best.seed,
        evaluations=best.evaluations,
        history=best.history,
    )


def contender(entry: ControllerEntry, runs_of_each: Sequence[Sequence[Run]]) -> Contender:
    """From the runs of each optimizer."""
    runs = min(runs_of_each, key=lambda runs: min(run.ranked_cost for run in runs))
    return Contender(entry, runs, best_result(entry, runs))


def warnings_about(plant: str, results: dict[str, Result]) -> Iterator[str]:
    """Each warning once, after the controllers that it is about."""
    concerned = defaultdict(list)
    for controller, result in results.items():
        for warning in result.warnings:
            concerned[warning].append(controller)
    for warning, controllers in concerned.items():
        yield f"{', '.join(controllers)} on {plant}: {warning}"
    unequal = [
        requirement.label
        for name, requirement in REQUIREMENTS.items()
        if len({result.task.limits.get(name) for result in results.values()}) > 1
    ]
    if unequal:
        yield (
            f"On {plant}, the default limits on {', '.join(unequal)} are not the same for every "
            "controller. State them to hold all controllers to the same ones."
        )
