"""The sign, the speed and the size of gain that each loop of a diagram needs."""

import math
from collections.abc import Mapping
from functools import lru_cache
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

_PER_DECADE = 30
_SLIGHTLY_DAMPED = np.complex128(1e-3 + 1j)  # so that the phase falls at an undamped resonance too


class LoopScale(NamedTuple):
    """As a single loop's `Shape` has them: `gain` is 1/|P| at the `frequency`, in rad/s."""

    sign: float
    frequency: float
    gain: float


def _seen_by(diagram: Diagram, loop: int, closed: Mapping[int, LoopScale], s: Complex) -> Complex:
    """From a loop's control to its error's negative, with a gentle PI in each `closed` loop."""
    laws = open_loops(diagram, s)
    for other, (sign, frequency, gain) in closed.items():
        laws[:, other, DENOMINATOR] = s
        laws[:, other, FEEDBACK] = laws[:, other, SETPOINT] = sign * gain * (s / 2 + frequency / 4)
    signals = response_at(diagram, s, laws, [diagram.order + loop])[..., 0]
    row = diagram.measured[loop] - diagram.setpoints[loop]
    seen = signals @ row
    return np.where(np.abs(seen) > 1e-13 * (np.abs(signals) @ np.abs(row)), seen, 0.0)


def _unstable_poles(diagram: Diagram, loop: int, closed: Mapping[int, LoopScale]) -> int:
    """Those that this loop sees. Its response grows as the power of their order near them."""
    poles = poles_of(diagram)
    unstable = poles[poles.real > 1e-6 * np.abs(poles)]
    distinct = [
        pole for k, pole in enumerate(unstable) if not np.isclose(pole, unstable[:k], 1e-4, 0).any()
    ]
    if not distinct:
        return 0
    near, far = (
        _seen_by(diagram, loop, closed, np.array(distinct) * (1 + gap)) for gap in (1e-4, 1e-3)
    )
    return int(np.nan_to_num(np.log10(np.abs(near / far))).round().clip(0).sum())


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


def _scale(diagram: Diagram, loop: int, closed: Mapping[int, LoopScale]) -> LoopScale | None:
    slowest, usual, fastest = corners_of(diagram)
    count = math.ceil(_PER_DECADE * math.log10(1e6 * fastest / slowest))
    frequencies = np.geomspace(slowest / 1e4, fastest * 1e2, count)
    seen = _seen_by(diagram, loop, closed, frequencies * _SLIGHTLY_DAMPED)
    if not np.abs(seen).max() > 0:
        return None
    frequencies, seen = frequencies[seen != 0], seen[seen != 0]
    integrators = round(
        math.log(abs(seen[0] / seen[1])) / math.log(frequencies[1] / frequencies[0])
    )
    at_rest = (seen[0] * 1j**integrators).real
    unstable = _unstable_poles(diagram, loop, closed)
    lag = -np.unwrap(np.angle(seen / seen[0])) + (integrators / 2 + unstable) * math.pi
    frequency = _where_it_lags(frequencies, lag) or usual
    # The middle of three, so that a resonance does not set the gain.
    sizes = np.abs(
        _seen_by(diagram, loop, closed, frequency * np.array([0.5, 1, 2]) * _SLIGHTLY_DAMPED)
    )
    return LoopScale(
        math.copysign(1, at_rest) * (-1) ** unstable, frequency, float(1 / np.median(sizes))
    )


def _inner_loops(diagram: Diagram, loop: int) -> set[int]:
    direct = {index for index, one in enumerate(diagram.loops) if loop in one.masters}
    return direct.union(*(_inner_loops(diagram, index) for index in direct))


@lru_cache(maxsize=64)
def loop_scales(diagram: Diagram) -> tuple[LoopScale, ...]:
    """With its inner loops closed and the rest open, unless it acts only through the rest."""
    scales: dict[int, LoopScale] = {}
    inner_first = diagram.outermost_first[::-1]
    for loop in inner_first:
        inner = {index: scales[index] for index in _inner_loops(diagram, loop) & scales.keys()}
        if found := _scale(diagram, loop, inner):
            scales[loop] = found
    for loop in (index for index in inner_first if index not in scales):
        if not (found := _scale(diagram, loop, scales)):
            own = diagram.loops[loop]
            raise ValueError(
                f"loop {loop + 1} cannot affect what it measures: {own.measures} does not respond "
                f"to {own.drives}; check the equations, or pair them otherwise"
            )
        scales[loop] = found
    return tuple(scales[index] for index in range(len(scales)))
