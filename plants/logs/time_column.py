"""Telling which of a log's columns keep time, by their names and by how they count up."""

import re

import numpy as np

from gainsmith.plants.logs.log import Column, Columns, Log, of_kind
from gainsmith.plants.logs.names import Kind

_SHORT_FOR_TIME = re.compile(r"t|tout|(t_)?[mu]s")


def steadiness(column: Column) -> float:
    """1 if a column only rises or only falls, and near 0 if it does both alike."""
    signs = np.sign(np.diff(column.known))
    return abs(signs.sum()) / np.count_nonzero(signs) if np.count_nonzero(signs) >= 5 else 0.0


def _is_even(column: Column) -> bool:
    changes = np.diff(column.known)
    halves = [half.sum() for half in np.array_split(np.abs(changes), 2)]
    return bool(min(halves) > 0.7 * max(halves) and np.count_nonzero(changes) > len(changes) / 20)


def counts_up(column: Column) -> bool:
    return steadiness(column) > 0.9 and _is_even(column)


def named_times(columns: Columns) -> list[Column]:
    """A column called time may wrap around often. One called t may be a temperature."""
    plain = [one for one in of_kind(columns, Kind.TIME) if steadiness(one) > 0.3]
    short = [one for one in columns if _SHORT_FOR_TIME.fullmatch(one.name)]
    plain.sort(key=lambda one: one.meaning.rank)
    return plain or [one for one in short if steadiness(one) > 0.75]


def time_candidates(log: Log, columns: Columns) -> list[Column]:
    clocks = [one for one in columns if one.is_clock]
    running = [one for one in clocks if one.moves]  # an export may repeat its start in each row
    if named := running or named_times(columns) or clocks:
        return named[:1]
    if log.heaters:
        return []
    unnamed = [
        one
        for one in columns
        if one.meaning.kind is Kind.UNKNOWN or one.name.lower() in ("t", "tout")
    ]
    return [one for one in unnamed if counts_up(one)]


def is_timekeeping(column: Column) -> bool:
    if _SHORT_FOR_TIME.fullmatch(column.name):
        return counts_up(column)
    kind = column.meaning.kind
    return column.is_clock or kind is Kind.COUNTER or bool(named_times([column]))
