"""The figure of a model against the log that it was fitted to."""

import textwrap
import unicodedata
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from gainsmith.plants.model import Array, Signal
from gainsmith.reports.fonts import fonts_for
from gainsmith.reports.style import (
    COLOURS,
    GUIDE,
    legend,
    line,
    literal,
    panels,
    shortened,
    thinned,
)

if TYPE_CHECKING:
    from gainsmith.plants.identify import Identified

_MOST_MARKS = 2000
_MOST_LINES = 3


def _lines(text: str, letters: int) -> list[str]:
    """No longer than the panel is high, so that they cannot run into the next label."""
    if any(unicodedata.east_asian_width(letter) == "W" for letter in text):
        letters = letters * 2 // 3
    room = _MOST_LINES * letters
    while True:
        # An underscore is where a tag's name can break.
        lines = textwrap.wrap(shortened(text, room).replace("_", "_ ").replace("…", "… "), letters)
        if len(lines) <= _MOST_LINES:
            return [one.replace("_ ", "_").replace("… ", "…") for one in lines]
        room -= 1


def _label(axes: Axes, text: str, plain: str, letters: int) -> None:
    """`plain` stands in for a text whose letters no font has."""
    fonts = fonts_for(text)
    lines = _lines(text if fonts else plain, letters)
    axes.set_ylabel("\n".join(map(literal, lines)), fontfamily=fonts or fonts_for(plain))


def _label_column(axes: Axes, found: "Identified", role: str, letters: int) -> None:
    column = found.estimate.record.columns[role]
    if column is not None:
        unit = column.unit if fonts_for(column.unit) else ""
        _label(axes, column.label, Signal(f"column {column.position}", unit).label, letters)


def _mark_set_aside(axes: Axes, t: Array, readings: Array) -> None:
    """Readings off the scale sit on its edge, or one of -127 would flatten the curve."""
    low, high = axes.get_ylim()
    some = slice(None, None, len(t) // _MOST_MARKS + 1)
    shown = np.clip(readings[some], low, high)
    axes.plot(t[some], shown, "x", color=COLOURS[3], clip_on=False, label=f"set aside ({len(t)})")
    axes.set_ylim(low, high)


def _draw_output(axes: Axes, found: "Identified", rows: NDArray[np.intp]) -> None:
    estimate, record = found.estimate, found.estimate.record
    t = record.t[rows]
    axes.plot(*thinned(t, record.y[rows]), color="0.55", linewidth=0.9, label="measured")
    if record.setpoint is not None:
        axes.step(*thinned(record.t, record.setpoint), where="post", label="set point", **GUIDE)
    label = f"{found.model} model, fit {found.fit:.1f} %"
    axes.plot(*thinned(t, estimate.predicted[rows]), label=label, **line(0))
    if estimate.rival and estimate.rival_predicted is not None:
        label = f"other reading: gain {estimate.rival.gain:.3g}, fit {estimate.rival.percent:.1f} %"
        axes.plot(*thinned(t, estimate.rival_predicted[rows]), label=label, **line(1))
    if found.outliers:
        _mark_set_aside(axes, record.t[estimate.set_aside], record.y[estimate.set_aside])
    axes.set_title(found.expression)
    _label_column(axes, found, "output", 36)


def fit_figure(found: "Identified") -> Figure:
    estimate, record = found.estimate, found.estimate.record
    rows = np.flatnonzero(np.isfinite(record.y) & ~estimate.set_aside)
    causes = {"input": record.u}
    if record.disturbance is not None:
        causes["disturbance"] = record.disturbance
    heights = (2.6, 1, *[1] * len(causes))
    height = 1.2 * sum(heights)
    with panels(len(heights), 1, height, sharex=True, height_ratios=heights) as (figure, axes):
        top, middle, *lower = axes.flat
        _draw_output(top, found, rows)
        residual = record.y[rows] - estimate.predicted[rows]
        middle.axhline(0, color="0.7", linewidth=0.8)
        middle.plot(*thinned(record.t[rows], residual), color="0.35", linewidth=0.7)
        _label(middle, Signal("residual", found.recipe["output_unit"]).label, "residual", 14)
        for panel, (role, values) in zip(lower, causes.items(), strict=True):
            panel.step(*thinned(record.t, values), where="post", color=COLOURS[2], linewidth=1.0)
            _label_column(panel, found, role, 14)
        lower[-1].set_xlabel("time (s)")
        figure.align_ylabels()
        legend(figure, top)
    return figure
