"""Numbers and timestamps as they are spelt in logs."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import lru_cache

import numpy as np

from gainsmith.plants.model import Array

_NUMBER = re.compile(
    r"([-+]?(?:\d{1,3}(?:[ '’]\d{3})+|\d|[.,]\d)[\d.,]*(?:[eEdD][-+]?\d+)?)"
    r"\s*(?:%|°?[^\W\d_]{0,4})"
)
_PLAIN = re.compile(r"\s*-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?\s*")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_TIMESTAMP = re.compile(
    r"(?:(?P<date>(?:[^,;|\t]|, ){0,40}?\d)(?:,?\s+|T|_))?"
    r"(?P<clock>\d{1,3}(?::\d\d){1,2})(?:(?:[.,]|[;:](?=\d{3}))(?P<fraction>\d+))?\s*"
    r"(?P<half>[ap]m)?\s*(?:Z|UTC|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE,
)
_DATE = re.compile(  # a spreadsheet adds midnight to a date
    r"(\d{1,4}([-/.])(?:\d\d?|[A-Za-z]{3})\2\d{1,4}|20\d\d[01]\d[0-3]\d)(?: 00:00:00)?"
)
_NO_READING = re.compile(r"[-+?]*|[-+]?(nan|inf|ovf)|#?n/?a|null|none|#\w+[!?]", re.IGNORECASE)
_SWITCH = {"on": "1", "true": "1", "off": "0", "false": "0"}
_DATE_FORMATS = (
    "%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y",
    "%d %b %Y", "%b %d %Y", "%d %b %y", "%d %B %Y", "%B %d %Y", "%Y%m%d",
)  # fmt: skip
_DAY = 86_400


def _digits(cell: str) -> str | None:
    """The number in a cell, less its unit and any spaces that group its digits."""
    plain = unicodedata.normalize("NFKC", cell)  # full-width digits and narrow spaces
    match = _NUMBER.fullmatch(plain.strip().lstrip("'").replace("−", "-"))
    return re.sub("[ '’]", "", match[1]).lower().replace("d", "e") if match else None


def is_value(cell: str) -> bool:
    if _PLAIN.fullmatch(cell):  # most cells are, and this is ten times faster
        return True
    if is_timestamp(cell):
        return True
    return bool(_digits(cell)) and any(not math.isnan(_number(cell, mark)) for mark in ".,")


def is_timestamp(cell: str) -> bool:
    return ":" in cell and bool(_TIMESTAMP.fullmatch(cell.strip()))


def date_in(cell: str) -> str:
    """The date in a cell that holds a date alone, or else ""."""
    match = _DATE.fullmatch(cell.strip())
    return match[1] if match else ""


def is_word(cell: str) -> bool:
    """Text that is neither a reading nor the mark of a missing one."""
    return not (_NO_READING.fullmatch(cell.strip()) or is_value(cell) or date_in(cell))


def switch_as_number(cell: str) -> str:
    return _SWITCH.get(cell.strip().lower(), cell)


def decimal_mark(cells: Iterable[str], default: str) -> str:
    """Decided by the cells that can be read one way only, as 0,5 can and 1,234 cannot."""
    votes = {".": 0, ",": 0}
    for digits in filter(None, map(_digits, cells)):
        marks = [mark for mark in digits if mark in votes]
        if marks and marks.count(marks[-1]) == 1 and not _GROUPED[marks[-1]].fullmatch(digits):
            votes[marks[-1]] += 1
    return default if votes["."] == votes[","] else max(votes, key=votes.__getitem__)


def _number(cell: str, mark: str) -> float:
    digits, other = _digits(cell) or "nan", "," if mark == "." else "."
    if _GROUPED[other].fullmatch(digits.partition(mark)[0]):
        digits = digits.replace(other, "")
    try:
        return float(digits.replace(",", "."))
    except ValueError:
        return math.nan


def numbers(cells: Sequence[str], mark: str) -> Array:
    """NaN where a cell holds no finite number."""

    def number(cell: str) -> float:
        if mark == "," and "." in cell:
            return _number(cell, mark)
        try:
            return float(cell if mark == "." else cell.replace(",", "."))
        except ValueError:
            return _number(cell, mark) if cell else math.nan

    try:  # most columns are plain, and this is several times faster
        values = np.fromiter(map(float if mark == "." else number, cells), float, len(cells))
    except ValueError:
        values = np.fromiter(map(number, cells), float, len(cells))
    return np.where(np.isfinite(values), values, np.nan)


@lru_cache(maxsize=4096)
def _day(date: str, form: str) -> float:
    try:
        return datetime.strptime(re.sub(r"[-/., ]+", " ", date), form).toordinal()
    except ValueError:
        return math.nan


def _clock_seconds(match: re.Match[str]) -> float:
    _, clock, fraction, half, sign, hours, minutes = match.groups()
    parts = [*map(float, clock.split(":"))]
    if fraction:
        parts[-1] += float(f"0.{fraction}")
    if len(parts) == 2:  # 12:30.5 is minutes and seconds; 12:30 is hours and minutes
        parts = [0.0, *parts] if fraction else [*parts, 0.0]
    if half:
        parts[0] = parts[0] % 12 + 12 * (half.lower() == "pm")
    zone = int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0)) if sign else 0
    return 3600 * parts[0] + 60 * parts[1] + parts[2] - zone


def is_bare_pair(cell: str) -> bool:
    """12:30 alone could be hours and minutes, or minutes and seconds."""
    return bool(re.fullmatch(r"\d+:\d\d", cell.strip()))


def timestamps(cells: Sequence[str]) -> Array | None:
    """Seconds, if the column holds clock times with or without dates."""
    sample = cells[:: len(cells) // 50 + 1]
    if sum(map(is_timestamp, sample)) <= sum(bool(cell.strip()) for cell in sample) / 2:
        return None
    seconds, dates = np.full(len(cells), np.nan), []
    for row, cell in enumerate(cells):
        if match := _TIMESTAMP.fullmatch(cell.strip()):
            seconds[row] = _clock_seconds(match)
            dates.append(match["date"] or "")
    read = np.isfinite(seconds)
    distinct, which = np.unique(dates, return_inverse=True)
    readings = [np.array([_day(date, form) for date in distinct]) for form in _DATE_FORMATS]
    if usable := [days for days in readings if np.isfinite(days).all()]:
        # 01/02 to 02/02 is a day or a month; a log's rows follow each other, so it is the day.
        days = min(usable, key=np.ptp)
        seconds[read] += (days[which] - days.min()) * _DAY
    else:
        minutes_only = cells[read.argmax()].count(":") == 1 and len(distinct) == 1
        seconds[read] = np.unwrap(seconds[read], period=3600 if minutes_only else _DAY)
    return seconds
