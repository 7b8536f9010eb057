"""The figures that a requirement can limit, for each stable loop of a batch."""

import math
from functools import cached_property

import numpy as np

from gainsmith.controllers.catalogue import CONTROLLERS
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.costs import peak_slack
from gainsmith.tuning.analysis.law import Law, law_of, noise_gains
from gainsmith.tuning.analysis.margins import FrequencyFigures
from gainsmith.tuning.analysis.metrics import final_values, response_metrics
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.analysis.simulation import simulation
from gainsmith.tuning.kernels.scoring import PEAK, RISE, SETTLING, Scoring
from gainsmith.tuning.kernels.sensitivity import noise_amplification
from gainsmith.tuning.kernels.threads import spread


class QuickSteps:
    """The figures of the set-point step for a search: over one horizon, a batch at a time."""

    def __init__(self, plant: Plant, typical: Law, horizon: float, steps: int) -> None:
        self._plant = plant
        run = simulation(plant, typical.controller, False, horizon, steps)
        integral = CONTROLLERS["i"]
        self._end_with_integral = self._end(law_of(integral, integral.values({"ki": 1.0})))
        final = self._end_with_integral if typical.integrates[0] else math.nan
        self._peaks, self.rise_time, self.settling_time = (
            run.scorer(plant.scored[:1], Scoring(kind, final=final, slack=peak_slack(plant)))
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


class Figures(FrequencyFigures):
    """Without `quick`, each loop is followed until it has settled, as for a result's table.

    A figure that a loop does not have is infinite.
    """

    def __init__(
        self, plant: Plant, grid: Array, batch: Law, quick: QuickSteps | None = None
    ) -> None:
        super().__init__(polynomials(plant), grid, batch)
        self.plant, self._quick = plant, quick

    @classmethod
    def of(cls, plant: Plant, law: Law) -> "Figures":
        """Of one loop, on a grid of its own."""
        figures = cls(plant, polynomials(plant).grid(law), law.as_batch)
        figures._each = [law]
        return figures

    @cached_property
    def _each(self) -> list[Law]:
        return [self.batch[k] for k in range(len(self.batch))]

    def _of_the_step(self, name: str) -> Array:
        if self._quick:
            return getattr(self._quick, name)(self.batch)
        found = [getattr(response_metrics(self.plant, law, False), name) for law in self._each]
        return np.array([math.inf if value is None else value for value in found])

    @property
    def overshoot(self) -> Array:
        return self._of_the_step("overshoot")

    @property
    def rise_time(self) -> Array:
        return self._of_the_step("rise_time")

    @property
    def settling_time(self) -> Array:
        return self._of_the_step("settling_time")

    @property
    def noise_gain(self) -> Array:
        return noise_gains(self.batch, shape(self.plant).frequency)

    @property
    def noise_amplification(self) -> Array:
        """The control's standard deviation, for a unit one of noise in each measured sample.

        As the samples come faster, this tends to the noise gain.
        """
        if not self.model.period:
            return self.noise_gain
        out = np.empty(self.laws.shape[:2])
        shared = (self.model.characteristic, self.grid)
        spread(noise_amplification, self.laws, out, shared, grain=16)
        return out.max(1)
