"""The figures that a requirement can limit, for each stable loop of a batch."""

import math
from functools import cached_property, lru_cache

import numpy as np

from gainsmith.controllers.catalogue import CONTROLLERS
from gainsmith.plants.model import Array, Plant
from gainsmith.plants.sampling import with_period
from gainsmith.tuning.analysis.cold_start import cold_starts, past_the_peak, stalled_start
from gainsmith.tuning.analysis.costs import peak_slack
from gainsmith.tuning.analysis.diagrams.figures import DiagramFigures
from gainsmith.tuning.analysis.diagrams.spectrum import fine_grid
from gainsmith.tuning.analysis.law import Law, law_of, noise_gains
from gainsmith.tuning.analysis.margins import FrequencyFigures
from gainsmith.tuning.analysis.metrics import final_values, response_metrics
from gainsmith.tuning.analysis.parts import highest
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.analysis.simulation import simulation
from gainsmith.tuning.kernels.roll_off import roll_off_frequencies
from gainsmith.tuning.kernels.scoring import PEAK, RISE, SETTLING, Scoring
from gainsmith.tuning.kernels.sensitivity import noise_amplification
from gainsmith.tuning.kernels.threads import spread


def sensor_noise(plant: Plant) -> float:
    """The measurement's standard deviation as it was stated, or else as a log showed it; or 0."""
    return plant.sensor_noise or (plant.evidence.noise if plant.evidence else 0.0)


@lru_cache(maxsize=256)
def own_frequency(plant: Plant) -> float:
    """The plant's frequency, which a sample time may lower but not raise.

    Half a period of lag would give a plant with little lag of its own a far higher one.
    """
    if not plant.actuator.sample_time:
        return shape(plant).frequency
    continuous = with_period(plant, 0.0)
    return min(shape(plant).frequency, shape(continuous).frequency)


class QuickSteps:
    """The figures of the set-point step for a search: over one horizon, a batch at a time.

    A settling time past the `deadline` is not the true one, but slopes toward it.
    """

    def __init__(
        self, plant: Plant, typical: Law, horizon: float, steps: int, deadline: float
    ) -> None:
        self._plant, self._typical = plant, typical
        run = simulation(plant, typical.controller, False, horizon, steps)
        integral = CONTROLLERS["i"]
        self._end_with_integral = self._end(law_of(integral, integral.values({"ki": 1.0})))
        final = self._end_with_integral if typical.integrates[0] else math.nan
        self._peaks, self.rise_time, self.settling_time = (
            run.scorer(
                plant.scored[:1],
                Scoring(kind, final=final, slack=peak_slack(plant), deadline=deadline),
            )
            for kind in (PEAK, RISE, SETTLING)
        )

    def _end(self, law: Law) -> float:
        return float(final_values(self._plant, law, False)[self._plant.scored[0]])

    def overshoot(self, batch: Law) -> Array:
        ends = np.full(len(batch), self._end_with_integral)
        for k in np.flatnonzero(~batch.integrates[:, 0]).tolist():
            ends[k] = self._end(batch[k])
        ends *= np.sign(self._plant.setpoint_step)
        with np.errstate(all="ignore"):
            shares = 100 * (self._peaks(batch) / ends - 1)
        return np.where(ends > 0, np.maximum(shares, 0.0), np.inf)

    @cached_property
    def _from_cold(self) -> list["QuickSteps"]:
        horizon, steps = past_the_peak(self._plant, self._typical)
        return [
            QuickSteps(start, self._typical, horizon, steps, math.inf)
            for start in cold_starts(self._plant)
        ]

    def cold_overshoot(self, batch: Law) -> Array:
        """As [candidate, start]."""
        return np.column_stack([start.overshoot(batch) for start in self._from_cold])


class Figures(FrequencyFigures):
    """`steps` gives the figures of the set-point step. One that a loop lacks is infinite."""

    def __init__(
        self,
        plant: Plant,
        grid: Array,
        batch: Law,
        steps: QuickSteps | Law | None = None,
        in_parts: bool = False,
    ) -> None:
        super().__init__(polynomials(plant), grid, batch, in_parts)
        self.plant, self._steps = plant, steps

    @classmethod
    def of(cls, plant: Plant, law: Law) -> "Figures | DiagramFigures":
        """Of one loop, on a grid of its own, and followed until it has settled."""
        if plant.diagram:
            return DiagramFigures(plant, fine_grid(plant, law), law.as_batch, steps=law)
        return cls(plant, polynomials(plant).grid(law), law.as_batch, steps=law)

    def _of_the_step(self, name: str) -> Array:
        if not isinstance(self._steps, Law):
            return getattr(self._steps, name)(self.batch)
        found = getattr(response_metrics(self.plant, self._steps, False), name)
        return np.array([math.inf if found is None else found])

    @property
    def overshoot(self) -> Array:
        return self._of_the_step("overshoot")

    @property
    def cold_overshoot(self) -> Array:
        if not isinstance(self._steps, Law):
            return highest(self._of_the_step("cold_overshoot"), self.in_parts)
        if stalled_start(self.plant, self._steps):
            return np.array([math.inf])
        starts = (
            Figures(one, self.grid, self.batch, self._steps) for one in cold_starts(self.plant)
        )
        return np.max([start.overshoot for start in starts], axis=0)

    @property
    def rise_time(self) -> Array:
        return self._of_the_step("rise_time")

    @property
    def settling_time(self) -> Array:
        return self._of_the_step("settling_time")

    @property
    def noise_gain(self) -> Array:
        return noise_gains(self.batch, own_frequency(self.plant), shape(self.plant).sign)

    @property
    def response_time(self) -> Array:
        """2/ω, where the loop gain is below 1 from ω on, and falls much as an integrator's does.

        By its crossover alone, a loop would count as slow whose derivative keeps the gain just
        under 1 for decades.
        """
        crossovers = self.last_crossover
        knees = np.clip(crossovers, own_frequency(self.plant), 1e30)
        falling_from = np.empty(len(self.laws))
        roll_off_frequencies(self.laws, falling_from, self.model.characteristic, knees)
        with np.errstate(divide="ignore"):
            return 2 / np.maximum(crossovers, falling_from)

    @property
    def control_noise(self) -> Array:
        """The control's standard deviation, for white noise in the measured samples.

        As the samples come faster, the factor between the two tends to the noise gain.
        """
        if not self.model.period:
            return sensor_noise(self.plant) * self.noise_gain
        out = np.empty(self.laws.shape[:2])
        shared = (self.model.characteristic, self.grid)
        spread(noise_amplification, self.laws, out, shared, grain=16)
        return sensor_noise(self.plant) * out.max(1)
