"""The figure of what robustness costs: the least load IAE against Ms."""

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from gainsmith.reports.framing import Results
from gainsmith.reports.style import NOTE, line, literal, panels
from gainsmith.reports.units import Units, with_unit
from gainsmith.tuning.design.advice.wording import (
    described_limits,
)
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.studies.tradeoff import Tradeoff, tradeoff

_MARKERS = "sD^vP<>X"
_FARTHEST = 2.0  # times the curve's last Ms; a rule past that would squeeze the curve
_CAPTION_LETTERS = 115


def _what_is_held(owner: str, curve: Tradeoff) -> str:
    held = described_limits(curve.limits)
    held += [
        f"{name} = {seconds:g} s" if seconds else "an ideal derivative"
        for name, seconds in curve.fixed.items()
    ]
    held += [f"{name} from {low:g} to {high:g}" for name, (low, high) in curve.bounds.items()]
    if curve.over_errors:
        held.append("stability over the model's errors")
    words = f"Also held{owner}: {', '.join(held) or 'nothing'}."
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
    if high < 20 * low:
        digits = [1, 2, 3, 5, 7]
    elif high < 1e3 * low:
        digits = [1, 2, 5]
    else:
        digits = [1]
    panel.yaxis.set_major_locator(LogLocator(subs=digits))
    panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    panel.yaxis.set_minor_formatter(NullFormatter())


def _draw_curve(panel: Axes, curve: Tradeoff, label: str, index: int) -> None:
    limits, costs, _ = zip(*curve.points, strict=True)
    panel.plot(limits, costs, label=label, marker="o", markersize=3.5, **line(index))


def _draw_designs(panel: Axes, results: Results, curves: Sequence[Tradeoff]) -> Iterator[str]:
    """The results as stars, and the first one's current gains and rules. Yields the caption."""
    first = next(iter(results.values()))
    designs = [*results.items(), *([("current", first.current)] if first.current else [])]
    farthest = _FARTHEST * max(curve.points[-1].max_ms for curve in curves)
    left_out, any_hollow = [], False
    for index, (label, design) in enumerate([*designs, *first.rules.items()]):
        if reason := _why_not_drawn(design, farthest):
            left_out.append(f"{literal(label)} ({reason})")
            continue
        is_own = index < len(results)
        is_hollow = not curves[index if is_own else 0].admits(design)
        any_hollow |= is_hollow
        panel.plot(
            np.array([design.margins.ms]),
            np.array([design.load.iae]),
            label=literal(label),
            linestyle="none",
            marker="*" if is_own else _MARKERS[(index - len(results)) % len(_MARKERS)],
            markersize=12 if is_own else 6,
            fillstyle="none" if is_hollow else "full",
            color=line(index)["color"],
            zorder=4 if is_own else 3,
        )
    if any_hollow:
        yield "A hollow mark breaks these limits."
    if left_out:
        yield f"Not drawn: {', '.join(left_out)}."


def tradeoff_figure(results: Results) -> Figure:
    curves = [tradeoff(result) for result in results.values()]
    first = next(iter(results.values()))
    caption = [
        "Each dot is a tuning for the least load IAE within that Ms, whatever its overshoot."
    ]
    with panels(1, 1, 4.4 + 0.2 * len(curves)) as (figure, axes):
        panel = axes[0, 0]
        for index, (label, result) in enumerate(results.items()):
            owner = f" for {literal(label)}" if len(results) > 1 else ""
            name = f"best{owner}" if owner else f"best {literal(result.task.controller.title)}"
            _draw_curve(panel, curves[index], name, index)
            caption.append(_what_is_held(owner, curves[index]))
        caption += _draw_designs(panel, results, curves)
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
