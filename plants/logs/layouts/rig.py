"""The log that `gainsmith rig` writes, which states its heater's range and its period."""

import re
from dataclasses import replace

import numpy as np

from gainsmith.plants.digits import significant
from gainsmith.plants.logs.log import Heater, Log, Timing
from gainsmith.plants.logs.sheet import Sheet
from gainsmith.plants.logs.table import table_of

_BOOKKEEPING = re.compile(r"predicted.*|sensor\d+|late|log_format|heater_min|heater_max|period")


def described(log: Log) -> Log:
    """The log with what a rig's columns say, or as it is if they are not a rig's."""
    named = {column.name.lower(): column for column in log if column.known.size}
    if not {"time", "heater", "temperature", "log_format"} <= named.keys():
        return log
    stated = {name: float(column.known[0]) for name, column in named.items()}
    limits = None
    if {"heater_min", "heater_max"} <= stated.keys():
        limits = stated["heater_min"], stated["heater_max"]
    period, steps = stated.get("period"), np.diff(named["time"].known)
    if period is None and steps.size:  # format 1 does not state it
        period = significant(np.median(np.abs(steps)), 3)
    return replace(
        log,
        heaters=[Heater(named["heater"], named["temperature"], named.get("setpoint"), limits)],
        bookkeeping=[column for name, column in named.items() if _BOOKKEEPING.fullmatch(name)],
        sample_time=period,
        timing=Timing.ON_THE_ROWS,
        marks_pauses=stated["log_format"] >= 2,
    )


def read(sheet: Sheet) -> Log | None:
    if not any(cell.strip().lower() == "log_format" for row in sheet.head for cell in row):
        return None
    return described(table_of(sheet.rows, sheet.usual_mark))
