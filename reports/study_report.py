"""Writing a study out: CSV, JSON, LaTeX, figures, and one HTML page that needs no other file."""

import base64
import os
import re
from pathlib import Path

import jinja2

from gainsmith.reports.study_figures import best_responses_figure, distribution_figure
from gainsmith.reports.study_tables import study_tables, summary_table
from gainsmith.reports.style import rendered
from gainsmith.tuning.results.storage import json_text, records_csv, write_files
from gainsmith.tuning.studies.study import Study

MAX_ILLUSTRATED = 70
_FIGURES = {"costs": distribution_figure, "responses": best_responses_figure}


def write_report(study: Study, out: str | os.PathLike[str]) -> None:
    """Write a study's tables, figures and report.html into the folder `out`, all or none."""
    write_files({Path(out) / name: content for name, content in report_files(study).items()})


def report_files(study: Study) -> dict[str, str | bytes]:
    document = study.to_dict()
    files: dict[str, str | bytes] = {
        "result.json": json_text(document),
        "summary.csv": records_csv(study.summary),
        "runs.csv": records_csv([{**run, "x": str(run["x"])} for run in document["runs"]]),
        "summary.tex": summary_table(study).latex(),
    }
    figures = []
    for number, entry in enumerate(study.entries[:MAX_ILLUSTRATED], 1):
        slug = re.sub(r"[^A-Za-z0-9]+", "-", entry.name)[:40].strip("-")
        for kind, draw in _FIGURES.items():
            if figure := draw(study, entry):
                image = rendered(figure, "png", dpi=130)
                files[f"figures/{number:02}-{slug}-{kind}.png"] = image
                figures.append((entry.name, kind, base64.b64encode(image).decode()))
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
            illustrated=MAX_ILLUSTRATED,
        )
    )
    return files | {"report.html": page}
