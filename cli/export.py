"""export: from a result to source code."""

from pathlib import Path
from typing import Annotated

from gainsmith.cli import options as opt
from gainsmith.cli.output import claim, present, then_save, warn


def export(
    result: opt.SavedResult,
    to: Annotated[
        str,
        opt.text(
            "--to",
            "c|python|st|settings",
            "Choose the language, where st is IEC 61131-3 structured text. For a result tuned "
            "with --for, settings gives the text to paste.",
        ),
    ],
    dt: Annotated[
        float | None,
        opt.text(
            "--dt",
            "SECONDS",
            "Give the time between calls of the code (default: the plant's sample_time).",
        ),
    ] = None,
    name: Annotated[
        str, opt.text("--name", "NAME", "Name the file and its identifiers (default pid).")
    ] = "pid",
    area: Annotated[
        int | None,
        opt.text("--area", "N", "Choose area 1 or 2, if the LFC areas have different gains."),
    ] = None,
    loop: Annotated[
        int | None,
        opt.text("--loop", "N", "Choose one loop of a diagram, from 1 (default: all of them)."),
    ] = None,
    limits: Annotated[
        list[str] | None,
        opt.text(
            "--set",
            "NAME=VALUE",
            "Limit the code's output, as in u_min=0,u_max=255 or rate_limit=10 (default: the "
            "plant's limits).",
        ),
    ] = None,
    as_json: opt.Json = False,
    out: Annotated[
        Path | None,
        opt.text(
            "--out",
            "DIR",
            "Write the code into this folder, or to this file, instead of printing it.",
        ),
    ] = None,
    force: opt.Force = False,
) -> None:
    """Write a saved result's controller as source code.

    \b
    For example, with the folder that a tuning saved:
      gainsmith export tuned --to c --dt 0.01
    """
    from gainsmith.controllers.export import SETTINGS, SUFFIXES
    from gainsmith.tuning.results.deploy import checked_limits, export, export_warnings
    from gainsmith.tuning.results.loading import load
    from gainsmith.tuning.results.result import FORMAT

    tuned = load(result)
    stated = checked_limits(opt.values(limits), tuned)
    code = export(tuned, to, dt, name=name, area=area, loop=loop, **stated)
    period = dt or tuned.plant.actuator.sample_time
    warnings = (
        [*tuned.warnings] if to == SETTINGS else export_warnings(tuned, dt, stated, area or loop)
    )
    suffix = f".{SUFFIXES[to]}"
    path = None
    if out:
        path = out if out.suffix == suffix else out / f"{name}{suffix}"
        claim(path.parent, force, path.name)
    document = {
        "format": FORMAT,
        "kind": "export",
        "language": to,
        "dt": period,
        "code": code,
        "warnings": warnings,
    }
    files = {path.name: code} if path else {}
    with then_save(path and path.parent, lambda: files, f"Saved {path}"):
        present(as_json, lambda: document, *([] if path else code.splitlines()))
        warn(warnings)
