"""What the layouts that a terminal captures have in common: time stamps, and named readings."""

import re
from collections.abc import Mapping, Sequence

from gainsmith.plants.logs import cells
from gainsmith.plants.logs.log import Column, Heater, check_size
from gainsmith.plants.logs.sheet import spread_sample
from gainsmith.plants.logs.table import column_of

STAMP_HEADING = "time stamp"
STAMP = (
    r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T_])?\d\d?:\d\d:\d\d(?:\.\d+|[,:]\d{3}(?![\d.]))?"
    r"(?: ?[AP]M|Z|[-+]\d\d:\d\d)?"
)
_PREFIX = re.compile(rf"\s*\[?({STAMP})(\]|\s*(?:->|>|-(?= )))?")


def split_stamp(line: str) -> tuple[str, str]:
    """The time stamp at the start of a line, or "", and the rest of the line."""
    match = _PREFIX.match(line)
    return (match[1], line[match.end() :]) if match else ("", line)


def has_terminal_stamp(line: str) -> bool:
    """Whether the stamp is set off by an arrow, a dash or brackets, as no table's cell is."""
    match = _PREFIX.match(line)
    return bool(match and match[2])


def columns_from(readings: Sequence[Mapping[str, str]]) -> list[Column]:
    """A column for each heading, in the order in which they first appear."""
    headings = dict.fromkeys(heading for reading in readings for heading in reading)
    check_size(len(readings), len(headings))
    sample = (text for reading in spread_sample(readings) for text in reading.values())
    mark = cells.decimal_mark(sample, ".")
    columns: list[Column] = []
    for heading in headings:
        texts = [reading.get(heading, "") for reading in readings]
        column = column_of(len(columns) + 1, heading, texts, mark)
        if column.known.size:
            columns.append(column)
    return columns


def printer_heater(
    power: Column,
    sensor: Column,
    target: Column | None,
    limits: tuple[float, float] | None,
    firmware: str | None,
) -> Heater:
    """A printer reports a target of 0 when it has none."""
    return Heater(
        power, sensor, target if target and target.known.any() else None, limits, firmware
    )
