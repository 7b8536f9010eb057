"""A study's figures, for one problem at a time."""

from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gainsmith.plants.model import Array
from gainsmith.reports.overlay import response_figure
from gainsmith.reports.style import GUIDE, legend, line, literal, panels
from gainsmith.tuning.studies.problems import Entry
from gainsmith.tuning.studies.runs import Run
from gainsmith.tuning.studies.study import Study, mean_and_spread


def _best_so_far(run: Run, at: Array) -> Array:
    counts, costs = np.array([(0, np.inf), *run.history]).T
    return costs[np.searchsorted(counts, at, side="right") - 1]


def _median_and_quartiles(panel: Axes, at: Array, histories: Array, label: str, index: int) -> None:
    """As the tables have them. Runs with no cost yet are infinite, and leave a part undrawn."""
    with np.errstate(invalid="ignore"):
        low, high = np.percentile(histories, (25, 75), axis=0)
    panel.plot(at, np.median(histories, axis=0), label=label, **line(index))
    panel.fill_between(at, low, high, color=line(index)["color"], alpha=0.15, linewidth=0)


def _quantile_plot(panel: Axes, costs: Array, colour: str) -> None:
    mean, spread = mean_and_spread(costs)
    if spread > 1e-10 * abs(mean):
        normal = [NormalDist().inv_cdf((k + 0.5) / len(costs)) for k in range(len(costs))]
        panel.plot(normal, (np.sort(costs) - mean) / spread, "o", markersize=2.5, color=colour)


def _cost_label(entry: Entry) -> str:
    return f"final cost ({entry.task['cost']})" if entry.task else "final cost"


def _scale_and_bins(values: Array, is_gap: bool) -> tuple[str, Array]:
    """Costs get a logarithmic scale only if they span a decade."""
    low, high = values.min(), values.max()
    if is_gap or 0 < 10 * low < high:
        return "log", np.logspace(np.log10(low) - 0.05, np.log10(high) + 0.05, 21)
    room = max(0.05 * (high - low), 1e-3 * abs(high)) or 1.0
    return "linear", np.linspace(low - room, high + room, 22)  # equal costs share the middle bin


def distribution_figure(study: Study, entry: Entry) -> Figure | None:
    """Convergence with quartile bands, box plots, histograms and a normal Q-Q plot."""
    finals, target = study.final_costs[entry.name], study.target(entry)
    found = finals[np.isfinite(finals)]
    if not found.size:
        return None
    # A logarithm needs a floor: rounding, or just under the least gap that is not zero.
    gaps = (found - target)[found > target]
    floor = max(1e-9 * abs(target), gaps.min() / 2 if gaps.size else 1e-12, 1e-300)

    def gap(costs: Array) -> Array:
        return np.maximum(costs - target, floor)

    reference = "the best cost found" if entry.minimum is None else "the known minimum"
    gap_label = f"cost above {target:.5g},\n{reference}"
    # The best run's gap to itself is no measurement, so final costs are then shown as they are.
    shown, label = (np.asarray, _cost_label(entry)) if entry.minimum is None else (gap, gap_label)
    scale, bins = _scale_and_bins(shown(found), is_gap=entry.minimum is not None)
    at = np.unique(np.linspace(1, entry.budget, 300).round())
    with panels(2, 2, 6.0, 8.0) as (figure, axes):
        curves, boxes, histogram, quantiles = axes.flat
        for index, (name, costs) in enumerate(zip(study.optimizers, finals, strict=True)):
            colour, costs = line(index)["color"], costs[np.isfinite(costs)]
            histories = gap(
                np.array([_best_so_far(run, at) for run in study.runs_by_pair[entry.name, name]])
            )
            _median_and_quartiles(curves, at, histories, literal(name), index)
            if costs.size:
                boxes.boxplot(
                    shown(costs),
                    positions=[index],
                    widths=0.6,
                    patch_artist=True,
                    whis=(0, 100),
                    manage_ticks=False,
                    boxprops={"facecolor": colour + "55", "edgecolor": colour},
                    medianprops={"color": colour, "linewidth": 2},
                )
                histogram.hist(shown(costs), bins, histtype="step", linewidth=1.3, **line(index))
                _quantile_plot(quantiles, costs, colour)
        curves.set(
            yscale="log", xlabel="evaluations", ylabel=gap_label, title="Median and quartiles"
        )
        boxes.set(
            yscale=scale,
            ylabel=label,
            title="Final costs, best to worst",
            xlim=(-0.6, len(finals) - 0.4),
        )
        boxes.set_xticks(
            range(len(finals)), map(literal, study.optimizers), rotation=30, ha="right"
        )
        histogram.set(xscale=scale, xlabel=label, ylabel="runs", title="Histogram")
        if scale == "linear":
            boxes.set_ylim(bins[0], bins[-1])
            boxes.ticklabel_format(axis="y", useOffset=False)
            histogram.ticklabel_format(axis="x", useOffset=False)
            histogram.xaxis.set_major_locator(MaxNLocator(3))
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
    results = study.best_loops.get(entry.name)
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
