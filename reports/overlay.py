"""One call that draws whatever gainsmith makes or saves."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from gainsmith.hardware.log import Recording, read_log
from gainsmith.reports import fit, loops, measured
from gainsmith.reports.style import format_of, save
from gainsmith.tuning.results.open_loop import OpenLoop
from gainsmith.tuning.results.result import Result, load

KINDS = {
    "response": loops.response_figure,
    "convergence": loops.convergence_figure,
    "nyquist": loops.nyquist_figure,
}
MAX_OVERLAID = 20


def opened(path: Path) -> tuple[str, Result | Recording]:
    """A saved result or a rig log, given as a file or as its folder, and a name for it."""
    if path.is_dir():
        path /= "result.json"
    if path.name == "result.json" and (path.parent / "log.csv").exists():
        path = path.parent / "log.csv"
    name = path.resolve().parent.name if path.name in ("result.json", "log.csv") else path.stem
    return name, load(path) if path.suffix.lower() == ".json" else read_log(path, name)


def labelled(items: Sequence[Any], labels: Sequence[str] | None) -> dict[str, Any]:
    if not 1 <= len(items) <= MAX_OVERLAID or (labels and len(labels) != len(items)):
        raise ValueError(
            f"give from 1 to {MAX_OVERLAID} things to plot, and a label for each or none"
        )
    named: dict[str, Any] = {}
    for index, item in enumerate(items):
        name = getattr(item, "optimizer", None) or "given gains"
        if isinstance(item, str | os.PathLike):
            name, item = opened(Path(item))
        name = labels[index] if labels else name
        named[f"{name} ({index + 1})" if name in named else name] = item
    return named


def _figure(named: dict[str, Any], kind: str) -> Figure:
    items = [*named.values()]
    if all(isinstance(item, Result) for item in items):
        if kind == "response" and len(items) == 1 and items[0].optimizer:
            rules = {name: rule for name, rule in items[0].rules.items() if rule.stable}
            return loops.response_figure({"tuned": items[0], **rules}, lead=True)
        return KINDS[kind](named)
    if kind != "response":
        raise ValueError(f"only results of tune and evaluate have a {kind} figure")
    if all(isinstance(item, Recording) for item in items):
        return measured.runs_figure(
            [Recording(name, run.rows, run.heater_unit) for name, run in named.items()]
        )
    if len(items) == 1 and isinstance(items[0], OpenLoop):
        return loops.open_loop_figure(items[0])
    if len(items) == 1 and hasattr(items[0], "fit"):
        return fit.fit_figure(items[0])
    raise ValueError(
        "these cannot share a figure; overlay results with results, and logs with logs"
    )


def plot(
    *items: Any,
    path: str | os.PathLike[str] | None = None,
    kind: str = "response",
    labels: Sequence[str] | None = None,
) -> Figure:
    """Overlay results, saved results or rig logs; or draw what `step` or `identify` returns.

    `kind` is "response", "convergence" or "nyquist". With `path` the figure is also saved, as
    PNG, SVG or PDF.
    """
    if kind not in KINDS:
        raise ValueError(f"unknown figure {kind!r}; choose from {', '.join(KINDS)}")
    if path is not None:
        format_of(path)
    figure = _figure(labelled(items, labels), kind)
    if path is not None:
        save(figure, path)
    return figure
