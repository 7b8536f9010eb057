"""Gain, phase and delay margins and the sensitivity peaks, with dead time exact."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.polynomials import LoopPolynomials, polynomials
from gainsmith.tuning.kernels.sensitivity import peak
from gainsmith.tuning.kernels.stability import crossovers


@dataclass(frozen=True)
class Margins:
    """A ratio, degrees, seconds, and the peaks of |S| and |T|. None is infinite or undefined.

    The gain margin is the one nearest to 1, so below 1 it says how far the gain may fall. With
    two loops, each is opened in turn and the worse is given. An unstable loop has only those that
    say how far it is from stable: a gain margin below 1, and a phase margin below 0.
    """

    gain: float | None
    phase: float | None
    delay: float | None
    ms: float | None
    mt: float | None


def finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _gain_at_infinity(loop: Array) -> float:
    top = loop.nonzero()[1].max()
    return loop[1, top] / loop[0, top] if loop[0, top] else math.inf


def phase_crossings(plant: LoopPolynomials, loop: Array, grid: Array) -> tuple[Array, Array]:
    """Where the loop gain is real and negative (rad/s), and the factor that would make it -1."""
    above = plant.response(loop, grid).imag > 0
    changes = (above[1:] != above[:-1]).nonzero()[0]
    low, high = grid[changes], grid[changes + 1]
    for _ in range(40):
        middle = (low + high) / 2
        same = (plant.response(loop, middle).imag > 0) == above[changes]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    frequencies = np.append(low, 0.0)
    values = plant.response(loop, frequencies)
    last = _gain_at_infinity(loop)
    if plant.delay:
        last = last * (-1) ** round(plant.delay / plant.period) if plant.period else -abs(last)
    frequencies, values = np.append(frequencies, math.inf), np.append(values, last)
    real = np.isfinite(values) & (np.abs(values.imag) < -1e-6 * values.real)
    return plant.unwarped(frequencies[real]) * plant.scale, 1 / np.abs(values[real])


def scaled(gains: Array, factor: float) -> Array:
    """With kp, ki and kd multiplied alike."""
    return gains * [factor, factor, factor, 1, 1, 1]


def stabilising_factor(plant: Plant, gains: Array) -> float | None:
    """For one unstable loop, the factor on its gain nearest to 1 past which it is stable."""
    if plant.loops > 1:
        return None
    model = polynomials(plant)
    factors = phase_crossings(model, model.open_loop(gains), model.grid(gains))[1].tolist()
    for factor in sorted(factors, key=lambda factor: abs(math.log(factor))):
        if model.is_stable(scaled(gains, factor * (0.9999 if factor <= 1 + 1e-9 else 1.0001))):
            return factor
    return None


def margins(plant: Plant, gains: Array) -> Margins:
    model = polynomials(plant)
    grid = model.grid(gains)
    ratios, phases, delays, ms, mt = [], [], [], 0.0, 0.0
    for opened in range(plant.loops):
        loop = model.open_loop(gains, opened)
        ratios += [*phase_crossings(model, loop, grid)[1]]
        frequencies = crossovers(loop)
        spare = np.angle(-model.response(loop, frequencies))
        phases += [*np.degrees(spare)]
        delays += [*(spare % (2 * np.pi) / model.unwarped(frequencies) / model.scale)]
        if not model.period and abs(_gain_at_infinity(loop)) >= 1:
            delays.append(0.0)
        ms = max(ms, peak(loop, grid, model.delay, model.period))
        mt = max(mt, peak(loop[::-1].copy(), grid, -model.delay, model.period))
    gain = min(ratios, key=lambda ratio: abs(math.log(ratio)), default=math.inf)
    phase, delay = min(phases, key=abs, default=math.inf), min(delays, default=math.inf)
    if not model.is_stable(gains):
        gain = (stabilising_factor(plant, gains) or math.inf) if plant.loops == 1 else gain
        lacking = max((float(one) for one in phases if one <= 0), default=None)
        return Margins(float(gain) if gain <= 1 else None, lacking, None, None, None)
    return Margins(*map(finite_or_none, (gain, phase, delay, ms, mt)))


def nyquist(plant: Plant, gains: Array) -> NDArray[np.complex128]:
    """The loop gain over positive frequencies, for the loop with the highest Ms."""
    model = polynomials(plant)
    grid = model.grid(gains)
    loops = [model.open_loop(gains, opened) for opened in range(plant.loops)]
    worst = max(loops, key=lambda loop: peak(loop, grid, model.delay, model.period))
    fine = np.interp(np.arange(0, len(grid) - 1, 0.05), np.arange(len(grid)), grid)
    return model.response(worst, fine[model.lag(fine) < 60])
