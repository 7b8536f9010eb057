"""The time of a log that is read with --dt: which lines take an interval, and the doubt in it."""

import numpy as np

from gainsmith.plants.logs.log import Column, LeftOut, Log
from gainsmith.plants.model import Mask


def status_lines(log: Log, source: Column, measured: Column) -> Mask:
    """Rows with neither the input nor the output, but with values that seldom come with those.

    A row that has only lost its readings holds no such value, and so keeps its interval.
    """
    has_reading = np.isfinite(source.values) | np.isfinite(measured.values)
    status = np.zeros(len(has_reading), bool)
    for column in log:
        known = np.isfinite(column.values)
        apart = known & ~has_reading
        comes_with_readings = known[has_reading].sum() >= min(apart.sum(), has_reading.sum() / 2)
        if not comes_with_readings:
            status |= apart
    return status


def left_out_status(status: Mask) -> LeftOut:
    has_begun = np.maximum.accumulate(~status)
    goes_on = np.maximum.accumulate(~status[::-1])[::-1]
    between = int((status & has_begun & goes_on).sum())
    return LeftOut(int(status.sum()), "line", "with neither the input nor the output", between)


def with_doubt(left_out: LeftOut, dt: float, duration: float) -> str:
    """No log shows whether a message was printed beside a reading or in the place of one."""
    if not left_out.between_readings:
        return str(left_out)
    missing = left_out.between_readings * dt
    return (
        f"{left_out} With --dt, the time scale depends on whether such lines stood in for "
        "readings. They were given no time; if each took an interval, the log lasts "
        f"{duration + missing:.6g} s and not {duration:.6g} s, and the model's times are about "
        f"{100 * missing / duration:.1f} % longer. Log the time to settle it."
    )
