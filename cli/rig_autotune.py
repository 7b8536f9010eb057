"""rig autotune: from an unknown rig to a verified loop."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit

from gainsmith.cli import options as opt
from gainsmith.cli import rig_options as ro
from gainsmith.cli.command_lines import command_line
from gainsmith.cli.limits import Limits, with_limit_options
from gainsmith.cli.output import FAILED, present, say, warn
from gainsmith.cli.rig import deliver, facts_table
from gainsmith.reports.tables import Table

if TYPE_CHECKING:
    from gainsmith.bench.autotune.autotuned import Autotuned

_GAPS = {
    "course": "widest gap to the predicted temperature",
    "unexplained": "widest gap to the model, on the heat given",
    "end": "gap at the end",
}


def _for_a_person(done: "Autotuned") -> list[str | Table]:
    from gainsmith.reports.fit_summary import model_line
    from gainsmith.reports.summary import lead_lines

    parts: list[str | Table] = []
    if done.model:
        parts.append(model_line(done.model))
    if done.result:
        parts += ["", *lead_lines(done.result)]
    if done.hold:
        parts.append(facts_table(done.hold, "The hold"))
    if done.verdict:
        gaps = {label: getattr(done.verdict, name) for name, label in _GAPS.items()}
        rows = [(label, gap.found, gap.allowed) for label, gap in gaps.items() if gap]
        parts.append(Table("Against the prediction (°C)", ["", "found", "allowed"], rows, digits=2))
        words = f"The run {'matched' if done.matched else 'did not match'} the prediction"
        parts += [
            "",
            f"{words}." if done.verdict.end else f"{words}, but never held the set point.",
        ]
    return parts


def _what_was_saved(done: "Autotuned", folder: Path) -> str:
    from gainsmith.bench.autotune.autotuned import RIG_FILE

    if done.matched:
        options = ["--rig", str(folder / RIG_FILE), "--result", str(folder)]
        command = command_line("rig", "run", *options, "--setpoint", f"{done.setpoint:g}")
        return f"Saved every stage in {folder}. Next: {command}"
    with_model = f", with the model in {folder / RIG_FILE}" if done.rig_file else ""
    return f"Saved the stages so far in {folder}{with_model}." if done.test.samples else ""


@with_limit_options
def autotune(
    *,
    setpoint: Annotated[float, opt.text("--setpoint", "X", "Give the temperature to hold, in °C.")],
    rig: ro.RigName = "sim",
    port: ro.Port = None,
    sensor: ro.Sensor = None,
    settings: ro.Settings = None,
    heater: Annotated[
        float | None,
        opt.text(
            "--heater",
            "X",
            "Probe with the heater at this level (default: one that is safe on a very hot rig).",
        ),
    ] = None,
    duration: Annotated[
        float | None,
        opt.text(
            "--duration",
            "SECONDS",
            "Hold the set point for this long (default: twice the settling time).",
        ),
    ] = None,
    controller: Annotated[
        str | None,
        opt.text(
            "--controller",
            "NAME",
            "Choose the control law, such as pi or 2dof-pi (default 2dof-pid).",
        ),
    ] = None,
    target: opt.Target = None,
    target_options: opt.TargetOptions = None,
    limits: Limits,
    fast: ro.Fast = False,
    draughts: ro.Draughts = None,
    faults: ro.Faults = None,
    plot: ro.LivePlot = False,
    as_json: opt.Json = False,
    out: Annotated[
        Path | None,
        opt.text(
            "--out",
            "DIR",
            "Save every stage and the rig file in this folder (default rig-DATE-TIME).",
        ),
    ] = None,
    force: opt.Force = False,
) -> None:
    """Measure an unknown rig, tune it, and hold a set point.

    It waits for rest, heats in growing pulses, fits a model and tunes for it. It exits with 1 if
    the hold does not match the prediction. The rig file's models are not used.
    """
    from gainsmith.bench.autotune import autotuned
    from gainsmith.bench.autotune.procedure import GUARDS_MEANWHILE, Goal, checked_goal
    from gainsmith.bench.rigs import cautions
    from gainsmith.bench.running import Occasion, claimed_folder
    from gainsmith.cli.rig_view import live_view

    bench = ro.make_rig(rig, port, settings, sensor, fast, draughts, faults)
    request = {
        "controller": controller,
        "target": target,
        "target_options": opt.values(target_options) or None,
        **limits,
    }
    goal = checked_goal(Goal(setpoint, heater, duration, request), bench.settings)
    folder = claimed_folder(out, force, autotuned.FILES)
    warn(cautions(bench))
    say(f"Autotuning sensor {bench.settings.sensor}, saving in {folder}. Ctrl-C stops safely.")
    say(GUARDS_MEANWHILE)
    with live_view(bench.settings.heater_unit) as watch:
        done = autotuned.autotune(bench, goal, Occasion(folder, force, plot, watch))
    autotuned.remove_stale_files(done)

    def show() -> None:
        present(as_json, done.to_dict, bench.identity, *_for_a_person(done))
        warn(done.warnings)

    saved = _what_was_saved(done, folder)
    deliver(done.last_run, folder, show, lambda: autotuned.autotune_files(done), saved)
    if not done.matched:
        say(f"error: {done.mismatch}")
        raise Exit(FAILED)
