"""Finding the header and the columns of numbers among a file's rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from gainsmith.plants.logs import cells
from gainsmith.plants.model import Array

MAX_ROWS = 5_000_000
MAX_COLUMNS = 200
_WITH_UNIT = re.compile(
    r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|(?:/| in |_)\s*(ms|s|sec|min|h|°C|V|%))"
)
_UNIT_ALONE = re.compile(
    r"[(\[].*[)\]]|-?|[mµ]?s|secs?|seconds?|min|h|%|m?[VAW]|K|(°|deg ?)[CF]?|C|volts?", re.I
)

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True, eq=False)
class Column:
    """`position` counts from 1. A column with no header has the name ""."""

    position: int
    heading: str
    values: Array
    is_clock: bool = False
    unclear_clock: bool = False

    @property
    def name(self) -> str:
        match = _WITH_UNIT.fullmatch(self.heading)
        return match[1] if match else self.heading

    @property
    def unit(self) -> str:
        match = _WITH_UNIT.fullmatch(self.heading)
        return (match[2] or match[3] or "").strip() if match else ""

    @property
    def label(self) -> str:
        return self.heading or f"column {self.position}"


def check_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS:
        raise ValueError(
            f"the log is past the limit of {MAX_ROWS:,} rows or {MAX_COLUMNS} columns; cut it down"
        )


def spread_sample(rows: Sequence[Sequence[str]]) -> Rows:
    return rows[:: len(rows) // 300 + 1]


def _value_count(row: Sequence[str]) -> int:
    return sum(map(cells.is_value, row))


def _headings(above: Rows, wanted: list[int]) -> list[str]:
    """The nearest row above the data that names its columns, with a row of units if any."""
    full = [
        [cell.strip().lstrip("#%/ ").strip() or cell.strip() for cell in row]
        for row in above[-20:]
        if sum(k < len(row) and any(map(str.isalnum, row[k])) for k in wanted)
        >= max(len(wanted) - 1, 2)
    ]
    if len(full) > 1 and all(_UNIT_ALONE.fullmatch(cell) for cell in full[-1]):
        pairs = zip_longest(full[-2], (cell.strip("()[]-") for cell in full[-1]), fillvalue="")
        return [f"{name} ({unit})" if unit else name for name, unit in pairs]
    return full[-1] if full else []


def columns_of(rows: Rows, default_mark: str = ".") -> list[Column]:
    """Those columns that hold numbers or times."""
    sample = [row for row in spread_sample(rows) if _value_count(row) >= 2]
    if not sample:
        raise ValueError("no rows of two or more numbers were found; is this a log?")
    usual = Counter(map(_value_count, sample)).most_common(1)[0][0]
    width = max(len(row) for row in sample if _value_count(row) == usual)
    check_size(len(rows), width)
    wanted = [
        k for k in range(width) if any(k < len(row) and cells.is_value(row[k]) for row in sample)
    ]

    def is_data(row: Sequence[str]) -> bool:
        filled = [row[k] for k in wanted if k < len(row) and row[k].strip()]
        return _value_count(filled) >= max(2, min(usual, len(filled)) * 0.6) and len(row) >= usual

    first = next((k for k, row in enumerate(rows) if is_data(row)), 0)
    headings = _headings(rows[:first], wanted)
    body = [row for row in rows[first:] if not row[0].lstrip().startswith(("# ", "%", "//"))]
    mark = cells.decimal_mark((cell for row in sample for cell in row), default_mark)
    found = []
    for k in wanted:
        texts = [row[k] if k < len(row) else "" for row in body]
        clock = cells.timestamps(texts)
        values = cells.numbers(texts, mark) if clock is None else clock
        if np.isfinite(values).any():
            heading = " ".join(headings[k].split()) if k < len(headings) else ""
            found.append(
                Column(k + 1, heading, values, clock is not None, cells.is_bare_pair(texts[0]))
            )
    return found
