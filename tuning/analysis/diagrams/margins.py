"""The margins of each loop of a diagram, opened at its control with the others closed."""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gainsmith.plants.model import Array, Diagram
from gainsmith.tuning.analysis.diagrams.spectrum import Grid
from gainsmith.tuning.analysis.law import Complex, Flags

_BANDS_PER_DECADE = 3


def sharing_a_sensor(diagram: Diagram) -> list[list[int]]:
    """Loops that act on one error. Each alone may look robust, though their sum is not."""
    groups = defaultdict(list)
    for index, loop in enumerate(diagram.loops):
        groups[loop.measures, loop.setpoint].append(index)
    return [group for group in groups.values() if len(group) > 1]


def with_shared_sensors(diagram: Diagram, s: Complex) -> Complex:
    """After the loops' own, S at each sensor that several share. There, their T add up."""
    shared = [1 - (1 - s[:, group]).sum(1, keepdims=True) for group in sharing_a_sensor(diagram)]
    return np.concatenate([s, *shared], 1) if shared else s


def peaks_by_band(values: Complex, grid: Grid) -> Array:
    """The highest size in each band of frequencies, along the last axis.

    Near a peak, 1/|value|² is a parabola. A search can tell bands apart where two peaks vie.
    """
    x = np.log(grid.points)
    before, after = np.diff(x)[:-1], np.diff(x)[1:]
    with np.errstate(all="ignore"):
        depth = 1 / (values.real**2 + values.imag**2)
        *rows, k = np.nonzero(
            (depth[..., 1:-1] < depth[..., :-2]) & (depth[..., 1:-1] <= depth[..., 2:])
        )
        left, middle, right = (depth[*rows, k + offset] for offset in range(3))
        falling, rising = (middle - left) / before[k], (right - middle) / after[k]
        bend = (rising - falling) / (before[k] + after[k])
        drop = (falling + bend * before[k]) ** 2 / (4 * bend) * grid.resolved[k + 2]
        depth[*rows, k + 1] -= np.where(drop < 0.2 * middle, drop, 0.0)
        bands = np.flatnonzero(
            np.diff(np.floor(x / np.log(10) * _BANDS_PER_DECADE), prepend=-np.inf)
        )
        return np.nan_to_num(
            np.minimum.reduceat(depth, bands, axis=-1) ** -0.5, nan=np.inf, posinf=np.inf
        )


class Crossing(NamedTuple):
    """Of each candidate and loop. What does not exist is infinite."""

    margin: Array
    frequency: Array


def _least(keys: Array, *values: Array) -> list[Array]:
    best = keys.argmin(-1)[..., None]
    exists = np.isfinite(keys.min(-1))
    return [np.where(exists, np.take_along_axis(one, best, -1)[..., 0], np.inf) for one in values]


class LoopGains:
    """L = 1/S − 1 as [candidate, loop, frequency], and where it crosses."""

    def __init__(self, s: Complex, grid: Grid) -> None:
        self._log_frequency = np.log(grid.frequencies)
        with np.errstate(all="ignore"):
            self.gains = 1 / s - 1
            self._size, self._spare = np.log(np.abs(self.gains)), np.angle(-self.gains)
        self._turn = (np.diff(self._spare) + np.pi) % (2 * np.pi) - np.pi

    def _frequency_at(self, share: Array) -> Array:
        return np.exp(self._log_frequency[:-1] + share * np.diff(self._log_frequency))

    @cached_property
    def crossovers(self) -> Crossing:
        """Between neighbours: the phase to spare in radians, or NaN if |L| does not pass 1."""
        with np.errstate(all="ignore"):
            share = -self._size[..., :-1] / np.diff(self._size)
            # Between loops that share an error, |L| can be 1 over whole decades, but for rounding.
            passes = np.diff(self._size > 1e-6) & np.isfinite(share)
            share = np.where(passes, share.clip(0, 1), np.nan)
        spare = (self._spare[..., :-1] + share * self._turn + np.pi) % (2 * np.pi) - np.pi
        return Crossing(spare, self._frequency_at(share))

    @property
    def phase_margin(self) -> Crossing:
        spare, frequency = self.crossovers
        return Crossing(
            *_least(np.nan_to_num(np.abs(spare), nan=np.inf), np.degrees(spare), frequency)
        )

    @property
    def stays_above_one(self) -> Flags:
        return np.asarray(self._size[..., -1] > 0)

    @property
    def delay_margin(self) -> Array:
        spare, frequency = self.crossovers
        return np.fmin.reduce(spare % (2 * np.pi) / frequency, -1, initial=np.inf)

    @property
    def last_crossover(self) -> Array:
        last = np.fmax.reduce(self.crossovers.frequency, -1, initial=0.0)
        return np.where(self.stays_above_one, np.inf, last)

    @cached_property
    def gain_margin(self) -> Crossing:
        """The one nearest to 1. It may lie at rest or at the highest frequency, where L is real."""
        with np.errstate(all="ignore"):
            share = -self._spare[..., :-1] / self._turn
            crosses = (share >= 0) & (share <= 1) & (np.abs(self._turn) < 2.5)
            share = np.where(crosses, share, np.nan)
            size = self._size[..., :-1] + share * np.diff(self._size)
            is_level = np.abs(self._size[..., [0, -1]] - self._size[..., [1, -2]]) < 1e-3
        ends = np.where(
            is_level & (np.abs(self._spare[..., [0, -1]]) < 1e-2), self._size[..., [0, -1]], np.nan
        )
        size = np.concatenate([size, ends], -1)
        frequency = np.concatenate(
            [self._frequency_at(share), np.broadcast_to([0, np.inf], ends.shape)], -1
        )
        is_real = np.abs(size) < np.log(1e8)  # the rest is rounding
        distance = np.where(is_real, np.abs(size), np.inf)
        return Crossing(*_least(distance, np.exp(-size), frequency))
