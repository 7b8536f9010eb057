"""One call that draws whatever gainsmith makes or saves."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from gainsmith.hardware.log import Recording, read_log
from gainsmith.plants.identify import Identified
from gainsmith.reports import convergence, diagrams, fit, frequency, loops, measured, tradeoff
from gainsmith.reports.framing import Results
from gainsmith.reports.style import format_of, save, shortened
from gainsmith.tuning.results.loading import load
from gainsmith.tuning.results.open_loop import OpenLoop
from gainsmith.tuning.results.result import Result


def response_figure(results: Results, lead: bool = False) -> Figure:
    if any(result.plant.has_equations for result in results.values()):
        return diagrams.diagram_figure(results, lead)
    return loops.response_figure(results, lead)


_KINDS: dict[str, Callable[[Results], Figure]] = {
    "response": response_figure,
    "bode": frequency.bode_figure,
    "nyquist": frequency.nyquist_figure,
    "convergence": convergence.convergence_figure,
    "tradeoff": tradeoff.tradeoff_figure,
}
_MAX_OVERLAID = 20
_LOGS_OF_A_RESULT = ("log.csv", "hold/log.csv", "test/log.csv")  # an autotuning has the last two
_RINGING_MS = 5.0  # a rule past this rings on and on, over all the other curves


def _opened(path: Path) -> tuple[str, Result | Recording]:
    """A saved result or a rig log, given as a file or as its folder, and a name for it."""
    if path.is_dir():
        path /= "result.json"
    name = path.resolve().parent.name if path.name in ("result.json", "log.csv") else path.stem
    if path.name == "result.json":
        logs = (path.parent / one for one in _LOGS_OF_A_RESULT)
        path = next((log for log in logs if log.exists()), path)
    return name, load(path) if path.suffix.lower() == ".json" else read_log(path, name)


def _controllers_differ(items: Sequence[object]) -> bool:
    return len({one.task.controller.title for one in items if isinstance(one, Result)}) > 1


def _name_of(item: object, by_controller: bool) -> str:
    if not isinstance(item, Result):
        return item.name if isinstance(item, Recording) else ""
    if by_controller:
        return item.task.controller.title
    return item.optimizer or "given gains"


def labelled(items: Sequence[object], labels: Sequence[str] | None) -> dict[str, object]:
    if not 1 <= len(items) <= _MAX_OVERLAID or (labels and len(labels) != len(items)):
        raise ValueError(
            f"give from 1 to {_MAX_OVERLAID} things to plot, and a label for each or none"
        )
    named: dict[str, object] = {}
    for index, item in enumerate(items):
        name = _name_of(item, _controllers_differ(items))
        if isinstance(item, str | os.PathLike):
            name, item = _opened(Path(item))
        name = labels[index] if labels else name
        named[f"{name} ({index + 1})" if name in named else name] = item
    return named


def with_controllers(named: Mapping[str, object]) -> dict[str, object]:
    """Where results are of different controllers, each name also says which."""

    def label(name: str, item: object) -> str:
        controller = item.task.controller.title if isinstance(item, Result) else name
        if name == controller or name.startswith(f"{controller} ("):
            return name
        return f"{name} ({shortened(controller, 30)})"

    if not _controllers_differ([*named.values()]):
        return dict(named)
    return {label(name, item): item for name, item in named.items()}


def with_current(results: Results) -> dict[str, Result]:
    """And after them the gains that were in use, each set of them once."""
    every, seen = dict(results), []
    for name, result in results.items():
        if result.current and (job := (result.plant.recipe, result.current.gains)) not in seen:
            seen.append(job)
            every[f"current ({name})" if "current" in every else "current"] = result.current
    return every


def _of_results(results: dict[str, Result], kind: str) -> Figure:
    first, *others = results.values()
    if kind in ("convergence", "tradeoff"):
        return _KINDS[kind](results)
    if kind == "response" and first.optimizer and not others:
        rules = {
            name: rule
            for name, rule in first.rules.items()
            if name not in results and rule.stable and (rule.margins.ms or math.inf) <= _RINGING_MS
        }
        return response_figure(with_current(results) | rules, lead=True)
    return _KINDS[kind](with_current(results))


def _figure(named: dict[str, object], kind: str) -> Figure:
    items = [*named.values()]
    results = {name: one for name, one in named.items() if isinstance(one, Result)}
    if len(results) == len(items):
        return _of_results(results, kind)
    if kind != "response":
        raise ValueError(f"only results of tune and evaluate have a {kind} figure")
    runs = [
        Recording(name, run.rows, run.heater_unit)
        for name, run in named.items()
        if isinstance(run, Recording)
    ]
    if len(runs) == len(items):
        return measured.runs_figure(runs)
    if len(items) == 1 and isinstance(items[0], OpenLoop):
        if items[0].uncontrolled:
            return diagrams.uncontrolled_figure(items[0].plant, items[0].uncontrolled)
        return loops.open_loop_figure(items[0])
    if len(items) == 1 and isinstance(items[0], Identified):
        return fit.fit_figure(items[0])
    raise ValueError(
        "these cannot share a figure; overlay results with results, and logs with logs"
    )


def plot(
    *items: object,
    path: str | os.PathLike[str] | None = None,
    kind: str = "response",
    labels: Sequence[str] | None = None,
) -> Figure:
    """Overlay results, saved results or rig logs; or draw what `step` or `identify` returns.

    `kind` is "response", "bode", "nyquist", "convergence" or "tradeoff". With `path` the figure is
    also saved, as PNG, SVG or PDF.
    """
    if kind not in _KINDS:
        raise ValueError(f"unknown figure {kind!r}; choose from {', '.join(_KINDS)}")
    if path is not None:
        format_of(path)
    named = labelled(items, labels)
    if not labels:
        named = with_controllers(named)
        first, *others = named.values()
        if isinstance(first, Result) and first.optimizer and not others:
            named = {"tuned": first}
    figure = _figure(named, kind)
    if path is not None:
        save(figure, path)
    return figure
