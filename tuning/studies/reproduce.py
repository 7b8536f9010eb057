"""Running a paper's experiments again, beside its published figures."""

import math
import os
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gainsmith.optimizers.algorithms import ALIASES
from gainsmith.optimizers.driver import whole_number
from gainsmith.optimizers.problems import DESIGNS
from gainsmith.tuning.design.task import Request
from gainsmith.tuning.results.storage import plain
from gainsmith.tuning.studies.journal import FORMAT, NotStoredError
from gainsmith.tuning.studies.problems import Entry, entry
from gainsmith.tuning.studies.running import MAX_RUNS, Progress, checked_methods, run_all
from gainsmith.tuning.studies.runs import Run

_PAPERS = Path(__file__).parent / "papers"
_SOLVED = 1e-8  # the CEC competitions count a smaller error as none


@dataclass(frozen=True)
class Reproduction:
    """`rows` has a dict for each experiment, and `notes` says what was cut or left out."""

    paper: str
    citation: str
    rows: tuple[dict[str, Any], ...]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, "kind": "reproduce", **plain(self)}


def paper_names() -> list[str]:
    return sorted(path.stem for path in _PAPERS.glob("*.toml"))


def _verdict(problem: Entry, published: float, ours: float, offset: float) -> str:
    """A function's error may be twice the paper's; an application's cost must match or beat it."""
    if problem.minimum is None or problem.name in DESIGNS:
        excess = (ours - published) / abs(published)
        matches, is_near = excess <= 1e-4, excess <= 0.05
    else:
        theirs, mine = (abs(value + offset - problem.minimum) for value in (published, ours))
        matches, is_near = mine <= max(2 * theirs, _SOLVED), mine <= 10 * theirs
    if matches:
        return "yes"
    return "near" if is_near else "no"


def _row(group: Mapping[str, Any], problem: Entry, runs: list[Run]) -> dict[str, Any]:
    costs = np.array([math.inf if run.cost is None else run.cost for run in runs])
    offset = (problem.minimum or 0.0) if group["statistic"] == "mean error" else 0.0
    ours = float(costs.min() if group["statistic"] == "best" else costs.mean()) - offset
    published = group["published"][problem.name]
    comparable = math.isfinite(published) and "note" not in group
    return {
        "group": group["title"],
        "problem": problem.name,
        "statistic": group["statistic"],
        "runs": len(runs),
        "budget": problem.budget,
        "published": published,
        "ours": ours,
        "reproduced": _verdict(problem, published, ours, offset) if comparable else None,
    }


def _notes_on(group: Mapping[str, Any], count: int, budget: int) -> Iterator[str]:
    cuts = []
    if count < group["runs"]:
        cuts.append(f"{count} of {group['runs']} runs")
    if budget < group["budget"]:
        cuts.append(f"{budget:,} of {group['budget']:,} evaluations")
    if cuts:
        yield f"{group['title']}: cut to {' and '.join(cuts)}."
    if "note" in group:
        yield group["note"]


def reproduce(
    paper: str,
    *,
    full: bool = False,
    runs: int | None = None,
    options: Mapping[str, object] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Reproduction:
    """Rerun a paper for its own algorithm: in about a minute, or in `full`.

    `runs` overrides the count of runs, and `options` the algorithm's parameters. The rest is as
    in `compare`.
    """
    name = ALIASES.get(paper.lower(), paper.lower())
    if name not in paper_names():
        raise ValueError(f"unknown paper {paper!r}; choose from {', '.join(paper_names())}")
    described = tomllib.loads((_PAPERS / f"{name}.toml").read_text("utf-8"))
    methods = checked_methods([name], {name: options or {}})
    plans, notes = [], []
    for number, group in enumerate(described["group"], 1):
        if runs is None:
            count = group["runs" if full else "quick_runs"]
        else:
            count = whole_number("runs", runs, 1, MAX_RUNS)
        budget = group["budget"] if full else group.get("quick_budget", group["budget"])
        try:
            chosen = [
                entry(one, budget, Request(cost=group.get("cost"))) for one in group["published"]
            ]
        except ValueError as missing_extra:
            notes.append(f"{group['title']}: left out, since {missing_extra}")
            continue
        notes += _notes_on(group, count, budget)
        plans.append((number, group, chosen, count))

    total = sum(len(chosen) * count for *_, chosen, count in plans)
    rows, before, unstored = [], 0, None
    for number, group, chosen, count in plans:

        def report(done: int, _: int, before: int = before) -> None:
            if progress:
                progress(before + done, total)

        folder = None if out is None else Path(out) / f"group-{number}"
        finished = run_all(chosen, methods, range(count), jobs, scheduler, folder, force, report)
        done, unstored = finished.runs, unstored or finished.unstored
        rows += [
            _row(group, one, [run for run in done if run.problem == one.name]) for one in chosen
        ]
        if failure := next((run for run in done if run.error), None):
            notes.append(f"{failure.problem} failed: {failure.error}")
        before += len(done)
    found = Reproduction(name, described["citation"], tuple(rows), tuple(notes))
    if unstored:
        raise NotStoredError(unstored, found)
    return found
