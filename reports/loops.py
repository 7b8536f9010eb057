"""Figures of tuned loops: responses, convergence and the Nyquist curve."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gainsmith.plants.model import Plant, Signal
from gainsmith.reports.style import GUIDE, legend, line, literal, panels, thinned
from gainsmith.tuning.analysis.margins import nyquist
from gainsmith.tuning.analysis.metrics import settling_horizon
from gainsmith.tuning.analysis.response import Response
from gainsmith.tuning.analysis.simulation import derivative_impulse
from gainsmith.tuning.kernels.scoring import CEILING
from gainsmith.tuning.results.open_loop import OpenLoop
from gainsmith.tuning.results.result import Result

Results = Mapping[str, Result]
TIME = "time (s)"


def window(result: Result, load: bool) -> float:
    """A stated horizon for the step that it was stated for; else as long as anything happens."""
    task, plant = result.task, result.plant
    own_step = plant.regulator or load == (task.cost == "load-iae")
    if not result.stable or (own_step and "horizon" not in task.worked_out):
        return task.horizon
    horizon, _ = settling_horizon(plant, result.law, load, 0.01)
    response = result.response(load, horizon)
    misses = np.nan_to_num(np.abs(response.output - response.output[-1]))
    return min(horizon, 1.3 * response.t[misses > 0.01 * misses.max()].max(initial=horizon / 20))


def _draw(axes: Any, response: Response, signal: Signal, **style: Any) -> None:
    values = response.signals[signal.name]
    axes.plot(*thinned(response.t, np.where(np.abs(values) < 1e100, values, np.nan)), **style)
    axes.set_ylabel(literal(signal.label))


def _hide_kick(axes: Any) -> None:
    """A derivative's spike would flatten the rest of the control effort."""
    curves = [np.array(curve.get_xydata()) for curve in axes.get_lines()]
    later = np.concatenate([xy[xy[:, 0] > 0.02 * xy[-1, 0], 1] for xy in curves])
    low, high = np.nanmin([*later, 0.0]), np.nanmax([*later, 0.0])
    spike = max((np.nanmax(np.abs(xy[:, 1]), initial=0.0) for xy in curves), default=0.0)
    if spike > 5 * (high - low) > 0:
        axes.set_ylim(low - 0.6 * (high - low), high + 0.6 * (high - low))
        axes.annotate(
            f"peak of {spike:.3g} is off the scale",
            xy=(0.98, 0.97),
            xycoords="axes fraction",
            horizontalalignment="right",
            verticalalignment="top",
            fontsize=7.5,
            color="0.4",
        )


def _mark_impulses(axes: Any, results: Results) -> None:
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


def response_figure(results: Results, lead: bool = False) -> Figure:
    """With `lead`, the first result sets the time axis and the others stand behind it."""
    first = next(iter(results.values()))
    plant = first.plant
    if any(result.plant.regulator != plant.regulator for result in results.values()):
        raise ValueError("load-frequency results cannot share a figure with set-point ones")
    with panels(2, 2, 5.0, sharex="all" if plant.regulator else "col") as (figure, axes):
        for column, load in enumerate([True] if plant.regulator else [False, True]):
            seconds = max(
                window(result, load) for result in ([first] if lead else results.values())
            )
            for index, (label, result) in enumerate(results.items()):
                own, response = result.plant, result.response(load, seconds)
                weight = (
                    {"linewidth": 1.0 if index else 1.9, "zorder": 2 if index else 3}
                    if lead
                    else {}
                )
                signals = (
                    _shown(own) if own.regulator else [own.outputs[own.scored[0]], own.inputs[0]]
                )
                for panel, signal in zip(
                    axes.flat if own.regulator else axes[:, column], signals, strict=True
                ):
                    _draw(panel, response, signal, label=literal(label), **line(index), **weight)
        if plant.regulator:
            figure.suptitle(literal(f"{plant.name}: load step"))
        else:
            axes[0, 0].axhline(plant.setpoint_step, **GUIDE)
            axes[0, 0].set_title(f"Set-point step of {plant.setpoint_step:g}")
            axes[0, 1].set_title(f"Load step of {plant.load_step:g} at the plant's input")
            _hide_kick(axes[1, 0])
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
            _draw(panel, found.response, signal, **line(0))
        if found.step.final_value is not None:
            axes[0, 0].axhline(found.step.final_value, **GUIDE)
        cause = "load step, no controller" if plant.regulator else "unit step of the input"
        axes[0, 0].set_title(f"{literal(plant.name)}: {cause}")
        axes[-1, 0].set_xlabel(TIME)
    return figure


def convergence_figure(results: Results) -> Figure:
    with panels(1, 1, 3.6, 5.5) as (figure, axes):
        panel, lowest, highest = axes[0, 0], np.inf, -np.inf
        for index, (label, result) in enumerate(results.items()):
            if not result.history:
                raise ValueError(f"{label} was not tuned, so it has no convergence to show")
            if usable := [point for point in result.history if point[1] < CEILING]:
                at, costs = np.array([*usable, (result.evaluations, usable[-1][1])]).T
                panel.step(at, costs, where="post", label=literal(label), **line(index))
                lowest, highest = min(lowest, costs.min()), max(highest, costs.max())
        names = dict.fromkeys(result.task.cost_name for result in results.values())
        panel.set(
            xlabel="cost evaluations",
            ylabel=literal(f"best {' / '.join(names)} so far"),
            xscale="log",
        )
        if 0 < lowest < highest / 10:
            panel.set_yscale("log")
        legend(figure, panel)
    return figure


def nyquist_figure(results: Results) -> Figure:
    with panels(1, 1, 5.0, 5.0) as (figure, axes):
        panel, circle = axes[0, 0], np.exp(1j * np.linspace(0, 2 * np.pi, 200))
        panel.plot(circle.real, circle.imag, color="0.8", linewidth=0.8)
        for index, (label, result) in enumerate(results.items()):
            curve, ms = nyquist(result.plant, result.law), result.margins.ms
            curve[~(np.abs(curve) < 50)] = np.nan
            verdict = f"Ms = {ms:.3g}" if ms else "unstable"
            if ms and not result.stable:
                verdict += ", but unstable at its limits"
            panel.plot(curve.real, curve.imag, label=f"{literal(label)}: {verdict}", **line(index))
            if ms:
                colour = line(index)["color"]
                panel.fill(
                    circle.real / ms - 1,
                    circle.imag / ms,
                    facecolor=colour + "14",
                    edgecolor=colour,
                    linewidth=0.7,
                )
        panel.plot(-1, 0, "k+", markersize=9)
        panel.set(
            xlim=(-2.4, 1.4), ylim=(-2.4, 1.4), aspect="equal", xlabel="Re L(jω)", ylabel="Im L(jω)"
        )
        panel.set_title("Loop gain, and the circle of radius 1/Ms round −1")
        panel.legend(loc="upper left")
    return figure
