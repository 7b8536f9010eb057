"""A row for each reading of each tag, as Home Assistant and historians export.

entity_id,state,last_changed
sensor.temp,25.02,2024-03-05T12:00:01.123Z
"""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gainsmith.plants.logs import cells
from gainsmith.plants.logs.log import Column, LeftOut, Log, check_size
from gainsmith.plants.logs.names import Kind, meaning_of, words_of
from gainsmith.plants.logs.sheet import Row, Rows, Sheet, spread_sample
from gainsmith.plants.logs.table import column_of, date_beside, dated_texts_at, texts_at
from gainsmith.plants.model import Array

# In order of preference, and spelt with no spaces or marks.
_TAG_NAMES = (
    "entityid", "tagname", "tag", "tagpath", "varname", "field", "variable", "signal", "metric",
    "name", "series", "channel", "sensor", "point", "parameter", "topic", "item", "key",
)  # fmt: skip
_VALUE_NAMES = ("value", "varvalue", "floatvalue", "val", "reading", "wert", "state")
_SOURCE_NAMES = ("measurement", "host", "device", "location")
_BAD_QUALITY = re.compile(r"\s*(bad.*|0)\s*", re.IGNORECASE)


class _Places(NamedTuple):
    tag: int
    value: int
    times: Sequence[int]  # the likeliest first
    quality: int | None = None
    sources: Sequence[int] = ()  # what tells two signals of one tag apart


def on_common_times(
    time_heading: str, signals: Mapping[str, Array]
) -> tuple[list[Column], LeftOut]:
    """Columns from each signal's rows of (time, value), with NaN where a signal has no row."""
    for name, rows in signals.items():
        steps = np.diff(rows[:, 0])
        if (steps < 0).any() and (steps > 0).any():
            raise ValueError(
                f"time jumps back among the rows of {name}, as when a clock starts again; "
                "split the log there, or sort it if the rows are only out of order"
            )
    times = np.unique(np.concatenate([rows[:, 0] for rows in signals.values()]))
    check_size(len(times), len(signals))
    columns, repeats = [Column(1, time_heading, times)], 0
    for name, rows in signals.items():
        values = np.full(len(times), np.nan)
        values[np.searchsorted(times, rows[:, 0])] = rows[:, 1]
        repeats += len(rows) - int(np.isfinite(values).sum())
        columns.append(Column(len(columns) + 1, name, values))
    return columns, LeftOut(repeats, "row", "with the same signal and time as the next")


def _clock_places(sample: Rows) -> list[int]:
    return [
        k
        for k in range(max(map(len, sample)))
        if 2 * sum(map(cells.is_timestamp, texts_at(sample, k))) > len(sample)
    ]


def _time_places(header: Row, sample: Rows) -> list[int]:
    """The likeliest first. A query's start and end are times too, but seldom change."""
    clocks = _clock_places(sample)
    meanings = dict(enumerate(map(meaning_of, header)))
    named = [k for k, meaning in meanings.items() if meaning.kind is Kind.TIME]
    plainly_named = [k for k in named if meanings[k].is_exact]
    distinct = {k: len({*filter(cells.is_value, texts_at(sample, k))}) for k in clocks + named}

    def doubt(k: int) -> tuple[bool, bool, bool]:
        is_still = distinct[k] < 2 or 10 * distinct[k] < max(distinct.values())
        return is_still, k not in clocks, k not in plainly_named

    return sorted(distinct, key=doubt)


def _places_by_header(header: Row, sample: Rows) -> _Places | None:
    plain = {"".join(words_of(re.sub(r"[(\[].*", "", cell))): k for k, cell in enumerate(header)}
    tag = next((plain[name] for name in _TAG_NAMES if name in plain), None)
    value = next((plain[name] for name in _VALUE_NAMES if name in plain), None)
    if tag is None or value is None:
        return None
    if any(meaning_of(cell).kind is Kind.DRIVE for cell in header):
        return None  # an ordinary table, with a column of remarks
    times = _time_places(header, sample)
    quality = plain.get("validity", plain.get("quality"))
    sources = [plain[name] for name in _SOURCE_NAMES if name in plain]
    sources = [k for k in sources if not any(map(cells.is_value, texts_at(sample, k)))]
    return _Places(tag, value, times, quality, sources) if times else None


