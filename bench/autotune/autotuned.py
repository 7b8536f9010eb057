"""What an autotuning gives, and the files that keep it."""

import contextlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gainsmith.bench.autotune.procedure import HOLD_LOG, TEST_LOG, Goal, Progress, carry_out
from gainsmith.bench.autotune.verdict import Verdict
from gainsmith.bench.rig_file import rig_text
from gainsmith.bench.rig_run import Files, RigRun, rig_run, run_files
from gainsmith.bench.running import Occasion
from gainsmith.hardware.log import Recording
from gainsmith.hardware.rig import Rig
from gainsmith.plants.identify import Identified
from gainsmith.reports.summary import all_warnings
from gainsmith.tuning.results.deploy import settings_text
from gainsmith.tuning.results.result import FORMAT, Result
from gainsmith.tuning.results.storage import json_text, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RIG_FILE = "rig.toml"
_SETTINGS_FILE = "tuned/settings.txt"
_OF_THE_STAGES = (
    TEST_LOG,
    "model/model.toml", "model/fit.png",
    "tuned/result.json", "tuned/response.png", _SETTINGS_FILE,
    HOLD_LOG, "hold/result.json", "hold/run.png",
)  # fmt: skip
FILES = ("result.json", "autotune.png", RIG_FILE, *_OF_THE_STAGES)


@dataclass(frozen=True, eq=False)
class Autotuned:
    """An autotuning, as far as it got. A stage that it did not reach is None.

    `matched` says whether the `hold` followed its prediction. `model` was fitted to the `test`,
    `result` is the tuning, and `rig_file` holds the model for later runs. It stands for its
    `folder` wherever a path is taken. `verdict`, `progress`, `setpoint`, `last_run` and `mismatch`
    are internal.
    """

    matched: bool | None
    model: Identified | None = field(repr=False)
    result: Result | None = field(repr=False)
    test: RigRun = field(repr=False)
    hold: RigRun | None = field(repr=False)
    folder: Path
    rig_file: Path | None
    fault: str | None
    warnings: tuple[str, ...]
    setpoint: float = field(repr=False)
    verdict: Verdict | None = field(repr=False)
    progress: Progress = field(repr=False)

    def __fspath__(self) -> str:
        return str(self.folder)

    @property
    def last_run(self) -> RigRun:
        return self.hold or self.test

    @property
    def mismatch(self) -> str | None:
        if not (self.verdict and self.verdict.mismatches):
            return None
        return (
            f"The run did not match the prediction: {'; '.join(self.verdict.mismatches)}. Either "
            "something disturbed the rig, or the model does not hold at this temperature."
        )

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """A matplotlib figure of the test and the hold, saved if given a path."""
        from gainsmith.reports.overlay import plot

        test = self.test.outcome.recording
        rows = [test.rows]
        if self.hold:
            rows.append(self.hold.outcome.recording.rows.copy())
            rows[-1][:, 0] += self.progress.stages["hold"]
        return plot(Recording(test.name, np.vstack(rows), test.heater_unit), path=path)

    def to_dict(self) -> dict[str, object]:
        """What `--json` prints and result.json holds."""
        rest, learnt = self.progress.rest, self.progress.learnt

        def figures(run: RigRun | None) -> Mapping[str, object] | None:
            if run is None:
                return None
            return {name: one for name, one in run.document.items() if name != "rig"}

        return plain(
            {
                "format": FORMAT,
                "kind": "rig-autotune",
                "matched": self.matched,
                "fault": self.fault,
                "heater_confirmed_off": self.last_run.heater_confirmed_off,
                "setpoint": self.setpoint,
                "room": rest and rest.room,
                "gains": self.result and self.result.gains,
                "settings": self.result and self.result.settings,
                "gaps": self.verdict,
                "warnings": self.warnings,
                "stages": self.progress.stages,
                "files": _names_saved(self),
                "test": figures(self.test),
                "model": self.model and self.model.to_dict(),
                "tuning": self.result and self.result.to_dict(),
                "hold": figures(self.hold),
                "rig": learnt.settings.values if learnt else self.test.document["rig"],
            }
        )


def autotune(rig: Rig, goal: Goal, occasion: Occasion) -> Autotuned:
    """For a goal that was checked. Only the logs are written so far."""
    progress, folder = carry_out(rig, goal, occasion), occasion.folder.absolute()
    hold, verdict = None, None
    test = rig_run(progress.plans[0], progress.runs[0], folder / TEST_LOG, rig.disturbed_at)
    if len(progress.runs) > 1:
        disturbed_at = rig.disturbed_at - progress.stages["hold"]
        hold = rig_run(progress.plans[1], progress.runs[1], folder / HOLD_LOG, disturbed_at)
    if hold and not hold.fault and progress.comparison:
        verdict = progress.comparison.verdict()

    warnings = [*progress.warnings, *test.warnings, *(hold.warnings if hold else ())]
    if progress.result:
        warnings += all_warnings(progress.result)
    elif progress.found:
        warnings += progress.found.warnings
    if verdict and not verdict.end:
        warnings.append(
            "Even the prediction does not end on the set point: the hold is too short for that, "
            "or the controller has no integral action."
        )
    return Autotuned(
        matched=not verdict.mismatches if verdict else None,
        model=progress.found,
        result=progress.result,
        test=test,
        hold=hold,
        folder=folder,
        rig_file=folder / RIG_FILE if progress.learnt else None,
        fault=(hold or test).fault,
        warnings=tuple(warnings),
        setpoint=goal.setpoint,
        verdict=verdict,
        progress=progress,
    )


def _names_saved(done: Autotuned) -> list[str]:
    """The logs and `autotune_files`, without drawing the figures."""
    if not done.test.samples:
        return []
    names = {"result.json", TEST_LOG}
    if done.test.samples > 1:
        names.add("autotune.png")
    if done.rig_file:
        names.add(RIG_FILE)
    if done.model:
        names |= {"model/model.toml", "model/fit.png"}
    if done.result:
        names |= {"tuned/result.json", "tuned/response.png"}
    if done.result and done.result.target:
        names.add(_SETTINGS_FILE)
    if done.hold and done.hold.samples:
        names |= {HOLD_LOG, "hold/result.json"}
    if done.hold and done.hold.samples > 1:
        names.add("hold/run.png")
    return [name for name in FILES if name in names]


def autotune_files(done: Autotuned) -> Files:
    """What is saved beside the logs."""
    from gainsmith.reports.fit import fit_figure
    from gainsmith.reports.style import rendered

    files: Files = {"result.json": json_text(done.to_dict())} if done.test.samples else {}
    if done.test.samples > 1:
        files["autotune.png"] = rendered(done.plot(), "png")
    if done.progress.learnt:
        files[RIG_FILE] = rig_text(done.progress.learnt.settings)
    if done.model:
        files["model/model.toml"] = done.model.to_toml()
        files["model/fit.png"] = rendered(fit_figure(done.model), "png")
    if done.result:
        files["tuned/result.json"] = json_text(done.result.to_dict())
        files["tuned/response.png"] = rendered(done.result.plot(), "png")
    if done.result and done.result.target:
        files[_SETTINGS_FILE] = settings_text(done.result)
    if done.hold:
        files |= {f"hold/{name}": content for name, content in run_files(done.hold).items()}
    return files


def remove_stale_files(done: Autotuned) -> None:
    """Those of an overwritten autotuning that got further. Its rig file may be in use."""
    if saved := _names_saved(done):
        for name in {*_OF_THE_STAGES} - {*saved}:
            with contextlib.suppress(OSError):
                (done.folder / name).unlink()
                (done.folder / name).parent.rmdir()
