"""One look for every figure: fit for a paper, and made without a display."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypedDict

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gainsmith.plants.model import Array
from gainsmith.tuning.results.storage import write_atomically


class _Stroke(TypedDict):
    color: str
    linestyle: str


class _Guide(TypedDict):
    color: str
    linewidth: float
    linestyle: tuple[float, tuple[float, float]]
    zorder: float


class _Note(TypedDict):
    fontsize: float
    color: str


FORMATS = ("png", "svg", "pdf")
# Okabe and Ito's colours, which colour-blind readers can tell apart; dashes serve in print.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
    "#8C8C00",
    "#7F7F7F",
)
_DASHES = ("-", "--", "-.", ":")
GUIDE: _Guide = {"color": "0.45", "linewidth": 0.8, "linestyle": (0, (5, 3)), "zorder": 1.8}
NOTE: _Note = {"fontsize": 7.5, "color": "0.35"}
_MOST_POINTS = 5000
_RC: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.xmargin": 0.0,
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.useoffset": False,
    "grid.color": "0.9",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "pdf.fonttype": 42,
    "text.usetex": False,
}


def line(index: int) -> _Stroke:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def shortened(text: str, letters: int) -> str:
    """Cut in the middle, since names that start alike differ at the end, where the unit is too."""
    text = " ".join(text.split())
    if len(text) <= letters:
        return text
    head = (letters - 1) // 3
    return f"{text[:head].rstrip()}…{text[head + 1 - letters :].lstrip()}"


def literal(text: str) -> str:
    """A user's text, which matplotlib must not read as mathematics or as a hidden label."""
    short = shortened(text, 60)
    return ("\u200b" if short.startswith("_") else "") + short.replace("$", r"\$")


def thinned(t: Array, values: Array, most: int = _MOST_POINTS) -> tuple[Array, Array]:
    """Few enough points to draw, with the extremes of each stretch kept."""
    size = len(t) // most * 2
    if size < 2:
        return t, values
    stretches = values[: len(t) // size * size].reshape(-1, size)
    starts = np.arange(len(stretches)) * size
    kept = np.unique(
        [0, len(t) - 1, *(starts + stretches.argmin(1)), *(starts + stretches.argmax(1))]
    )
    return t[kept], values[kept]


@contextmanager
def panels(
    rows: int, columns: int, height: float, width: float = 7.0, **options: Any
) -> Iterator[tuple[Figure, Any]]:
    """A figure and its 2-D array of axes. pyplot gets it only if the user already uses pyplot."""
    with matplotlib.rc_context(_RC):
        make = getattr(sys.modules.get("matplotlib.pyplot"), "figure", Figure)
        figure = make(figsize=(width, height), layout="constrained")
        yield figure, figure.subplots(rows, columns, squeeze=False, **options)


def legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if len(labels) > 1:
        in_one_row = sum(len(label) + 8 for label in labels) <= 15 * figure.get_figwidth()
        columns = len(labels) if in_one_row else max(1, 95 // (max(map(len, labels)) + 7))
        figure.legend(handles, labels, loc="outside lower center", ncols=columns)


def rendered(figure: Figure, kind: str, dpi: int = 200) -> bytes:
    """The figure's bytes; it is then closed as far as pyplot knows."""
    out = io.BytesIO()
    with matplotlib.rc_context(_RC):
        figure.savefig(out, format=kind, dpi=dpi)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close(figure)
    return out.getvalue()


def format_of(path: str | os.PathLike[str]) -> str:
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise ValueError(f"cannot tell a figure's format from {path}; end it in .png, .svg or .pdf")
    return kind


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    write_atomically(Path(path), rendered(figure, format_of(path)))
