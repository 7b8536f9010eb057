"""A log as the page draws it: first its columns, then its signals, and then the fit."""

from collections import Counter
from functools import lru_cache
from pathlib import Path

import numpy as np

from gainsmith.app.jobs.curves import table, thinned_curve
from gainsmith.app.jobs.form import FieldError, blaming, optional_number
from gainsmith.app.jobs.sources import Source, fit_of
from gainsmith.app.jobs.wording import for_the_page
from gainsmith.app.protocol import Message, Say
from gainsmith.plants.identify import Identified
from gainsmith.plants.logs.files import read_columns
from gainsmith.plants.logs.log import Log
from gainsmith.plants.logs.record import Record, record_of
from gainsmith.plants.model import Array
from gainsmith.plants.parameters import number
from gainsmith.reports.fit_summary import disturbance_and_noise_lines, parameters_table, time_line

_ROLES = ("time", "input", "output", "setpoint", "disturbance")
_MOST_COLUMNS_DRAWN = 6
_MOST_POINTS = 2000


@lru_cache(maxsize=2)
def _read(path: Path) -> Log:
    return read_columns(path)


def _columns(log: Log) -> list[Message]:
    """Each with the word that chooses it, on the page and on the command line alike."""
    uses = Counter(one.heading.lower() for one in log)
    is_clear = {one: one.heading and uses[one.heading.lower()] == 1 for one in log}
    return [
        *(
            {"value": one.heading if is_clear[one] else str(one.position), "label": one.label}
            for one in log
        ),
        *({"value": name, "label": name} for name in log.by_other_time if name.lower() not in uses),
    ]


def _line(kind: str, t: Array, values: Array) -> Message:
    known = np.isfinite(values)
    return {"kind": kind, **thinned_curve(t[known], values[known], _MOST_POINTS)}


def _by_row(log: Log) -> Message:
    """For a log whose columns are yet to be chosen."""
    panels = [
        {
            "label": one.label,
            "lines": [_line("measured", np.arange(1.0, len(one.values) + 1), one.values)],
        }
        for one in log.columns[:_MOST_COLUMNS_DRAWN]
    ]
    return {"has_time": False, "panels": panels, "taken": {}}


def _by_time(record: Record) -> Message:
    lines = {
        "output": [_line("measured", record.t, record.y)],
        "input": [_line("input", record.t, record.u)],
    }
    if record.setpoint is not None:
        lines["output"].append(_line("set point", record.t, record.setpoint))
    if record.disturbance is not None:
        lines["disturbance"] = [_line("input", record.t, record.disturbance)]
    taken = {role: column.label for role, column in record.columns.items() if column}
    return {
        "has_time": True,
        "seconds": float(record.t[-1]),
        "panels": [{"label": taken[role], "lines": drawn} for role, drawn in lines.items()],
        "taken": taken,
    }


def _fit(found: Identified) -> Message:
    estimate, t = found.estimate, found.estimate.record.t + found.estimate.record.began
    lines = [_line("model", t, estimate.predicted)]
    if estimate.rival_predicted is not None:
        lines.append(_line("other reading", t, estimate.rival_predicted))
    if found.outliers:
        lines.append(
            _line("set aside", t[estimate.set_aside], estimate.record.y[estimate.set_aside])
        )
    return {
        "lines": lines,
        "words": [
            f"{found.model.capitalize()}, with a fit of {found.fit:.1f} %",
            *disturbance_and_noise_lines(found),
            time_line(found),
        ],
        "table": table(parameters_table(found)),
        "warnings": [*map(for_the_page, found.warnings)],
    }


def show_log(source: Source, say: Say) -> None:
    with blaming("file"), source.opened() as path:
        log = _read(path)
    given, columns = dict(source.log_options), {"columns": _columns(log)}
    dt = optional_number("dt", given.get("dt", ""))
    try:
        with blaming("log"):
            choices = {role: given.get(role) for role in _ROLES}
            whole = record_of(
                log, choices, dt and number("dt", dt, "positive"), given.get("time_unit")
            )
    except FieldError:
        say({"log": {**columns, **_by_row(log)}})
        raise
    say({"log": {**columns, **_by_time(whole)}})
    say({"fit": _fit(fit_of(source))})
