"""Figures of a loop's responses, and of a plant's own."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gainsmith.plants.model import Plant, Signal
from gainsmith.reports.framing import Results, frame, framed_results, hide_kick, shared_window
from gainsmith.reports.style import GUIDE, legend, line, literal, panels, thinned
from gainsmith.tuning.analysis.response import Response
from gainsmith.tuning.analysis.simulation import derivative_impulse
from gainsmith.tuning.results.open_loop import OpenLoop
from gainsmith.tuning.results.result import Result

TIME = "time (s)"


def draw(axes: Axes, response: Response, signal: Signal, style: Mapping[str, object]) -> Line2D:
    values = response.signals[signal.name]
    (curve,) = axes.plot(*thinned(response.t, np.where(np.abs(values) < 1e100, values, np.nan)))
    curve.set(**style)
    axes.set_ylabel(literal(signal.label))
    return curve


def _mark_impulses(axes: Axes, results: Results) -> None:
    """No curve can show an impulse, and without it an ideal derivative would seem to be free."""
    areas = {
        label: area
        for label, result in results.items()
        if (area := derivative_impulse(result.plant, result.law))
    }
    if not areas:
        return
    first = next(iter(areas))
    colour, size = line([*results].index(first))["color"], f"{areas[first]:.3g}"
    if len(areas) == 1:
        owner = f"{literal(first)}: " if len(results) > 1 else ""
        words = f"{owner}impulse of area {size} at t = 0"
    else:
        colour, sizes = "0.2", (f"{pick(areas.values()):.3g}" for pick in (min, max))
        words = f"{len(areas)} impulses at t = 0, of area {' to '.join(dict.fromkeys(sizes))}"
    axes.annotate(
        "",
        xy=(0, 0.98 if areas[first] > 0 else 0.02),
        xycoords=axes.get_xaxis_transform(),
        xytext=(0, 0),
        textcoords="data",
        arrowprops={"arrowstyle": "-|>", "color": colour, "linewidth": 1.9},
    )
    axes.set_title(words, loc="left", fontsize=7.5, color=colour)


def _shown(plant: Plant) -> list[Signal]:
    """A regulator's first three outputs are its frequencies and its tie-line power."""
    return [*plant.outputs[:3], plant.inputs[0]]


def curve_style(
    index: int, label: str, result: Result, lead: bool, is_framed: bool
) -> dict[str, object]:
    style = {"label": literal(label) + ("" if result.stable else " (unstable)"), **line(index)}
    if lead and index == 0:
        return style | {"linewidth": 1.9, "zorder": 3}
    return style if is_framed else style | {"linewidth": 1.0, "zorder": 1.9}


def response_figure(results: Results, lead: bool = False) -> Figure:
    """With `lead`, the first result and its current gains set the axes; the rest stand behind."""
    plant = next(iter(results.values())).plant
    if any(result.plant.regulator != plant.regulator for result in results.values()):
        raise ValueError("load-frequency results cannot share a figure with set-point ones")
    framed = framed_results(results, lead)
    with panels(2, 2, 5.0, sharex="all" if plant.regulator else "col") as (figure, axes):
        in_frame: dict[Axes, list[Line2D]] = {panel: [] for panel in axes.flat}
        for column, load in enumerate([True] if plant.regulator else [False, True]):
            seconds = shared_window(framed, load, lead)
            for index, (label, result) in enumerate(results.items()):
                own, response = result.plant, result.response(load, seconds)
                style = curve_style(index, label, result, lead, result in framed)
                if own.regulator:
                    places = zip(axes.flat, _shown(own), strict=True)
                else:
                    signals = (own.outputs[own.scored[0]], own.inputs[0])
                    places = zip(axes[:, column], signals, strict=True)
                for panel, signal in places:
                    curve = draw(panel, response, signal, style)
                    if result in framed:
                        in_frame[panel].append(curve)
        if not plant.regulator:
            in_frame[axes[0, 0]].append(axes[0, 0].axhline(plant.setpoint_step, **GUIDE))
        for panel, curves in in_frame.items():
            frame(panel, curves)
        if plant.regulator:
            figure.suptitle(literal(f"{plant.name}: load step"))
        else:
            axes[0, 0].set_title(f"Set-point step of {plant.setpoint_step:g}")
            axes[0, 1].set_title(f"Load step of {plant.load_step:g} at the plant's input")
            hide_kick(axes[1, 0], in_frame[axes[1, 0]])
            _mark_impulses(axes[1, 0], results)
        for panel in axes[1]:
            panel.set_xlabel(TIME)
        legend(figure, axes[0, 0])
    return figure


def open_loop_figure(found: OpenLoop) -> Figure:
    plant = found.plant
    signals = _shown(plant)[:3] if plant.regulator else [plant.outputs[plant.scored[0]]]
    with panels(len(signals), 1, 2.4 + len(signals), sharex=True) as (figure, axes):
        for panel, signal in zip(axes.flat, signals, strict=True):
            draw(panel, found.response, signal, line(0))
        if found.step.final_value is not None:
            axes[0, 0].axhline(found.step.final_value, **GUIDE)
        cause = "load step, no controller" if plant.regulator else "unit step of the input"
        axes[0, 0].set_title(f"{literal(plant.name)}: {cause}")
        axes[-1, 0].set_xlabel(TIME)
    return figure
