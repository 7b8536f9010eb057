"""rig run, rig step and rig relay: the commands that heat."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit

from gainsmith.cli import options as opt
from gainsmith.cli import rig_options as ro
from gainsmith.cli.output import claim, present, say, then_save, warn
from gainsmith.reports.tables import Table

if TYPE_CHECKING:
    from gainsmith.hardware.experiments import Experiment
    from gainsmith.hardware.rig import Rig

Folder = Annotated[
    Path | None,
    opt.text("--out", "DIR", "For log.csv, the result and the figure (default rig-DATE-TIME)."),
]
MAX_DURATION = 30 * 86_400
_FACTS = {
    "samples": "samples", "overruns": "late samples", "retries": "retried exchanges",
    "iae": "IAE (°C·s)", "final_temperature": "last temperature (°C)",
    "ultimate_gain": "ultimate gain", "ultimate_period": "ultimate period (s)",
}  # fmt: skip


def _seconds(duration: float | None, rig: "Rig", lags: float) -> float:
    seconds = math.ceil(lags * rig.settings.model_lag / 10) * 10.0 if duration is None else duration
    if not 0 < seconds <= MAX_DURATION:
        raise ValueError(
            f"the duration must be above 0 and at most {MAX_DURATION} seconds, not {seconds:g}"
        )
    return seconds


def _new_folder() -> Path:
    stem = time.strftime("rig-%Y%m%d-%H%M%S")
    return next(
        one for k in range(1000) if not (one := Path(f"{stem}-{k}" if k else stem)).exists()
    )


def _what_is_kept(log: Path, rows: int) -> str:
    if not rows:
        return "No row was logged, so nothing is saved."
    return (
        f"The log is {log}, with {rows} row{'s' if rows > 1 else ''}. To run again, give another "
        "--out, or --force to overwrite it."
    )


def _perform(
    kind: str,
    rig: "Rig",
    experiment: "Experiment",
    seconds: float,
    plot: bool,
    as_json: bool,
    out: Path | None,
    force: bool,
    findings: Callable[[], dict[str, Any]] = dict,
) -> None:
    from gainsmith.cli.rig_view import live_view
    from gainsmith.hardware import loop
    from gainsmith.reports.loop_tables import step_facts
    from gainsmith.reports.measured import runs_figure
    from gainsmith.reports.rig_summary import summary
    from gainsmith.reports.style import rendered
    from gainsmith.tuning.results.storage import json_text

    folder, settings = out or _new_folder(), rig.settings
    claim(folder, force, "log.csv", "result.json", "run.png")
    log = folder / "log.csv"
    if not rig.switches_itself_off:
        warn(
            [
                "This device cannot switch itself off: if the computer or the cable fails, the "
                "heater stays on. Stay with it, or fit a thermal cut-out."
            ]
        )
    say(
        f"Running for up to {seconds:g} s on sensor {settings.sensor}, logging to {log}. Ctrl-C "
        "stops safely."
    )
    with live_view(settings.heater_unit, log if plot else None) as watch:
        outcome = loop.run(rig, experiment, seconds, log, force, watch)
    warn(
        f"The computer paused, so the board cut the heater from {start:.1f} to {end:.1f} s. "
        "The log shows that."
        for start, end in outcome.heater_cuts
    )
    if outcome.fault:
        cause = f"{'stopped' if outcome.interrupted else 'error'}: {outcome.fault.rstrip('.')}."
        if outcome.heater_confirmed_off and "the heater is off" not in cause:
            cause += " The heater is off."
        say(f"{cause} {_what_is_kept(log, outcome.samples)}")

    document = summary(kind, outcome, rig, experiment.integrates) | findings()
    if document["step_settled"] is False:
        warn(
            [
                "The temperature had not settled when the first step ended, so there are no step "
                "metrics. Give the step more time."
            ]
        )
    facts = {label: document.get(key) for key, label in _FACTS.items()}
    facts |= step_facts(document["step"])
    rows = [row for row in facts.items() if row[1] is not None]

    def files() -> dict[str, str | bytes]:
        made: dict[str, str | bytes] = {"result.json": json_text(document)}
        if outcome.samples > 1:
            made["run.png"] = rendered(runs_figure([outcome.recording]), "png")
        return made

    try:
        with then_save(folder if outcome.samples else None, files):
            present(as_json, lambda: document, rig.identity, Table("", ["", "value"], rows))
    except OSError as error:
        if not outcome.fault:
            say(_what_is_kept(log, outcome.samples))
            raise
        warn(getattr(error, "__notes__", []))  # the cause, likely a full disk, has been named
    if outcome.fault:
        raise Exit(130 if outcome.interrupted else 1)


def run(
    setpoint: Annotated[
        str, opt.text("--setpoint", "X|SECONDS:X,...", "In °C, or a schedule such as 0:30,60:35.")
    ],
    gains: Annotated[
        str | None, opt.text("--gains", "kp=X,ki=X", "Parallel form, in heater units and °C.")
    ] = None,
    result: Annotated[
        Path | None, opt.text("--result", "FILE", "Take the gains from a saved result.")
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
    out: Folder = None,
    force: Annotated[
        bool,
        opt.switch(
            "--force", "Overwrite an earlier log, and run gains that are unstable on the model."
        ),
    ] = False,
) -> None:
    """Hold a set point in closed loop."""
    from gainsmith.hardware.experiments import ClosedLoop
    from gainsmith.tuning.results.deploy import rig_gains, rig_warnings
    from gainsmith.tuning.results.loading import load

    if (gains is None) == (result is None):
        raise ValueError("give either --gains kp=X,ki=X or --result FILE")
    bench = ro.make_rig(rig, port, settings, sensor, fast, draughts, faults)
    named, law = rig_gains(load(result) if result else opt.gains(gains or ""))
    schedule = opt.timeline([setpoint if ":" in setpoint else f"0:{setpoint}"], "0:30,60:35")
    experiment = ClosedLoop(bench.settings, law, schedule)
    seconds = _seconds(duration, bench, 10) + (max(schedule) if duration is None else 0)
    warn(rig_warnings(bench.settings.model, law, force))
    _perform(
        "run",
        bench,
        experiment,
        seconds,
        plot,
        as_json,
        out,
        force,
        lambda: {"gains": named, "setpoints": sorted(schedule.items())},
    )


def step(
    heater: Annotated[
        float | None, opt.text("--heater", "X", "The level to step to (default 40 % of the most).")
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
    out: Folder = None,
    force: opt.Force = False,
) -> None:
    """Step the heater in open loop, for `identify`.

    The heater stays off for the first twentieth of the time.
    """
    from gainsmith.hardware.experiments import StepTest

    bench = ro.make_rig(rig, port, settings, sensor, fast, draughts, faults)
    seconds = _seconds(duration, bench, 6)
    _perform(
        "step",
        bench,
        StepTest(bench.settings, heater, seconds / 20),
        seconds,
        plot,
        as_json,
        out,
        force,
    )


def relay(
    setpoint: Annotated[
        float | None,
        opt.text("--setpoint", "X", "In °C (default: near the middle of the heater's range)."),
    ] = None,
    band: Annotated[
        float, opt.text("--noise-band", "DEGREES", "Above the sensor's noise (default 0.25).")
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
    out: Folder = None,
    force: opt.Force = False,
) -> None:
    """Measure the ultimate gain and period with a relay."""
    from gainsmith.hardware.relay import RelayTest

    bench = ro.make_rig(rig, port, settings, sensor, fast, draughts, faults)
    test = RelayTest(bench.settings, setpoint, band)

    def findings() -> dict[str, Any]:
        gain, period = test.ultimate() or (None, None)
        return {"ultimate_gain": gain, "ultimate_period": period}

    _perform(
        "relay", bench, test, _seconds(duration, bench, 30), plot, as_json, out, force, findings
    )
    if not test.finished:
        raise RuntimeError(
            "the relay made too few cycles; give a longer --duration, a smaller --noise-band, "
            "or a --setpoint that the heater can reach"
        )
