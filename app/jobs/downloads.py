"""The files that the page hands out."""

import base64
from collections.abc import Mapping
from pathlib import PurePath

from gainsmith.app.jobs.form import Form, blaming, optional_number
from gainsmith.app.jobs.sources import Source, fit_of, fitted_recipe
from gainsmith.app.jobs.wording import about_the_code
from gainsmith.app.protocol import Message
from gainsmith.controllers.export import SETTINGS, SUFFIXES
from gainsmith.plants.model_file import model_text
from gainsmith.reports.overlay import plot
from gainsmith.reports.response_csv import result_csv
from gainsmith.reports.style import FORMATS, rendered
from gainsmith.tuning.results.deploy import export, export_warnings
from gainsmith.tuning.results.period import harmless_period
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.results.storage import json_text

_LANGUAGES = {"c": "C", "python": "Python", "st": "Structured text"}
_FIGURES = {"response": "Responses", "bode": "Bode", "nyquist": "Nyquist"}


def code_period(result: Result) -> float | None:
    """What the code runs at unless the user says otherwise."""
    if period := result.plant.actuator.sample_time:
        return period
    return harmless_period(result.plant, result.law) if result.stable else None


def offered(source: Source, result: Result) -> dict[str, dict[str, str]]:
    """In groups, each file with what its button says."""
    data, figures = {"result": "result.json", "csv": "response.csv"}, dict(_FIGURES)
    if result.target:
        data[SETTINGS] = "settings.txt"
    if result.history:
        figures["convergence"] = "Convergence"
    if source.is_log:
        data["model"], figures["fit"] = "model.toml", "Fit"
    if source.path and not source.is_saved_result:
        data["source"] = PurePath(source.name).name
    return {
        "data": data,
        "code": _LANGUAGES if result.task.controller.is_pid else {},
        "figures": figures,
    }


def _file(name: str, content: str | bytes, warnings: list[str] | None = None) -> Message:
    encoded = base64.b64encode(content.encode() if isinstance(content, str) else content)
    return {"name": name, "content": encoded.decode(), "warnings": warnings or []}


def _code(result: Result, language: str, typed_period: str) -> Message:
    period = optional_number("code_period", typed_period)
    period = code_period(result) if period is None else period
    with blaming("code_period"):
        if period is None:
            raise ValueError("the code needs a period; give the seconds between its calls")
        code = export(result, language, period)
        warnings = [*map(about_the_code, export_warnings(result, period, {}))]
        return _file(f"pid.{SUFFIXES[language]}", code, warnings)


def _data(source: Source, result: Result, what: str) -> str | bytes:
    match what:
        case "result":
            return json_text(result.to_dict())
        case "csv":
            return result_csv(result)
        case "model":
            return model_text(fitted_recipe(source))
        case "source":
            with source.opened() as path:
                return path.read_bytes()
    return export(result, what)


def download(source: Source, results: Mapping[str, Result], asked: Form) -> Message:
    """Of the first result. A figure also shows the others, which are pinned."""
    result, what, suffix = next(iter(results.values())), asked.text("what"), asked.text("format")
    groups = offered(source, result)
    if what in groups["data"]:
        return _file(groups["data"][what], _data(source, result, what))
    if what in groups["code"]:
        return _code(result, what, asked.text("code_period"))
    if what not in groups["figures"] or suffix not in FORMATS:
        raise ValueError(f"this design has no {what!r} to download as {suffix!r}")
    if what == "fit":
        figure = plot(fit_of(source))
    elif what == "convergence":
        figure = plot(result, kind=what)
    else:
        figure = plot(*results.values(), kind=what, labels=[*results])
    return _file(f"{what}.{suffix}", rendered(figure, suffix))
