"""The sign, the speed and the size of gain that each loop of a diagram needs."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from gainsmith.controllers.expansion import DENOMINATOR, FEEDBACK, SETPOINT
from gainsmith.plants.model import Array, Diagram
from gainsmith.tuning.analysis.diagrams.transfer import (
    corners_of,
    open_loops,
    poles_of,
    response_at,
)
from gainsmith.tuning.analysis.law import Complex

Transfer = Callable[[Complex], Complex]

_PER_DECADE = 30
_SLIGHTLY_DAMPED = np.complex128(1e-3 + 1j)  # so that the phase falls at an undamped resonance too
_PAST_THE_POLE = 2.2  # a shift of s by about twice an unstable pole mirrors it


class LoopScale(NamedTuple):
    """As a single loop's `Shape` has them: `gain` is 1/|P| at the `frequency`, in rad/s."""

    sign: float
    frequency: float
    gain: float
    integrators: int


def _seen_by(diagram: Diagram, loop: int, closed: Mapping[int, LoopScale], s: Complex) -> Complex:
    """From a loop's control to its error's negative. Each `closed` loop follows with one lag."""
    laws = open_loops(diagram, s)
    for other, scale in closed.items():
        laws[:, other, DENOMINATOR], laws[:, other, SETPOINT] = 0.0, 1.0
        laws[:, other, FEEDBACK] = 1 + s / scale.frequency
    with np.errstate(all="ignore"):
        signals = response_at(diagram, s, laws, [diagram.order + loop])[..., 0]
        row = diagram.measured[loop] - diagram.setpoints[loop]
        seen = signals @ row
        return np.where(np.abs(seen) > 1e-13 * (np.abs(signals) @ np.abs(row)), seen, 0.0)


def _real_roots(seen: Transfer, points: Array) -> tuple[Array, Array]:
    """The poles and the zeros on the positive real axis, where it changes its sign."""
    values = seen(points.astype(complex)).real
    points, values = points[values != 0], values[values != 0]
    k = np.flatnonzero(np.diff(values > 0)[1:-1]) + 1
    size = np.log(np.abs(values))
    is_pole = size[k] + size[k + 1] > size[k - 1] + size[k + 2]
    return points[k[is_pole]], points[k[~is_pole]]


def _unstable_poles(diagram: Diagram, seen: Transfer) -> Array:
    """The sizes of those of the open plant near which it grows. Some change no sign."""
    poles = poles_of(diagram)
    unstable = poles[poles.real > 1e-6 * np.abs(poles)]
    near, far = (np.abs(seen(unstable * (1 + gap))) for gap in (1e-4, 1e-3))
    return np.abs(unstable[near > 3 * far])


def _where_it_lags(frequencies: Array, lag: Array) -> float | None:
    """Where the lag passes 135°, about which a PID's crossover lies; else the last corner."""
    trusted = np.argmax(np.append(lag > lag[0] + 2 * math.pi, True)) + 1
    least = int(lag[:trusted].argmin())
    target = max(0.75 * math.pi, lag[least] + math.pi / 6)
    if (past := np.flatnonzero(lag[least:] >= target)).size:
        pair = slice(least + past[0] - 1, least + past[0] + 1)
        return float(np.interp(target, lag[pair], frequencies[pair]))
    turning = np.abs(np.gradient(lag, np.log(frequencies)))
    is_corner = (turning[1:-1] >= np.maximum(turning[:-2], turning[2:])) & (turning[1:-1] > 0.05)
    return float(frequencies[1:-1][is_corner][-1]) if is_corner.any() else None


def _integrators(frequencies: Array, values: Complex) -> int:
    return round(math.log(abs(values[0] / values[1])) / math.log(frequencies[1] / frequencies[0]))


def _scale(diagram: Diagram, loop: int, closed: Mapping[int, LoopScale]) -> LoopScale | None:
    """A loop must be faster than its unstable poles, so it is judged as if they were mirrored.

    That also passes over the slow zero which an unstable outer plant gives its inner loop.
    """
    seen, (slowest, usual, fastest) = partial(_seen_by, diagram, loop, closed), corners_of(diagram)
    count = math.ceil(_PER_DECADE * math.log10(1e6 * fastest / slowest))
    frequencies = np.geomspace(slowest / 1.001e4, fastest * 1e2, count)
    on_axis = seen(frequencies * _SLIGHTLY_DAMPED)
    if np.count_nonzero(on_axis) < 3:
        return None
    poles, zeros = _real_roots(seen, frequencies[frequencies * diagram.delays.max(initial=0) < 20])
    shift = _PAST_THE_POLE * np.append(poles, _unstable_poles(diagram, seen)).max(initial=0.0)
    values = seen(shift + frequencies * _SLIGHTLY_DAMPED) if shift else on_axis
    integrators = _integrators(frequencies[on_axis != 0], on_axis[on_axis != 0])
    frequencies, values = frequencies[values != 0], values[values != 0]
    at_rest = _integrators(frequencies, values)
    lag = -np.unwrap(np.angle(values / values[0])) + at_rest * math.pi / 2
    frequency = min(
        _where_it_lags(frequencies, lag) or usual, zeros[zeros > shift].min(initial=math.inf)
    )
    # The middle of three, so that a resonance does not set the gain.
    size = np.median(np.abs(seen(frequency * np.array([0.5, 1, 2]) * _SLIGHTLY_DAMPED)))
    sign = math.copysign(1, (values[0] * 1j**at_rest).real)
    return LoopScale(sign, float(frequency), float(1 / size), integrators)


def _inner_loops(diagram: Diagram, loop: int) -> set[int]:
    direct = {index for index, one in enumerate(diagram.loops) if loop in one.masters}
    return direct.union(*(_inner_loops(diagram, index) for index in direct))


def _one_for_each_sensor(diagram: Diagram, scales: Mapping[int, LoopScale]) -> dict[int, LoopScale]:
    """Two loops cannot both decide one measurement."""
    first = {diagram.loops[index].measures: index for index in reversed([*scales])}
    return {index: scales[index] for index in first.values()}


@lru_cache(maxsize=64)
def loop_scales(diagram: Diagram) -> tuple[LoopScale, ...]:
    """With its inner loops closed and the rest open, unless it acts only through the rest."""
    scales: dict[int, LoopScale] = {}
    inner_first = diagram.outermost_first[::-1]
    for loop in inner_first:
        inner = {
            index: scales[index] for index in sorted(_inner_loops(diagram, loop) & scales.keys())
        }
        if found := _scale(diagram, loop, _one_for_each_sensor(diagram, inner)):
            scales[loop] = found
    for loop in (index for index in inner_first if index not in scales):
        if not (found := _scale(diagram, loop, _one_for_each_sensor(diagram, scales))):
            own = diagram.loops[loop]
            raise ValueError(
                f"loop {loop + 1} cannot affect what it measures: {own.measures} does not respond "
                f"to {own.drives}; check the equations, or pair them otherwise"
            )
        scales[loop] = found
    return tuple(scales[index] for index in range(len(scales)))
