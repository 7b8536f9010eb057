"""Figures of a diagram's experiments: a column for each, and a row for each signal."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gainsmith.plants.model import Plant, Signal
from gainsmith.reports.framing import Results, frame, framed_results, hide_kick, window
from gainsmith.reports.loops import TIME, curve_style, draw
from gainsmith.reports.style import GUIDE, legend, line, literal, panels
from gainsmith.tuning.analysis.response import Response
from gainsmith.tuning.design.task import HORIZON
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.results.uncontrolled import UncontrolledDiagram

_MOST_COLUMNS, _MOST_ROWS = 6, 10
_ACROSS = 3  # panels, where there is only one experiment
_PANEL_WIDTH, _PANEL_HEIGHT = 2.5, 1.45


class View(NamedTuple):
    """An experiment as it is drawn. `follower` should go to `size`. A plain plant's has no name."""

    name: str | None
    is_load: bool
    title: str
    size: float
    follower: str | None


def views(result: Result) -> list[View]:
    plant = result.plant
    if plant.has_equations:
        return [
            View(
                name, one.kind == "load", f"Step of {one.size:g} in {name}", one.size, one.follower
            )
            for name, one in result.experiments.items()
        ]
    load = View(None, True, "Load step", plant.load_step, None)
    if plant.regulator:
        return [load]
    output = plant.outputs[plant.scored[0]].name
    return [View(None, False, "Set-point step", plant.setpoint_step, output), load]


def drawn_outputs(plant: Plant) -> list[Signal]:
    return [plant.outputs[k] for k in plant.shown or plant.scored]


def seconds_of(result: Result, view: View) -> float:
    """As long as anything happens; or the user's horizon, for the steps that it was stated for."""
    if view.name is None:
        return window(result, view.is_load)
    task, found = result.task, result.experiments[view.name]
    is_stated = HORIZON not in task.worked_out and view.is_load == (
        task.after_load or result.plant.regulator
    )
    times = [found.signals[name].settling_time for name in found.iae]
    if any(times) and None not in times and not is_stated:
        return 1.4 * max(filter(None, times))
    if result.stable:
        return task.horizon
    return min(task.horizon, _until_it_diverges(result, view))


def _until_it_diverges(result: Result, view: View) -> float:
    """So that the start of it can still be seen."""
    response = result.response(experiment=view.name)
    sizes = np.abs([response.signals[one.name] for one in drawn_outputs(result.plant)]).max(0)
    early = sizes[response.t <= response.t[-1] / 20].max()
    return float(response.t[~(sizes <= 30 * early)].min(initial=math.inf))


def _grid_of(count: int, most_columns: int) -> tuple[int, int]:
    rows = math.ceil(count / most_columns)
    return rows, math.ceil(count / rows)


def _finish(figure: Figure, axes: np.ndarray, used: int, title: str) -> None:
    """A panel with none below it gets the time axis."""
    for place, panel in enumerate(axes.flat):
        panel.set_visible(place < used)
        if place + axes.shape[1] >= used:
            panel.set_xlabel(TIME)
            panel.tick_params(labelbottom=True)
    figure.suptitle(literal(title))
    legend(figure, axes[0, 0])


def _width(columns: int) -> float:
    return max(7.0, _PANEL_WIDTH * columns)


def _draw_experiment(own_panels: Sequence[Axes], results: Results, number: int, lead: bool) -> None:
    """Each output and then each input in a panel of its own, with a curve for each result."""
    first, framed = next(iter(results.values())), framed_results(results, lead)
    seconds = max(seconds_of(one, views(one)[number]) for one in framed)
    in_frame: dict[Axes, list[Line2D]] = {panel: [] for panel in own_panels}
    for index, (label, result) in enumerate(results.items()):
        view = views(result)[number]
        response = result.response(view.is_load, seconds, view.name)
        style = curve_style(index, label, result, lead, result in framed)
        signals = [*drawn_outputs(result.plant), *result.plant.inputs]
        for panel, signal in zip(own_panels, signals, strict=True):
            curve = draw(panel, response, signal, style)
            if result in framed:
                in_frame[panel].append(curve)
            if signal.name == view.follower and index == 0:
                in_frame[panel].append(panel.axhline(view.size, **GUIDE))
    for panel, curves in in_frame.items():
        frame(panel, curves)
    if not views(first)[number].is_load:
        for panel in own_panels[len(drawn_outputs(first.plant)) :]:
            hide_kick(panel, in_frame[panel])


