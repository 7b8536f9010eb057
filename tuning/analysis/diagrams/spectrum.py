"""A diagram in the frequency domain, ready for any gains: its stability and its sensitivities."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gainsmith.controllers.expansion import DENOMINATOR, FEEDBACK, SETPOINT
from gainsmith.plants.model import Array, Diagram, Plant
from gainsmith.tuning.analysis.diagrams.cut_plant import cut_plant
from gainsmith.tuning.analysis.diagrams.hidden_poles import hidden_poles
from gainsmith.tuning.analysis.diagrams.transfer import diagram_of, poles_of
from gainsmith.tuning.analysis.law import Complex, Law
from gainsmith.tuning.kernels.compile import specialised
from gainsmith.tuning.kernels.diagrams import frequency, winding
from gainsmith.tuning.kernels.diagrams.frequency import CutPlant
from gainsmith.tuning.kernels.threads import spread

_PER_DECADE, _COARSE_PER_DECADE = 20, 4
_LAG_PER_POINT = 0.35
_IN_PLAY = 0.02  # where |S| or |T| is smaller, no margin lies
_MOST_POINTS = 20_000


@dataclass(frozen=True, eq=False)
class Grid:
    """Rising `points` on the axis with the plant's `table`, and their frequencies in rad/s.

    Where they are not `resolved`, a dead time's phase turns too fast for them to follow.
    """

    points: Array
    table: Complex
    frequencies: Array
    resolved: Array


def _decades(low: float, high: float, per_decade: int) -> Array:
    """On one lattice, which avoids the round frequencies at which a model may ring for ever."""
    first, last = (math.log10(end) * per_decade for end in (low, high))
    return 10 ** (np.arange(math.floor(first), math.ceil(last) + 1) / per_decade + 1e-3)


def _tabulated(plant: CutPlant, points: Array) -> Complex:
    table = np.zeros((len(points), 3, 2 * plant.loops + 1, plant.loops), complex)
    frequency.tabulate(np.ascontiguousarray(points), table, plant)
    return table


class Spectrum:
    """It offers what a single loop's `LoopPolynomials` do."""

    def __init__(self, diagram: Diagram, period: float) -> None:
        self._diagram, self.period = diagram, period
        self._plant = cut_plant(diagram, period)
        self._longest = float(self._plant.delays.max(initial=0.0))

    def laws(self, law: Law) -> Array:
        return law.sampled(self.period) if self.period else law.polynomials

    @cached_property
    def _nodes(self) -> Array:
        plant = self._plant
        return np.log(_decades(1e-4 * plant.slowest, 1e3 / plant.vanishing_lag, _PER_DECADE))[
            ::-1
        ].copy()

    @cached_property
    def _table(self) -> Complex:
        return _tabulated(self._plant, np.exp(self._nodes))

    @cached_property
    def _winding(self) -> Callable[[Array, Array, CutPlant, Array, Complex, int], None]:
        arguments = (np.empty((0, 1, 1, 1)), np.empty(0), self._plant, self._nodes, self._table, 0)
        return specialised(winding.growth_rates, *arguments)

    def growth_rates(self, batch: Law, factor: float | Array = 1.0) -> Array:
        """0 for a stable loop, and else more the worse it is. `factor` is on each loop's gain."""
        laws, out = self.laws(batch), np.empty(len(batch))
        if isinstance(factor, np.ndarray) or factor != 1:
            laws = laws.copy()
            laws[..., [FEEDBACK, SETPOINT], :] *= np.reshape(factor, (-1, 1, 1))
        integrators = (laws[..., DENOMINATOR, :] != 0).argmax(-1)
        waiting = np.ones(len(batch), bool)
        while waiting.any():
            pattern = integrators[waiting.argmax()]
            alike = (integrators == pattern).all(1)
            own, hidden = laws[alike], hidden_poles(self._diagram, tuple(pattern.tolist()))
            rates = np.empty(len(own))
            spread(self._winding, own, rates, (self._plant, self._nodes, self._table, hidden), 16)
            out[alike], waiting = rates, waiting & ~alike
        return out

    def is_stable(self, law: Law, factor: float | Array = 1.0) -> bool:
        return bool(self.growth_rates(law.as_batch, factor)[0] == 0)

    def _is_stable_as(self, plant: CutPlant, law: Law, hidden: int) -> bool:
        """With no table, which would serve for this one law only."""
        top, out = self._nodes[:1], np.empty(1)
        self._winding(
            law.polynomials[None], out, plant, top, _tabulated(plant, np.exp(top)), hidden
        )
        return not out[0]

    def is_stable_with(self, law: Law, delays: Array) -> bool:
        """Of a continuous loop, with other dead times."""
        integrators = (law.polynomials[:, DENOMINATOR] != 0).argmax(-1)
        hidden = hidden_poles(self._diagram, tuple(integrators.tolist()))
        return self._is_stable_as(
            self._plant._replace(delays=delays * self._plant.scale), law, hidden
        )

    def worst_real_part(self, law: Law) -> float | None:
        """Of an unstable, continuous loop's poles, in 1/s; or None if that is 0 or infinite."""

        def has_poles_past(shift: float) -> bool:
            return not self._is_stable_as(self._plant._replace(shift=shift), law, 0)

        low, high = 1e-6 * self._plant.slowest, 1e-4 / self._plant.vanishing_lag
        if self.period or not has_poles_past(low) or has_poles_past(high):
            return None
        while high > 1.0005 * low:
            middle = math.sqrt(low * high)
            low, high = (middle, high) if has_poles_past(middle) else (low, middle)
        return high * self._plant.scale

    def _unwarped(self, points: Array) -> Array:
        period = self._plant.period
        return 2 / period * np.arctan(points * period / 2) if period else points

    def _warped(self, frequencies: Array) -> Array:
        if not (period := self._plant.period):
            return frequencies
        return 2 / period * np.tan(frequencies[frequencies * period < math.pi] * period / 2)

    def grid_of(self, points: Array, most_lag: float = math.inf) -> Grid:
        true = self._unwarped(points)
        resolved = (true * self._longest < most_lag).astype(float)
        return Grid(points, _tabulated(self._plant, points), true * self._plant.scale, resolved)

    def grid_at(self, frequencies: Array, most_lag: float = math.inf) -> Grid:
        """In rad/s; with a sample time, only those below Nyquist's."""
        return self.grid_of(self._warped(frequencies / self._plant.scale), most_lag)

    def sensitivities(self, batch: Law, grid: Grid) -> Complex:
        """S at each control with the other loops closed, as [candidate, loop, frequency]."""
        out = np.empty((len(batch), self._plant.loops, len(grid.points)), complex)
        shared = (self._plant, grid.points, grid.table)
        spread(frequency.sensitivities, self.laws(batch), out, shared, grain=8)
        return out

    @cached_property
    def _coarse(self) -> Grid:
        plant = self._plant
        return self.grid_of(
            _decades(1e-7 * plant.slowest, 1e-3 / plant.vanishing_lag, _COARSE_PER_DECADE)
        )

    def _first_points(self, law: Law, most_lag: float) -> Array:
        coarse, scale = self._coarse, self._plant.scale
        s = self.sensitivities(law.as_batch, coarse)[0]
        # Where S stands still, as on a derivative's plateau, more points would show nothing.
        moves = (np.abs(np.diff(s)) > _IN_PLAY).any(0) & (
            coarse.frequencies[1:] * self._longest / scale < 1e4
        )
        in_play = coarse.points[1:][moves] if moves.any() else np.ones(1)
        low, high = in_play[0] / 6, in_play[-1] * 3
        poles = poles_of(self._diagram) / scale
        notable = (
            [np.arange(2.0, most_lag, _LAG_PER_POINT) / self._longest] if self._longest else []
        )
        for pole in poles[np.abs(poles.real) < 0.2 * poles.imag]:
            width = max(abs(pole.real), 1e-6 * pole.imag)
            notable.append(pole.imag + width * np.array([-4, -2, -1, -0.5, 0.01, 0.5, 1, 2, 4]))
        extra = self._warped(np.concatenate([[], *notable]))
        points = np.sort(
            np.concatenate(
                [coarse.points, _decades(low, high, _PER_DECADE), extra[extra < 3 * high]]
            )
        )
        return points[np.append(True, np.diff(points) > 1e-9 * points[1:])]

    def grid(self, law: Law, fine: bool = False) -> Grid:
        """Frequencies between which no S of about this law moves far."""
        most_move, most_lag = (0.01, 600.0) if fine else (0.06, 60.0)
        grid = self.grid_of(self._first_points(law, 60.0), most_lag)
        for _ in range(24 if fine else 6):
            s = self.sensitivities(law.as_batch, grid)[0]
            with np.errstate(all="ignore"):
                moves = np.abs(np.diff(s)) / np.maximum(np.abs(s[:, 1:]), 1.0)
                is_wide = (moves > most_move).any(0)
                if fine:  # also where the loop gain crosses the negative axis, however small it is
                    gain = 1 / s - 1
                    crosses = np.diff(gain.imag > 0) & (np.abs(gain[:, 1:]) > 1e-6)
                    turn = np.abs(np.angle(gain[:, 1:] / gain[:, :-1]))
                    is_wide |= (crosses & (gain.real[:, 1:] < 0) & (turn > 0.02)).any(0)
            places = np.flatnonzero(is_wide & (grid.resolved[1:] > 0)) + 1
            if not 0 < len(places) < _MOST_POINTS - len(grid.points):
                break
            more = self.grid_of(np.sqrt(grid.points[places - 1] * grid.points[places]), most_lag)
            parts = zip(vars(grid).values(), vars(more).values(), strict=True)
            grid = Grid(*(np.insert(old, places, new, axis=0) for old, new in parts))
        return grid

    def crossovers(self, law: Law) -> Array:
        """Roughly where any loop's gain is 1, in rad/s."""
        grid = self.grid_of(self._first_points(law, 0.0))
        is_above = self.sensitivities(law.as_batch, grid)[0].real < 0.5  # which is |L| > 1
        return grid.frequencies[1:][np.diff(is_above).any(0)]


@lru_cache(maxsize=128)
def spectrum(diagram: Diagram, period: float) -> Spectrum:
    return Spectrum(diagram, period)


@lru_cache(maxsize=16)
def fine_grid(plant: Plant, law: Law) -> Grid:
    return spectrum(diagram_of(plant), plant.actuator.sample_time).grid(law, fine=True)
