"""Figures of tuned loops: their responses, and how their searches converged."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gainsmith.plants.model import Array, Plant, Signal
from gainsmith.plants.presets import preset_of
from gainsmith.reports.style import GUIDE, NOTE, legend, line, literal, panels, thinned
from gainsmith.tuning.analysis.metrics import settling_horizon
from gainsmith.tuning.analysis.response import Response
from gainsmith.tuning.analysis.simulation import derivative_impulse
from gainsmith.tuning.design.task import HORIZON
from gainsmith.tuning.kernels.scoring import CEILING
from gainsmith.tuning.results.open_loop import OpenLoop
from gainsmith.tuning.results.result import Result

Results = Mapping[str, Result]
TIME = "time (s)"
_LONGEST_TAIL = 4.0  # times what it is shown beside
_ROOM_FOR_OTHERS = 0.5  # of the framed curves' range, on each side


def _while_it_moves(result: Result, load: bool) -> float:
    plant = result.plant
    horizon, _ = settling_horizon(plant, result.law, load, 0.01)
    response = result.response(load, horizon)
    scored = np.array([response.signals[plant.outputs[k].name] for k in plant.scored])
    misses = np.nan_to_num(np.abs(scored - scored[:, -1:])).max(0)
    last = response.t[misses > 0.01 * misses.max()].max(initial=0.0) or horizon / 20
    if not load and (settling := result.step.settling_time):
        # Long enough to see it stay, and without a slow creep inside the band.
        return float(np.clip(1.3 * last, 1.5 * settling, 3 * settling))
    return 1.3 * last


def window(result: Result, load: bool) -> float:
    """As long as anything happens; or the user's horizon, for the step that it was stated for."""
    task, plant = result.task, result.plant
    preset = preset_of(plant)
    is_stated = HORIZON not in task.worked_out and not (preset and task.horizon == preset.horizon)
    if not result.stable or (is_stated and (plant.regulator or load == task.after_load)):
        return task.horizon
    seconds = _while_it_moves(result, load)
    if not load:
        return seconds
    # With next to no integral action, a load's tail would squeeze all else against the axis.
    beside = task.horizon if plant.regulator else _while_it_moves(result, False)
    return min(seconds, max(task.horizon, _LONGEST_TAIL * beside))


def framed_results(results: Results, lead: bool) -> list[Result]:
    """Those that set the axes. An unstable one would flatten the rest."""
    first, *others = results.values()
    if lead:
        return [first, *(one for one in others if one is first.current and one.stable)]
    return [one for one in results.values() if one.stable] or [first, *others]


def _seconds(framed: Sequence[Result], load: bool, lead: bool) -> float:
    windows = [window(result, load) for result in framed]
    return min(max(windows), _LONGEST_TAIL * windows[0]) if lead else max(windows)


def draw(axes: Axes, response: Response, signal: Signal, style: Mapping[str, object]) -> Line2D:
    values = response.signals[signal.name]
    (curve,) = axes.plot(*thinned(response.t, np.where(np.abs(values) < 1e100, values, np.nan)))
    curve.set(**style)
    axes.set_ylabel(literal(signal.label))
    return curve


def _span(curves: Sequence[Line2D], from_share: float = 0.0) -> tuple[float, float]:
    """The lowest and highest value and 0, from this share of the time on."""
    points: list[Array] = [np.array(curve.get_xydata()) for curve in curves]
    values = np.concatenate([[0.0], *(xy[xy[:, 0] >= from_share * xy[-1, 0], 1] for xy in points)])
    return float(np.nanmin(values)), float(np.nanmax(values))


def frame(axes: Axes, framed: Sequence[Line2D]) -> None:
    """All of the framed curves, and as much of the others as leaves those large."""
    (low, high), (lowest, highest) = _span(framed), _span(axes.get_lines())
    if room := _ROOM_FOR_OTHERS * (high - low):
        low, high = max(lowest, low - room), min(highest, high + room)
        axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))


def hide_kick(axes: Axes, framed: Sequence[Line2D]) -> None:
    """A derivative's spike would flatten the rest of the control effort."""
    low, high = _span(framed, from_share=0.02)
    spike = max(_span(framed), key=abs)
    if abs(spike) > 5 * (high - low) > 0:
        axes.set_ylim(low - 0.6 * (high - low), high + 0.6 * (high - low))
        axes.annotate(
            f"peak of {spike:.3g} is off the scale",
            xy=(0.98, 0.97),
            xycoords="axes fraction",
            horizontalalignment="right",
            verticalalignment="top",
            **NOTE,
        )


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
            seconds = _seconds(framed, load, lead)
            for index, (label, result) in enumerate(results.items()):
                own, response = result.plant, result.response(load, seconds)
                style = curve_style(index, label, result, lead, result in framed)
                signals = (
                    _shown(own) if own.regulator else [own.outputs[own.scored[0]], own.inputs[0]]
                )
                for panel, signal in zip(
                    axes.flat if own.regulator else axes[:, column], signals, strict=True
                ):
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
