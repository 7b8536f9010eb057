"""A log's time column in seconds: its unit, its direction, and a clock that starts again."""

import re
from dataclasses import dataclass

import numpy as np

from gainsmith.plants.logs.log import Column
from gainsmith.plants.logs.names import words_of
from gainsmith.plants.logs.packed_clock import unpacked
from gainsmith.plants.model import Array, Indices, Mask

TIME_UNITS = ("us", "ms", "s", "min", "h")
_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "days": 86_400}
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "ns": "nanoseconds", "us": "µs μs usec micros microseconds",
        "ms": "msec millis milliseconds", "s": "sec secs second seconds",
        "min": "mins minute minutes", "h": "hr hrs hour hours", "days": "d day",
    }.items()
    for spelling in (unit, *spellings.split())
}  # fmt: skip
_ROUND_SECONDS = (15, 30, 60, 120, 300, 600, 900, 1800, 3600)
_COUNTER_PERIODS = [2**bits / scale for bits in (16, 32) for scale in (1, 1e3, 1e6)]
_DIAL_PERIODS = [24, 60, 1440, 3600, 43_200, 86_400, 60_000, 3_600_000, 86_400_000]
_OTHER_PERIODS = [256, *(10.0**power for power in range(10))]


@dataclass(frozen=True, eq=False)
class Timeline:
    """The log's `rows` that have a time, in order, and their `seconds`."""

    rows: Indices
    seconds: Array
    unit: str
    unit_assumed: bool = False
    warnings: tuple[str, ...] = ()


def _stated_unit(column: Column) -> str | None:
    name = re.sub("of.?day", "", column.name, flags=re.IGNORECASE)
    words = (column.unit.lower(), *words_of(name))
    return next((_SPELLINGS[word] for word in words if word in _SPELLINGS), None)


def _calendar_unit(column: Column, times: Array) -> str | None:
    """The unit of values that can only be a computer's clock or a spreadsheet's dates."""
    start, step = times[0], np.diff(times).mean()
    for unit in ("ms", "us", "ns"):
        if 1e9 < start * _SECONDS[unit] < 4e9:  # counted from 1970
            return unit
    if 1e9 < start < 4e9 and step < 1000:  # with longer steps it may be micros()
        return "s"
    if 36_000 < start < 73_000 and step < 0.05:  # the years 1998 to 2099, counted in days
        if not re.search("date|stamp", column.name, re.IGNORECASE):
            raise ValueError(
                f"the times in {column.label} could be a spreadsheet's dates or seconds; "
                "add (days) or (s) to its heading, or give the seconds between rows with --dt"
            )
        return "days"
    return None


def _doubts_about_seconds(column: Column, times: Array) -> list[str]:
    """Whole numbers that are far apart are what a board's millis() or micros() gives."""
    step = usual_step(times)
    if step < 10 or step in _ROUND_SECONDS or (times % 1).any():
        return []
    advice = "If they are milliseconds, as from millis(), give --time-unit ms"
    if step >= 1000:
        advice += "; if microseconds, --time-unit us"
    return [
        f"The times in {column.label} have no unit and were taken as seconds, which puts the "
        f"rows {step:.0f} s apart. {advice}."
    ]


def _unit_of(column: Column, times: Array, asked: str | None) -> tuple[str, bool, list[str]]:
    """The unit, whether it is only assumed, and warnings."""
    if column.is_clock:
        if asked not in (None, "s"):
            raise ValueError(
                f"{column.label} holds clock times, to which --time-unit {asked} cannot apply; "
                "leave it out, or choose another column with --time"
            )
        return "h:m:s", False, []
    stated = _stated_unit(column)
    if asked and stated and asked != stated:
        overruled = f"The heading {column.label} says {stated}, but --time-unit {asked} was taken."
        return asked, False, [overruled]
    if unit := asked or stated or _calendar_unit(column, times):
        return unit, False, []
    return "s", True, _doubts_about_seconds(column, times)


def usual_step(times: Array) -> float:
    """The usual time between rows, whatever gaps the log has."""
    steps = np.diff(times)
    return float(np.median(steps[steps > 0]))


def _period(times: Array) -> float | None:
    """The period of a clock that wraps: one that turns each jump back into an ordinary step."""
    steps, usual = np.diff(times), usual_step(times)
    shortest, longest = np.percentile(steps[steps > 0], [2, 98]) + np.array([-0.25, 0.25]) * usual
    jumps = steps[steps < 0]
    periods = [*_COUNTER_PERIODS]
    # Two runs of a minute each, one after the other, look like a dial that wraps once.
    if len(jumps) > 1 or times[0] > times.min() + 2 * usual:
        periods += _DIAL_PERIODS
    if len(jumps) > 1:
        periods += _OTHER_PERIODS
    for period in periods:
        mended = jumps + period
        if np.ptp(times) <= period and ((shortest <= mended) & (mended <= longest)).all():
            return period
    return None


