"""What the page says of a design: its figures, and what can be taken away."""

import math
from collections.abc import Mapping

from gainsmith.app.jobs.commands import commands, what_it_reads
from gainsmith.app.jobs.curves import table
from gainsmith.app.jobs.designs import Design, as_typed_design
from gainsmith.app.jobs.downloads import code_period, offered
from gainsmith.app.jobs.sources import Source
from gainsmith.app.jobs.wording import for_the_page, with_units_attached
from gainsmith.app.protocol import Message
from gainsmith.reports.diagram_tables import diagram_tables, pairing_table
from gainsmith.reports.gains import parallel_form, standard_form
from gainsmith.reports.loop_tables import results_table, signals_table
from gainsmith.reports.settings import remarks
from gainsmith.reports.summary import behaviour_lines
from gainsmith.reports.task_summary import task_lines
from gainsmith.tuning.design.advice.wording import (
    described_limits,
)
from gainsmith.tuning.design.requirements import MS, RESPONSE_TIME
from gainsmith.tuning.results.deploy import settings_text
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.results.rounding import is_on_an_edge


def _idle_slider(result: Result) -> str:
    stated, ms = result.task.stated_limits, result.margins.ms or math.inf
    if RESPONSE_TIME.name in stated and ms < 0.97 * result.task.limits.get(MS.name, 0.0):
        return (
            "A loop this slow has margin to spare, so “More aggressive” changes little until you "
            "move toward “Faster”."
        )
    return ""


def _footnotes(results: Mapping[str, Result]) -> list[str]:
    result, notes = next(iter(results.values())), []
    plant = result.plant
    if is_on_an_edge(result):
        notes.append("These gains lie on an edge: with fewer digits, the figures change.")
    if len({one.target for one in results.values()}) > 1:
        notes.append("The targets differ, so these are plain gains, and not the settings to copy.")
    if not (plant.has_equations or plant.regulator):
        notes.append("Load figures are per unit of load.")
    return notes


def summary(results: Mapping[str, Result]) -> Message:
    """Of the first result, with the pinned ones beside it in the table."""
    result = next(iter(results.values()))
    more = [signals_table(result)]
    if result.plant.has_equations:
        more = [*diagram_tables(result), pairing_table(result.plant)]
    tables = [results_table(results), *more]
    return {
        "behaviour": [*map(with_units_attached, behaviour_lines(result))],
        "stable": result.stable,
        "limits": described_limits(result.task.limits),
        "idle_slider": _idle_slider(result),
        "footnotes": _footnotes(results),
        "tables": [table(one) for one in tables if one.rows],
        "warnings": [*map(for_the_page, result.warnings)],
    }


def _settings(result: Result) -> list[Message]:
    if target := result.task.controller.target:
        return [{"title": f"Settings for {target.title}", "text": settings_text(result)}]
    name = result.task.controller.name
    forms = {name: parallel_form(result)}
    if result.task.controller.is_pid:
        forms = {
            f"{name}, in parallel form": forms[name],
            "In standard form": standard_form(result),
        }
    return [{"title": title, "text": text} for title, text in forms.items() if text]


def _remarks(result: Result) -> list[str]:
    """What someone must know to use the settings."""
    controller = result.task.controller
    if controller.target:
        return [*map(for_the_page, remarks(result, controller.target))]
    if (
        not (controller.is_pid and controller.setpoint_weight)
        or result.plant.regulator
        or result.loops
    ):
        return []
    weighted = "kp·(beta·r − y) + ki/s·(r − y)"
    if result.law.named["kd"].any():
        gamma = result.law.named["gamma"][0]
        weighted += " + kd·s/(tf·s + 1)·" + (f"({gamma:g}·r − y)" if gamma else "(−y)")
    return [f"For the set point r and the measurement y, the law is {weighted}."]


def take_away(
    source: Source, design: Design, limits: Mapping[str, float], result: Result
) -> Message:
    return {
        "settings": _settings(result),
        "stable": result.stable,
        "remarks": _remarks(result),
        "command": "\n".join(commands(source, design, limits)),
        "what_it_reads": what_it_reads(source),
        "problem": task_lines(result),
        "downloads": offered(source, result),
        "code_period": code_period(result) if result.task.controller.is_pid else None,
        "as_typed": as_typed_design(result),
    }
