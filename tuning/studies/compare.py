"""Running optimizers × problems × controllers × seeds under equal budgets."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple, Unpack, cast

from gainsmith.controllers.controller import Controller
from gainsmith.optimizers.algorithms import ALIASES, Algorithm, name_of
from gainsmith.optimizers.driver import check_run, minimize, whole_number
from gainsmith.plants.parameters import number
from gainsmith.tuning.design.task import Request
from gainsmith.tuning.kernels.threads import core_count
from gainsmith.tuning.studies import engines
from gainsmith.tuning.studies.equal_terms import controllers_from
from gainsmith.tuning.studies.journal import NotStoredError, as_stored, open_journal
from gainsmith.tuning.studies.problems import Entry, controller_entries, entries, problems_from
from gainsmith.tuning.studies.runs import Job, Run
from gainsmith.tuning.studies.study import Study

MAX_RUNS = 1_000_000
_TRIES = 2
Progress = Callable[[int, int], None]
Methods = Mapping[str, tuple[str | Algorithm, Mapping[str, object]]]


class Finished(NamedTuple):
    """`runs` are in a fixed order whatever the engine. `unstored` is why some are not on disk."""

    settings: dict[str, object]
    runs: tuple[Run, ...]
    unstored: OSError | None
    revision: int


def checked_methods(
    optimizers: Iterable[str | Algorithm], options: Mapping[str, Mapping[str, object]]
) -> Methods:
    given = {ALIASES.get(key, key): value for key, value in options.items()}
    methods = {}
    for method in optimizers:
        name = name_of(method)
        if name in methods:
            raise ValueError(f"the optimizer {name} is given twice; keep one")
        own = given.pop(name, {})
        methods[name] = (name if isinstance(method, str) else method, own)
        if isinstance(method, str):  # a bad option should stop the study, not fail every run of it
            minimize(lambda _: 0.0, [(0, 1)] * 2, method=method, options=own, budget=1)
    if not methods or given:
        raise ValueError(
            f"options are given for {', '.join(given)}, which is not in the study"
            if given
            else "give an optimizer"
        )
    return methods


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

    A problem is a plant, a test problem's name or a suite's. `options` holds each optimizer's
    parameters under its name, and the other keywords of `tune` apply to the plants. The budget
    defaults to 1,000 a variable. `centre_test` adds a shifted twin of each classical function.
    A run succeeds when it comes within `tolerance` of the minimum: relatively, or absolutely
    where that is 0 and for CEC functions. Costs as near as that to each other tie. A run that
    fails is tried once more. `progress` hears the runs done and their total.

    `controllers` are set side by side on each plant, with one cost and one horizon, and the
    optimizer then defaults to auto. Each bound goes to the controllers that have its gain, and
    each of the `plant_settings` to the plants that have it.

    With `out`, each run is stored as it ends, and the same call resumes. If the disk fills, the
    study is still finished, and is the `result` of the OSError that is then raised.
    """
    check_run(1 if budget is None else budget, seed)
    runs, tolerance = (
        whole_number("runs", runs, 1, MAX_RUNS),
        number("the tolerance", tolerance, "non-negative"),
    )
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


def run_all(
    chosen: Sequence[Entry],
    methods: Methods,
    seeds: range,
    jobs: int | None,
    scheduler: str | None,
    out: str | os.PathLike[str] | None,
    force: bool,
    progress: Progress | None,
) -> Finished:
    total = len(chosen) * len(methods) * len(seeds)
    if total > MAX_RUNS:
        raise ValueError(f"the study has {total:,} runs, past the limit of {MAX_RUNS:,}; split it")
    workers = core_count() if jobs is None else whole_number("jobs", jobs, 1, 1024)
    settings: dict[str, object] = {
        "problems": chosen,
        "optimizers": [
            {"name": name, "options": options} for name, (_, options) in methods.items()
        ],
        "seeds": {"first": seeds.start, "count": len(seeds)},
    }
    jobs_by_key = {
        (entry.name, name, seed): Job(entry, name, method, options, seed)
        for entry in chosen
        for name, (method, options) in methods.items()
        for seed in seeds
    }
    workers = min(workers, total)
    report = progress or (lambda *_: None)
    with open_journal(None if out is None else Path(out), settings, force) as journal:
        done = {run.key: run for run in journal.earlier}
        report(len(done), total)
        # An error does not tell whether its cause will pass, but a second try does.
        for _ in range(_TRIES):
            todo = [job for key, job in jobs_by_key.items() if key not in done or done[key].error]
            with closing(engines.run_jobs(todo, workers, scheduler)) as finished:
                for run in finished:
                    if run != done.get(run.key):
                        journal.add(run)
                    done[run.key] = run
                    report(len(done), total)
    in_order = tuple(done[key] for key in jobs_by_key)
    return Finished(settings, in_order, journal.failure, journal.revision)
