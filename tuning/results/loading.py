"""Opening a saved result."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gainsmith.plants.build import from_recipe
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.law import named_law
from gainsmith.tuning.analysis.margins import Margins, margins
from gainsmith.tuning.analysis.metrics import (
    LoadMetrics,
    SignalMetrics,
    StepMetrics,
)
from gainsmith.tuning.analysis.target_plant import driven_by
from gainsmith.tuning.design.task import Task, task_from
from gainsmith.tuning.results.result import FORMAT, OF_A_SEARCH, Result, task_of_rules
from gainsmith.tuning.results.storage import read_json


def _restored(stored: Mapping[str, Any], plant: Plant, task: Task) -> Result:
    law = named_law(task.controller, stored["gains"], plant.loops)
    found = Margins(**stored["margins"])
    if "crossover" not in stored["margins"]:  # stored before results held the frequencies
        afresh = margins(plant, law)
        found = replace(found, crossover=afresh.crossover, phase_crossover=afresh.phase_crossover)
    return Result(
        gains=task.controller.in_order(stored["gains"]),
        cost=float("nan" if stored["cost"] is None else stored["cost"]),
        stable=stored["stable"],
        feasible=stored["feasible"],
        step=StepMetrics(**stored["step"]),
        load=LoadMetrics(**stored["load"]),
        margins=found,
        warnings=tuple(stored.get("warnings", ())),
        plant=plant,
        task=task,
        signals={name: SignalMetrics(**one) for name, one in stored.get("signals", {}).items()},
        control_noise=stored.get("control_noise"),
    )


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result that `tune` or `evaluate` saved: its result.json, or the folder."""
    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    stored = read_json(file, FORMAT)
    if isinstance(stored.get("tuning"), dict):  # of `rig autotune`
        stored = stored["tuning"]
    if stored.get("kind") not in ("tune", "evaluate"):
        raise ValueError(f"{file} holds no tuned gains; give a result of tune or evaluate")
    try:
        plant, task = from_recipe(stored["plant"]), task_from(stored["task"])
        plant = driven_by(plant, task.controller.target)
        search = {name: stored[name] for name in OF_A_SEARCH if stored["kind"] == "tune"}
        search["history"] = tuple(map(tuple, search.get("history", ())))
        if current := stored.get("current"):
            search["current"] = _restored(current, plant, task_from(current["task"]))
        result = replace(_restored(stored, plant, task), **search)
        if "rules" in stored:
            rules = {
                name: _restored(one, plant, task_of_rules(task) or task)
                for name, one in stored["rules"].items()
            }
            vars(result)["rules"] = rules  # where the cached property looks first
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise ValueError(f"{file} is damaged ({error!r}); save the result again") from None
    return result
