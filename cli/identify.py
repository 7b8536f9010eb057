"""identify: from a measured log to a model."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from gainsmith.cli import options as opt
from gainsmith.cli.output import claim, present, say, then_save, warn
from gainsmith.reports.tables import Table

if TYPE_CHECKING:
    from gainsmith.plants.identify import Identified

Column = str | None


def _what_was_taken(found: "Identified", dt: float | None) -> list[str]:
    columns = ", ".join(
        f"{role}: {name}" if name else f"{role}: every {dt:g} s"
        for role, name in found.columns.items()
        if name or (role == "time" and dt)
    )
    assumed = " (assumed)" if found.estimate.record.time_unit_assumed else ""
    duration = f"{found.duration:.6g} s"
    for unit, seconds in (("days", 86_400), ("h", 3600), ("min", 60)):
        if found.duration >= 2 * seconds:
            duration += f" ({found.duration / seconds:.3g} {unit})"
            break
    return [f"Took {columns}", f"Time is in {found.time_unit}{assumed}; the log lasts {duration}"]


def _model_lines(found: "Identified") -> list[str]:
    lines = [f"{found.model} model {found.expression}, fit {found.fit:.1f} %"]
    if found.disturbance:
        lines.append(f"From the disturbance: {found.disturbance}")
    steps = f", in steps of {found.quantisation:.3g}" if found.quantisation else ""
    return [*lines, f"Sensor noise {found.noise:.2g}{steps}"]


def _parameters(found: "Identified") -> Table:
    errors = found.uncertainty
    lags = list(zip(found.time_constants, errors["time_constants"], strict=True))
    shape = [("time constant (s)", *lag) for lag in lags]
    if found.damping is not None and found.damping < 1:
        shape = [("time constant 1/ω (s)", *lags[0]), ("damping", found.damping, errors["damping"])]
    rows = [
        ("gain", found.gain, errors["gain"]),
        *shape,
        ("delay (s)", found.delay, errors["delay"]),
    ]
    return Table("", ["", "value", "standard error"], rows, digits=4)


def _files(found: "Identified") -> dict[str, str | bytes]:
    from gainsmith.reports.fit import fit_figure
    from gainsmith.reports.style import rendered
    from gainsmith.tuning.results.storage import json_text

    return {
        "model.toml": found.to_toml(),
        "result.json": json_text(found.to_dict()),
        "fit.png": rendered(fit_figure(found), "png"),
    }


def identify(
    log: Annotated[
        Path, Argument(metavar="LOG", help="CSV or other delimited text, xlsx, or MAT.")
    ],
    time: Annotated[Column, opt.text("--time", "COL", "A name, or a position from 1.")] = None,
    source: Annotated[
        Column, opt.text("--input", "COL", "What drives the plant: the controller's output.")
    ] = None,
    output: Annotated[Column, opt.text("--output", "COL", "What is measured.")] = None,
    setpoint: Annotated[
        Column, opt.text("--setpoint", "COL", "The set point, if a controller was running.")
    ] = None,
    disturbance: Annotated[
        Column, opt.text("--disturbance", "COL", "Something else that moves the output.")
    ] = None,
    dt: Annotated[
        float | None, opt.text("--dt", "SECONDS", "Between rows, in place of a time column.")
    ] = None,
    time_unit: Annotated[
        str | None, opt.text("--time-unit", "UNIT", "Of the time column: us, ms, s, min or h.")
    ] = None,
    input_before: Annotated[
        float | None,
        opt.text(
            "--input-before",
            "X",
            "The input just before the first row. The output is taken to have settled there, "
            "unless the log shows that it had not.",
        ),
    ] = None,
    model: Annotated[
        str | None, opt.text("--model", "NAME", "first-order, second-order or integrating.")
    ] = None,
    as_json: opt.Json = False,
    out: opt.Out = None,
    force: opt.Force = False,
) -> None:
    """Fit a model with dead time to a measured log."""
    from gainsmith.plants.identify import identify

    claim(out, force, "model.toml", "result.json", "fit.png")
    found = identify(
        log,
        time=time,
        input=source,
        output=output,
        setpoint=setpoint,
        disturbance=disturbance,
        dt=dt,
        time_unit=time_unit,
        input_before=input_before,
        model=model,
    )
    taken = _what_was_taken(found, dt)
    saved = f"Saved the model and its figure. Next: gainsmith tune {out and out / 'model.toml'}"
    with then_save(out, lambda: _files(found), saved):
        if as_json:
            for line in taken:
                say(line)
        present(as_json, found.to_dict, *taken, *_model_lines(found), _parameters(found))
        warn(found.warnings)
