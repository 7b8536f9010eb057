"""Opening a saved result."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gainsmith.plants.build import from_recipe
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.diagrams.metrics import ExperimentMetrics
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


def _signals(stored: Mapping[str, Any]) -> dict[str, SignalMetrics]:
    return {name: SignalMetrics(**one) for name, one in stored.get("signals", {}).items()}


def _experiment(stored: Mapping[str, Any]) -> ExperimentMetrics:
    parts = {"step": StepMetrics(**stored["step"]), "signals": _signals(stored)}
    return ExperimentMetrics(**{**stored, **parts})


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
        signals=_signals(stored),
        control_noise=stored.get("control_noise"),
    )


def _keep_what_was_stored(result: Result, stored: Mapping[str, Any]) -> None:
    """A result works these out when asked, and a later release may get other last digits."""
    known = vars(result)  # where a cached property looks first
    if "rules" in stored:
        task = task_of_rules(result.task) or result.task
        known["rules"] = {
            name: _restored(one, result.plant, task) for name, one in stored["rules"].items()
        }
    if "experiments" in stored:
        known["experiments"] = {
            name: _experiment(one) for name, one in stored["experiments"].items()
        }
    if "loops" in stored:
        known["loops"] = tuple(
            replace(loop, margins=Margins(**one["margins"]))
            for loop, one in zip(result.loops, stored["loops"], strict=True)
        )
    if "cold_overshoot" in stored:
        known["cold_overshoot"] = stored["cold_overshoot"]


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
        _keep_what_was_stored(result, stored)
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise ValueError(f"{file} is damaged ({error!r}); save the result again") from None
    return result
