"""tune, evaluate, step, plot and rerun."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit

from gainsmith.cli import options as opt
from gainsmith.cli.output import claim, present, progress_bar, then_save, warn
from gainsmith.reports.tables import Table

if TYPE_CHECKING:
    from gainsmith.tuning.results.open_loop import OpenLoop
    from gainsmith.tuning.results.result import Result

_FILES = ("result.json", "response.csv", "response.png", "nyquist.png", "convergence.png")


def _plant(name: str, settings: list[str] | None) -> Any:
    from gainsmith.plants.build import plant

    return plant(name, **opt.values(settings))


def _result_files(result: "Result") -> dict[str, str | bytes]:
    from gainsmith.reports.loop_tables import response_csv
    from gainsmith.reports.style import rendered
    from gainsmith.tuning.results.storage import json_text

    kinds = ["response", "nyquist", "convergence"] if result.history else ["response", "nyquist"]
    return {
        "result.json": json_text(result.to_dict()),
        "response.csv": response_csv(result.plant, result.response()),
        **{f"{kind}.png": rendered(result.plot(kind=kind), "png") for kind in kinds},
    }


def _step_files(found: "OpenLoop") -> dict[str, str | bytes]:
    from gainsmith.reports.loop_tables import response_csv
    from gainsmith.reports.overlay import plot
    from gainsmith.reports.style import rendered
    from gainsmith.tuning.results.storage import json_text

    return {
        "result.json": json_text(found.to_dict()),
        "response.csv": response_csv(found.plant, found.response),
        "response.png": rendered(plot(found), "png"),
    }


def _deliver(result: "Result", as_json: bool, out: Path | None) -> None:
    from gainsmith.reports.loop_tables import results_table, signals_table, task_lines

    columns = {"tuned": result, **result.rules} if result.optimizer else {"value": result}
    with then_save(
        out, lambda: _result_files(result), f"Saved the result and its figures in {out}"
    ):
        tables = results_table(columns), signals_table(result)
        present(as_json, result.to_dict, *task_lines(result), *tables)
        warn(result.warnings)
    if result.interrupted:
        raise Exit(130)


def _search(job: Callable[..., "Result"], as_json: bool, out: Path | None) -> None:
    from gainsmith.tuning.tune import TuningError

    try:
        with progress_bar("Tuning") as progress:
            result = job(progress)
    except TuningError as error:
        if error.result and error.result.stable:  # the nearest miss is worth seeing
            _deliver(error.result, as_json, out)
        elif error.result and as_json:
            present(as_json, error.result.to_dict)
        raise
    _deliver(result, as_json, out)


def tune(
    plant: opt.Plant,
    controller: opt.Controller = None,
    cost: opt.Cost = None,
    optimizer: Annotated[
        str, opt.text("--optimizer", "NAME", "Default auto; `gainsmith list` names them.")
    ] = "auto",
    budget: opt.Budget = None,
    seed: opt.Seed = 0,
    bound: opt.Bounds = None,
    horizon: opt.Horizon = None,
    robust: opt.Robust = False,
    max_ms: opt.MaxMs = None,
    max_overshoot: Annotated[
        float | None, opt.text("--max-overshoot", "PERCENT", "After a set-point step.")
    ] = None,
    max_noise_gain: Annotated[
        float | None, opt.text("--max-noise-gain", "X", "Highest kp + kd/tf; inf lifts the limit.")
    ] = None,
    uncertainty: Annotated[
        list[str] | None,
        opt.text(
            "--uncertainty",
            "NAME=SHARE",
            "Hold the constraints over gain=20%,delay=20% and the like.",
        ),
    ] = None,
    derivative_filter: Annotated[
        float | None,
        opt.text("--filter", "SECONDS", "Fix the derivative's filter time; 0 is ideal."),
    ] = None,
    per_area: Annotated[
        bool, opt.switch("--per-area", "Give each LFC area its own gains.")
    ] = False,
    settings: opt.Settings = None,
    cost_options: opt.CostOptions = None,
    options: opt.OptimizerOptions = None,
    as_json: opt.Json = False,
    out: opt.Out = None,
    force: opt.Force = False,
) -> None:
    """Find the best gains for a plant.

    A preset gets its paper's problem. Your own plant gets the least load IAE under Ms <= 1.6.
    """
    claim(out, force, *_FILES)
    model = _plant(plant, settings)
    keywords: dict[str, Any] = {
        "controller": controller, "cost": cost, "cost_options": opt.values(cost_options),
        "bounds": opt.bounds(bound), "horizon": horizon, "derivative_filter": derivative_filter,
        "per_area": per_area, "robust": robust, "max_ms": max_ms, "max_overshoot": max_overshoot,
        "max_noise_gain": max_noise_gain, "uncertainty": opt.shares(uncertainty),
        "optimizer": optimizer, "options": opt.values(options), "budget": budget, "seed": seed,
    }  # fmt: skip
    from gainsmith.tuning.tune import tune

    _search(lambda progress: tune(model, progress=progress, **keywords), as_json, out)


def rerun(
    result: Annotated[Path, Argument(metavar="RESULT", help="A result.json, or its folder.")],
    as_json: opt.Json = False,
    out: opt.Out = None,
    force: opt.Force = False,
) -> None:
    """Run a saved result's job again."""
    from gainsmith.tuning.results.result import load
    from gainsmith.tuning.tune import rerun

    claim(out, force, *_FILES)
    earlier = load(result)
    _search(lambda progress: rerun(earlier, progress), as_json, out)


