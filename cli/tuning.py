"""tune, evaluate, step, plot and rerun."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple, cast

from typer import Argument, Context, Exit

from gainsmith.cli import options as opt
from gainsmith.cli.limits import Limits, with_limit_options
from gainsmith.cli.output import claim, present, progress_bar, then_save, warn
from gainsmith.cli.pasted_settings import pasted_settings
from gainsmith.reports.tables import Table

if TYPE_CHECKING:
    from gainsmith.plants.model import Plant
    from gainsmith.tuning.results.open_loop import OpenLoop
    from gainsmith.tuning.results.result import Result

_SETTINGS_FILE = "settings.txt"
_FIGURES = ("response.png", "nyquist.png", "convergence.png")
_FILES = ("result.json", "response.csv", _SETTINGS_FILE, *_FIGURES)


class _Call(NamedTuple):
    """How a command was called. `plant_words` name the plant on which given gains were judged."""

    typed: Sequence[str]
    as_json: bool
    out: Path | None
    plant_words: Sequence[str] = ()


def _plant(name: str, settings: list[str] | None) -> "Plant":
    from gainsmith.plants.build import plant

    return plant(name, **opt.values(settings))


def _given(words: str, target: str | None) -> Mapping[str, object]:
    return opt.gains(words) if target is None else pasted_settings(words, target)


def _result_files(result: "Result") -> dict[str, str | bytes]:
    from gainsmith.reports.response_csv import result_csv
    from gainsmith.reports.style import rendered
    from gainsmith.tuning.results.deploy import settings_text
    from gainsmith.tuning.results.storage import json_text

    kinds = ["response", "nyquist", "convergence"] if result.history else ["response", "nyquist"]
    return {
        "result.json": json_text(result.to_dict()),
        "response.csv": result_csv(result),
        **({_SETTINGS_FILE: settings_text(result)} if result.target else {}),
        **{f"{kind}.png": rendered(result.plot(kind=kind), "png") for kind in kinds},
    }


def _step_files(found: "OpenLoop") -> dict[str, str | bytes]:
    from gainsmith.reports.overlay import plot
    from gainsmith.reports.response_csv import open_loop_csv
    from gainsmith.reports.style import rendered
    from gainsmith.tuning.results.storage import json_text

    return {
        "result.json": json_text(found.to_dict()),
        "response.csv": open_loop_csv(found),
        "response.png": rendered(plot(found), "png"),
    }


def _for_a_person(result: "Result", call: _Call) -> list[str | Table]:
    from gainsmith.cli.next_step import next_step
    from gainsmith.reports.diagram_tables import diagram_tables, pairing_table
    from gainsmith.reports.loop_tables import results_table, signals_table
    from gainsmith.reports.summary import lead_lines
    from gainsmith.reports.task_summary import task_lines

    columns = {"value": result}
    signals = [signals_table(result)]
    if result.optimizer:
        columns = {"tuned" if result.feasible else "nearest": result}
        if result.current:
            columns["current"] = result.current
            signals.append(signals_table(result.current, "The same with the current gains"))
        columns |= result.rules
    if is_diagram := result.plant.has_equations:
        of_current = (
            diagram_tables(result.current, ", with the current gains") if result.current else []
        )
        signals = [*diagram_tables(result), *of_current, pairing_table(result.plant)]
    return [
        *lead_lines(result),
        next_step(result, call.typed, call.out, call.plant_words),
        results_table(columns, with_gains=not is_diagram or bool(result.current)),
        *signals,
        "",
        *task_lines(result),
    ]


def _deliver(result: "Result", call: _Call) -> None:
    from gainsmith.reports.summary import all_warnings

    saved = f"Saved the result and its figures in {call.out}"
    with then_save(call.out, lambda: _result_files(result), saved):
        parts = [] if call.as_json else _for_a_person(result, call)
        present(call.as_json, result.to_dict, *parts)
        warn(all_warnings(result))
    if result.interrupted:
        raise Exit(130)


def _search(job: Callable[..., "Result"], call: _Call) -> None:
    from gainsmith.tuning.tune import TuningError

    try:
        with progress_bar("Tuning") as progress:
            result = job(progress)
    except TuningError as error:
        if error.result and error.result.stable:  # the nearest miss is worth seeing
            _deliver(error.result, call)
        elif error.result and call.as_json:
            present(call.as_json, error.result.to_dict)
        raise
    _deliver(result, call)


@with_limit_options
def tune(
    context: Context,
    plant: opt.Plant,
    *,
    limits: Limits,
    controller: opt.Controller = None,
    controller_options: opt.ControllerOptions = None,
    target: opt.Target = None,
    target_options: opt.TargetOptions = None,
    current: Annotated[
        str | None,
        opt.text(
            "--current",
            "GAINS",
            "The gains in use now, such as Kp=2,Ti=10, to show beside the new. With --for, its "
            "own settings.",
        ),
    ] = None,
    cost: opt.Cost = None,
    optimizer: Annotated[
        str, opt.text("--optimizer", "NAME", "Default auto; `gainsmith list` names them.")
    ] = "auto",
    budget: opt.Budget = None,
    seed: opt.Seed = 0,
    bound: opt.Bounds = None,
    horizon: opt.Horizon = None,
    robust: opt.Robust = False,
    uncertainty: opt.Uncertainty = None,
    derivative_filter: opt.Filter = None,
    per_area: opt.PerArea = False,
    settings: opt.Settings = None,
    cost_options: opt.CostOptions = None,
    options: opt.OptimizerOptions = None,
    as_json: opt.Json = False,
    out: opt.Out = None,
    force: opt.Force = False,
) -> None:
    """Find the best gains for a plant.

    Your own plant gets the least load IAE under default limits: Ms <= 1.6, Mt <= 1.4, at most 5 %
    overshoot, and little noise on the actuator. These give way where they cannot be met, and inf
    lifts one. A limit that you state always holds. A preset gets its paper's problem.

    With --for, it tunes the controller that you already have, and prints its settings.
    """
    claim(out, force, *_FILES)
    model = _plant(plant, settings)
    in_use = None if current is None else _given(current, target)
    of_the_search = opt.values(options)
    from gainsmith.tuning.design.task import Request
    from gainsmith.tuning.tune import Progress, tune

    problem = Request(
        controller=controller,
        controller_options=opt.values(controller_options),
        target=target,
        target_options=opt.values(target_options),
        cost=cost,
        cost_options=opt.values(cost_options),
        bounds=opt.bounds(bound),
        horizon=horizon,
        derivative_filter=derivative_filter,
        per_area=per_area,
        robust=robust,
        uncertainty=opt.shares(uncertainty),
    )
    request = cast(Request, {**problem, **limits})

    def job(progress: Progress) -> "Result":
        return tune(
            model,
            optimizer=optimizer,
            options=of_the_search,
            budget=budget,
            seed=seed,
            progress=progress,
            current=in_use,
            **request,
        )

    _search(job, _Call(context.obj, as_json, out))


def rerun(
    context: Context,
    result: Annotated[Path, Argument(metavar="RESULT", help="A result.json, or its folder.")],
    as_json: opt.Json = False,
    out: opt.Out = None,
    force: opt.Force = False,
) -> None:
    """Run a saved result's job again."""
    from gainsmith.tuning.results.loading import load
    from gainsmith.tuning.tune import rerun

    claim(out, force, *_FILES)
    earlier = load(result)
    _search(lambda progress: rerun(earlier, progress), _Call(context.obj, as_json, out))


