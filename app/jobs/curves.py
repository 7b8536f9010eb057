"""Numbers and tables as the page takes them."""

import base64

import numpy as np
from numpy.typing import ArrayLike

from gainsmith.app.protocol import Message
from gainsmith.plants.model import Array
from gainsmith.reports.style import thinned
from gainsmith.reports.tables import Table

_MOST_POINTS = 500  # or up to twice as many


def _packed(values: ArrayLike) -> Message:
    """In plotly's own form, which is shorter than JSON's and has NaN for a gap."""
    numbers = np.asarray(values, float)
    single = np.where(np.abs(numbers) < 1e30, numbers, np.nan).astype("<f4")
    return {"dtype": "f4", "bdata": base64.b64encode(single.tobytes()).decode()}


def curve(x: ArrayLike, y: ArrayLike) -> Message:
    return {"x": _packed(x), "y": _packed(y)}


def thinned_curve(x: Array, y: Array, most: int = _MOST_POINTS) -> Message:
    return curve(*thinned(x, y, most))


def table(shown: Table) -> Message:
    return {"title": shown.title, "headings": [*shown.headings], "rows": shown.cells}