def _one_experiment(results: Results, signals: int, lead: bool) -> Figure:
    """Its signals fill a grid."""
    first = next(iter(results.values()))
    rows, columns = _grid_of(signals, _ACROSS)
    height, step = 1.0 + _PANEL_HEIGHT * rows * 1.3, views(first)[0].title
    with panels(rows, columns, height, _width(columns), sharex="col") as (figure, axes):
        _draw_experiment(axes.flat[:signals], results, 0, lead)
        _finish(figure, axes, signals, f"{first.plant.name}: {step[0].lower()}{step[1:]}")
    return figure


def _experiments_in_columns(results: Results, signals: int, lead: bool) -> Figure:
    first = next(iter(results.values()))
    steps, height = views(first), 1.0 + _PANEL_HEIGHT * signals
    with panels(signals, len(steps), height, _width(len(steps)), sharex="col") as (figure, axes):
        for column, step in enumerate(steps):
            _draw_experiment(axes[:, column], results, column, lead)
            axes[0, column].set_title(literal(step.title))
        for panel in axes[:, 1:].flat:
            panel.set_ylabel("")
        _finish(figure, axes, axes.size, first.plant.name)
    return figure


def _signals_together(
    title: str, signals: Sequence[Signal], runs: Mapping[str, Sequence[Response]]
) -> Figure:
    """A panel for each experiment and a colour for each signal. Other results are dashed."""
    rows, columns = _grid_of(len(runs), 4)
    height = 1.2 + 1.3 * _PANEL_HEIGHT * rows
    with panels(rows, columns, height, _width(columns)) as (figure, axes):
        for panel, (name, responses) in zip(axes.flat, runs.items(), strict=False):
            for index, response in enumerate(responses):
                for k, signal in enumerate(signals):
                    style = {
                        "color": line(k)["color"],
                        "linestyle": line(index)["linestyle"],
                        "linewidth": 1.1,
                        "label": "" if index else literal(signal.label),
                    }
                    draw(panel, response, signal, style)
            panel.set(
                title=literal(name), ylabel=literal(signals[0].label) if len(signals) == 1 else ""
            )
        _finish(figure, axes, len(runs), title)
    return figure


def diagram_figure(results: Results, lead: bool = False) -> Figure:
    first = next(iter(results.values()))
    layouts = {
        (tuple(view.is_load for view in views(one)), len(drawn_outputs(one.plant)), one.plant.loops)
        for one in results.values()
    }
    if len(layouts) > 1:
        raise ValueError(
            "these results cannot share a figure, since their loops or their steps differ"
        )
    steps, signals = views(first), drawn_outputs(first.plant)
    count = len(signals) + first.plant.loops
    if len(steps) == 1 and count <= _MOST_ROWS * _ACROSS:
        return _one_experiment(results, count, lead)
    if len(steps) <= _MOST_COLUMNS and count <= _MOST_ROWS:
        return _experiments_in_columns(results, count, lead)
    if any(drawn_outputs(one.plant) != signals for one in results.values()):
        raise ValueError("these results cannot share a figure, since their signals' names differ")
    runs = {
        step.title: [
            one.response(step.is_load, seconds_of(first, step), views(one)[k].name)
            for one in results.values()
        ]
        for k, step in enumerate(steps)
    }
    lines = ", ".join(f"{label} {line(k)['linestyle']}" for k, label in enumerate(results))
    return _signals_together(
        first.plant.name + (f" ({lines})" if len(results) > 1 else ""), signals, runs
    )


def uncontrolled_figure(plant: Plant, found: UncontrolledDiagram) -> Figure:
    signals, title = [plant.outputs[k] for k in found.shown], f"{plant.name}, with its loops open"
    runs = {
        f"Step of {found.experiments[name].size:g} in {name}": one
        for name, one in found.responses.items()
    }
    if len(runs) > _MOST_COLUMNS or len(signals) > _MOST_ROWS:
        return _signals_together(title, signals, {name: [one] for name, one in runs.items()})
    size = (1.2 + _PANEL_HEIGHT * len(signals), _width(len(runs)))
    with panels(len(signals), len(runs), *size, sharex=True) as (figure, axes):
        for column, (name, response) in enumerate(runs.items()):
            for panel, signal in zip(axes[:, column], signals, strict=True):
                draw(panel, response, signal, line(0))
                if column:
                    panel.set_ylabel("")
            axes[0, column].set_title(literal(name))
        _finish(figure, axes, axes.size, title)
    return figure
