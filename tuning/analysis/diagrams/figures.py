"""The figures that a requirement can limit, for each stable candidate on a diagram."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.costs import peak_slack
from gainsmith.tuning.analysis.diagrams.manual import in_manual, loops_to_spare
from gainsmith.tuning.analysis.diagrams.margins import LoopGains, peaks_by_band, with_shared_sensors
from gainsmith.tuning.analysis.diagrams.metrics import experiment_metrics
from gainsmith.tuning.analysis.diagrams.mistiming import mistimed
from gainsmith.tuning.analysis.diagrams.scales import loop_scales
from gainsmith.tuning.analysis.diagrams.spectrum import Grid, Spectrum, spectrum
from gainsmith.tuning.analysis.diagrams.transfer import diagram_of, final_values
from gainsmith.tuning.analysis.law import Complex, Law, noise_gains
from gainsmith.tuning.analysis.parts import highest
from gainsmith.tuning.analysis.simulation.diagram import DiagramSimulation
from gainsmith.tuning.kernels.scoring import PEAK, RISE, SETTLING, Scoring


class DiagramSteps:
    """The figures of each set-point step for a search, as [candidate, experiment]."""

    def __init__(
        self, plant: Plant, typical: Law, horizon: float, steps: int, deadline: float
    ) -> None:
        self._plant, self._typical = plant, typical
        run = DiagramSimulation(plant, typical.controller, False, horizon, steps)
        self._followed = [one for one in run.experiments if one.follower is not None]
        self._sizes = np.array([one.size for one in self._followed])
        self._usual_ends = self._ends(typical)
        finals = (
            self._usual_ends if typical.integrates.all() else np.full(len(self._sizes), math.nan)
        )
        self._peaks, self.rise_time, self.settling_time = (
            run.of_each_step(
                [
                    Scoring(kind, final=final, slack=peak_slack(plant), deadline=deadline)
                    for final in finals.tolist()
                ]
            )
            for kind in (PEAK, RISE, SETTLING)
        )

    def _ends(self, law: Law) -> Array:
        ends = final_values(diagram_of(self._plant), law, [one.column for one in self._followed])
        return ends[[one.follower or 0 for one in self._followed]].diagonal() * self._sizes

    def overshoot(self, batch: Law) -> Array:
        ends = np.tile(self._usual_ends, (len(batch), 1))
        for k in np.flatnonzero(~(batch.integrates & self._typical.integrates).all(1)).tolist():
            ends[k] = self._ends(batch[k])
        ends *= np.sign(self._sizes)
        with np.errstate(all="ignore"):
            shares = 100 * (self._peaks(batch) / ends - 1)
        return np.where(ends > 0, np.maximum(shares, 0.0), np.inf)


class DiagramFigures:
    """Each is the worst over the loops or the experiments, as a single loop's `Figures` has it.

    `in_parts`, it is [candidate, part] instead, whose smoother parts suit a search by gradients.
    """

    def __init__(
        self,
        plant: Plant,
        grid: Grid,
        batch: Law,
        steps: DiagramSteps | Law | None = None,
        in_parts: bool = False,
    ) -> None:
        self._plant, self._diagram, self._grid = plant, diagram_of(plant), grid
        self._period = plant.actuator.sample_time
        self._batch, self._steps, self._in_parts = batch, steps, in_parts

    def _highest(self, parts: Array) -> Array:
        return highest(parts, self._in_parts)

    def _lowest(self, parts: Array) -> Array:
        return -self._highest(-parts)

    @cached_property
    def _sensitivities(self) -> Complex:
        model = spectrum(self._diagram, self._period)
        return with_shared_sensors(self._diagram, model.sensitivities(self._batch, self._grid))

    @cached_property
    def _loop_gains(self) -> LoopGains:
        return LoopGains(self._sensitivities, self._grid)

    @property
    def ms(self) -> Array:
        return self._highest(peaks_by_band(self._sensitivities, self._grid))

    def _worst_ms(self, cases: Iterable[tuple[Spectrum, Law, Grid]]) -> Array:
        peaks = [np.ones((len(self._batch), 1))]
        for model, batch, grid in cases:
            ms = peaks_by_band(model.sensitivities(batch, grid), grid).max(-1)
            peaks.append(np.where(model.growth_rates(batch)[:, None] > 0, np.inf, ms))
        return self._highest(np.hstack(peaks))

    @property
    def ms_in_manual(self) -> Array:
        model, loops = spectrum(self._diagram, self._period), loops_to_spare(self._diagram)
        return self._worst_ms((model, in_manual(self._batch, loop), self._grid) for loop in loops)

    @property
    def ms_mistimed(self) -> Array:
        models = mistimed(self._diagram, self._period, self._grid)
        return self._worst_ms((model, self._batch, grid) for model, grid in models)

    @property
    def mt(self) -> Array:
        return self._highest(peaks_by_band(1 - self._sensitivities, self._grid))

    @property
    def gain_margin(self) -> Array:
        nearest = self._loop_gains.gain_margin.margin
        return self._lowest(np.maximum(nearest, 1 / nearest))

    @property
    def phase_margin(self) -> Array:
        return self._lowest(np.abs(self._loop_gains.phase_margin.margin))

    @property
    def response_time(self) -> Array:
        """Of the outermost loops, since an inner one has to be faster.

        As for a single loop, a gain below 1 must also fall off, at least to 1/3 a decade on.
        """
        loops = self._diagram.loops
        outer = [
            k
            for k in range(self._sensitivities.shape[1])
            if k >= len(loops) or not loops[k].masters
        ]
        crossovers = self._loop_gains.last_crossover[:, outer]
        own = min(scale.frequency for scale in loop_scales(self._diagram))
        knees, frequencies = np.clip(crossovers, own, 1e30)[..., None], self._grid.frequencies
        envelope = np.sqrt(np.minimum(frequencies, knees) * np.minimum(frequencies, 10 * knees))
        falling_from = (np.fmin(np.abs(self._loop_gains.gains[:, outer]), 1.0) * envelope).max(-1)
        with np.errstate(divide="ignore"):
            return self._lowest(2 / np.maximum(crossovers, falling_from))

    @cached_property
    def _noise_gains(self) -> Array:
        scales = enumerate(loop_scales(self._diagram))
        return np.transpose(
            [noise_gains(self._batch.of_loop(k), one.frequency, one.sign) for k, one in scales]
        )

    @property
    def noise_gain(self) -> Array:
        return self._highest(self._noise_gains)

    @property
    def relative_noise_gain(self) -> Array:
        return self._highest(self._noise_gains / [one.gain for one in loop_scales(self._diagram)])

    @property
    def control_noise(self) -> Array:
        return self._plant.sensor_noise * self.noise_gain

    def _of_the_steps(self, name: str) -> Array:
        if not isinstance(self._steps, Law):
            return self._highest(getattr(self._steps, name)(self._batch))
        steps = experiment_metrics(self._plant, self._steps, False).values()
        found = [getattr(one.step, name) for one in steps if one.follower]
        return self._highest(np.array([[math.inf if one is None else one for one in found]]))

    @property
    def overshoot(self) -> Array:
        return self._of_the_steps("overshoot")

    @property
    def cold_overshoot(self) -> Array:
        raise ValueError("a diagram has no cold start; give its set point a larger step instead")

    @property
    def rise_time(self) -> Array:
        return self._of_the_steps("rise_time")

    @property
    def settling_time(self) -> Array:
        return self._of_the_steps("settling_time")
