"""What a run gives, and the files that keep it."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from gainsmith.bench.plans import Plan
from gainsmith.hardware.log import Recording, read_log
from gainsmith.hardware.loop import Run
from gainsmith.plants.model import Array
from gainsmith.reports.rig_summary import summary
from gainsmith.tuning.analysis.metrics import StepMetrics
from gainsmith.tuning.results.storage import json_text, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Files = dict[str, str | bytes]


@dataclass(frozen=True, eq=False)
class RigRun:
    """A run on a rig: the figures of its result.json, and the columns of its `log` as arrays.

    It stands for its log wherever a path is taken, as by `identify` and `plot`. `gains` are those
    of a closed loop, and the ultimate gain and period those of a relay test. `outcome` and
    `document` are internal.
    """

    log: Path
    samples: int
    iae: float | None
    step: StepMetrics
    step_settled: bool | None
    final_temperature: float | None
    overruns: int
    retries: int
    fault: str | None
    heater_confirmed_off: bool
    heater_cuts: list[list[float]]
    warnings: tuple[str, ...]
    outcome: Run = field(repr=False)
    document: Mapping[str, object] = field(repr=False)
    gains: dict[str, float] | None = None
    ultimate_gain: float | None = None
    ultimate_period: float | None = None

    def __fspath__(self) -> str:
        return str(self.log)

    @cached_property
    def _every_row(self) -> Recording:
        """Memory holds a long run only thinly."""
        kept = self.outcome.recording
        return kept if len(kept.rows) == self.samples else read_log(self.log, kept.name)

    @property
    def time(self) -> Array:
        return self._every_row.column("time")

    @property
    def setpoint(self) -> Array:
        return self._every_row.column("setpoint")

    @property
    def heater(self) -> Array:
        return self._every_row.column("heater")

    @property
    def temperature(self) -> Array:
        return self._every_row.column("temperature")

    @property
    def predicted(self) -> Array:
        return self._every_row.column("predicted")

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """A matplotlib figure of the run against the prediction, saved if given a path."""
        from gainsmith.reports.overlay import plot

        return plot(self.outcome.recording, path=path)

    def to_dict(self) -> dict[str, object]:
        """What `--json` prints and result.json holds."""
        return plain(self.document)


def _warnings(outcome: Run, step_settled: bool | None) -> Iterator[str]:
    for start, end in outcome.heater_cuts:
        yield (
            f"The computer paused or the link fell silent, so the device cut the heater from "
            f"{start:.1f} to {end:.1f} s. The log shows that."
        )
    if step_settled is False:
        yield (
            "The temperature had not settled when the first step ended, so there are no step "
            "metrics. Give the step more time."
        )


def rig_run(plan: Plan, outcome: Run, log: Path, disturbed_at: float) -> RigRun:
    document = summary(plan.kind, outcome, plan.experiment.settings, disturbed_at, plan.integrates)
    document |= plain(plan.findings())
    figures = {one.name: document[one.name] for one in fields(RigRun) if one.name in document}
    figures["step"] = StepMetrics(**document["step"])
    return RigRun(
        **figures,
        log=log,
        warnings=(*plan.warnings, *_warnings(outcome, document["step_settled"])),
        outcome=outcome,
        document=document,
    )


def run_files(run: RigRun) -> Files:
    """What is saved beside the log. A run that ends before its first row saves nothing."""
    from gainsmith.reports.measured import runs_figure
    from gainsmith.reports.style import rendered

    files: Files = {"result.json": json_text(run.document)} if run.samples else {}
    if run.samples > 1:
        files["run.png"] = rendered(runs_figure([run.outcome.recording]), "png")
    return files


def what_went_wrong(run: RigRun) -> str:
    """For a run with a fault: the cause, and whether the heater is off."""
    cause = f"{(run.fault or '').rstrip('.')}."
    if run.heater_confirmed_off and "the heater is off" not in cause:
        return f"{cause} The heater is off."
    return cause


def what_is_kept(run: RigRun) -> str:
    if not run.samples:
        return "No row was logged, so nothing is saved."
    return f"The log is {_shown(run.log)}, with {run.samples} row{'s' if run.samples > 1 else ''}."


def _shown(path: Path) -> Path:
    """From the working directory, if it lies there."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
