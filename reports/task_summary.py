"""The problem that a result solved, in plain words."""

from gainsmith.reports.gains import parallel_form
from gainsmith.tuning.design.advice.wording import (
    described_bounds,
    described_limits,
)
from gainsmith.tuning.design.requirements import REQUIREMENTS
from gainsmith.tuning.design.shortfalls import reached
from gainsmith.tuning.results.result import Result


def _default_limit(result: Result, name: str) -> str:
    requirement, limit = REQUIREMENTS[name], result.task.default_limits[name]
    words = requirement.describe(limit)
    if result.feasible:
        holds = requirement.is_met(
            reached(result.plant, result.task, result.law, requirement), limit
        )
    else:
        holds = result.task.limits.get(name) == limit
    return words if holds else f"{words} (gave way)"


def _search(result: Result) -> str:
    spent = f"{result.evaluations} evaluations"
    has_stopped_early = (result.evaluations or 0) < (result.budget or 0) and not result.interrupted
    if result.task.follows_gradients and has_stopped_early:
        return f"{result.optimizer}, which followed gradients and converged in {spent}"
    return f"{result.optimizer}, {spent}, seed {result.seed}"


def task_lines(result: Result) -> list[str]:
    """The problem that was solved, with every default that went into it."""
    task = result.task
    lines = [f"cost: {task.cost_name} over {task.horizon:.4g} s"]
    stated = described_limits(task.stated_limits)
    stated += [f"{name} ±{100 * share:g} %" for name, share in task.uncertainty.items()]
    defaults = [_default_limit(result, name) for name in task.default_limits]
    if task.over_errors:
        defaults.append("stable over two standard errors of the model")
    if stated:
        lines.append(f"constraints: {', '.join(stated)}")
    if defaults:
        lines.append(f"default constraints: {', '.join(defaults)}")
    if result.target:
        lines.append(f"its law in parallel form, in the plant's units: {parallel_form(result)}")
    if task.controller.is_fractional:
        lines.append(f"fractional powers: Oustaloup's approximation, {task.controller.oustaloup}")
    if result.optimizer:
        origin = " (worked out)" if {*task.worked_out} & {*task.bounds} else ""
        lines.append(f"bounds{origin}: {described_bounds(task.bounds)}")
        lines.append(f"search: {_search(result)}")
    return lines