def _places_by_shape(sample: Rows) -> _Places | None:
    """With no names that we know: a clock time, a word and a number in each row."""
    time = next(iter(_clock_places(sample)), None)
    if time is None:
        return None
    sample = [row for row in sample if time < len(row) and cells.is_timestamp(row[time])]
    if 2 * sum(len(row) == 3 for row in sample) <= len(sample):
        return None
    words = {k: sum(map(cells.is_word, texts_at(sample, k))) for k in range(3) if k != time}
    value, tag = sorted(words, key=words.__getitem__)
    is_long = words[tag] > 0.9 * len(sample) and 2 * words[value] < len(sample)
    return _Places(tag, value, [time]) if is_long else None


def _find(sheet: Sheet, sample: Rows) -> tuple[_Places, int] | None:
    """Where the cells are, and the first row of data."""
    for k, row in enumerate(sheet.head[:30]):
        if places := _places_by_header(row, sample):
            return places, k + 1
    if places := _places_by_shape(sample):
        first = sheet.rows[0]
        has_header = len(first) == 3 and all(map(cells.is_word, first))
        return places, int(has_header)
    return None


def _is_bad(body: Rows, quality: int | None) -> list[bool]:
    texts = [""] * len(body) if quality is None else texts_at(body, quality)
    bad = [bool(_BAD_QUALITY.fullmatch(text)) for text in texts]
    # Some historians write 0 for good.
    if 2 * sum(text.strip() == "0" for text in texts) > len(texts):
        return [text.strip() != "0" for text in texts]
    return bad


def _rows_by_signal(body: Rows, places: _Places, usable: Sequence[int]) -> dict[str, list[int]]:
    """A tag that comes from several sources is a signal for each, as in oven.temp and room.temp."""
    tags = texts_at(body, places.tag)
    sources = [texts_at(body, place) for place in places.sources]
    rows_of: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for k in usable:
        rows_of[*(source[k].strip() for source in sources), tags[k].strip()].append(k)
    uses = Counter(key[-1] for key in rows_of)
    return {".".join(key) if uses[key[-1]] > 1 else key[-1]: k for key, k in rows_of.items()}


def _has_more_numbers(row: Row, header: Row, places: _Places) -> bool:
    """Whether a row has numbers beside its value. InfluxDB's `table` only numbers the series."""
    own = {places.value, *places.times, *(k for k, name in enumerate(header) if name == "table")}
    return any(cells.is_value(cell) for k, cell in enumerate(row) if k not in own)


def _check_time(time: Column) -> None:
    """The advice for a table, to give --dt, does not hold here."""
    if not time.moves:
        raise ValueError(f"the time in {time.label} never changes; each reading needs its own time")
    if time.unclear_clock:
        raise ValueError(
            f"the times in {time.label} could be hours:minutes or minutes:seconds; "
            "export them with hours, minutes and seconds"
        )


def _log_of(sheet: Sheet, places: _Places, first: int, time_place: int) -> Log | None:
    sample, header = sheet.sample_rows, sheet.rows[first - 1] if first else ()
    body = [row for row in sheet.rows[first:] if "".join(row).strip()]
    texts = [cells.switch_as_number(text) for text in texts_at(body, places.value)]
    mark = cells.decimal_mark(spread_sample(texts), sheet.usual_mark)
    values = cells.numbers(texts, mark)
    heading = texts_at([header], time_place)[0].strip()
    stamps = dated_texts_at(body, time_place, date_beside(sample, time_place))
    time = column_of(1, heading, stamps, mark)

    usable = np.isfinite(time.values) & np.isfinite(values)
    usable &= ~np.array(_is_bad(body, places.quality), bool)
    rows_of = _rows_by_signal(body, places, usable.nonzero()[0].tolist())
    if len(rows_of) < 2:
        if not rows_of or _has_more_numbers(sample[-1], header, places):
            return None
        (tag,) = rows_of
        raise ValueError(f"it has numbers for {tag} only; export the input and the output together")
    _check_time(time)
    pairs = np.column_stack([time.values, values])
    columns, repeats = on_common_times(heading, {tag: pairs[k] for tag, k in rows_of.items()})
    columns[0] = replace(time, values=columns[0].values)
    unusable = LeftOut(int((~usable).sum()), "row", "with no time, no number or a bad quality")
    return Log(columns, [unusable, repeats], is_sparse=True)


def read(sheet: Sheet) -> Log | None:
    sample = sheet.sample_rows
    if not sample or not (found := _find(sheet, sample)):
        return None
    places, first = found
    likeliest, *others = places.times
    log = _log_of(sheet, places, first, likeliest)
    if log is None:
        return None
    header = sheet.rows[first - 1]
    by_other_time = {
        header[k].strip(): partial(_log_of, sheet, places, first, k)
        for k in others
        if k < len(header)
    }
    return replace(log, by_other_time=by_other_time)
