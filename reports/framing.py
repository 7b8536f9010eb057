"""How much of a response a figure shows: for how long, and over what range."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from gainsmith.plants.model import Array
from gainsmith.plants.presets import preset_of
from gainsmith.reports.style import NOTE
from gainsmith.tuning.analysis.metrics import settling_horizon
from gainsmith.tuning.design.task import HORIZON
from gainsmith.tuning.results.result import Result

Results = Mapping[str, Result]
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


def shared_window(framed: Sequence[Result], load: bool, lead: bool) -> float:
    windows = [window(result, load) for result in framed]
    return min(max(windows), _LONGEST_TAIL * windows[0]) if lead else max(windows)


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
