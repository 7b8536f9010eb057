"""Comparing optimizers, or controllers, over problems and seeds under equal budgets."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Unpack, cast

from gainsmith.controllers.controller import Controller
from gainsmith.optimizers.algorithms import Algorithm
from gainsmith.optimizers.driver import check_run, whole_number
from gainsmith.plants.parameters import number
from gainsmith.tuning.design.task import Request
from gainsmith.tuning.studies.equal_terms import controllers_from
from gainsmith.tuning.studies.journal import NotStoredError, as_stored
from gainsmith.tuning.studies.problems import controller_entries, entries, problems_from
from gainsmith.tuning.studies.running import MAX_RUNS, Progress, checked_methods, run_all
from gainsmith.tuning.studies.study import Study


def _side_by_side(
    controllers: Sequence[str] | None, request: Request, has_optimizers: bool
) -> list[Controller]:
    """Empty for a study of optimizers alone, whose plants may all have one stated `controller`."""
    stated = request.get("controller")
    if controllers is not None:
        if stated is not None:
            raise ValueError("both a controller and controllers are given; list them all in one")
        return controllers_from(controllers)
    if stated is None:
        if not has_optimizers:
            raise ValueError("say what to compare: --optimizers auto,ssa or --controllers pi,pid")
        return []
    is_one = isinstance(stated, str) and "," not in stated
    return [] if is_one and has_optimizers else controllers_from(stated)


def compare(
    problems: object,
    optimizers: Sequence[str | Algorithm] | None = None,
    *,
    controllers: Sequence[str] | None = None,
    plant_settings: Mapping[str, object] | None = None,
    runs: int = 30,
    budget: int | None = None,
    seed: int = 0,
    options: Mapping[str, Mapping[str, object]] | None = None,
    centre_test: bool = False,
    tolerance: float = 1e-3,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
    **request: Unpack[Request],
) -> Study:
    """Run each optimizer on each problem with the seeds from `seed` on.

    A problem is a plant, what `gainsmith.problem` gives, a test problem's name or a suite's.
    `options` holds each optimizer's parameters under its name. The other keywords of `tune` apply
    to the plants, and each of the `plant_settings` to the plants that have it. The budget
    defaults to 1,000 a variable. `centre_test` adds a shifted twin of each classical function.
    A run succeeds when it comes within `tolerance` of the minimum: relatively, or absolutely
    where that is 0 and for CEC functions. Costs as near as that to each other tie. A run that
    fails is tried once more. `progress` hears the runs done and their total.

    `controllers` are set side by side on each plant, with one cost and one horizon, and the
    optimizer then defaults to auto. Each bound goes to the controllers that have its gain.

    With `out`, each run is stored as it ends, and the same call resumes, also with more `runs`.
    The runs of your own algorithm are made again if its code has changed. `write_report` writes
    the tables and figures. If the disk fills, the study is still finished, and is the `result` of
    the OSError that is then raised.
    """
    check_run(1 if budget is None else budget, seed)
    runs = whole_number("runs", runs, 1, MAX_RUNS)
    tolerance = number("the tolerance", tolerance, "non-negative")
    rivals = _side_by_side(controllers, request, optimizers is not None)
    optimizers = "auto" if optimizers is None else optimizers
    methods = checked_methods(
        [optimizers] if isinstance(optimizers, str) else optimizers, options or {}
    )
    is_list = isinstance(problems, Iterable) and not isinstance(problems, str)
    sources = cast(Iterable[object], problems) if is_list else [problems]
    found = problems_from(sources, plant_settings or {})
    if rivals and centre_test:
        raise ValueError("the centre test is for test functions, which take no controllers")
    if rivals:
        chosen = controller_entries(found, rivals, budget, request)
    else:
        chosen = entries(found, budget, request, centre_test)
    if out is not None and not force:
        chosen = as_stored(chosen, Path(out))
    settings, done, unstored, revision = run_all(
        chosen, methods, range(seed, seed + runs), jobs, scheduler, out, force, progress
    )
    study = Study(tuple(chosen), tuple(methods), done, settings, tolerance, revision)
    if unstored:
        raise NotStoredError(unstored, study)
    return study
