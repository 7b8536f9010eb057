"""The real-time loop."""

import contextlib
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from gainsmith.hardware.experiments import Experiment, Gap
from gainsmith.hardware.guards import Guard, RangeGuard
from gainsmith.hardware.log import LogWriter, Recording, Sample
from gainsmith.hardware.rig import PAUSE_SECONDS, BlowerFault, Reading, Rig, RigFault
from gainsmith.hardware.stopping import StopRequests
from gainsmith.hardware.trace import Trace

_LONGEST_SLEEP = 0.05  # so that a request to stop is heard at once
_LONGEST_PAUSE = 60.0


@dataclass(frozen=True, eq=False)
class Run:
    """`fault` names whatever ended the run early; `interrupted` says that it was a signal.

    `heater_cuts` says from when to when the device cut the heater, in pauses of the computer.
    """

    recording: Recording
    samples: int
    iae: float | None
    overruns: int
    retries: int
    fault: str | None
    interrupted: bool
    heater_confirmed_off: bool
    heater_cuts: tuple[tuple[float, float], ...]
    guard_tripped: bool


class Stage(NamedTuple):
    experiment: Experiment
    duration: float
    log_path: Path


class _Loop:
    def __init__(self, rig: Rig, experiment: Experiment, stop: StopRequests) -> None:
        self.rig, self.experiment, self.settings = rig, experiment, experiment.settings
        self.stop, self.earlier_retries = stop, rig.retries_used
        self.log: LogWriter | None = None
        self.trace, self.samples, self.overruns, self.iae = Trace(), 0, 0, 0.0
        self.last: Sample | None = None
        self.heater_cuts: list[tuple[float, float]] = []
        self.last_row: tuple[Sample, Reading, bool] | None = None
        self.guard_tripped = False

    def wait_until(self, due: float) -> None:
        clock = self.rig.clock
        longest = math.inf if clock.is_virtual else _LONGEST_SLEEP
        while True:
            if (left := due - clock.now()) > 1e-9:
                clock.sleep(min(left, longest))
            self.stop.check()
            if due - clock.now() <= 1e-9:
                return

    def record(self, log: LogWriter, sample: Sample, reading: Reading, late: bool) -> None:
        log.add(sample, reading, self.settings.blower, late)
        if self.last:
            self.iae += abs(self.last.setpoint - self.last.temperature) * (
                sample.time - self.last.time
            )
        self.trace.add(sample)
        self.last, self.samples, self.overruns = sample, self.samples + 1, self.overruns + late

    def fresh_reading(self) -> Reading:
        asked_at, reading = self.rig.clock.now(), self.rig.read()
        # One that waited out a pause in the port's buffer would be logged at the wrong time.
        return self.rig.read() if self.rig.clock.now() - asked_at > PAUSE_SECONDS else reading

    def gap_until(self, t: float, log: LogWriter) -> Gap:
        """Since the last sample. Where the device cut the heater, the log gets a row for that."""
        if not self.last:
            return Gap(t, t, None)
        since, settings = self.last.time, self.settings
        held = self.rig.held_for(t - since)
        if held == t - since or not self.last.heater:
            return Gap(since, t, None)
        cut_at = since + held
        row = Sample(cut_at, self.experiment.setpoint(cut_at), 0.0, math.nan, math.nan, math.nan)
        unread = Reading((math.nan,) * settings.sensor_count)
        log.add(row, unread, settings.blower, late=False)
        self.experiment.logged(row, unread)
        self.trace.add(row)
        self.samples += 1
        self.heater_cuts.append((cut_at, t))
        return Gap(since, t, cut_at)

    def drop_slots(self, missed: range, level: float, gap: Gap, guards: list[Guard]) -> None:
        """They are not made up in a burst. Only the models go through them, on the heat given."""
        period = self.settings.sample_time
        for slot in missed:
            if gap.cut_at is not None and (slot + 0.5) * period > gap.cut_at:
                level = 0.0
            for guard in guards:
                guard.heated(level)
            self.experiment.predict(slot * period, level)

    def end_with(self, t: float, reading: Reading, late: bool) -> None:
        """The row of a fault, which is written once the heater is off."""
        temperature = reading.temperatures[self.settings.sensor - 1]
        row = Sample(t, self.experiment.setpoint(t), 0.0, temperature, math.nan, math.nan)
        self.last_row = (row, reading, late)

    def close_log(self) -> None:
        if self.log:
            if self.last_row:
                with contextlib.suppress(RigFault):
                    self.record(self.log, *self.last_row)
            self.log.close()

    def outcome(self, fault: str | None, interrupted: bool, confirmed_off: bool) -> Run:
        return Run(
            Recording("measured", self.trace.rows, self.settings.heater_unit),
            self.samples,
            self.iae if math.isfinite(self.iae) and self.samples > 1 else None,
            self.overruns,
            self.rig.retries_used - self.earlier_retries,
            fault,
            interrupted,
            confirmed_off,
            tuple(self.heater_cuts),
            self.guard_tripped,
        )

    def run(self, log: LogWriter, duration: float, watch: Callable[[Sample], None]) -> None:
        rig, experiment, settings = self.rig, self.experiment, self.settings
        period, sensor = settings.sample_time, settings.sensor - 1
        first = rig.read().temperatures[sensor]
        guards = [RangeGuard(settings), *experiment.guards(first)]
        experiment.start(first)
        start, slot, level = rig.clock.now(), 0, 0.0
        while slot < duration / period - 1e-9 and not experiment.finished:
            # Each time is counted from the start, so errors do not add up.
            self.wait_until(start + slot * period)
            reading = self.fresh_reading()
            t, temperature = rig.clock.now() - start, reading.temperatures[sensor]
            gap, late = self.gap_until(t, log), t > (slot + 1) * period
            try:
                _refuse_long_pause(t - slot * period)
                if late:
                    missed = range(slot, math.floor(t / period))
                    self.drop_slots(missed, level, gap, guards)
                    slot = missed.stop
                for guard in guards:
                    guard.check(t, reading)
            except RigFault:
                self.guard_tripped = True
                self.end_with(t, reading, late)
                raise
            if late:
                experiment.resume(gap, temperature)
            due = slot * period
            try:
                wanted = experiment.heater(due, temperature)
            except RigFault:
                self.end_with(t, reading, late)
                raise
            level = rig.heat(wanted)
            for guard in guards:
                guard.heated(level)
            sample = Sample(
                t, experiment.setpoint(due), level, temperature, *experiment.predict(due, level)
            )
            self.record(log, sample, reading, late)
            experiment.logged(sample, reading)
            watch(sample)
            rig.confirm_level()  # last, so that it delays neither the heater nor the row
            slot += 1


