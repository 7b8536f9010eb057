"""The figure of how searches converged."""

import numpy as np
from matplotlib.figure import Figure

from gainsmith.reports.framing import Results
from gainsmith.reports.style import legend, line, literal, panels
from gainsmith.tuning.kernels.scoring import CEILING
from gainsmith.tuning.results.result import Result

_FEW_EVALUATIONS = 300
_LEAST_SPAN = 0.02  # of the cost, so that a gain in its seventh digit does not look like a leap


def best_so_far(result: Result) -> list[tuple[int, float]]:
    """The evaluations spent and the cost at each improvement, from the first usable loop on.

    The last cost is carried on to the end of the search.
    """
    points = [(spent, cost) for spent, cost in result.history if cost < CEILING]
    if points:
        points.append((result.evaluations or 0, points[-1][1]))
    return points


def convergence_figure(results: Results) -> Figure:
    with panels(1, 1, 3.6, 5.5) as (figure, axes):
        panel, lowest, highest = axes[0, 0], np.inf, -np.inf
        for index, (label, result) in enumerate(results.items()):
            if not result.history:
                raise ValueError(f"{label} was not tuned, so it has no convergence to show")
            if points := best_so_far(result):
                at, costs = np.array(points).T
                panel.step(at, costs, where="post", label=literal(label), **line(index))
                panel.plot(at[-1], costs[-1], "o", color=line(index)["color"], clip_on=False)
                lowest, highest = min(lowest, costs.min()), max(highest, costs.max())
        names = dict.fromkeys(result.task.cost_name for result in results.values())
        panel.set(
            xlabel="cost evaluations",
            ylabel=literal(f"best {' / '.join(names)} so far"),
        )
        if max(result.evaluations or 0 for result in results.values()) > _FEW_EVALUATIONS:
            panel.set_xscale("log")
        else:
            panel.margins(x=0.05)
        if 0 < lowest < highest / 10:
            panel.set_yscale("log")
        elif 0 <= highest - lowest < (span := _LEAST_SPAN * abs(highest)):
            panel.set_ylim(lowest - span / 2, highest + span / 2)
        legend(figure, panel)
    return figure
