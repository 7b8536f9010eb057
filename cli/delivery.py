"""Handing a result over: its words and tables, its warnings and its files."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from typer import Exit

from gainsmith.cli.output import INTERRUPTED, present, then_save, warn
from gainsmith.reports.tables import Table

if TYPE_CHECKING:
    from gainsmith.tuning.results.result import Result

_SETTINGS_FILE = "settings.txt"
_FIGURES = ("response.png", "nyquist.png", "convergence.png")
RESULT_FILES = ("result.json", "response.csv", _SETTINGS_FILE, *_FIGURES)


class Call(NamedTuple):
    """How a command was called. `plant_words` name the plant on which given gains were judged."""

    typed: Sequence[str]
    as_json: bool
    out: Path | None
    plant_words: Sequence[str] = ()


def _result_files(result: "Result") -> dict[str, str | bytes]:
    from gainsmith.reports.response_csv import result_csv
    from gainsmith.reports.style import rendered
    from gainsmith.tuning.results.deploy import settings_text
    from gainsmith.tuning.results.storage import json_text

    files: dict[str, str | bytes] = {
        "result.json": json_text(result.to_dict()),
        "response.csv": result_csv(result),
    }
    if result.target:
        files[_SETTINGS_FILE] = settings_text(result)
    kinds = ["response", "nyquist", "convergence"] if result.history else ["response", "nyquist"]
    return files | {f"{kind}.png": rendered(result.plot(kind=kind), "png") for kind in kinds}


def _columns(result: "Result") -> dict[str, "Result"]:
    if not result.optimizer:
        return {"value": result}
    columns = {"tuned" if result.feasible else "nearest": result}
    if result.current:
        columns["current"] = result.current
    return columns | result.rules


def _tables(result: "Result") -> list[Table]:
    from gainsmith.reports.diagram_tables import diagram_tables, pairing_table
    from gainsmith.reports.loop_tables import results_table, signals_table

    if not result.plant.has_equations:
        tables = [results_table(_columns(result)), signals_table(result)]
        if result.current:
            tables.append(signals_table(result.current, "The same with the current gains"))
        return tables
    # A diagram's gains stand loop by loop above, and are repeated only to compare them.
    tables = [results_table(_columns(result), with_gains=bool(result.current))]
    tables += diagram_tables(result)
    if result.current:
        tables += diagram_tables(result.current, ", with the current gains")
    return [*tables, pairing_table(result.plant)]


def _for_a_person(result: "Result", call: Call) -> list[str | Table]:
    from gainsmith.cli.next_step import next_step, product_hint
    from gainsmith.reports.summary import lead_lines
    from gainsmith.reports.task_summary import task_lines

    return [
        *lead_lines(result),
        next_step(result, call.typed, call.out, call.plant_words),
        *product_hint(result),
        *_tables(result),
        "",
        *task_lines(result),
    ]


def deliver(result: "Result", call: Call) -> None:
    from gainsmith.reports.summary import all_warnings

    saved = f"Saved the result and its figures in {call.out}"
    with then_save(call.out, lambda: _result_files(result), saved):
        parts = [] if call.as_json else _for_a_person(result, call)
        present(call.as_json, result.to_dict, *parts)
        warn(all_warnings(result))
    if result.interrupted:
        raise Exit(INTERRUPTED)
