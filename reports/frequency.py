"""Figures of the loop gain over frequency: Bode's and Nyquist's."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from gainsmith.reports.framing import Results
from gainsmith.reports.style import GUIDE, NOTE, line, literal, panels
from gainsmith.reports.tables import worded
from gainsmith.tuning.analysis.bode import Bode, Mark, band, bode, nyquist_frequency
from gainsmith.tuning.analysis.diagrams.curves import loop_curves
from gainsmith.tuning.analysis.law import Complex
from gainsmith.tuning.analysis.margins import nyquist
from gainsmith.tuning.results.result import Result

_MOST_DECIBELS = 80.0
_PAST_THE_MARKS = 135.0  # degrees; a dead time's phase falls without end


def _decibels(gain: float) -> float:
    return 20 * math.log10(gain)


def _margins_in_words(result: Result, curve: Bode) -> str:
    words, found = [], result.loops[curve.loop].margins if result.loops else result.margins
    if result.margins.ms is None:
        words.append("unstable")
    elif not result.stable:
        words.append("unstable at its limits")
    if mark := curve.phase_margin:
        words.append(f"phase margin {mark.margin:.3g}° at {mark.frequency:.3g} rad/s")
    if mark := curve.gain_margin:
        size = f"{mark.margin:.3g} ({_decibels(mark.margin):.1f} dB)"
        words.append(f"gain margin {size} at {mark.frequency:.3g} rad/s")
    elif found.ms and not found.phase_crossover:
        words.append(f"gain margin {worded(found.gain or math.inf, 3)}")
    return ", ".join(words)


def _name(label: str, result: Result, loop: int) -> str:
    kind = "loop" if result.plant.has_equations else "area"
    return literal(label) + (f", {kind} {loop + 1}" if result.plant.loops > 1 else "")


def _bar(axes: Axes, frequency: float, limit: float, reached: float, colour: str) -> None:
    """A margin, as the gap between the curve and the value at which the loop is unstable."""
    axes.plot(
        [frequency, frequency],
        [limit, reached],
        color=colour,
        linewidth=2.6,
        solid_capstyle="butt",
        marker="o",
        markersize=4,
        markevery=[1],
        zorder=4,
    )


def _mark_margins(of_gain: Axes, of_phase: Axes, curve: Bode, colour: str) -> None:
    if mark := curve.phase_margin:
        _bar(of_phase, mark.frequency, mark.phase - mark.margin, mark.phase, colour)
    if mark := curve.gain_margin:
        _bar(of_gain, mark.frequency, 0.0, _decibels(mark.gain), colour)
    for mark in _marks(curve):
        for axes in (of_gain, of_phase):
            axes.axvline(mark.frequency, color=colour, linewidth=0.6, linestyle=":")


def _marks(curve: Bode) -> list[Mark]:
    return [mark for mark in (curve.phase_margin, curve.gain_margin) if mark]


def _frame(of_gain: Axes, of_phase: Axes, curves: list[Bode]) -> None:
    marks = [mark for curve in curves for mark in _marks(curve)]
    reach = max([_MOST_DECIBELS, *(1.2 * abs(_decibels(mark.gain)) for mark in marks)])
    low, high = of_gain.get_ylim()
    of_gain.set_ylim(max(low, -reach), min(high, reach))

    phases = np.concatenate([curve.phase for curve in curves])
    notable = [-180.0, *(mark.phase for mark in marks), *(curve.phase[0] for curve in curves)]
    low = min(max(np.nanmin(phases), min(notable) - _PAST_THE_MARKS), -180.0) - 15
    high = max(np.nanmax(phases), -180.0) + 15
    for turns in range(math.ceil((low + 180) / 360), math.floor((high + 180) / 360) + 1):
        of_phase.axhline(360 * turns - 180, **GUIDE)
    of_phase.set_ylim(low, high)
    span = high - low
    of_phase.yaxis.set_major_locator(
        MultipleLocator(45 if span < 400 else 90 * math.ceil(span / 720))
    )


def _mark_nyquist_frequencies(of_gain: Axes, of_phase: Axes, results: Results) -> None:
    for frequency in {nyquist_frequency(one.plant) for one in results.values()} - {math.inf}:
        for axes in (of_gain, of_phase):
            axes.axvline(frequency, color="0.2", linewidth=1.0)
        of_gain.annotate(
            "Nyquist frequency",
            xy=(frequency, 0.98),
            xycoords=of_gain.get_xaxis_transform(),
            xytext=(-3, 0),
            textcoords="offset points",
            horizontalalignment="right",
            verticalalignment="top",
            **NOTE,
        )


def bode_figure(results: Results) -> Figure:
    lows, highs = zip(*(band(one.plant, one.law) for one in results.values()), strict=True)
    drawn = [
        (label, result, curve)
        for label, result in results.items()
        for curve in bode(result.plant, result.law, min(lows), max(highs))
    ]
    with panels(2, 1, 5.0 + 0.18 * len(drawn), sharex=True) as (figure, axes):
        of_gain, of_phase = axes[:, 0]
        for index, (label, result, curve) in enumerate(drawn):
            name = _name(label, result, curve.loop)
            name = ": ".join(filter(None, [name, _margins_in_words(result, curve)]))
            with np.errstate(divide="ignore"):
                decibels = 20 * np.log10(curve.gain)
            of_gain.semilogx(curve.frequency, decibels, label=name, **line(index))
            of_phase.semilogx(curve.frequency, curve.phase, **line(index))
            _mark_margins(of_gain, of_phase, curve, line(index)["color"])
        of_gain.axhline(0, **GUIDE)
        _frame(of_gain, of_phase, [curve for _, _, curve in drawn])
        _mark_nyquist_frequencies(of_gain, of_phase, results)
        of_gain.set(ylabel="gain (dB)", title="Loop gain, with bars for the margins")
        of_phase.set(xlabel="frequency (rad/s)", ylabel="phase (°)", xlim=(min(lows), max(highs)))
        figure.legend(loc="outside lower center", fontsize=8)
    return figure


def nyquist_curves(label: str, result: Result) -> list[tuple[str, Complex, float | None]]:
    """Each with its name and its Ms."""
    plant, law = result.plant, result.law
    if not plant.diagram:
        return [(literal(label), nyquist(plant, law), result.margins.ms)]
    return [
        (_name(label, result, one.loop), one.values, result.loops[one.loop].margins.ms)
        for one in loop_curves(plant, law, *band(plant, law))
    ]


def nyquist_figure(results: Results) -> Figure:
    with panels(1, 1, 5.0, 5.0) as (figure, axes):
        panel, circle = axes[0, 0], np.exp(1j * np.linspace(0, 2 * np.pi, 200))
        panel.plot(circle.real, circle.imag, color="0.8", linewidth=0.8)
        curves = [
            (one, *curve) for label, one in results.items() for curve in nyquist_curves(label, one)
        ]
        for index, (result, name, curve, ms) in enumerate(curves):
            curve[~(np.abs(curve) < 50)] = np.nan
            verdict = f"Ms = {ms:.3g}" if ms else "unstable"
            if ms and not result.stable:
                verdict += ", but unstable at its limits"
            panel.plot(curve.real, curve.imag, label=f"{name}: {verdict}", **line(index))
            if ms:
                colour = line(index)["color"]
                panel.fill(
                    circle.real / ms - 1,
                    circle.imag / ms,
                    facecolor=colour + "14",
                    edgecolor=colour,
                    linewidth=0.7,
                )
        panel.plot(-1, 0, "k+", markersize=9)
        panel.set(
            xlim=(-2.4, 1.4), ylim=(-2.4, 1.4), aspect="equal", xlabel="Re L(jω)", ylabel="Im L(jω)"
        )
        panel.set_title("Loop gain, and the circle of radius 1/Ms round −1")
        if any(result.loops for result in results.values()):
            figure.legend(loc="outside lower center", ncols=2, fontsize=8)
        else:
            panel.legend(loc="upper left")
    return figure
