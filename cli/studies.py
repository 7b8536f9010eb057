"""compare and reproduce."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, cast

from typer import Argument

from gainsmith.cli import options as opt
from gainsmith.cli.limits import Limits, with_limit_options
from gainsmith.cli.output import claim, present, say, then_save, warn
from gainsmith.cli.progress import progress_bar
from gainsmith.reports.tables import Table

if TYPE_CHECKING:
    from gainsmith.tuning.studies.reproduce import Reproduction
    from gainsmith.tuning.studies.running import Progress
    from gainsmith.tuning.studies.study import Study

_Answer = TypeVar("_Answer")
_Jobs = Annotated[
    int | None, opt.text("--jobs", "N", "Use this many processes (default: one for each core).")
]
_Scheduler = Annotated[
    str | None,
    opt.text("--scheduler", "ADDRESS", "Run on the Dask cluster whose scheduler has this address."),
]
_Store = Annotated[
    Path | None,
    opt.text(
        "--out",
        "DIR",
        "Store each run and the report in this folder. The same command then resumes.",
    ),
]
_Afresh = Annotated[
    bool, opt.switch("--force", "Discard what is stored at --out, and start afresh.")
]
_MOST_PAIRS_PRINTED = 30
_MOST_PLANTS_PRINTED = 3


def _finished(
    job: Callable[["Progress"], _Answer], show: Callable[[_Answer], None], out: Path | None
) -> _Answer:
    """The job's answer. If its runs could not be stored, it is shown before the error is."""
    from gainsmith.tuning.studies.journal import NotStoredError

    claim(out, False)
    try:
        with progress_bar("Runs") as progress:
            return job(progress)
    except NotStoredError as error:
        show(cast(_Answer, error.result))
        raise
    except KeyboardInterrupt:
        say(
            f"Interrupted. The finished runs are in {out}; run the command again, without --force, "
            "to resume."
            if out
            else "Interrupted. Only with --out are finished runs kept."
        )
        raise


def _show_study(study: "Study", as_json: bool) -> None:
    from gainsmith.reports.study_tables import study_tables

    tables = study_tables(
        study,
        with_pairs=len(study.tests["pairs"]) <= _MOST_PAIRS_PRINTED,
        with_loops=sum(bool(one.task) for one in study.entries) <= _MOST_PLANTS_PRINTED,
    )
    present(as_json, study.to_dict, *tables)
    warn(study.warnings)


def _study_files(study: "Study") -> Mapping[str, str | bytes]:
    from gainsmith.reports.study_report import report_files

    return report_files(study)


def _show_reproduction(found: "Reproduction", as_json: bool) -> None:
    columns = {
        name: name
        for name in ("problem", "statistic", "runs", "budget", "published", "ours", "reproduced")
    }
    groups = dict.fromkeys(row["group"] for row in found.rows)
    tables = [
        Table.of(group, [row for row in found.rows if row["group"] == group], columns, 7)
        for group in groups
    ]
    present(as_json, found.to_dict, found.citation, *tables, "", *found.notes)


def _reproduction_files(found: "Reproduction") -> Mapping[str, str]:
    from gainsmith.tuning.results.storage import json_text, records_csv

    return {"result.json": json_text(found.to_dict()), "summary.csv": records_csv(found.rows)}


def _by_optimizer(items: list[str] | None, optimizers: list[str]) -> dict[str, dict[str, object]]:
    found: dict[str, dict[str, object]] = {}
    for key, value in opt.values(items).items():
        owner, _, name = key.rpartition(".")
        for one in [owner] if owner else optimizers:
            found.setdefault(one, {})[name] = value
    return found


