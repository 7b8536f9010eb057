"""Figures of measured data: fitted logs and rig runs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from gainsmith.hardware.log import Recording
from gainsmith.plants.model import Signal
from gainsmith.reports.style import COLOURS, GUIDE, legend, line, literal, panels, thinned

if TYPE_CHECKING:
    from gainsmith.plants.identify import Identified


def fit_figure(found: "Identified") -> Figure:
    record = found._record
    seen = np.isfinite(record.y)
    t, y = record.t[seen], record.y[seen]
    with panels(3, 1, 5.2, sharex=True, height_ratios=(3, 1, 1)) as (figure, axes):
        top, middle, bottom = axes.flat
        top.plot(*thinned(t, y), color="0.55", linewidth=0.9, label="measured")
        top.plot(
            *thinned(t, found._predicted),
            label=f"{found.model} model, fit {found.fit:.1f} %",
            **line(0),
        )
        top.set(ylabel=literal(str(found.columns["output"])), title=found.expression)
        middle.plot(*thinned(t, y - found._predicted), color="0.35", linewidth=0.7)
        middle.set_ylabel(literal(Signal("residual", found.recipe["output_unit"]).label))
        bottom.step(*thinned(record.t, record.u), where="post", color=COLOURS[1], linewidth=1.0)
        bottom.set(xlabel="time (s)", ylabel=literal(str(found.columns["input"])))
        legend(figure, top)
    return figure


def runs_figure(recordings: Sequence[Recording]) -> Figure:
    """One run against the model's prediction, or several against each other."""
    with panels(2, 1, 4.8, sharex=True, height_ratios=(3, 2)) as (figure, axes):
        top, bottom = axes.flat
        for index, run in enumerate(recordings):
            t, style = run.column("time"), {"color": line(index)["color"], "linewidth": 1.0}
            label = literal(run.name) + ("" if run.iae is None else f", IAE {run.iae:.4g} °C·s")
            top.plot(*thinned(t, run.column("temperature")), label=label, **style)
            bottom.step(*thinned(t, run.column("heater")), where="post", **style)
            if run.iae is not None:
                name = "set point" if index == len(recordings) - 1 else None
                top.step(*thinned(t, run.column("setpoint")), where="post", label=name, **GUIDE)
            if len(recordings) == 1:
                top.plot(
                    *thinned(t, run.column("predicted")), label="model's prediction", **line(1)
                )
                if not np.allclose(run.column("heater")[:-1], run.column("predicted_heater")[:-1]):
                    bottom.plot(*thinned(t, run.column("predicted_heater")), **line(1))
        top.set_ylabel("temperature (°C)")
        bottom.set(xlabel="time (s)", ylabel=literal(f"heater ({recordings[0].heater_unit})"))
        legend(figure, top)
    return figure
