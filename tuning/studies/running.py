"""Making every run of a study: each optimizer on each problem with each seed, stored as it ends."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from gainsmith.optimizers.algorithms import ALIASES, Algorithm, name_of
from gainsmith.optimizers.driver import whole_number
from gainsmith.tuning.kernels.threads import core_count
from gainsmith.tuning.studies import engines
from gainsmith.tuning.studies.fingerprint import fingerprint
from gainsmith.tuning.studies.journal import open_journal
from gainsmith.tuning.studies.problems import Entry
from gainsmith.tuning.studies.runs import Job, Run, rehearse

MAX_RUNS = 1_000_000
_TRIES = 2
Progress = Callable[[int, int], None]
_Methods = Mapping[str, tuple[str | Algorithm, Mapping[str, object]]]


class _Finished(NamedTuple):
    """`runs` are in a fixed order whatever the engine. `unstored` is why some are not on disk."""

    settings: dict[str, object]
    runs: tuple[Run, ...]
    unstored: OSError | None
    revision: int


def checked_methods(
    optimizers: Iterable[str | Algorithm], options: Mapping[str, Mapping[str, object]]
) -> _Methods:
    given = {ALIASES.get(key, key): value for key, value in options.items()}
    methods = {}
    for method in optimizers:
        name = name_of(method)
        if name in methods:
            raise ValueError(f"the optimizer {name} is given twice; keep one")
        own = given.pop(name, {})
        methods[name] = (name if isinstance(method, str) else method, own)
        if isinstance(method, str):  # a bad option should stop the study, not fail every run of it
            rehearse(method, own)
    if given:
        raise ValueError(f"options are given for {', '.join(given)}, which is not in the study")
    if not methods:
        raise ValueError("give an optimizer")
    return methods


def run_all(
    chosen: Sequence[Entry],
    methods: _Methods,
    seeds: range,
    jobs: int | None,
    scheduler: str | None,
    out: str | os.PathLike[str] | None,
    force: bool,
    progress: Progress | None,
) -> _Finished:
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
    fingerprints = {
        name: fingerprint(method)
        for name, (method, _) in methods.items()
        if out is not None and not isinstance(method, str)
    }
    with open_journal(None if out is None else Path(out), settings, force) as journal:
        done = journal.still_valid(fingerprints)
        report(len(done), total)
        # An error does not tell whether its cause will pass, but a second try does.
        for _ in range(_TRIES):
            todo = [job for key, job in jobs_by_key.items() if key not in done or done[key].error]
            with closing(engines.run_jobs(todo, workers, scheduler)) as finished:
                for run in finished:
                    if run != done.get(run.key):
                        journal.add(run, fingerprints.get(run.optimizer))
                    done[run.key] = run
                    report(len(done), total)
    in_order = tuple(done[key] for key in jobs_by_key)
    return _Finished(settings, in_order, journal.failure, journal.revision)
