"""Writing a study out: CSV, JSON, LaTeX, figures, and one HTML page that needs no other file."""

import base64
import os
import re
from collections.abc import Iterator
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from gainsmith.reports.overlay import response_figure
from gainsmith.reports.study_controllers import best_loop_tables, controllers_csv
from gainsmith.reports.study_figures import (
    best_responses_figure,
    controller_costs_figure,
    distribution_figure,
)
from gainsmith.reports.study_tables import study_tables, summary_table
from gainsmith.reports.style import rendered
from gainsmith.tuning.results.storage import json_text, records_csv, write_files
from gainsmith.tuning.studies.study import Study

_MAX_ILLUSTRATED = 70


def write_report(study: Study, out: str | os.PathLike[str]) -> None:
    """Write a study's tables, figures and report.html into the folder `out`, all or none."""
    write_files({Path(out) / name: content for name, content in report_files(study).items()})


def _stem(number: int, name: str) -> str:
    """Safe as a file's name, and told from others by its number."""
    return f"{number:02}-" + re.sub(r"[^A-Za-z0-9]+", "-", name)[:40].strip("-")


def _figures(study: Study) -> Iterator[tuple[str, str, Figure]]:
    """Each with its file's name and its caption."""
    for number, (plant, results) in enumerate([*study.results.items()][:_MAX_ILLUSTRATED], 1):
        if results:
            stem = f"{_stem(number, plant)}-controllers"
            yield (
                stem,
                f"{plant}: each controller's best loop",
                response_figure(results),
            )
            yield (
                f"{stem}-costs",
                f"{plant}: each controller's costs",
                controller_costs_figure(study, plant),
            )
    if study.controllers and len(study.optimizers) == 1:
        return
    for number, entry in enumerate(study.entries[:_MAX_ILLUSTRATED], 1):
        stem = _stem(number, entry.name)
        if figure := distribution_figure(study, entry):
            yield f"{stem}-costs", f"{entry.name}: costs", figure
        if figure := best_responses_figure(study, entry):
            yield f"{stem}-responses", f"{entry.name}: each optimizer's best loop", figure


def report_files(study: Study) -> dict[str, str | bytes]:
    document = study.to_dict()
    files: dict[str, str | bytes] = {
        "result.json": json_text(document),
        "summary.csv": records_csv(study.summary),
        "runs.csv": records_csv([{**run, "x": str(run["x"])} for run in document["runs"]]),
        "summary.tex": summary_table(study).latex(),
    }
    if study.controllers:
        files["controllers.csv"] = controllers_csv(study)
        files["controllers.tex"] = "\n".join(table.latex() for table in best_loop_tables(study))
    elif study.best_loops:
        files["gains.tex"] = "\n".join(table.latex() for table in best_loop_tables(study))
    figures = []
    for name, caption, figure in _figures(study):
        files[f"figures/{name}.png"] = image = rendered(figure, "png", dpi=130)
        figures.append((caption, base64.b64encode(image).decode()))
    template = (Path(__file__).parent / "templates" / "study.html").read_text("utf-8")
    page = (
        jinja2.Environment(autoescape=True)
        .from_string(template)
        .render(
            study=study,
            tables=study_tables(study),
            figures=figures,
            budgets=sorted({entry.budget for entry in study.entries}),
            problems=len(study.entries),
            illustrated=_MAX_ILLUSTRATED,
        )
    )
    return files | {"report.html": page}
