"""identify: from a measured log to a model."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from gainsmith.cli import options as opt
from gainsmith.cli.command_lines import FOR_A_PRODUCT, as_argument, command_line
from gainsmith.cli.output import claim, present, say, then_save, warn

if TYPE_CHECKING:
    from gainsmith.plants.identify import Identified
    from gainsmith.plants.logs.record import Record

_Column = str | None


def _files(found: "Identified") -> dict[str, str | bytes]:
    from gainsmith.reports.fit import fit_figure
    from gainsmith.reports.style import rendered
    from gainsmith.tuning.results.storage import json_text

    return {
        "model.toml": found.to_toml(),
        "result.json": json_text(found.to_dict()),
        "fit.png": rendered(fit_figure(found), "png"),
    }


def _target_words(record: "Record") -> list[str]:
    """A firmware's own log may name the heater, and a bed must not get a hot end's settings."""
    from gainsmith.controllers.targets.catalogue import TARGETS

    column = record.columns["input"]
    for target, kind in TARGETS.items():
        if column and (options := kind.options_for_column(column.name)):
            typed = ",".join(f"{name}={value}" for name, value in options.items())
            return ["--for", target, "--target-option", typed]
    return ["--for", record.firmware] if record.firmware else []


def _settings_words(found: "Identified") -> list[str]:
    """What the log suggests, but the model file does not state."""
    from gainsmith.plants.logs.layouts.marlin import FULL_POWER
    from gainsmith.plants.logs.own_step import own_step

    record, settings = found.estimate.record, []
    if record.firmware == "marlin" and "u_max" not in record.actuator:
        settings.append(f"u_min=0,u_max={FULL_POWER:g}")
    if step := own_step(record, found.noise):
        settings.append(f"setpoint_step={step:g}")
    return ["--set", ",".join(settings)] if settings else []


def _saved_line(found: "Identified", folder: Path) -> str:
    target = _target_words(found.estimate.record)
    words = ["tune", as_argument(folder / "model.toml"), *target, *_settings_words(found)]
    hint = "" if target else f"{FOR_A_PRODUCT} "
    return f"Saved the model and its figure. {hint}Next: {command_line(*words)}"


def identify(
    log: Annotated[
        Path,
        Argument(
            metavar="LOG",
            help="Give the log: CSV or other delimited text, saved serial output, a Marlin or "
            "Klipper "
            "log, xlsx, or MAT.",
        ),
    ],
    time: Annotated[_Column, opt.text("--time", "COL", "Name the column of the time.")] = None,
    source: Annotated[
        _Column,
        opt.text(
            "--input",
            "COL",
            "Name the column of what drives the plant, such as the heater's power. In a closed "
            "loop, that is the controller's output.",
        ),
    ] = None,
    output: Annotated[
        _Column,
        opt.text(
            "--output", "COL", "Name the column of what is measured, such as the temperature."
        ),
    ] = None,
    setpoint: Annotated[
        _Column,
        opt.text(
            "--setpoint", "COL", "Name the column of the set point, if a controller was running."
        ),
    ] = None,
    disturbance: Annotated[
        _Column,
        opt.text(
            "--disturbance",
            "COL",
            "Name the column of anything else that moves the output, such as a fan.",
        ),
    ] = None,
    dt: Annotated[
        float | None,
        opt.text(
            "--dt", "SECONDS", "Give the time between rows, if the log has no column of the time."
        ),
    ] = None,
    time_unit: Annotated[
        str | None,
        opt.text("--time-unit", "UNIT", "Give the unit of the times: us, ms, s, min or h."),
    ] = None,
    input_before: Annotated[
        float | None,
        opt.text(
            "--input-before",
            "X",
            "Give the input just before the first row, if the log starts at the step. The output "
            "is taken to have settled there, unless the log shows that it had not.",
        ),
    ] = None,
    model: Annotated[
        str | None,
        opt.text(
            "--model",
            "NAME",
            "Choose first-order, second-order or integrating (default: the simplest that fits).",
        ),
    ] = None,
    start: Annotated[
        float | None, opt.text("--start", "SECONDS", "Fit from this long after the first row.")
    ] = None,
    end: Annotated[
        float | None, opt.text("--end", "SECONDS", "Fit until this long after the first row.")
    ] = None,
    as_json: opt.Json = False,
    out: Annotated[
        Path | None,
        opt.text("--out", "DIR", "Save model.toml, which tune takes, and a figure in this folder."),
    ] = None,
    force: opt.Force = False,
) -> None:
    """Fit a model with dead time to a measured log.

    \b
    Save the model, and then tune for it:
      gainsmith identify log.csv --out model
      gainsmith tune model/model.toml

    The best log starts at rest, steps the input, and goes on until the output settles. Columns are
    found by their names. Where that fails, give each COL as a name, or as a position from 1.
    """
    from gainsmith.plants.identify import identify
    from gainsmith.reports.fit_summary import (
        columns_line,
        disturbance_and_noise_lines,
        model_line,
        parameters_table,
        time_line,
        timing_lines,
    )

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
        start=start,
        end=end,
    )
    taken = [columns_line(found, dt), time_line(found)]
    lines = [*taken, model_line(found), *disturbance_and_noise_lines(found), *timing_lines(found)]
    saved = _saved_line(found, out) if out else ""
    with then_save(out, lambda: _files(found), saved):
        if as_json:
            for line in taken:
                say(line)
        present(as_json, found.to_dict, *lines, parameters_table(found))
        warn(found.warnings)
