"""The columns of numbers in a plain table, with a count of every row that is not part of it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gainsmith.plants.logs import cells
from gainsmith.plants.logs.header import header_of
from gainsmith.plants.logs.log import Column, Log, check_size, without_readings
from gainsmith.plants.logs.remarks import is_remark, status_rows
from gainsmith.plants.logs.sheet import Row, Rows, spread_sample
from gainsmith.plants.model import Mask


def _value_count(row: Row) -> int:
    return sum(map(cells.is_value, row))


def texts_at(rows: Rows, position: int) -> list[str]:
    return [row[position] if position < len(row) else "" for row in rows]


def column_of(position: int, heading: str, texts: Sequence[str], mark: str) -> Column:
    clock = cells.timestamps(texts)
    if clock is None:
        return Column(position, heading, cells.numbers(texts, mark))
    first = texts[int(np.isfinite(clock).argmax())]
    return Column(position, heading, clock, is_clock=True, unclear_clock=cells.is_bare_pair(first))


def date_beside(sample: Rows, position: int) -> int | None:
    """Where the dates are, if they stand next to a column of clock times that have none."""
    texts = texts_at(sample, position)
    clocks = [text for text in texts if cells.is_timestamp(text) and not cells.date_in(text)]
    if 2 * len(clocks) <= len(texts) or not clocks[0].strip().partition(":")[0].isdigit():
        return None
    for beside in (position - 1, position + 1):
        dates = [cells.date_in(text) for text in texts_at(sample, beside)] if beside >= 0 else []
        if 2 * sum(map(bool, dates)) > len(texts):
            return beside
    return None


def dated_texts_at(rows: Rows, position: int, date: int | None) -> list[str]:
    texts = texts_at(rows, position)
    if date is None:
        return texts
    days = map(cells.date_in, texts_at(rows, date))
    return [f"{day} {text.strip()}" if day else "" for day, text in zip(days, texts, strict=True)]


def _typical_row(sample: Rows) -> Row:
    """A row that has the usual count of values and of cells."""
    shapes = [(_value_count(row), len(row)) for row in sample]
    usual = Counter(shapes).most_common(1)[0][0]
    return sample[len(shapes) - 1 - shapes[::-1].index(usual)]


def _first_data_row(rows: Rows, typical: Row) -> int:
    places = [k for k, cell in enumerate(typical) if cells.is_value(cell)]
    for index, row in enumerate(rows):
        filled = [row[k] for k in places if k < len(row) and row[k].strip()]
        is_setting = bool(filled) and cells.is_word(filled[0])  # as in "Probe,10,10"
        if _value_count(filled) >= max(2, 0.6 * len(filled)) and not is_setting:
            return index
    return 0


def _damaged(body: Rows, typical: Row, names: Row) -> Mask:
    """Rows that are cut short or run together. If there are many, the table is only ragged."""
    lengths = np.fromiter(map(len, body), int, len(body))
    last_value = max(k for k, cell in enumerate(typical) if cells.is_value(cell))
    short = lengths <= last_value
    long = lengths > max(len(typical), len(names))
    if short.sum() > max(0.2 * len(body), 2):
        short[:] = False
    if long.sum() > max(0.2 * len(body), 2):
        long[:] = False
    for k in long.nonzero()[0].tolist():  # a note after the last cell does no harm
        long[k] = cells.is_value(body[k][len(typical)])
    return short | long


def _positions(body: Rows, names: Row) -> list[int]:
    """The columns that hold values, and the named ones that may hold a few."""
    sample = [row for row in spread_sample(body) if _value_count(row) >= 2]
    width = max([len(names), *map(len, sample)])
    check_size(len(body), width)
    found = []
    for k in range(width):
        texts = [text for text in texts_at(sample, k) if text.strip()]
        if any(map(cells.is_value, texts)) or (k < len(names) and names[k] and not texts):
            found.append(k)
    return found


def _refuse_reordered_header(names: Row, lines: Rows) -> None:
    """Two runs in one file: under the first header, the second's columns would be mixed up."""
    usual = [name.strip() for name in names]
    for line in lines:
        again = [cell.strip() for cell in line]
        if any(again) and again != usual and sorted(again) == sorted(usual):
            raise ValueError(
                f"the header comes again in another order ({', '.join(again)}); split the log there"
            )


def table_of(rows: Rows, usual_mark: str = ".", is_spaced: bool = False) -> Log:
    """Those columns that hold numbers or times."""
    sample = [row for row in spread_sample(rows) if _value_count(row) >= 2]
    if not sample:
        raise ValueError(
            "no rows of two or more numbers were found; a log needs an input and an output"
        )
    typical = _typical_row(sample)
    check_size(len(rows), len(typical))
    first = _first_data_row(rows, typical)
    header = header_of(rows[:first], sample, typical, is_spaced)
    body, headings = rows[first:], dict(enumerate(header.names))
    mark = cells.decimal_mark((cell for row in sample for cell in row), usual_mark)

    dates = {k: date_beside(sample, k) for k in _positions(body, header.names)}
    columns = [
        column_of(k + 1, headings.get(k, ""), dated_texts_at(body, k, date), mark)
        for k, date in dates.items()
        if k not in dates.values()
    ]

    places = [k for k, cell in enumerate(typical) if cells.is_value(cell)]
    usual = [one for one in columns if one.position - 1 in places]
    known = [np.isfinite(one.values) for one in usual]
    damaged = _damaged(body, typical, header.names)
    kept = ~status_rows(body, usual)
    for k in (damaged | ~known[0] | (2 * np.sum(known, axis=0) <= len(known))).nonzero()[0]:
        if not "".join(body[k]).strip() or is_remark(body[k], places):
            kept[k] = False
    columns = [replace(one, values=np.where(damaged, np.nan, one.values)[kept]) for one in columns]

    # A title above the header was never a reading, so nothing is lost with it.
    below_title = range(min(header.rows, default=0), first)
    unread = [(0, rows[k]) for k in below_title if k not in header.rows]
    dropped = (~kept).nonzero()[0].tolist()
    _refuse_reordered_header(header.names, [body[k] for k in dropped])
    unread += [(k - earlier, body[k]) for earlier, k in enumerate(dropped)]
    lines = [(before, " ".join(row)) for before, row in unread if "".join(row).strip()]
    return Log(
        [one for one in columns if one.known.size],
        without_readings(lines, int(kept.sum())),
        unmatched_header=header.mismatch,
    )