def evaluate(
    context: Context,
    plant: opt.Plant,
    gains: Annotated[
        str,
        opt.text(
            "--gains",
            "GAINS",
            "Such as kp=1.2,ki=0.9,kd=0.3,tf=0.02, or Kp=2,Ti=10,Td=0.5, or another controller's. "
            "With --for, its own settings.",
        ),
    ],
    controller: opt.Controller = None,
    controller_options: opt.ControllerOptions = None,
    target: opt.Target = None,
    target_options: opt.TargetOptions = None,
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
    model, named = _plant(plant, settings), _given(gains, target)
    from gainsmith.tuning.tune import evaluate

    result = evaluate(
        model,
        named,
        controller=controller,
        cost=cost,
        cost_options=opt.values(cost_options),
        horizon=horizon,
        controller_options=opt.values(controller_options),
        target=target,
        target_options=opt.values(target_options),
    )
    plant_words = [plant.strip(), *(word for one in settings or () for word in ("--set", one))]
    _deliver(result, _Call(context.obj, as_json, out, plant_words))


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
    from gainsmith.reports.diagram_tables import experiments_table, pairing_table
    from gainsmith.reports.loop_tables import open_loop_table, signals_table
    from gainsmith.tuning.results.open_loop import step

    found = step(model, horizon=horizon)
    if found.uncontrolled:
        title = "With the loops open"
        tables = [
            experiments_table(model, found.uncontrolled.experiments, title, with_iae=False),
            pairing_table(model),
        ]
    else:
        tables = [open_loop_table(found), signals_table(found)]
    with then_save(out, lambda: _step_files(found), f"Saved the result and its figure in {out}"):
        present(as_json, found.to_dict, model.name, *tables)
        warn(found.warnings)


def plot(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="Saved results or rig logs, or their folders.")
    ],
    out: Annotated[
        Path, opt.text("--out", "FILE", "Ends in .png, .svg or .pdf (default figure.png).")
    ] = Path("figure.png"),
    kind: Annotated[
        str,
        opt.text(
            "--kind",
            "NAME",
            "response (the default), bode, nyquist, convergence, or tradeoff: the least load IAE "
            "against Ms.",
        ),
    ] = "response",
    labels: Annotated[
        list[str] | None, opt.text("--label", "TEXT", "One for each file, in order.")
    ] = None,
    as_json: opt.Json = False,
    force: opt.Force = False,
) -> None:
    """Overlay saved results, or rig logs and their IAE."""
    from gainsmith.hardware.log import Recording
    from gainsmith.reports.loop_tables import results_table
    from gainsmith.reports.overlay import labelled, plot, with_controllers, with_current
    from gainsmith.reports.style import format_of, rendered
    from gainsmith.tuning.results.result import FORMAT, Result

    claim(out.parent, force, out.name)
    named = labelled(files, labels)
    shown = named if labels else with_controllers(named)
    file_format = format_of(out)
    image = rendered(plot(*shown.values(), kind=kind, labels=[*shown]), file_format)
    records: list[dict[str, object]]
    if results := {name: one for name, one in shown.items() if isinstance(one, Result)}:
        records = [
            {"name": name, "cost": one.cost, "controller": one.task.controller.name}
            for name, one in zip(named, results.values(), strict=True)
        ]
        table = results_table(with_current(results))
    else:
        records = [
            {"name": name, "iae": one.iae, "duration": one.column("time")[-1]}
            for name, one in named.items()
            if isinstance(one, Recording)
        ]
        table = Table.of("", records, {"name": "run", "iae": "IAE (°C·s)", "duration": "seconds"})
    document = {"format": FORMAT, "kind": "plot", "figure": str(out), "items": records}
    with then_save(out.parent, lambda: {out.name: image}, f"Saved {out}"):
        present(as_json, lambda: document, table)
