"""The tables and the CSV of a loop."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from gainsmith.plants.model import Plant
from gainsmith.reports.tables import Table
from gainsmith.tuning.analysis.margins import Margins
from gainsmith.tuning.analysis.response import Response
from gainsmith.tuning.design.requirements import REQUIREMENTS
from gainsmith.tuning.results.open_loop import OpenLoop
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.results.storage import csv_text

_STEP = {
    "final_value": "final value",
    "rise_time": "rise time (s)",
    "settling_time": "settling time (s)",
    "overshoot": "overshoot (%)",
    "undershoot": "undershoot (%)",
}
_MARGINS = {
    "gain": "gain margin",
    "phase": "phase margin (°)",
    "delay": "delay margin (s)",
    "ms": "Ms",
    "mt": "Mt",
}
_LOAD = {"iae": "load IAE", "peak": "load peak"}
_STANDARD = {"Kp": "", "Ti": " (s)", "Td": " (s)"}


def step_facts(step: Mapping[str, Any]) -> dict[str, Any]:
    return {label: step[name] for name, label in _STEP.items()}


def _step(found: Result | OpenLoop) -> dict[str, Any]:
    if found.plant.regulator:
        return {_STEP["settling_time"]: found.step.settling_time}
    return step_facts(vars(found.step))


def _has_stable_poles(margins: Margins) -> bool:
    return margins.ms is not None


def _margins(margins: Margins) -> dict[str, float | None]:
    """A stable loop's missing margin is an infinite one; an unstable loop's is none at all."""
    missing = np.inf if _has_stable_poles(margins) else None
    values = {label: getattr(margins, name) for name, label in _MARGINS.items()}
    return {label: missing if value is None else value for label, value in values.items()}


def _facts(result: Result, any_runs_away: bool) -> dict[str, Any]:
    task = result.task
    standard = {
        f"{name}{_STANDARD[name[:2]]}": value for name, value in result.standard_form.items()
    }
    small_steps = _has_stable_poles(result.margins)
    facts = {
        **result.gains,
        **standard,
        f"cost ({task.cost_name})": result.cost if result.stable else None,
        "stable": result.stable,
        **_step(result),
        **({"stable for small steps": small_steps} if any_runs_away else {}),
        **_margins(result.margins),
        **{label: getattr(result.load, name) for name, label in _LOAD.items()},
    }
    if task.constrained:
        facts["meets constraints"] = result.feasible
    return facts


def _gain_names(results: Collection[Result]) -> list[str]:
    """Each controller's in its own order, also where results state different ones."""
    names: dict[str, float] = {}
    for controller in dict.fromkeys(result.task.controller for result in results):
        own = [result.gains for result in results if result.task.controller == controller]
        names |= controller.in_order({name: 0.0 for gains in own for name in gains})
    return [*names]


def results_table(results: Mapping[str, Result]) -> Table:
    runs_away = any(not one.stable and _has_stable_poles(one.margins) for one in results.values())
    columns = [_facts(result, runs_away) for result in results.values()]
    gains = _gain_names(results.values())
    labels = dict.fromkeys([*gains, *(label for facts in columns for label in facts)])
    return Table(
        "", ["", *results], [[label, *(facts.get(label) for facts in columns)] for label in labels]
    )


def open_loop_table(found: OpenLoop) -> Table:
    facts = {
        "plant is stable": found.stable,
        **_step(found),
        "unity feedback is stable": _has_stable_poles(found.margins),
        **_margins(found.margins),
    }
    title = "The plant alone, and the margins of unity feedback round it"
    return Table(title, ["", "value"], [*facts.items()])


def signals_table(found: Result | OpenLoop) -> Table:
    rows = [
        [one.label, *vars(found.signals[one.name]).values()]
        for one in found.plant.outputs
        if found.signals and found.stable
    ]
    return Table("After the load step", ["", "final value", "peak", "settling time (s)"], rows)


def task_lines(result: Result) -> list[str]:
    """The problem that was solved, with every default that went into it."""
    task = result.task
    lines = [
        f"{result.plant.name}: {task.controller.name}, {task.cost_name} over {task.horizon:.4g} s"
    ]
    if result.optimizer:
        lines[0] += f"; {result.optimizer}, {result.evaluations} evaluations, seed {result.seed}"
        box = ", ".join(f"{name} {low:.4g}:{high:.4g}" for name, (low, high) in task.bounds.items())
        lines.append(
            f"bounds{' (worked out)' if {*task.worked_out} & {*task.bounds} else ''}: {box}"
        )
    if task.controller.is_fractional:
        lines.append(f"fractional powers: Oustaloup's approximation, {task.controller.oustaloup}")
    held = [REQUIREMENTS[name].describe(limit) for name, limit in task.limits.items()]
    held += [f"{name} ±{100 * share:g} %" for name, share in task.uncertainty.items()]
    if task.over_errors:
        held.append("stable over two standard errors of the model")
    if held:
        lines.append(f"constraints: {', '.join(held)}")
    return lines


def response_csv(plant: Plant, response: Response) -> str:
    signals = plant.outputs + plant.inputs
    rows = np.column_stack([response.t, *(response.signals[one.name] for one in signals)])
    return csv_text(
        [["time (s)", *(one.label for one in signals)], *rows[:: len(rows) // 2000 + 1].tolist()]
    )