def _order_of_late_rows(times: Array) -> Indices | None:
    """The order of rows that were only written out of turn: sorted, they crowd no others."""
    order, usual = np.argsort(times, kind="stable"), usual_step(times)
    moved = order != np.arange(len(times))
    if np.abs(order - np.arange(len(times))).max() > 10:
        return None
    gaps = np.diff(times[order])
    is_jitter = np.diff(times).min() > -0.5 * usual
    fills_gaps = gaps[moved[1:] | moved[:-1]].min() > 0.6 * np.median(gaps)
    return order if is_jitter or fills_gaps else None


def _garbled(times: Array) -> Mask:
    """Single times that are far from two neighbours which agree with each other."""
    before, own, after, usual = times[:-2], times[1:-1], times[2:], usual_step(times)
    agree = (after > before) & (after - before < 3 * usual)
    return np.pad(agree & ((own < before) | (own > after)), 1)


def _in_order(column: Column) -> tuple[Indices, Array, list[str]]:
    rows = np.isfinite(column.values).nonzero()[0]
    steps = np.diff(column.values[rows])
    if (steps < 0).sum() > (steps > 0).sum():  # newest first
        rows = rows[::-1]
    times = column.values[rows]
    if (np.diff(times) >= 0).all():
        return rows, times, []
    if (order := _order_of_late_rows(times)) is not None:
        count = np.count_nonzero(order != np.arange(len(rows)))
        return rows[order], times[order], [f"{count} rows were out of turn, and were put in order."]

    sound = ~_garbled(times)
    rows, times = rows[sound], times[sound]
    wraps = np.append(False, np.diff(times) < 0)
    if not wraps.any():
        return rows, times, []
    if (period := _period(times)) is None:
        k = wraps.argmax()
        values = "" if column.is_clock else f", from {times[k - 1]:.10g} to {times[k]:.10g}"
        raise ValueError(
            f"time jumps back at data row {rows[k] + 1}{values}, as when a board is reset or a "
            "clock starts again; split the log there, or give --dt. That count leaves out headers "
            "and messages, so the line of the file may be a later one"
        )
    note = (
        f"The clock in {column.label} wraps around every {period:.10g}, and was unwrapped. "
        "If the log holds separate runs instead, split it."
    )
    return rows, times + period * wraps.cumsum(), [note]


def _with_colons(column: Column, asked_unit: str | None) -> tuple[Column, list[str]]:
    """The column as clock times if it is a clock with no colons, and else as it is."""
    has_unit = column.is_clock or asked_unit or _stated_unit(column)
    if has_unit or not (clock := unpacked(column)):
        return column, []
    if clock.unclear_clock:
        raise ValueError(
            f"the times in {column.label} leap from 59 to 100 as a clock with no colons does, and "
            "could be hours and minutes or minutes and seconds; give the seconds between rows "
            "with --dt, or --time-unit if they are plain numbers"
        )
    return clock, [
        f"The times in {column.label} were read as a clock with no colons, as 115959 is for "
        "11:59:59. If they are plain numbers, give --time-unit."
    ]


def timeline_of(column: Column, asked_unit: str | None) -> Timeline:
    if column.unclear_clock:
        raise ValueError(
            f"the times in {column.label} could be hours:minutes or minutes:seconds; "
            "give the seconds between rows with --dt"
        )
    if not column.moves:
        raise ValueError(f"the time in {column.label} never changes; check --time, or give --dt")
    column, clock_notes = _with_colons(column, asked_unit)
    rows, times, order_notes = _in_order(column)
    unit, assumed, unit_notes = _unit_of(column, times, asked_unit)
    seconds = (times - times[0]) * _SECONDS.get(unit, 1)
    return Timeline(rows, seconds, unit, assumed, (*clock_notes, *order_notes, *unit_notes))


def spread_repeats(t: Array) -> Array:
    """A clock that ticks more slowly than the rows come: place the rows evenly between ticks."""
    firsts = np.append(0, np.diff(t).nonzero()[0] + 1)
    # The first tick is seldom a whole one, so it is placed by those after it.
    anchors = firsts[1:] if len(firsts) > 3 else firsts
    pace = (t[anchors[-1]] - t[anchors[0]]) / (anchors[-1] - anchors[0])
    rows = np.arange(len(t))
    return np.interp(rows, anchors, t[anchors]) + pace * (
        rows - np.clip(rows, anchors[0], anchors[-1])
    )
