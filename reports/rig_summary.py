"""What a rig run came to."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gainsmith.hardware.loop import Run
from gainsmith.hardware.settings import RigSettings
from gainsmith.plants.model import Array
from gainsmith.tuning.analysis.metrics import StepMetrics, step_metrics
from gainsmith.tuning.kernels.scoring import SETTLING_SHARE
from gainsmith.tuning.results.result import FORMAT
from gainsmith.tuning.results.storage import plain

_LEAST_STEP = 0.5  # °C; a smaller one drowns in noise


def _last_tenth(values: Array) -> float:
    return float(values[-max(len(values) // 10, 1) :].mean())


def _is_still(rise: Array, stride: int, target: float | None) -> bool:
    """Whether the last quarter neither drifts nor swings, beyond the sensor's noise and steps.

    `target` is where the rise must end, if that is known. Readings `stride` samples apart are
    taken to have independent noise.
    """
    tail, band = rise[-len(rise) // 4 :], SETTLING_SHARE * abs(_last_tenth(rise))
    means = np.array([third.mean() for third in np.array_split(tail, 3)])
    # Second differences drop the trend, and have six times the variance of the noise.
    spaced = rise[len(rise) // 2 :: min(stride, len(rise) // 20)]
    noise = np.diff(spaced, 2).std() / math.sqrt(6)
    doubt_of_a_mean = noise / math.sqrt(len(tail) / 3)
    sensor_step = np.diff(np.unique(rise)).min(initial=abs(rise).max())
    if target is None:
        # Half the band, since a lag that still moves has about as far again to go.
        miss, allowed = np.ptp(means), band / 2
    else:
        miss, allowed = np.abs(means - target).max(), band
    drifts = miss > max(allowed, sensor_step) + 5 * doubt_of_a_mean
    swings = tail.std() > max(band, sensor_step) / 2 + 1.5 * noise
    return not (drifts or swings)


def _at_a_limit(heater: Array, settings: RigSettings) -> bool:
    level = np.median(heater[-len(heater) // 4 :])
    return not 0 < level < 0.98 * settings.heater_max  # a device may round the most down


def _first_step(
    run: Run, settings: RigSettings, until: float, integrates: bool
) -> tuple[StepMetrics, bool | None]:
    """Of the first change of set point, or of the heater in open loop, up to the next change.

    With it comes whether the step settled, which is None if there is no step to judge. Every
    metric is relative to the final value, so a step that has not settled has none.
    """
    recording = run.recording
    t, y = recording.column("time"), recording.column("temperature")
    if len(t) < 20:
        return StepMetrics(), None
    cause, before = recording.column("setpoint"), y[0]
    if recording.iae is None:
        cause, before = recording.column("heater"), 0.0
    start = int((np.abs(cause - before) > 1e-3).argmax())
    ended = (
        (cause[start:] != cause[start])
        | (t[start:] >= (until if until > t[start] else math.inf))
        | np.isnan(y[start:])
    )
    span = slice(start, start + int(ended.argmax()) if ended.any() else None)
    base = np.nanmean(y[max(start - 20, 0) : start + 1])
    t, rise = t[span] - t[start], y[span] - base
    if len(t) < 20 or abs(final := _last_tenth(rise)) < _LEAST_STEP:
        return StepMetrics(), None
    # A frozen sensor looks settled. The row that tripped a guard is the run's last.
    if run.guard_tripped and start + len(t) >= len(y) - 1:
        return StepMetrics(), None

    # Smoothed, since one noisy sample outside the band would set the settling time.
    half = max(1, round(settings.model_lag / 30 / settings.sample_time))
    smooth = np.convolve(
        np.pad(rise, half, "edge"), np.full(2 * half + 1, 1 / (2 * half + 1)), "valid"
    )
    # Integral action ends on the set point, however slowly it creeps there.
    ends_on_setpoint = integrates and not _at_a_limit(recording.column("heater")[span], settings)
    target = cause[start] - base if ends_on_setpoint else None
    # Noise can hide a drift, but not that the rise took most of the time.
    rose_early = t[(smooth / final >= 0.9).argmax()] < 2 / 3 * t[-1]
    if not (rose_early and _is_still(rise, half, target)):
        return StepMetrics(), False

    found = step_metrics(t, smooth, final)
    # A later exit from the band is the noise's doing, and says nothing of the step.
    if found.settling_time is not None and found.settling_time >= 0.8 * t[-1]:
        found = replace(found, settling_time=None)
    return replace(found, final_value=float(base + final)), True


def summary(
    kind: str,
    run: Run,
    settings: RigSettings,
    disturbed_at: float = math.inf,
    integrates: bool = False,
) -> dict[str, Any]:
    """`integrates` says that a controller with integral action held the set point."""
    step, settled = StepMetrics(), None
    if kind in ("run", "step"):
        step, settled = _first_step(run, settings, disturbed_at, integrates)
    temperatures = run.recording.column("temperature")
    return plain(
        {
            "format": FORMAT,
            "kind": f"rig-{kind}",
            "samples": run.samples,
            "iae": run.iae,
            "step": step,
            "step_settled": settled,
            "final_temperature": temperatures[-1] if run.samples else None,
            "overruns": run.overruns,
            "retries": run.retries,
            "fault": run.fault,
            "heater_confirmed_off": run.heater_confirmed_off,
            "heater_cuts": run.heater_cuts,
            "rig": settings.values,
        }
    )
