"""The figure of what robustness costs: the least load IAE against Ms."""

import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from gainsmith.reports.loop_tables import Units, with_unit
from gainsmith.reports.loops import Results
from gainsmith.reports.style import NOTE, line, literal, panels
from gainsmith.tuning.design.requirements import REQUIREMENTS
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.studies.tradeoff import Tradeoff, tradeoff

_MARKERS = "sD^vP<>X"
_FARTHEST = 2.0  # times the curve's last Ms; a rule past that would squeeze the curve
_CAPTION_LETTERS = 115


def _what_is_held(label: str, curve: Tradeoff) -> str:
    held = [REQUIREMENTS[name].describe(limit) for name, limit in curve.limits.items()]
    held += [
        f"{name} = {seconds:g} s" if seconds else "an ideal derivative"
        for name, seconds in curve.fixed.items()
    ]
    held += [f"{name} from {low:g} to {high:g}" for name, (low, high) in curve.bounds.items()]
    if curve.over_errors:
        held.append("stability over the model's errors")
    words = f"Held along the curve of {literal(label)}: {', '.join(held) or 'nothing but Ms'}."
    if curve.out_of_reach:
        words += f" No gains were found for Ms ≤ {curve.out_of_reach:.3g}."
    return words


def _why_not_drawn(result: Result, farthest: float) -> str | None:
    if not (result.stable and result.margins.ms):
        return "unstable"
    if result.load.iae is None:
        return "its error does not die out"
    return f"Ms = {result.margins.ms:.3g}" if result.margins.ms > farthest else None


def _scale_for_ratios(panel: Axes) -> None:
    low, high = panel.dataLim.intervaly
    if high < 4 * low:
        panel.set_ylim(0, 1.08 * high)
        return
    panel.set_yscale("log")
    panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1e3 * low else (1,)))
    panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    panel.yaxis.set_minor_formatter(NullFormatter())


def tradeoff_figure(results: Results) -> Figure:
    """A curve for each result. The current gains and the rules are those of the first."""
    curves = {label: tradeoff(result) for label, result in results.items()}
    first = next(iter(results.values()))
    designs = [*results.items(), *([("current", first.current)] if first.current else [])]
    designs += first.rules.items()
    farthest = _FARTHEST * max(curve.points[-1].max_ms for curve in curves.values())
    caption = ["Each dot is a tuning for the least load IAE, on the nominal plant."]
    caption += [_what_is_held(label, curve) for label, curve in curves.items()]
    with panels(1, 1, 4.4 + 0.2 * len(curves)) as (figure, axes):
        panel, left_out = axes[0, 0], []
        for index, (label, curve) in enumerate(curves.items()):
            panel.plot(
                [point.max_ms for point in curve.points],
                [point.load_iae for point in curve.points],
                label=f"best {literal(results[label].task.controller.name)}",
                marker="o",
                markersize=3.5,
                **line(index),
            )
        for index, (label, design) in enumerate(designs):
            if reason := _why_not_drawn(design, farthest):
                left_out.append(f"{literal(label)} ({reason})")
                continue
            is_own = index < len(results)
            panel.plot(
                design.margins.ms,
                design.load.iae,
                label=literal(label),
                linestyle="none",
                marker="*" if is_own else _MARKERS[(index - len(results)) % len(_MARKERS)],
                markersize=14 if is_own else 7,
                markeredgecolor="white",
                markeredgewidth=0.6,
                color=line(index)["color"],
                zorder=4 if is_own else 3,
            )
        if left_out:
            caption.append(f"Not drawn: {', '.join(left_out)}.")
        panel.margins(x=0.04)
        _scale_for_ratios(panel)
        unit = Units.shared_by([one.plant for one in results.values()]).load_iae
        panel.set(
            title=f"{literal(first.plant.name)}: what robustness costs",
            xlabel="Ms (lower is more robust)",
            ylabel=literal(with_unit("load IAE", unit)),
        )
        panel.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
        figure.supxlabel(textwrap.fill(" ".join(caption), _CAPTION_LETTERS), **NOTE)
    return figure
