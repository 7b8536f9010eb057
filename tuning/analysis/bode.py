"""The loop gain's size and phase over frequency, and where on it the margins are taken."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.diagrams.curves import LoopCurve, loop_curves
from gainsmith.tuning.analysis.diagrams.time_grid import loop_frequencies
from gainsmith.tuning.analysis.law import Law, ratio_on_axis
from gainsmith.tuning.analysis.margins import Margins, margins, margins_of_each_loop
from gainsmith.tuning.analysis.polynomials import LoopPolynomials, polynomials
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.kernels.margins import phase_crossings
from gainsmith.tuning.kernels.stability import DEN, NUM, crossovers

_POINTS = 1500
_BELOW, _ABOVE = 100.0, 20.0  # how far a band reaches past the margins' frequencies
_UNDAMPED = 1e-6  # a damping ratio that is no more than rounding


class _Crossing(NamedTuple):
    loop: int
    frequency: float  # rad/s
    margin: float


class Mark(NamedTuple):
    """The point of a curve at which a margin is taken."""

    frequency: float
    gain: float
    phase: float
    margin: float


@dataclass(frozen=True, eq=False)
class Bode:
    """One loop, counted from 0, with any other closed: rad/s, a ratio, and unwrapped degrees."""

    loop: int
    frequency: Array
    gain: Array
    phase: Array
    phase_margin: Mark | None
    gain_margin: Mark | None


def nyquist_frequency(plant: Plant) -> float:
    period = plant.actuator.sample_time
    return math.pi / period if period else math.inf


def _nearest(crossings: list[_Crossing], margin: float | None) -> _Crossing | None:
    """Of equal ones, the first loop's."""
    if margin is None:
        return None
    return min(crossings, key=lambda one: round(abs(one.margin - margin), 6), default=None)


def _where_margins_lie(plant: Plant, law: Law) -> tuple[_Crossing | None, _Crossing | None]:
    """The phase margin and the gain margin. One at zero or infinite frequency has no place."""
    model, of_phase, of_gain = polynomials(plant), [], []
    for index in range(plant.loops):
        loop = model.open_loop(law, index)
        points = crossovers(loop)
        spare = np.angle(-model.response(loop, points), deg=True)
        for frequency, phase in zip(model.unwarped(points) * model.scale, spare, strict=True):
            of_phase.append(_Crossing(index, float(frequency), float(phase)))
        for frequency, factor in phase_crossings(loop, model.grid(law), model.characteristic):
            of_gain.append(_Crossing(index, float(frequency), float(factor)))
    found = margins(plant, law)
    at_gain = _nearest(of_gain, found.gain)
    has_place = at_gain is not None and 0 < at_gain.frequency < math.inf
    return _nearest(of_phase, found.phase), at_gain if has_place else None


def band(plant: Plant, law: Law) -> tuple[float, float]:
    """The frequencies worth drawing, in rad/s. A sampled loop's end at the Nyquist frequency."""
    if plant.diagram:
        turns = (one.phase_crossover or 0.0 for one in margins_of_each_loop(plant, law))
        notable = [*loop_frequencies(plant, law), *filter(None, turns)]
    else:
        marked = [one.frequency for one in _where_margins_lie(plant, law) if one]
        notable = [*marked, *polynomials(plant).crossovers(law).tolist()] or [
            shape(plant).frequency
        ]
    high = nyquist_frequency(plant) if plant.actuator.sample_time else _ABOVE * max(notable)
    return min(*notable, high) / _BELOW, high


def _turn(coefficients: Array, points: Array) -> Array:
    """How far a polynomial's angle at jω has turned from that of its lowest term's coefficient."""
    at_origin = int(coefficients.nonzero()[0][0])
    roots = np.roots(coefficients[at_origin:][::-1]).astype(complex)
    # The Nyquist contour passes a root on the axis as if it were slightly damped.
    is_undamped = np.abs(roots.real) < _UNDAMPED * np.abs(roots)
    roots[is_undamped] = -1e-12 * np.abs(roots[is_undamped]) + 1j * roots[is_undamped].imag
    return at_origin * np.pi / 2 + np.angle(1 - 1j * points[:, None] / roots).sum(1)


def _gain_and_phase(model: LoopPolynomials, loop: Array, frequency: Array) -> tuple[Array, Array]:
    """The roots count the whole turns, so no grid is too coarse to unwrap the phase."""
    points = frequency / model.scale
    if model.period:
        half_angle = np.minimum(points * model.period / 2, np.pi / 2 * (1 - 1e-9))
        points = 2 / model.period * np.tan(half_angle)
    rational = ratio_on_axis(loop, points)
    top, bottom = (np.trim_zeros(loop[row], "f")[0] for row in (NUM, DEN))
    start = -np.pi if (top < 0) != (bottom < 0) else 0.0
    rough = start + _turn(loop[NUM], points) - _turn(loop[DEN], points)
    angle = np.angle(rational)
    angle += 2 * np.pi * np.round((rough - angle) / (2 * np.pi))
    return np.abs(rational), np.degrees(angle - model.lag(points))


def _with_marks(curve: LoopCurve, found: Margins) -> Bode:
    gain = np.abs(curve.values)

    def mark(frequency: float | None, margin: float | None) -> Mark | None:
        if not frequency or margin is None:
            return None
        size, phase = (np.interp(frequency, curve.frequency, one) for one in (gain, curve.phase))
        return Mark(frequency, float(size), float(phase), margin)

    marks = mark(found.crossover, found.phase), mark(found.phase_crossover, found.gain)
    return Bode(curve.loop, curve.frequency, gain, curve.phase, *marks)


def bode(plant: Plant, law: Law, low: float, high: float) -> list[Bode]:
    """From `low` to `high` rad/s. Of two areas, only those that have the worse margins."""
    if plant.diagram:
        each = margins_of_each_loop(plant, law)
        return [_with_marks(one, each[one.loop]) for one in loop_curves(plant, law, low, high)]
    model, crossings = polynomials(plant), _where_margins_lie(plant, law)
    high = min(high, nyquist_frequency(plant))
    features = model.unwarped(model.grid(law)) * model.scale
    frequency = np.union1d(
        np.geomspace(low, high, _POINTS), features[(low < features) & (features < high)]
    )

    def curve(index: int) -> Bode:
        loop = model.open_loop(law, index)
        if not (loop[NUM].any() and loop[DEN].any()):
            raise ValueError("with these gains there is no feedback, and so no loop gain to draw")

        def mark(crossing: _Crossing | None) -> Mark | None:
            if not crossing or crossing.loop != index:
                return None
            gain, phase = _gain_and_phase(model, loop, np.array([crossing.frequency]))
            return Mark(crossing.frequency, gain.item(), phase.item(), crossing.margin)

        gain, phase = _gain_and_phase(model, loop, frequency)
        return Bode(index, frequency, gain, phase, mark(crossings[0]), mark(crossings[1]))

    return [curve(index) for index in sorted({one.loop for one in crossings if one} or {0})]