@with_limit_options
def compare(
    problems: Annotated[
        list[str],
        Argument(
            metavar="PROBLEM...",
            help="Give presets, transfer functions, model files, test problems or suites. "
            "`gainsmith "
            "list` names them.",
        ),
    ],
    optimizers: Annotated[
        str | None,
        opt.text(
            "--optimizers",
            "A,B,C",
            "Name the optimizers to compare, as in auto,ssa. With --controllers, the default is "
            "auto.",
        ),
    ] = None,
    controllers: Annotated[
        list[str] | None,
        opt.text(
            "--controllers",
            "A,B,C",
            "Name the controllers to compare on each plant, as in pi,pid, or type their formulas.",
        ),
    ] = None,
    runs: Annotated[
        int,
        opt.text(
            "--runs", "N", "Run each optimizer on each problem with this many seeds (default 30)."
        ),
    ] = 30,
    budget: opt.Budget = None,
    seed: Annotated[int, opt.text("--seed", "N", "Count the seeds from this one (default 0).")] = 0,
    jobs: _Jobs = None,
    scheduler: _Scheduler = None,
    centre_test: Annotated[
        bool,
        opt.switch(
            "--centre-test",
            "Run the classical test functions shifted too, and flag an optimizer that owes its "
            "results to an optimum at the centre.",
        ),
    ] = False,
    tolerance: Annotated[
        float,
        opt.text(
            "--tolerance",
            "X",
            "Count costs this near to the best as a success, and to each other as a tie. It is "
            "relative: the default of 0.001 is 0.1 %.",
        ),
    ] = 1e-3,
    options: Annotated[
        list[str] | None,
        opt.text(
            "--option",
            "[OPTIMIZER.]NAME=VALUE",
            "Set an option of one optimizer, as in squirrel.population=30, or of all, as in "
            "population=30.",
        ),
    ] = None,
    settings: opt.Settings = None,
    controller: Annotated[
        list[str] | None,
        opt.text(
            "--controller",
            "NAME",
            "Use this controller on every plant. Repeat it to compare several.",
        ),
    ] = None,
    controller_options: opt.ControllerOptions = None,
    cost: opt.Cost = None,
    cost_options: opt.CostOptions = None,
    bound: opt.Bounds = None,
    horizon: opt.Horizon = None,
    derivative_filter: opt.Filter = None,
    per_area: opt.PerArea = False,
    uncertainty: opt.Uncertainty = None,
    robust: opt.Robust = False,
    *,
    limits: Limits,
    as_json: opt.Json = False,
    out: _Store = None,
    force: _Afresh = False,
) -> None:
    """Compare optimizers, or controllers, over many seeds.

    \b
    Optimizers get equal budgets:
      gainsmith compare lfc --optimizers auto,ssa --out study
    Controllers get the same cost, here on a block diagram of your own:
      gainsmith compare system.toml --controllers pi,pid,fopid

    To compare an optimizer of your own, pass it to gainsmith.compare in Python.
    """
    from gainsmith.tuning.studies.compare import compare

    names = [name.strip() for name in (optimizers or "").split(",") if name.strip()]

    def job(progress: "Progress") -> "Study":
        return compare(
            problems, None if optimizers is None else names, controllers=controllers or None,
            plant_settings=opt.values(settings), runs=runs, budget=budget, seed=seed,
            options=_by_optimizer(options, names or ["auto"]),
            centre_test=centre_test, tolerance=tolerance, jobs=jobs, scheduler=scheduler, out=out,
            force=force, progress=progress, controller=",".join(controller) if controller else None,
            controller_options=opt.values(controller_options),
            cost=cost, cost_options=opt.values(cost_options),
            bounds=opt.bounds(bound), horizon=horizon, robust=robust, per_area=per_area,
            derivative_filter=derivative_filter, uncertainty=opt.shares(uncertainty),
            **cast(dict[str, Any], limits),
        )  # fmt: skip

    study = _finished(job, lambda study: _show_study(study, as_json), out)
    with then_save(out, lambda: _study_files(study)):
        _show_study(study, as_json)
    say(
        f"Saved the study; open {out / 'report.html'}"
        if out
        else "Give --out DIR for figures, files and the HTML report."
    )
    if all(run.error for run in study.runs):
        raise RuntimeError("every run failed")


def reproduce(
    paper: Annotated[
        str,
        Argument(
            metavar="PAPER",
            help="Choose shark-smell, improved-symbiotic, fish-swarm, squirrel or gammarus.",
        ),
    ],
    full: Annotated[
        bool, opt.switch("--full", "Use the paper's own runs and budgets. This can take hours.")
    ] = False,
    runs: Annotated[
        int | None, opt.text("--runs", "N", "Run each experiment this many times.")
    ] = None,
    options: opt.OptimizerOptions = None,
    jobs: _Jobs = None,
    scheduler: _Scheduler = None,
    as_json: opt.Json = False,
    out: _Store = None,
    force: _Afresh = False,
) -> None:
    """Repeat a paper's experiments, beside its published figures."""
    from gainsmith.tuning.studies.reproduce import reproduce

    def job(progress: "Progress") -> "Reproduction":
        return reproduce(
            paper, full=full, runs=runs, options=opt.values(options), jobs=jobs,
            scheduler=scheduler, out=out, force=force, progress=progress,
        )  # fmt: skip

    is_resumed = out is not None and any(out.glob("group-*"))
    claim(out, force or is_resumed, "result.json")
    found = _finished(job, lambda found: _show_reproduction(found, as_json), out)
    with then_save(out, lambda: _reproduction_files(found)):
        _show_reproduction(found, as_json)