def evaluate(
    plant: opt.Plant,
    gains: Annotated[
        str, opt.text("--gains", "kp=X,ki=X", "Parallel form: kp, ki, kd, tf, beta, gamma.")
    ],
    controller: opt.Controller = None,
    cost: opt.Cost = None,
    horizon: opt.Horizon = None,
    settings: opt.Settings = None,
    cost_options: opt.CostOptions = None,
    as_json: opt.Json = False,
    out: opt.Out = None,
    force: opt.Force = False,
) -> None:
    """Judge given gains on a plant."""
    claim(out, force, *_FILES)
    model, named = _plant(plant, settings), opt.gains(gains)
    from gainsmith.tuning.tune import evaluate

    result = evaluate(
        model,
        named,
        controller=controller,
        cost=cost,
        cost_options=opt.values(cost_options),
        horizon=horizon,
    )
    _deliver(result, as_json, out)


def step(
    plant: opt.Plant,
    horizon: opt.Horizon = None,
    settings: opt.Settings = None,
    as_json: opt.Json = False,
    out: opt.Out = None,
    force: opt.Force = False,
) -> None:
    """Show a plant's own step response, metrics and margins."""
    claim(out, force, *_FILES)
    model = _plant(plant, settings)
    from gainsmith.reports.loop_tables import open_loop_table, signals_table
    from gainsmith.tuning.results.open_loop import step

    found = step(model, horizon=horizon)
    with then_save(out, lambda: _step_files(found), f"Saved the result and its figure in {out}"):
        present(as_json, found.to_dict, model.name, open_loop_table(found), signals_table(found))
        warn(found.warnings)


def plot(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="Saved results or rig logs, or their folders.")
    ],
    out: Annotated[
        Path, opt.text("--out", "FILE", "Ends in .png, .svg or .pdf (default figure.png).")
    ] = Path("figure.png"),
    kind: Annotated[
        str, opt.text("--kind", "NAME", "response (the default), convergence or nyquist.")
    ] = "response",
    labels: Annotated[
        list[str] | None, opt.text("--label", "TEXT", "One for each file, in order.")
    ] = None,
    as_json: opt.Json = False,
    force: opt.Force = False,
) -> None:
    """Overlay saved results, or rig logs and their IAE."""
    from gainsmith.reports.loop_tables import results_table
    from gainsmith.reports.overlay import labelled, plot
    from gainsmith.reports.style import format_of, rendered
    from gainsmith.tuning.results.result import FORMAT, Result

    claim(out.parent, force, out.name)
    named = labelled(files, labels)
    file_format = format_of(out)
    image = rendered(plot(*named.values(), kind=kind, labels=[*named]), file_format)
    if all(isinstance(item, Result) for item in named.values()):
        records, table = (
            [{"name": name, "cost": one.cost} for name, one in named.items()],
            results_table(named),
        )
    else:
        records = [
            {"name": name, "iae": one.iae, "duration": one.column("time")[-1]}
            for name, one in named.items()
        ]
        table = Table.of("", records, {"name": "run", "iae": "IAE (°C·s)", "duration": "seconds"})
    document = {"format": FORMAT, "kind": "plot", "figure": str(out), "items": records}
    with then_save(out.parent, lambda: {out.name: image}, f"Saved {out}"):
        present(as_json, lambda: document, table)