def _refuse_long_pause(seconds: float) -> None:
    """A laptop that is opened in the morning must not begin to heat."""
    if seconds > _LONGEST_PAUSE:
        raise RigFault(f"the computer stood still for {seconds:.0f} s, too long to go on")


def run_stages(
    rig: Rig,
    stages: Iterable[Stage],
    overwrite: bool,
    watch: Callable[[Sample], None],
    stop: StopRequests,
) -> list[Run]:
    """Run each stage to its end, or all up to a fault, and switch off. `watch` must not block.

    The outputs stay as they are from one stage to the next, and the last run has any fault. Only
    a rig that cannot be reached in the first place raises.
    """
    loops: list[_Loop] = []
    faults, confirmed, connected = [], False, False
    with stop:
        try:
            with rig:
                connected = True
                try:
                    for experiment, duration, log_path in stages:
                        loops.append(loop := _Loop(rig, experiment, stop))
                        loop.log = LogWriter(log_path, experiment.settings, overwrite)
                        loop.run(loop.log, duration, watch)
                except RigFault as fault:
                    faults.append(str(fault))
                except Exception as error:
                    faults.append(f"an unexpected error: {error!r}")
            confirmed = True
        except RigFault as fault:
            if not connected:
                raise
            faults.append(str(fault))
            confirmed = isinstance(fault, BlowerFault)
        finally:
            for loop in loops:  # only now, since the disk may be slow and the heater comes first
                loop.close_log()
    *earlier, last = loops
    interrupted = stop.signal_name is not None and bool(faults)
    return [
        *(loop.outcome(None, False, confirmed) for loop in earlier),
        last.outcome("; ".join(faults) or None, interrupted, confirmed),
    ]


def run(
    rig: Rig,
    experiment: Experiment,
    duration: float,
    log_path: Path,
    overwrite: bool = False,
    watch: Callable[[Sample], None] = lambda _: None,
    stop: StopRequests | None = None,
) -> Run:
    """One stage."""
    stage = Stage(experiment, duration, log_path)
    return run_stages(rig, [stage], overwrite, watch, stop or StopRequests())[0]
