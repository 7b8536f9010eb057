"""A file's content as lines and as rows of cells, for each layout to look at as it needs."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from gainsmith.plants.logs import cells

_DELIMITERS = ("\t", ";", "|", ",", " ")
_LONGEST_HEAD = 200
_TERMINAL_COLOUR = re.compile(r"\x1b\[[\d;]*m")

Row = Sequence[str]
Rows = Sequence[Row]
_Item = TypeVar("_Item")


def spread_sample(items: Sequence[_Item]) -> Sequence[_Item]:
    """About 300 items, in runs of three so that lines that take turns are all seen."""
    if len(items) <= 300:
        return items
    starts = range(0, len(items), len(items) // 100)
    return [item for start in starts for item in items[start : start + 3]]


def _split(lines: Sequence[str], delimiter: str) -> list[Row]:
    # Tuples, since the garbage collector would walk a million lists again and again.
    if delimiter == " ":
        return [tuple(line.split()) for line in lines]
    # Line by line, so that one stray quote cannot swallow the rest of the file.
    return [
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if '"' in line and len(line) < csv.field_size_limit()
        else tuple(line.split(delimiter))
        for line in lines
    ]


def _fitness(rows: Rows) -> float:
    """The share of cells that are values, over the rows that have two or more."""
    total = 0.0
    for row in rows:
        filled = [cell for cell in row if cell.strip()]
        values = sum(map(cells.is_value, filled))
        total += values / len(filled) if values >= 2 else 0.0
    return total


def _name_counts(rows: Rows) -> set[int]:
    """How many names suit the usual row, in which a date and its time may share one."""
    data = [row for row in rows if sum(map(cells.is_value, row)) >= 2]
    if not data:
        return set()
    width = Counter(map(len, data)).most_common(1)[0][0]
    has_date = any(map(cells.date_in, data[len(data) // 2]))
    return {width, width - 1} if has_date else {width}


def _spaced_heading(line: str, counts: Collection[int]) -> list[str]:
    """Names may hold single spaces, as in "Heater 1 (%)" and "Heater power (%)"."""
    line = line.lstrip("#%/ ").strip()
    words = re.findall(r'"[^"]*"|\S+(?: \d\b)?(?: ?[(\[][^()\[\]]*[)\]])?', line)
    wide = re.split(r"\s{2,}|\t", line)
    names = [word.strip('"') for word in (wide if len(wide) > 1 else words)]
    # A unit ends a name, so if that alone gives each column one, no other grouping can.
    by_units = [name for part in wide for name in re.split(r"(?<=[)\]]) ", part)]
    return by_units if len(names) not in counts and len(by_units) in counts else names


def _ends_early(lines: Sequence[str]) -> bool:
    """Whether the last line has fewer parts than those before it, or a shorter last part."""
    *earlier, last = (re.split(r"[\s,;|]+", line.strip()) for line in lines[-6:])
    return (len(last), len(last[-1])) < min((len(parts), len(parts[-1])) for parts in earlier)


@dataclass(frozen=True, eq=False)
class Sheet:
    """`lines` has no blank ones. A workbook has `given_rows`, and neither text nor lines."""

    text: str
    lines: Sequence[str]
    given_rows: Rows | None = None
    lost_last_line: bool = False

    @classmethod
    def of_text(cls, text: str) -> "Sheet":
        text = _TERMINAL_COLOUR.sub("", text) if "\x1b" in text else text
        lines = [line for line in text.split("\n") if line.strip()]
        if len(lines) > 6 and not text.endswith("\n") and _ends_early(lines):
            return cls(text, lines[:-1], lost_last_line=True)
        return cls(text, lines)

    @classmethod
    def of_cells(cls, rows: Rows) -> "Sheet":
        width = max(map(len, rows))
        return cls("", [], [[*row, *[""] * (width - len(row))] for row in rows])

    @cached_property
    def sample(self) -> list[str]:
        return [line[:10_000] for line in spread_sample(self.lines)]

    @cached_property
    def delimiter(self) -> str:
        return max(_DELIMITERS, key=lambda one: _fitness(_split(self.sample, one)))

    @property
    def usual_mark(self) -> str:
        """The decimal mark to take if no number shows it."""
        return "," if self.delimiter == ";" else "."

    @property
    def is_spaced(self) -> bool:
        return self.given_rows is None and self.delimiter == " "

    @cached_property
    def head(self) -> Rows:
        """The rows among which a header may stand."""
        if self.given_rows is not None:
            return self.given_rows[:_LONGEST_HEAD]
        lines = self.lines[:_LONGEST_HEAD]
        rows = _split(lines, self.delimiter)
        if self.is_spaced:
            counts = _name_counts(_split(spread_sample(self.lines), " "))
            for k, line in enumerate(lines):
                if sum(map(cells.is_word, rows[k])) > len(rows[k]) / 2:
                    rows[k] = _spaced_heading(line, counts) or [""]
        return rows

    @cached_property
    def rows(self) -> Rows:
        if self.given_rows is not None:
            return self.given_rows
        return [*self.head, *_split(self.lines[_LONGEST_HEAD:], self.delimiter)]

    def row(self, index: int) -> Row:
        """One of `rows`, without the time that it takes to split them all."""
        if self.given_rows is not None:
            return self.given_rows[index]
        if index < _LONGEST_HEAD:
            return self.head[index]
        return _split([self.lines[index]], self.delimiter)[0]

    @cached_property
    def sample_rows(self) -> Rows:
        return [*map(self.row, spread_sample(range(len(self.given_rows or self.lines))))]
