"""Carrying a plan out, in a folder that was found fit for it first."""

import contextlib
import os
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from gainsmith.bench.plans import Plan
from gainsmith.bench.rig_run import RigRun, rig_run
from gainsmith.bench.window import live_plot
from gainsmith.hardware import loop
from gainsmith.hardware.log import Sample
from gainsmith.hardware.rig import Rig
from gainsmith.hardware.stopping import StopRequests
from gainsmith.tuning.results.storage import claim

LOG = "log.csv"
RUN_FILES = (LOG, "result.json", "run.png")


@dataclass(frozen=True)
class Occasion:
    """Where a run is logged, who watches it, and what can stop it."""

    folder: Path
    force: bool = False
    plot: bool = False
    watch: Callable[[Sample], None] = lambda _: None
    stop: StopRequests = field(default_factory=StopRequests)

    def window(self, log: Path, heater_unit: str) -> contextlib.AbstractContextManager[None]:
        return live_plot(log, heater_unit) if self.plot else contextlib.nullcontext()


def _new_folder() -> Path:
    stem = time.strftime("rig-%Y%m%d-%H%M%S")
    folder, count = Path(stem), 0
    while folder.exists():
        count += 1
        folder = Path(f"{stem}-{count}")
    return folder


def claimed_folder(out: str | os.PathLike[str] | None, force: bool, names: Iterable[str]) -> Path:
    folder = _new_folder() if out is None else Path(out).expanduser()
    for name in names:
        claim((folder / name).parent, force, Path(name).name)
    return folder


def perform(rig: Rig, plan: Plan, occasion: Occasion) -> RigRun:
    """Only the log is written so far."""
    log = occasion.folder / LOG
    place = log.absolute()  # a user's controller may change the directory
    with occasion.window(log, rig.settings.heater_unit):
        outcome = loop.run(
            rig, plan.experiment, plan.seconds, place, occasion.force, occasion.watch, occasion.stop
        )
    return rig_run(plan, outcome, place, rig.disturbed_at)
