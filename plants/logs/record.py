"""From a log's columns to the clean signals that a model is fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gainsmith.plants.logs.clock import TIME_UNITS, Timeline, spread_repeats, timeline_of
from gainsmith.plants.logs.intervals import left_out_status, status_lines, with_doubt
from gainsmith.plants.logs.log import Column, LeftOut, Log, Timing, held
from gainsmith.plants.logs.names import Kind
from gainsmith.plants.logs.roles import Choice, choose
from gainsmith.plants.logs.span import WHOLE, Span
from gainsmith.plants.logs.time_column import is_timekeeping
from gainsmith.plants.model import Array

MIN_SAMPLES = 10


@dataclass(frozen=True, eq=False)
class Record:
    """A log's rows, in seconds from the first. Only `y` may have NaN; the rest hold a row long.

    `others` has every other column that moves, by its label. `time_unit` is "h:m:s" for clock
    times. `left_out` counts the rows that `warnings` describes. `actuator` has `u_min`, `u_max`
    and `sample_time` where the log states them. `began` is the time from the log's first row to
    the first of these, and `firmware` is what drove the input, if the log shows that.
    """

    t: Array
    u: Array
    y: Array
    columns: dict[str, Column | None]
    warnings: tuple[str, ...]
    setpoint: Array | None = None
    disturbance: Array | None = None
    others: dict[str, Array] = field(default_factory=dict)
    time_unit: str = "s"
    time_unit_assumed: bool = False
    left_out: int = 0
    actuator: dict[str, float] = field(default_factory=dict)
    began: float = 0.0
    timing: Timing = Timing.UNKNOWN
    firmware: str | None = None


def _check_request(choices: Mapping[str, Choice], dt: float | None, time_unit: str | None) -> None:
    if time_unit is not None and time_unit not in TIME_UNITS:
        raise ValueError(f"unknown time unit {time_unit!r}; choose from {', '.join(TIME_UNITS)}")
    if dt is not None and choices.get("time") is not None:
        raise ValueError("both a time column and --dt are given; keep one")
    if dt is not None and time_unit not in (None, "s"):
        raise ValueError("--dt is in seconds, and --time-unit is for a time column; keep one")


def _along(log: Log, time: Choice) -> Log:
    """The log along the time that was asked for, where the file has several."""
    for heading, read in log.by_other_time.items():
        if heading.lower() == str(time).strip().lower():
            if (other := read()) is None:
                raise ValueError(f"{heading} does not give two signals their times; check --time")
            return other
    return log


def _actuator(log: Log, source: Column) -> dict[str, float]:
    stated = {}
    for heater in log.heaters:
        if heater.input is source and heater.limits:
            stated["u_min"], stated["u_max"] = heater.limits
    if log.sample_time:
        stated["sample_time"] = log.sample_time
    return stated


def _closed_loop_warnings(source: Column) -> list[str]:
    if source.meaning.kind is not Kind.SETPOINT:
        return []
    return [
        f"The input {source.label} is a set point, so the model is of the closed loop, not the "
        "plant, and gains tuned on it do not suit that loop. Log the controller's output instead."
    ]


def _error_warnings(source: Column, measured: Column) -> list[str]:
    return [
        f"The {role} {column.label} is named as a control error. If it is the set point less "
        "the measurement, it falls as the measurement rises, so the gain may have the wrong sign, "
        "and gains tuned on it would drive the plant away. Log the controller's output and the "
        "measurement instead."
        for role, column in (("input", source), ("output", measured))
        if column.meaning.kind is Kind.ERROR
    ]


def _gap_warnings(t: Array) -> list[str]:
    steps = np.diff(t)
    k = steps.argmax()
    if steps[k] < 50 * np.percentile(steps[steps > 0], 90):
        return []
    return [
        f"The log has a gap of {steps[k]:.4g} s after {t[k] - t[0]:.4g} s, over which the input is "
        "taken to hold. If it did not, split the log there."
    ]


def record_of(
    log: Log,
    choices: Mapping[str, Choice],
    dt: float | None,
    time_unit: str | None = None,
    span: Span = WHOLE,
) -> Record:
    """`choices` may give the time, input, output, setpoint and disturbance, by name or position."""
    _check_request(choices, dt, time_unit)
    if dt is not None and log.is_sparse:
        raise ValueError("each signal in this log has times of its own, so --dt cannot apply")
    log = _along(log, choices.get("time"))
    chosen = choose(log, choices, dt is not None)
    time, source, measured = chosen["time"], chosen["input"], chosen["output"]
    assert source is not None and measured is not None
    if time:
        status = np.zeros(len(source.values), bool)
        timeline = timeline_of(time, time_unit)
    else:
        # Status lines stay in the timeline, since a set point that one of them gives must hold.
        status = status_lines(log, source, measured)
        intervals = np.cumsum(~status, dtype=float) - 1
        timeline = Timeline(np.arange(len(status)), intervals * (dt or 0.0), "s")

    rows = timeline.rows
    signals = {role: one for role, one in chosen.items() if one and role != "time"}
    known = {role: np.isfinite(one.values[rows]) for role, one in signals.items()}
    kept = np.any([*known.values()], axis=0) & ~status[rows]
    if log.is_sparse:
        has_begun = np.maximum.accumulate(known["input"])
        kept &= has_begun
        lost = LeftOut(int((known["output"] & ~has_begun).sum()), "row", "before the first input")
    else:
        used = known["output"] | known["input"] if log.marks_pauses else known["output"]
        count = len(source.values) - int(used.sum()) - int(status.sum())
        lost = LeftOut(count, "row", "with no time, no output or damaged cells")
    for role, is_known in known.items():
        if not is_known.any():
            raise ValueError(f"the {role}, {signals[role].label}, has no values; check the columns")
    first_time = timeline.seconds[kept.argmax()]
    kept[kept] = span.holds(timeline.seconds[kept], MIN_SAMPLES)
    t, y = timeline.seconds[kept], measured.values[rows][kept]
    if np.isfinite(y).sum() < MIN_SAMPLES or not np.ptp(t):
        raise ValueError(f"the log has fewer than {MIN_SAMPLES} usable rows; record a longer test")
    began, repeats = float(t[0] - first_time), np.diff(t) == 0
    if repeats.mean() > 0.3 and np.nan_to_num(np.diff(y)[repeats]).any():
        t = spread_repeats(t)

    def on_rows(column: Column) -> Array:
        return held(column.values[rows])[kept]

    spare = [one for one in log if one not in (*chosen.values(), *log.bookkeeping) and one.moves]
    others = {one.label: on_rows(one) for one in spare if not is_timekeeping(one)}
    left_out = [one for one in (*log.left_out, left_out_status(status), lost) if one.count]
    warnings = [with_doubt(one, dt, t[-1] - t[0]) if dt else str(one) for one in left_out]
    warnings += [*timeline.warnings, *_closed_loop_warnings(source)]
    warnings += _error_warnings(source, measured)
    if not (log.is_sparse or log.marks_pauses):
        warnings += _gap_warnings(t)
    return Record(
        t=t - t[0],
        u=on_rows(source),
        y=y,
        columns=chosen,
        warnings=tuple(warnings),
        setpoint=on_rows(signals["setpoint"]) if "setpoint" in signals else None,
        disturbance=on_rows(signals["disturbance"]) if "disturbance" in signals else None,
        others={label: values for label, values in others.items() if np.ptp(values) > 0},
        time_unit=timeline.unit,
        time_unit_assumed=timeline.unit_assumed,
        left_out=sum(one.count for one in left_out),
        actuator=_actuator(log, source),
        began=began,
        timing=log.timing,
        firmware=next((one.firmware for one in log.heaters if one.input is source), None),
    )
