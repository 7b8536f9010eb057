"""Rows among a table's data that are no readings: comments, messages and status lines."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gainsmith.plants.logs import cells
from gainsmith.plants.logs.log import Column
from gainsmith.plants.logs.sheet import Row, Rows
from gainsmith.plants.model import Mask

_COMMENTS = ("#", "%", "//")
_FAILED_READING = re.compile(r"err(or)?\d*|fail(ed)?|fault|time ?out|open|short", re.IGNORECASE)


def is_remark(row: Row, places: Sequence[int]) -> bool:
    """A comment, or a row with more words than values in the `places` where values belong."""
    first = row[0].strip()
    if first.startswith(_COMMENTS) and cells.is_word(first):
        return True
    own = [row[k] for k in places if k < len(row)] or row
    return sum(map(cells.is_word, own)) > sum(map(cells.is_value, own))


def _strays(column: Column, whole: Mask) -> Mask:
    """Where a value is further from the `whole` rows around it than the column usually moves."""
    rows = (whole & np.isfinite(column.values)).nonzero()[0]
    if len(rows) < 2:
        return np.zeros(len(whole), bool)
    sound = column.values[rows]
    expected = np.interp(np.arange(len(whole)), rows, sound)
    return np.abs(column.values - expected) > 2 * np.percentile(np.abs(np.diff(sound)), 99)


def status_rows(body: Rows, columns: Sequence[Column]) -> Mask:
    """Rows such as `heap,23412`: a label, then numbers that are foreign to their columns.

    A word may also stand for one cell of a real row, whose other numbers then carry on as usual.
    """
    status = np.zeros(len(body), bool)
    numeric = [one for one in columns if not one.is_clock]
    if len(numeric) < 2:
        return status
    first, *rest = numeric
    whole, place = np.isfinite(first.values), first.position - 1
    rows_of: dict[str, list[int]] = defaultdict(list)
    for k in (~whole).nonzero()[0].tolist():
        if place < len(body[k]):
            rows_of[body[k][place].strip()].append(k)
    labels = [one for one in rows_of if cells.is_word(one) and not _FAILED_READING.fullmatch(one)]
    if not labels:
        return status
    strays = np.sum([_strays(one, whole) for one in rest], axis=0)
    numbers = np.sum([np.isfinite(one.values) for one in rest], axis=0)
    for label in labels:  # judged by all its rows, since one may fit in by chance
        rows = rows_of[label]
        status[rows] = 2 * strays[rows].sum() >= max(numbers[rows].sum(), 1)
    return status
