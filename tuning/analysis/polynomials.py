"""A plant in the frequency domain, ready for any gains."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gainsmith.controllers.expansion import FEEDBACK
from gainsmith.plants.model import Array, Plant
from gainsmith.plants.sampling import sampled
from gainsmith.plants.transfer import corner_frequencies, divide, exact_polynomials
from gainsmith.tuning.analysis.law import Complex, Law, ratio_on_axis
from gainsmith.tuning.analysis.relative_degree import most_excess
from gainsmith.tuning.kernels.sensitivity import RESOLVED_LAG
from gainsmith.tuning.kernels.stability import Characteristic, crossovers, growth_rates, open_loop
from gainsmith.tuning.kernels.threads import spread

NO_GRID = np.empty(0)
_POINTS_PER_DECADE = 24
_LAG_PER_POINT = 0.3


@lru_cache(maxsize=4)
def _sampled_law(law: Law, period: float) -> Array:
    """Each of a batch's figures asks for it."""
    return law.sampled(period)


@dataclass(frozen=True, eq=False)
class LoopPolynomials:
    """A plant and its `Characteristic`, whose units all frequencies here are in unless stated."""

    plant: Plant
    minors: Array
    scale: float
    delay: float
    period: float

    @cached_property
    def characteristic(self) -> Characteristic:
        return Characteristic(self.minors, self.scale, self.delay, self.period)

    def laws(self, law: Law) -> Array:
        """Its polynomials, in the same variable as the plant's."""
        return _sampled_law(law, self.period / self.scale) if self.period else law.polynomials

    def open_loop(self, law: Law, opened: int = 0) -> Array:
        """The loop gain's rows DEN and NUM at one input, with any other loop closed."""
        return open_loop(self.minors, self.scale, self.laws(law), opened)

    def growth_rates(self, batch: Law, factor: float = 1.0) -> Array:
        """The real part of each loop's worst pole, or 0 if stable, with `factor` times the gain."""
        laws, out = self.laws(batch), np.empty(len(batch))
        if factor != 1:
            laws = laws.copy()
            laws[..., FEEDBACK, :] *= factor
        shared = (self.characteristic, most_excess(self.plant, batch.controller))
        spread(growth_rates, laws, out, shared, grain=256)
        return out

    def is_stable(self, law: Law, factor: float = 1.0) -> bool:
        return bool(self.growth_rates(law.as_batch, factor)[0] == 0)

    def crossovers(self, law: Law) -> Array:
        """Where the first loop's gain is 1, in rad/s."""
        return self.unwarped(crossovers(self.open_loop(law))) * self.scale

    def lag(self, frequency: Array) -> Array:
        return self.delay * self.unwarped(frequency)

    def unwarped(self, frequency: Array) -> Array:
        """The true frequency of a point on the bilinear variable's axis."""
        if not self.period:
            return frequency
        return 2 / self.period * np.arctan(frequency * self.period / 2)

    def response(self, loop: Array, frequency: Array) -> Complex:
        with np.errstate(all="ignore"):
            return ratio_on_axis(loop, frequency) * np.exp(-1j * self.lag(frequency))

    @cached_property
    def _roots(self) -> Complex:
        return np.concatenate([np.roots(minor[::-1]) for minor in self.minors]).astype(complex)

    def grid(self, law: Law) -> Array:
        """Frequencies that miss no feature of loops with about this law."""
        loop = self.open_loop(law)
        own = [1.0, 1 / self.delay] if self.delay else [1.0]
        corners = np.concatenate([own, corner_frequencies(*loop[:, ::-1], loop.sum(0)[::-1])])
        low = math.log10(np.clip(corners.min(), 1e-11, 1e9)) - 3
        high = math.log10(np.clip(corners.max(), 1e-11, 1e9)) + 3
        parts = [np.logspace(low, high, math.ceil((high - low) * _POINTS_PER_DECADE))]
        roots = self._roots
        if law.controller.is_typed:  # it may ring itself, as a notch or a resonant term does
            roots = np.concatenate([np.roots(side[::-1]) for side in (*loop, loop.sum(0))])
        for root in roots[np.abs(roots.real) < 0.2 * roots.imag]:
            width = max(abs(root.real), 1e-9 * root.imag)
            parts.append(root.imag + width * np.array([-4, -2, -1, -0.5, 0.01, 0.5, 1, 2, 4]))
        if self.delay:
            true = np.arange(2.0, RESOLVED_LAG, _LAG_PER_POINT) / self.delay
            if self.period:
                half_angle = true * self.period / 2
                true = 2 / self.period * np.tan(half_angle[half_angle < np.pi / 2])
            parts.append(true)
        grid = np.sort(np.concatenate(parts))
        # Twin points would leave a peak's neighbours no room between them.
        return grid[np.append(True, np.diff(grid) > 1e-12 * grid[1:])]


def _bilinear(plant: Plant, period: float) -> tuple[tuple[Array, Array, Array, Array], float]:
    """The sampled plant in w = (2/T)(z - 1)/(z + 1), and its whole samples of dead time."""
    phi, gamma, c, whole = sampled(plant, period)
    identity = np.eye(len(phi))
    inverse = np.linalg.inv(phi + identity)
    a = 2 / period * (phi - identity) @ inverse
    a[np.abs(a) < 1e-40 * np.abs(a).max()] = 0.0  # spares the exact arithmetic needless digits
    return (a, 4 / period * inverse @ inverse @ gamma, c, -c @ inverse @ gamma), whole * period


@lru_cache(maxsize=256)
def polynomials(plant: Plant, continuous: bool = False) -> LoopPolynomials:
    """As the controller sees the plant: through its sample time, unless `continuous`."""
    assert not plant.diagram, "a diagram has a spectrum instead"
    period = 0.0 if continuous else plant.actuator.sample_time
    measured = list(plant.measured)
    system, delay = (plant.a, plant.b, plant.c[measured], plant.d[measured]), plant.delay
    if period:
        system, delay = _bilinear(plant, period)
    tops, bottom = exact_polynomials(*system)
    rows = [bottom, tops[0, 0]]
    if plant.loops == 2:
        cross = np.convolve(tops[0, 0], tops[1, 1]) - np.convolve(tops[0, 1], tops[1, 0])
        rows += [tops[1, 1], divide(cross, bottom)[0]]
    minors = np.array(rows).astype(float)
    if period:  # sampling keeps a gain of zero at rest, which rounding must not turn into a sign
        minors[polynomials(plant, continuous=True).minors[:, 0] == 0, -1] = 0.0
    corners = np.append(corner_frequencies(minors[0]), [1 / delay] if delay else [])
    scale = float(2.0 ** np.round(np.log2(corners).mean())) if corners.size else 1.0
    minors = minors / scale ** np.arange(minors.shape[1])
    return LoopPolynomials(plant, minors[:, ::-1].copy(), scale, delay * scale, period * scale)
