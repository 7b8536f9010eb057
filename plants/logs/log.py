"""What every reader returns: a log's columns, and what its layout says about them."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from gainsmith.plants.logs.names import Kind, Meaning, meaning_of
from gainsmith.plants.model import Array

_MAX_ROWS = 5_000_000
_MAX_COLUMNS = 200
_WITH_UNIT = re.compile(
    r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|(?:/| in |_)\s*(ms|s|sec|min|h|°C|V|%))"
)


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
    def meaning(self) -> Meaning:
        return meaning_of(self.name)

    @property
    def label(self) -> str:
        return self.heading or f"column {self.position}"

    @property
    def known(self) -> Array:
        return self.values[np.isfinite(self.values)]

    @property
    def moves(self) -> bool:
        known = self.known
        return bool(known.size and np.ptp(known))


Columns = Sequence[Column]


def of_kind(columns: Columns, *kinds: Kind) -> list[Column]:
    return [one for one in columns if one.meaning.kind in kinds]


class Timing(Enum):
    """When the input's moves were made. A firmware that reports now and then moves between rows."""

    UNKNOWN = auto()
    ON_THE_ROWS = auto()
    BETWEEN_ROWS = auto()


@dataclass(frozen=True)
class Heater:
    """Columns that belong together by the log's layout, with the input's range if it has one.

    `firmware` is what wrote the log, by the name that `--for` takes.
    """

    input: Column
    output: Column
    setpoint: Column | None = None
    limits: tuple[float, float] | None = None
    firmware: str | None = None


@dataclass(frozen=True)
class LeftOut:
    """So many of a `thing`, such as "line", and why, such as "with no readings"."""

    count: int
    thing: str
    reason: str
    between_readings: int = 0  # so many of them have no row, and may have stood for a reading

    def __str__(self) -> str:
        return f"Left out {self.count} {self.thing}{'' if self.count == 1 else 's'} {self.reason}."


@dataclass(frozen=True, eq=False)
class Log:
    """A damaged row stays as a row of NaN, so that the rows after it keep their time under --dt."""

    columns: Sequence[Column]
    left_out: Sequence[LeftOut] = ()
    heaters: Sequence[Heater] = ()
    bookkeeping: Sequence[Column] = ()  # says nothing new about the plant
    sample_time: float | None = None
    timing: Timing = Timing.UNKNOWN
    is_sparse: bool = False  # each signal has rows of its own, so a blank is no loss
    marks_pauses: bool = False  # a row with no output says what the input did during a pause
    unmatched_header: str = ""  # why the header's names could not be given to the columns
    # A row for each reading is laid out along one time, so another time means reading it anew.
    by_other_time: Mapping[str, Callable[[], "Log | None"]] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Column]:
        return iter(self.columns)


def without_readings(lines: Sequence[tuple[int, str]], rows: int) -> list[LeftOut]:
    """Each line comes with how many of the log's `rows` stand before it."""
    if not lines:
        return []
    example = " ".join(lines[0][1].split())[:40]
    between = sum(0 < before < rows for before, _ in lines)
    return [LeftOut(len(lines), "line", f"with no readings, starting with {example!r}", between)]


def check_size(rows: int, columns: int) -> None:
    if rows > _MAX_ROWS or columns > _MAX_COLUMNS:
        raise ValueError(
            f"the log is past the limit of {_MAX_ROWS:,} rows or {_MAX_COLUMNS} columns; "
            "cut it down"
        )


def held(values: Array) -> Array:
    """Each NaN takes the value before it; those at the start take the first."""
    known = np.isfinite(values)
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]
