"""The tables of the best loops that a study found, and the CSV of its controllers."""

from collections.abc import Mapping
from dataclasses import replace

from gainsmith.reports.loop_tables import results_table
from gainsmith.reports.tables import Table
from gainsmith.tuning.design.advice.wording import (
    described_bounds,
    described_limits,
)
from gainsmith.tuning.design.task import Task, task_from
from gainsmith.tuning.results.storage import records_csv
from gainsmith.tuning.studies.problems import ControllerEntry
from gainsmith.tuning.studies.study import Row, Study

_NAMES = ("plant", "controller")


def best_loop_tables(study: Study) -> list[Table]:
    """One for each plant, with a column for each controller, or else for each optimizer."""
    tables = []
    for plant, results in (study.results or study.best_loops).items():
        if results:
            task = next(iter(results.values())).task
            title = f"Best loops on {plant}, for {task.cost_name} over {task.horizon:.4g} s"
            tables.append(replace(results_table(results), title=title))
    return tables


def _spread_table(study: Study) -> Table:
    columns = [*_NAMES, "optimizer", "budget", "runs", "best", "mean", "median", "worst", "std"]
    if any(row["failed"] for row in study.controllers):
        columns.append("failed")
    return Table.of("Cost over the seeds", study.controllers, {name: name for name in columns})


def _searched(study: Study) -> list[tuple[str, Task]]:
    """Each tuning problem's plant and task."""
    return [
        (one.plant_name if isinstance(one, ControllerEntry) else one.name, task_from(one.task))
        for one in study.entries
        if one.task
    ]


def terms_table(study: Study) -> Table:
    """Without the columns that would be empty."""
    rows = []
    for plant, task in _searched(study):
        approximation = str(task.controller.oustaloup) if task.controller.is_fractional else ""
        rows.append(
            {
                "plant": plant,
                "controller": task.controller.name,
                "bounds": described_bounds(task.bounds),
                "constraints": ", ".join(described_limits(task.limits)),
                "Oustaloup's approximation": approximation,
            }
        )
    columns = {name: name for row in rows[:1] for name in row if any(one[name] for one in rows)}
    return Table.of("What was searched", rows, columns)


def controller_tables(study: Study) -> list[Table]:
    return [*best_loop_tables(study), _spread_table(study), terms_table(study)]


def _flattened(row: Row) -> Row:
    """With a column such as margins.ms for each part of a group."""
    flat: Row = {}
    for name, value in row.items():
        if isinstance(value, Mapping):
            flat |= {f"{name}.{part}": figure for part, figure in value.items()}
        elif value is not None:
            flat[name] = " ".join(value) if isinstance(value, list) else value
    return flat


def controllers_csv(study: Study) -> str:
    rows = [*map(_flattened, study.controllers)]
    order = [*study.controllers[0]]
    columns = sorted(
        dict.fromkeys(name for row in rows for name in row),
        key=lambda name: order.index(name.partition(".")[0]),
    )
    return records_csv([{name: row.get(name) for name in columns} for row in rows])
