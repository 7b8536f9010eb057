"""A study's figures, for one problem at a time."""

from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gainsmith.plants.model import Array
from gainsmith.reports.overlay import response_figure
from gainsmith.reports.style import GUIDE, legend, line, literal, panels
from gainsmith.tuning.studies.contenders import best_result
from gainsmith.tuning.studies.problems import Entry
from gainsmith.tuning.studies.runs import Run
from gainsmith.tuning.studies.study import Study, mean_and_spread


def _best_so_far(run: Run, at: Array) -> Array:
    counts, costs = np.array([(0, np.inf), *run.history]).T
    return costs[np.searchsorted(counts, at, side="right") - 1]


def _median_and_quartiles(panel: Axes, at: Array, histories: Array, label: str, index: int) -> None:
    low, middle, high = np.percentile(histories, (25, 50, 75), axis=0, method="nearest")
    panel.plot(at, middle, label=label, **line(index))
    panel.fill_between(at, low, high, color=line(index)["color"], alpha=0.15, linewidth=0)


def _quantile_plot(panel: Axes, costs: Array, colour: str) -> None:
    mean, spread = mean_and_spread(costs)
    if spread > 1e-10 * abs(mean):
        normal = [NormalDist().inv_cdf((k + 0.5) / len(costs)) for k in range(len(costs))]
        panel.plot(normal, (np.sort(costs) - mean) / spread, "o", markersize=2.5, color=colour)


def distribution_figure(study: Study, entry: Entry) -> Figure | None:
    """Convergence with quartile bands, box plots, histograms and a normal Q-Q plot."""
    finals, target = study.final_costs[entry.name], study.target(entry)
    found = finals[np.isfinite(finals)]
    if not found.size:
        return None
    # A logarithm needs a floor: rounding, or just under the least error that is not zero.
    floor = max(
        1e-9 * abs(target), (found - target)[found > target].min(initial=1e-12) / 10, 1e-300
    )

    def error(costs: Array) -> Array:
        return np.maximum(costs - target, floor)

    axis = "cost less " + ("the best found" if entry.minimum is None else "the minimum")
    at = np.unique(np.linspace(1, entry.budget, 300).round())
    decades = np.log10(error(found))
    bins = np.logspace(decades.min() - 0.05, decades.max() + 0.05, 21)
    with panels(2, 2, 6.0, 8.0) as (figure, axes):
        curves, boxes, histogram, quantiles = axes.flat
        for index, (name, costs) in enumerate(zip(study.optimizers, finals, strict=True)):
            colour, costs = line(index)["color"], costs[np.isfinite(costs)]
            histories = error(
                np.array([_best_so_far(run, at) for run in study.runs_by_pair[entry.name, name]])
            )
            _median_and_quartiles(curves, at, histories, literal(name), index)
            if costs.size:
                boxes.boxplot(
                    error(costs),
                    positions=[index],
                    widths=0.6,
                    patch_artist=True,
                    whis=(0, 100),
                    manage_ticks=False,
                    boxprops={"facecolor": colour + "55", "edgecolor": colour},
                    medianprops={"color": colour, "linewidth": 2},
                )
                histogram.hist(error(costs), bins, histtype="step", linewidth=1.3, **line(index))
                _quantile_plot(quantiles, costs, colour)
        curves.set(yscale="log", xlabel="evaluations", ylabel=axis, title="Median and quartiles")
        boxes.set(
            yscale="log",
            ylabel=axis,
            title="Final costs, best to worst",
            xlim=(-0.6, len(finals) - 0.4),
        )
        boxes.set_xticks(
            range(len(finals)), map(literal, study.optimizers), rotation=30, ha="right"
        )
        histogram.set(xscale="log", xlabel=axis, ylabel="runs", title="Histogram")
        histogram.yaxis.set_major_locator(MaxNLocator(integer=True))
        quantiles.plot([-2.5, 2.5], [-2.5, 2.5], **GUIDE)
        quantiles.set(
            xlabel="normal quantile",
            ylabel="standardised cost",
            title="Q-Q plot, where runs differ",
        )
        figure.suptitle(literal(entry.name))
        legend(figure, curves)
    return figure


def best_responses_figure(study: Study, entry: Entry) -> Figure | None:
    if entry.function:
        return None
    found = {
        name: best_result(entry, study.runs_by_pair[entry.name, name]) for name in study.optimizers
    }
    results = {name: result for name, result in found.items() if result}
    return response_figure(results) if results else None


def controller_costs_figure(study: Study, plant: str) -> Figure:
    """Each controller's convergence and final costs, for those that have a best loop."""
    shown = [one for one in study.contenders if one.entry.plant_name == plant and one.result]
    labels = [literal(one.entry.controller) for one in shown]
    with panels(1, 2, 3.6, 8.0, sharey=True) as (figure, axes):
        curves, finals = axes.flat
        for index, (one, label) in enumerate(zip(shown, labels, strict=True)):
            costs = np.array([run.cost for run in one.runs if run.cost is not None])
            at = np.unique(np.geomspace(1, one.entry.budget, 300).round())
            histories = np.array([_best_so_far(run, at) for run in one.runs])
            _median_and_quartiles(curves, at, histories, label, index)
            finals.plot([index] * len(costs), costs, "o", color=line(index)["color"], alpha=0.5)
        curves.set(xscale="log", xlabel="evaluations", title="Median and quartiles")
        curves.set_ylabel(f"best {shown[0].entry.task['cost']} so far")
        if all(run.ranked_cost > 0 for one in shown for run in one.runs):
            curves.set_yscale("log")
        finals.set(title="Final cost of each seed", xlim=(-0.6, len(shown) - 0.4))
        finals.set_xticks(range(len(shown)), labels, rotation=30, ha="right")
        figure.suptitle(literal(plant))
        legend(figure, curves)
    return figure
