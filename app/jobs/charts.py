"""The curves of a design and of those pinned beside it, which come after it in each list.

The page knows no signal, experiment or loop by name, and draws whatever these lists hold.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from gainsmith.app.jobs.curves import curve, thinned_curve
from gainsmith.app.protocol import Message
from gainsmith.plants.model import Plant, Signal
from gainsmith.reports.convergence import best_so_far
from gainsmith.reports.diagrams import View, drawn_outputs, seconds_of, views
from gainsmith.reports.frequency import nyquist_curves
from gainsmith.tuning.analysis.bode import Bode, band, bode
from gainsmith.tuning.analysis.response import Response
from gainsmith.tuning.analysis.simulation import derivative_impulse
from gainsmith.tuning.results.result import Result

_ROUND_LENGTHS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
_LEAST_USE = 0.4  # of the time axis, before it is shortened
_MOST_FOR_A_PIN = 3.0  # times what the design itself needs
_MOST_GROWTH = 10.0  # over the second half of the time axis
_MOST_EXPERIMENTS, _MOST_SIGNALS = 6, 12
_KICK = 5.0  # times the range of what follows it


_response = lru_cache(maxsize=32)(Result.response)


def _title(plant: Plant, view: View) -> str:
    if plant.has_equations or plant.regulator:
        return view.title
    unit = plant.inputs[0].unit if view.is_load else plant.outputs[plant.scored[0]].unit
    title = f"{view.title} of {view.size:g} {unit}".strip()
    return f"{title} at the input" if view.is_load else title


@lru_cache(maxsize=32)
def _window(result: Result, view: View) -> float:
    """Cut short for an unstable loop, whose last swing would else flatten all before it."""
    seconds = seconds_of(result, view)
    if not (result.stable or view.name):
        run = _response(result, view.is_load, seconds)
        reach = np.fmax.accumulate(np.abs(run.output))

        def growth_is_steep(until: float) -> bool:
            halfway, at_the_end = np.interp([until / 2, until], run.t, reach)
            return bool(0 < _MOST_GROWTH * halfway < at_the_end)

        while growth_is_steep(seconds):
            seconds *= 0.8
    return seconds


def _seconds(results: Sequence[Result], view: View, shown: float | None) -> float:
    """The axis stays as it is `shown` while it can, so that a faster loop looks faster."""
    own, *pinned = results
    longest = max(_window(one, view) for one in (own, *(pin for pin in pinned if pin.stable)))
    needed = min(longest, _MOST_FOR_A_PIN * _window(own, view))
    if shown and _LEAST_USE * shown <= needed <= 1.1 * shown:
        return shown
    decade = 10.0 ** math.floor(math.log10(needed))
    return next(decade * length for length in _ROUND_LENGTHS if decade * length >= 0.999 * needed)


def _frame(
    signal: Signal, aim: float, responses: Sequence[Response], may_kick: bool
) -> tuple[list[float], str]:
    """The range to draw, and a note if that leaves out a derivative's kick."""

    def extent(from_share: float) -> tuple[float, float]:
        parts = [one.signals[signal.name][one.t >= from_share * one.t[-1]] for one in responses]
        values = np.concatenate([[0.0, aim], *parts])
        values = values[np.abs(values) < 1e30]
        return float(values.min()), float(values.max())

    (low, high), (later_low, later_high) = extent(0.0), extent(0.02)
    peak, later, note = max(low, high, key=abs), later_high - later_low, ""
    if may_kick and abs(peak) > _KICK * later > 0:
        low, high = max(low, later_low - later), min(high, later_high + later)
        note = f"a peak of {peak:.3g} is off the scale"
    room = 0.06 * (high - low) or 1.0
    return [low - room, high + room], note


def _experiment(
    view: View, results: Sequence[Result], shown: Mapping[str, float | None]
) -> Message:
    own, plant = results[0], results[0].plant
    seconds = _seconds(results, view, shown.get(_title(plant, view)))
    responses = [_response(result, view.is_load, seconds, view.name) for result in results]
    # An unstable pin would flatten the rest.
    framed = [
        run
        for run, result in zip(responses, results, strict=True)
        if result.stable or result is own
    ]
    impulse = 0.0 if view.is_load or plant.diagram else derivative_impulse(plant, own.law)
    signals = []
    for signal in [*drawn_outputs(plant), *plant.inputs][:_MOST_SIGNALS]:
        aim = view.size if signal.name == view.follower else 0.0
        extent, note = _frame(signal, aim, framed, signal in plant.inputs and not view.is_load)
        if impulse and signal in plant.inputs:
            note = f"after an impulse of area {impulse:.3g}"
        signals.append(
            {
                "name": signal.name,
                "unit": signal.unit,
                "aim": None if signal in plant.inputs else aim,
                "range": extent,
                "note": note,
                "curves": [thinned_curve(run.t, run.signals[signal.name]) for run in responses],
            }
        )
    return {"title": _title(plant, view), "seconds": seconds, "signals": signals}


def experiments(results: Sequence[Result], shown: Mapping[str, float | None]) -> list[Message]:
    """`shown` has the length of each time axis that is on the page now, by its title."""
    return [_experiment(view, results, shown) for view in views(results[0])[:_MOST_EXPERIMENTS]]


def _bode(design: int, one: Bode) -> Message:
    with np.errstate(divide="ignore"):
        decibels = 20 * np.log10(one.gain)
    at_phase, at_gain = one.phase_margin, one.gain_margin
    return {
        "design": design,
        "gain": thinned_curve(one.frequency, decibels),
        "phase": thinned_curve(one.frequency, one.phase),
        "first_phase": float(one.phase[0]),
        "phase_margin": at_phase and at_phase._asdict(),
        "gain_margin": at_gain and at_gain._asdict(),
    }


def _with_feedback(results: Sequence[Result]) -> dict[int, Result]:
    return {k: one for k, one in enumerate(results) if one.law.response(np.ones(1)).any()}


def _loop_name(plant: Plant, loop: int) -> str:
    return f"Loop {loop + 1}, with the others closed" if plant.loops > 1 else "Loop gain"


def bode_loops(results: Sequence[Result]) -> list[Message]:
    """Each of a diagram's loops; of two areas, those that have the worse margins."""
    drawn = _with_feedback(results)
    bands = np.array([band(one.plant, one.law) for one in drawn.values()])
    loops: dict[int, list[Message]] = {}
    for design, result in drawn.items():
        for one in bode(result.plant, result.law, bands.min(), bands.max()):
            loops.setdefault(one.loop, []).append(_bode(design, one))
    return [
        {"name": _loop_name(results[0].plant, loop), "curves": loops[loop]}
        for loop in sorted(loops)
    ]


def nyquist_loops(results: Sequence[Result]) -> list[Message]:
    """Each of a diagram's loops; of two areas, the one with the higher Ms."""
    plant = results[0].plant
    loops: dict[int, list[Message]] = {}
    for design, result in _with_feedback(results).items():
        for loop, (_, points, ms) in enumerate(nyquist_curves("", result)):
            near = np.where(np.abs(points) < 50, points, np.nan)
            loops.setdefault(loop, []).append(
                {"design": design, "ms": ms, **curve(near.real, near.imag)}
            )
    is_worst = plant.loops > 1 and not plant.diagram
    return [
        {
            "name": "The area with the higher Ms" if is_worst else _loop_name(plant, loop),
            "curves": curves,
        }
        for loop, curves in loops.items()
    ]


def convergence(result: Result) -> Message:
    points = best_so_far(result)
    return {
        "cost": result.task.cost_name,
        "x": [at for at, _ in points],
        "y": [cost for _, cost in points],
    }
