"""rig run, rig step and rig relay: the commands that heat."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit

from gainsmith.cli import options as opt
from gainsmith.cli import rig_options as ro
from gainsmith.cli.output import FAILED, INTERRUPTED, present, say, then_save, warn
from gainsmith.reports.tables import Table

if TYPE_CHECKING:
    from gainsmith.bench.plans import Plan
    from gainsmith.bench.rig_run import RigRun
    from gainsmith.hardware.rig import Rig

_Folder = Annotated[
    Path | None,
    opt.text(
        "--out",
        "DIR",
        "Save log.csv, the result and the figure in this folder (default rig-DATE-TIME).",
    ),
]
_FACTS = {
    "samples": "samples", "overruns": "late samples", "retries": "retried exchanges",
    "iae": "IAE (°C·s)", "final_temperature": "last temperature (°C)",
    "ultimate_gain": "ultimate gain", "ultimate_period": "ultimate period (s)",
}  # fmt: skip


def facts_table(run: "RigRun", title: str = "") -> Table:
    from dataclasses import asdict

    from gainsmith.reports.loop_tables import step_facts

    facts = {label: getattr(run, key) for key, label in _FACTS.items()}
    facts |= step_facts(asdict(run.step))
    return Table(title, ["", "value"], [row for row in facts.items() if row[1] is not None])


def deliver(
    last: "RigRun",
    folder: Path,
    show: Callable[[], None],
    files: Callable[[], Mapping[str, str | bytes]],
    saved: str = "",
) -> None:
    """Name any fault of the `last` run, show the answer, save the files, and exit on a fault."""
    from gainsmith.bench.rig_run import what_is_kept, what_went_wrong

    kept = what_is_kept(last)
    if last.samples:
        kept += " To run again, give another --out, or --force to overwrite it."
    if last.fault:
        say(f"{'stopped' if last.outcome.interrupted else 'error'}: {what_went_wrong(last)} {kept}")
    try:
        with then_save(folder, files, saved):
            show()
    except OSError as error:
        if not last.fault:
            say(kept)
            raise
        warn(getattr(error, "__notes__", []))  # the cause, likely a full disk, has been named
    if last.fault:
        raise Exit(INTERRUPTED if last.outcome.interrupted else FAILED)


def _perform(
    rig: "Rig", plan: "Plan", plot: bool, as_json: bool, out: Path | None, force: bool
) -> None:
    from gainsmith.bench.rig_run import run_files
    from gainsmith.bench.rigs import cautions
    from gainsmith.bench.running import LOG, RUN_FILES, Occasion, claimed_folder, perform
    from gainsmith.cli.rig_view import live_view

    warn(plan.warnings)
    folder = claimed_folder(out, force, RUN_FILES)
    warn(cautions(rig))
    say(
        f"Running for up to {plan.seconds:g} s on sensor {rig.settings.sensor}, logging to "
        f"{folder / LOG}. Ctrl-C stops safely."
    )
    with live_view(rig.settings.heater_unit) as watch:
        run = perform(rig, plan, Occasion(folder, force, plot, watch))

    def show() -> None:
        warn(warning for warning in run.warnings if warning not in plan.warnings)
        present(as_json, run.to_dict, rig.identity, facts_table(run))

    deliver(run, folder, show, lambda: run_files(run))
    if failure := plan.failure():
        raise RuntimeError(failure)


def run(
    setpoint: Annotated[
        str,
        opt.text(
            "--setpoint",
            "X|SECONDS:X,...",
            "Give the temperature to hold in °C, or a schedule such as 0:30,60:35.",
        ),
    ],
    gains: Annotated[
        str | None,
        opt.text(
            "--gains", "kp=X,ki=X", "Give the gains in parallel form, in heater units and °C."
        ),
    ] = None,
    result: Annotated[
        Path | None,
        opt.text("--result", "FILE", "Take the gains from a saved result, in place of --gains."),
    ] = None,
    duration: ro.Duration = None,
    rig: ro.RigName = "sim",
    port: ro.Port = None,
    sensor: ro.Sensor = None,
    settings: ro.Settings = None,
    fast: ro.Fast = False,
    draughts: ro.Draughts = None,
    faults: ro.Faults = None,
    plot: ro.LivePlot = False,
    as_json: opt.Json = False,
    out: _Folder = None,
    force: Annotated[
        bool,
        opt.switch(
            "--force", "Overwrite an earlier log, and run gains that are unstable on the model."
        ),
    ] = False,
) -> None:
    """Hold a set point in closed loop.

    \b
    For example, on the simulated rig:
      gainsmith rig run --setpoint 30 --gains kp=0.4,ki=0.1 --fast
    """
    from gainsmith.bench.plans import closed_loop
    from gainsmith.tuning.results.loading import load

    if (gains is None) == (result is None):
        raise ValueError("give either --gains kp=X,ki=X or --result FILE")
    bench = ro.make_rig(rig, port, settings, sensor, fast, draughts, faults)
    source = load(result) if result else opt.gains(gains or "")
    schedule = opt.timeline([setpoint if ":" in setpoint else f"0:{setpoint}"], "0:30,60:35")
    plan = closed_loop(bench.settings, source, schedule, duration, force)
    _perform(bench, plan, plot, as_json, out, force)


def step(
    heater: Annotated[
        float | None,
        opt.text("--heater", "X", "Step the heater to this level (default: 40 % of its most)."),
    ] = None,
    duration: ro.Duration = None,
    rig: ro.RigName = "sim",
    port: ro.Port = None,
    sensor: ro.Sensor = None,
    settings: ro.Settings = None,
    fast: ro.Fast = False,
    draughts: ro.Draughts = None,
    faults: ro.Faults = None,
    plot: ro.LivePlot = False,
    as_json: opt.Json = False,
    out: _Folder = None,
    force: opt.Force = False,
) -> None:
    """Step the heater in open loop, to make a log for `identify`.

    The heater stays off for the first twentieth of the time.
    """
    from gainsmith.bench.plans import step_test

    bench = ro.make_rig(rig, port, settings, sensor, fast, draughts, faults)
    _perform(bench, step_test(bench.settings, heater, duration), plot, as_json, out, force)


def relay(
    setpoint: Annotated[
        float | None,
        opt.text(
            "--setpoint",
            "X",
            "Swing round this temperature, in °C (default: near the middle of what the heater can "
            "reach).",
        ),
    ] = None,
    band: Annotated[
        float,
        opt.text(
            "--noise-band",
            "DEGREES",
            "Switch only this far from the set point. Keep it above the sensor's noise (default "
            "0.25).",
        ),
    ] = 0.25,
    duration: ro.Duration = None,
    rig: ro.RigName = "sim",
    port: ro.Port = None,
    sensor: ro.Sensor = None,
    settings: ro.Settings = None,
    fast: ro.Fast = False,
    draughts: ro.Draughts = None,
    faults: ro.Faults = None,
    plot: ro.LivePlot = False,
    as_json: opt.Json = False,
    out: _Folder = None,
    force: opt.Force = False,
) -> None:
    """Measure the ultimate gain and period with a relay."""
    from gainsmith.bench.plans import relay_test

    bench = ro.make_rig(rig, port, settings, sensor, fast, draughts, faults)
    _perform(bench, relay_test(bench.settings, setpoint, band, duration), plot, as_json, out, force)
