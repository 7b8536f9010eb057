"""export: from a result to source code."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from gainsmith.cli import options as opt
from gainsmith.cli.output import claim, present, then_save, warn


def export(
    result: Annotated[Path, Argument(metavar="RESULT", help="A result.json, or its folder.")],
    to: Annotated[
        str,
        opt.text(
            "--to",
            "c|python|st|settings",
            "The language, where st is IEC 61131-3 structured text; or the settings of its target.",
        ),
    ],
    dt: Annotated[
        float | None,
        opt.text("--dt", "SECONDS", "The controller's period (default: the plant's sample_time)."),
    ] = None,
    name: Annotated[
        str, opt.text("--name", "NAME", "Of the file and its identifiers (default pid).")
    ] = "pid",
    area: Annotated[
        int | None, opt.text("--area", "N", "For LFC gains that differ by area.")
    ] = None,
    loop: Annotated[
        int | None, opt.text("--loop", "N", "One loop of a diagram (default: all of them).")
    ] = None,
    limits: Annotated[
        list[str] | None,
        opt.text("--set", "NAME=VALUE", "u_min, u_max or rate_limit (default: the plant's)."),
    ] = None,
    as_json: opt.Json = False,
    out: Annotated[
        Path | None,
        opt.text("--out", "DIR", "Write the file here, or to this file, and not to stdout."),
    ] = None,
    force: opt.Force = False,
) -> None:
    """Write a result's sampled controller as source code."""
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
