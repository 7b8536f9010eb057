"""Gain, phase and delay margins and the sensitivity peaks, with dead time exact."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.diagrams.margins import LoopGains, peaks_by_band, with_shared_sensors
from gainsmith.tuning.analysis.diagrams.spectrum import fine_grid, spectrum
from gainsmith.tuning.analysis.diagrams.transfer import diagram_of
from gainsmith.tuning.analysis.law import Complex, Law
from gainsmith.tuning.analysis.parts import highest
from gainsmith.tuning.analysis.polynomials import NO_GRID, LoopPolynomials, polynomials
from gainsmith.tuning.kernels import margins as kernel
from gainsmith.tuning.kernels.sensitivity import RESOLVED_LAG, sensitivity_peaks
from gainsmith.tuning.kernels.stability import crossovers
from gainsmith.tuning.kernels.threads import spread

_POINTS_PER_BAND = 8  # too few to hold two peaks


@dataclass(frozen=True)
class Margins:
    """A ratio, degrees, seconds, and the peaks of |S| and |T|. None is infinite or undefined.

    The gain margin is the one nearest to 1, so below 1 it says how far the gain may fall. It is
    taken at `phase_crossover`, and the phase margin at `crossover`, both in rad/s. With more loops,
    each is opened in turn and the worst is given. An unstable loop has only the margins that say
    how far it is from stable: a gain margin below 1, and a phase margin below 0.
    """

    gain: float | None
    phase: float | None
    delay: float | None
    ms: float | None
    mt: float | None
    crossover: float | None = None
    phase_crossover: float | None = None


def finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


class FrequencyFigures:
    """The margins of each loop of a batch, worked out when first asked for.

    `in_parts`, a peak is [candidate, part], whose smoother parts suit a search by gradients.
    """

    def __init__(
        self, model: LoopPolynomials, grid: Array, batch: Law, in_parts: bool = False
    ) -> None:
        self.model, self.grid, self.batch, self.in_parts = model, grid, batch, in_parts

    @cached_property
    def laws(self) -> Array:
        return self.model.laws(self.batch)

    def peaks(self, complementary: bool = False) -> Array:
        """As [candidate, loop, band of frequencies]."""
        bands = len(self.grid) // _POINTS_PER_BAND if self.in_parts else 1
        out = np.empty((*self.laws.shape[:2], bands))
        shared = (self.model.characteristic, self.grid, complementary)
        spread(sensitivity_peaks, self.laws, out, shared, grain=16)
        return out

    def _margins(self, grid: Array) -> Array:
        out = np.empty((len(self.laws), kernel.COLUMNS))
        spread(kernel.loop_margins, self.laws, out, (self.model.characteristic, grid), grain=16)
        return out.T

    @cached_property
    def at_phase_crossings(self) -> Array:
        return self._margins(self.grid)

    @cached_property
    def at_crossovers(self) -> Array:
        """Quicker, since only the gain margin needs a grid."""
        return self._margins(NO_GRID)

    @property
    def ms(self) -> Array:
        return highest(self.peaks(), self.in_parts)

    @property
    def mt(self) -> Array:
        return highest(self.peaks(complementary=True), self.in_parts)

    @property
    def gain_margin(self) -> Array:
        """The factor by which the gain may rise, and by which it may fall."""
        nearest = self.at_phase_crossings[kernel.GAIN]
        return np.maximum(nearest, 1 / nearest)

    @property
    def phase_margin(self) -> Array:
        return self.at_crossovers[kernel.PHASE]

    @property
    def last_crossover(self) -> Array:
        """The frequency in rad/s above which the loop gain stays below 1."""
        return self.at_crossovers[kernel.LAST_CROSSOVER]


def phase_crossings(plant: Plant, law: Law) -> tuple[Array, Array]:
    """Where the loop gain is real and negative (rad/s), and the factor that would make it -1."""
    model = polynomials(plant)
    found = kernel.phase_crossings(model.open_loop(law), model.grid(law), model.characteristic)
    return found[:, 0], found[:, 1]


def stabilising_factor(plant: Plant, law: Law) -> float | None:
    """For one unstable loop, the factor on its gain nearest to 1 past which it is stable."""
    if plant.loops > 1:
        return None
    _, factors = phase_crossings(plant, law)
    for factor in sorted(factors.tolist(), key=lambda factor: abs(math.log(factor))):
        just_past = factor * (0.9999 if factor <= 1 + 1e-9 else 1.0001)
        if polynomials(plant).is_stable(law, just_past):
            return factor
    return None


def upper_gain_margin(plant: Plant, law: Law) -> float | None:
    """How far the gain of one stable loop may rise, also where it may fall by less."""
    _, factors = phase_crossings(plant, law)
    return finite_or_none(factors[factors > 1].min(initial=math.inf))


def _of_an_unstable_loop(plant: Plant, law: Law, nearest_gain: float) -> Margins:
    model = polynomials(plant)
    gain = (stabilising_factor(plant, law) or math.inf) if plant.loops == 1 else nearest_gain
    phases = []
    for opened in range(plant.loops):
        loop = model.open_loop(law, opened)
        phases += np.angle(-model.response(loop, crossovers(loop)), deg=True).tolist()
    lacking = max((phase for phase in phases if phase <= 0), default=None)
    return Margins(float(gain) if gain <= 1 else None, lacking, None, None, None)


@lru_cache(maxsize=64)
def margins_of_each_loop(plant: Plant, law: Law) -> list[Margins]:
    """Of a diagram's loops, and after them of each sensor that several share.

    An unstable diagram has none, since they could look as good as a stable one's.
    """
    model = spectrum(diagram_of(plant), plant.actuator.sample_time)
    if not model.is_stable(law):
        return [Margins(None, None, None, None, None)] * plant.loops
    grid = fine_grid(plant, law)
    s = with_shared_sensors(diagram_of(plant), model.sensitivities(law.as_batch, grid))[0]
    gains = LoopGains(s, grid)
    delay = np.where(gains.stays_above_one & (not model.period), 0.0, gains.delay_margin)
    ms, mt = (peaks_by_band(one, grid).max(-1) for one in (s, 1 - s))
    (gain, phase_crossover), (phase, crossover) = gains.gain_margin, gains.phase_margin
    columns = np.transpose([gain, phase, delay, ms, mt, crossover, phase_crossover])
    return [Margins(*map(finite_or_none, row)) for row in columns]


def _worst_of(loops: list[Margins]) -> Margins:
    at_gain = min(loops, key=lambda one: abs(math.log(one.gain or math.inf)))
    at_phase = min(loops, key=lambda one: math.inf if one.phase is None else abs(one.phase))
    return Margins(
        gain=at_gain.gain,
        phase=at_phase.phase,
        delay=min((one.delay for one in loops if one.delay is not None), default=None),
        ms=max((one.ms for one in loops if one.ms is not None), default=None),
        mt=max((one.mt for one in loops if one.mt is not None), default=None),
        crossover=at_phase.crossover,
        phase_crossover=at_gain.phase_crossover,
    )


@lru_cache(maxsize=64)
def margins(plant: Plant, law: Law) -> Margins:
    if plant.diagram:
        return _worst_of(margins_of_each_loop(plant, law)[: plant.loops])
    if not law.is_defined.all():
        return Margins(None, None, None, None, None)
    model = polynomials(plant)
    figures = FrequencyFigures(model, model.grid(law), law.as_batch)
    if not model.is_stable(law):
        return _of_an_unstable_loop(plant, law, figures.at_phase_crossings[kernel.GAIN, 0])
    # The peaks come first, since on a first run another process is compiling the margins.
    ms, mt, found = figures.ms[0], figures.mt[0], figures.at_phase_crossings[:, 0]
    return Margins(
        gain=finite_or_none(found[kernel.GAIN]),
        phase=finite_or_none(found[kernel.PHASE]),
        delay=finite_or_none(found[kernel.DELAY]),
        ms=finite_or_none(ms),
        mt=finite_or_none(mt),
        crossover=finite_or_none(found[kernel.CROSSOVER]),
        phase_crossover=finite_or_none(found[kernel.PHASE_CROSSOVER]),
    )


def nyquist(plant: Plant, law: Law) -> Complex:
    """The loop gain over positive frequencies, for the loop with the highest Ms."""
    model = polynomials(plant)
    grid = model.grid(law)
    worst = FrequencyFigures(model, grid, law.as_batch).peaks()[0].argmax()
    fine = np.interp(np.arange(0, len(grid) - 1, 0.05), np.arange(len(grid)), grid)
    return model.response(model.open_loop(law, int(worst)), fine[model.lag(fine) < RESOLVED_LAG])
