"""tune, rerun, evaluate and step."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, cast

from typer import Context

from gainsmith.cli import options as opt
from gainsmith.cli.delivery import RESULT_FILES, Call, deliver
from gainsmith.cli.limits import Limits, with_limit_options
from gainsmith.cli.output import claim, present, then_save, warn
from gainsmith.cli.pasted_settings import given_gains
from gainsmith.cli.progress import progress_bar

if TYPE_CHECKING:
    from gainsmith.plants.model import Plant
    from gainsmith.tuning.results.open_loop import OpenLoop
    from gainsmith.tuning.results.result import Result


def _plant(name: str, settings: list[str] | None) -> "Plant":
    from gainsmith.plants.build import plant

    return plant(name, **opt.values(settings))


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


def _search(job: Callable[..., "Result"], call: Call) -> None:
    from gainsmith.tuning.tune import TuningError

    try:
        with progress_bar("Tuning") as progress:
            result = job(progress)
    except TuningError as error:
        if error.result and error.result.stable:  # the nearest miss is worth seeing
            deliver(error.result, call)
        elif error.result and call.as_json:
            present(call.as_json, error.result.to_dict)
        raise
    deliver(result, call)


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
            "Give the gains in use now, such as Kp=2,Ti=10, to see them beside the new ones. With "
            "--for, paste that controller's own settings, within quotes.",
        ),
    ] = None,
    cost: opt.Cost = None,
    optimizer: Annotated[
        str,
        opt.text(
            "--optimizer",
            "NAME",
            "Choose the optimizer (default auto). `gainsmith list optimizers` names them.",
        ),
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

    \b
    To meet a specification:
      gainsmith tune "1/(s+1)^3" --controller pid --max-overshoot 10
    For the controller that you already have, in its own settings:
      gainsmith tune model/model.toml --for klipper
    To minimise a cost with an optimizer of your choice:
      gainsmith tune lfc --cost itae --optimizer ssa --budget 5000

    Your own plant is tuned to recover best from a load (the least load IAE) under default limits:
    Ms <= 1.6, Mt <= 1.4, at most 5 % overshoot, and little noise on the actuator. These give way
    where they cannot be met, and a value of inf lifts one. A limit that you state always holds. A
    preset gets its paper's problem.
    """
    claim(out, force, *RESULT_FILES)
    model = _plant(plant, settings)
    in_use = None if current is None else given_gains(current, target)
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

    _search(job, Call(context.obj, as_json, out))


def rerun(
    context: Context,
    result: opt.SavedResult,
    as_json: opt.Json = False,
    out: opt.Out = None,
    force: opt.Force = False,
) -> None:
    """Repeat the job that made a saved result."""
    from gainsmith.tuning.results.loading import load
    from gainsmith.tuning.tune import rerun

    claim(out, force, *RESULT_FILES)
    earlier = load(result)
    _search(lambda progress: rerun(earlier, progress), Call(context.obj, as_json, out))


def evaluate(
    context: Context,
    plant: opt.Plant,
    gains: Annotated[
        str,
        opt.text(
            "--gains",
            "GAINS",
            "Give the gains, as in kp=1.2,ki=0.9,kd=0.3,tf=0.02 or Kp=2,Ti=10,Td=0.5, or those of "
            "another --controller. With --for, paste that controller's own settings, within "
            "quotes.",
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
    """Show how the gains that you give behave on a plant.

    \b
    For example:
      gainsmith evaluate "1/(s+1)^3" --gains Kp=1,Ti=3
    """
    claim(out, force, *RESULT_FILES)
    model, named = _plant(plant, settings), given_gains(gains, target)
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
    deliver(result, Call(context.obj, as_json, out, plant_words))


def step(
    plant: opt.Plant,
    horizon: opt.Horizon = None,
    settings: opt.Settings = None,
    as_json: opt.Json = False,
    out: opt.Out = None,
    force: opt.Force = False,
) -> None:
    """Show the step response and the margins of a plant alone."""
    claim(out, force, *RESULT_FILES)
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
