"""Holding a search to a task's limits in the worst case, with penalties that slope toward them."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from gainsmith.plants.evidence import plausible_plants
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.diagrams.figures import DiagramFigures, DiagramSteps
from gainsmith.tuning.analysis.diagrams.spectrum import Grid, spectrum
from gainsmith.tuning.analysis.diagrams.transfer import diagram_of
from gainsmith.tuning.analysis.figures import Figures, QuickSteps
from gainsmith.tuning.analysis.frequency_model import frequency_model
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.margins import margins
from gainsmith.tuning.analysis.metrics import settling_horizon
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.runaway import (
    LEAST_RESERVE,
    LargeStep,
    experiments,
    with_larger_steps,
)
from gainsmith.tuning.analysis.time_grid import step_count
from gainsmith.tuning.analysis.uncertainty import variants
from gainsmith.tuning.design.requirements import MS, REQUIREMENTS, SETTLING_TIME, Requirement
from gainsmith.tuning.design.shortfalls import hopeless_step
from gainsmith.tuning.design.task import HORIZON, Task
from gainsmith.tuning.kernels.scoring import CEILING, unstable_cost

# Stability alone would leave a search on its very edge at the worst of a model's errors.
_MS_OVER_ERRORS = 5.0
_TELLING_PLANTS = 4
_AT_ONCE = 256
FAR = 30.0  # the most that a smooth excess can be

Check = Callable[[Law], Array]  # how far each loop is past a limit: 0 if it is not


def _deadline(task: Task) -> float:
    return SETTLING_TIME.aim(task.stated_limits.get(SETTLING_TIME.name, math.inf))


class Gauge:
    """Measures batches of loops on one plant, with grids that suit the `typical` law."""

    def __init__(self, plant: Plant, task: Task, typical: Law) -> None:
        self.plant, self._task, self._typical = plant, task, typical

    @cached_property
    def _grid(self) -> Array:
        return polynomials(self.plant).grid(self._typical)

    @cached_property
    def steps(self) -> QuickSteps:
        plant, task, typical = self.plant, self._task, self._typical
        horizon, steps = task.horizon, task.steps
        if HORIZON not in task.worked_out:  # a stated one may end before the overshoot peaks
            horizon *= 4
            if polynomials(plant).is_stable(typical):
                needed, settled = settling_horizon(plant, typical, False, 0.02)
                horizon = max(horizon, 2 * needed if settled else 0.0)
            steps = max(4 * steps, step_count(plant, typical, horizon))
        return QuickSteps(plant, typical, horizon, steps, _deadline(task))

    def figures(
        self, batch: Law, of_the_step: bool, in_parts: bool = False
    ) -> Figures | DiagramFigures:
        return Figures(self.plant, self._grid, batch, self.steps if of_the_step else None, in_parts)

    def measure(self, requirement: Requirement, batch: Law) -> Array:
        return requirement.measure(self.figures(batch, requirement.of_the_step))

    def excess(self, requirement: Requirement, limit: float, batch: Law) -> Array:
        """From 0 to 1. Ms is infinite at the edge of stability, and its inverse leads there."""
        values, aim = self.measure(requirement, batch), requirement.aim(limit)
        if requirement.is_ceiling:
            return 1 - aim / np.maximum(values, aim)
        return 1 - np.minimum(np.maximum(values, 0.0), aim) / aim

    def instability(self, batch: Law) -> Array:
        """Above any excess, for a loop that is unstable on this plant."""
        growth = frequency_model(self.plant).growth_rates(batch)
        return np.where(growth > 0, 3 + np.log1p(growth), 0.0)

    def fragility(self, max_ms: float, batch: Law) -> Array:
        return np.maximum(self.instability(batch), self.excess(MS, max_ms, batch))


class DiagramGauge(Gauge):
    is_fine = False

    @cached_property
    def _frequencies(self) -> Grid:
        return spectrum(diagram_of(self.plant), self.plant.actuator.sample_time).grid(
            self._typical, self.is_fine
        )

    @cached_property
    def _steps(self) -> DiagramSteps:
        task = self._task
        longer = 1 if HORIZON in task.worked_out else 4  # a stated one may end before the peak
        return DiagramSteps(
            self.plant, self._typical, longer * task.horizon, longer * task.steps, _deadline(task)
        )

    def figures(self, batch: Law, of_the_step: bool, in_parts: bool = False) -> DiagramFigures:
        steps = self._steps if of_the_step else None
        return DiagramFigures(self.plant, self._frequencies, batch, steps, in_parts)

    def measure(self, requirement: Requirement, batch: Law) -> Array:
        """A part of the batch at a time, since each candidate takes a whole frequency response."""
        parts = (batch[first : first + _AT_ONCE] for first in range(0, len(batch), _AT_ONCE))
        return np.concatenate(
            [requirement.measure(self.figures(part, requirement.of_the_step)) for part in parts]
        )


class FineDiagramGauge(DiagramGauge):
    """On the frequencies of the final check."""

    is_fine = True


def gauge_of(plant: Plant, task: Task, typical: Law) -> Gauge:
    return (DiagramGauge if plant.diagram else Gauge)(plant, task, typical)


def figures_in_parts(gauges: Sequence[Gauge], names: Collection[str], batch: Law) -> list[Array]:
    """For each of these requirements, as [candidate, part] over all the gauges."""
    of_the_step = any(REQUIREMENTS[name].of_the_step for name in names)
    figures = [gauge.figures(batch, of_the_step, in_parts=True) for gauge in gauges]
    return [np.column_stack([*map(REQUIREMENTS[name].measure, figures)]) for name in names]


def smooth_excesses(gauges: Sequence[Gauge], limits: Mapping[str, float], batch: Law) -> Array:
    """[candidate, part], as the logarithm of the factor by which each is past its limit."""
    found = [np.full((len(batch), 1), -FAR)]
    for name, parts in zip(limits, figures_in_parts(gauges, limits, batch), strict=True):
        requirement = REQUIREMENTS[name]
        # An overshoot stops at 0, so it is measured from a point below that.
        offset = 5.0 if requirement.resolution else 0.0
        aim = max(requirement.aim(limits[name]), requirement.resolution / 2) + offset
        with np.errstate(divide="ignore", invalid="ignore"):
            found.append(np.log((parts + offset) / aim) * (1 if requirement.is_ceiling else -1))
    return np.maximum(np.fmin(np.hstack(found), FAR), -FAR)  # fmin takes NaN for too far


def _worst(checks: Sequence[Check], batch: Law) -> Array:
    worst = checks[0](batch)
    for check in checks[1:]:
        worst = np.maximum(worst, check(batch))
    return worst


def _telling_errors(plant: Plant, task: Task, typical: Law) -> list[Gauge]:
    """The few plausible plants that suit such a law least. The final check takes them all."""
    threshold = min(1.25 * (margins(plant, typical).ms or math.inf), _MS_OVER_ERRORS / 2)
    gauges = [Gauge(one, task, typical) for one in plausible_plants(plant)]
    fragility = {gauge: gauge.fragility(threshold, typical.as_batch)[0] for gauge in gauges}
    worst_first = sorted(gauges, key=lambda gauge: -fragility[gauge])
    return [gauge for gauge in worst_first[:_TELLING_PLANTS] if fragility[gauge] > 0]


def only_runs_away(penalty: float) -> bool:
    return CEILING < penalty <= _penalty(np.ones(1))[0]


def _penalty(excess: Array) -> Array:
    return np.where(excess > 0, CEILING * (2 + 100 * np.log1p(excess)), 0.0)


class Penalties:
    """A task's limits, for loops with about the `typical` law.

    They are checked in stages: the stated limits first, and then the defaults one by one. A stage
    is spent only on the loops that pass all before it, and a loop that fails one counts as failing
    all that follow.
    """

    def __init__(self, plant: Plant, task: Task, typical: Law) -> None:
        self.plant, self.task, self._typical = plant, task, typical
        self._gauges = [gauge_of(one, task, typical) for one in variants(plant, task.uncertainty)]
        in_time = [name for name in task.stated_limits if REQUIREMENTS[name].of_the_step]
        in_frequency = [name for name in task.stated_limits if name not in in_time]
        defaults = [[name] for name in task.default_limits if name in task.limits]
        self._names = [names for names in (in_frequency, in_time, *defaults) if names]
        self._stages = [[*map(self._check, names)] for names in self._names]
        self._telling = _telling_errors(plant, task, typical) if task.over_errors else []
        self._loosest_ms = max(_MS_OVER_ERRORS, task.limits.get(MS.name, 0.0))
        if stability := self._stability_checks():
            self._stages.insert(0, stability)

    def _stability_checks(self) -> list[Check]:
        """On the plants other than the nominal one."""
        checks: list[Check] = []
        if self.task.uncertainty:
            checks.append(partial(_worst, [gauge.instability for gauge in self._gauges]))
        if self._telling:
            fragilities = [partial(one.fragility, self._loosest_ms) for one in self._telling]
            checks.append(partial(_worst, fragilities))
        return checks

    def _check(self, name: str) -> Check:
        requirement, limit = REQUIREMENTS[name], self.task.limits[name]
        return partial(_worst, [partial(one.excess, requirement, limit) for one in self._gauges])

    def __call__(self, batch: Law) -> Array:
        """0 where the limits are met. Else a cost above any such loop's."""
        growth = frequency_model(self.plant).growth_rates(batch)
        excess, passing = np.zeros(len(batch)), growth == 0
        for done, stage in enumerate(self._stages):
            if not passing.any():
                break
            tried = batch if passing.all() else batch[passing]
            found = sum(check(tried) for check in stage)
            still_to_come = len(self._stages) - done  # the last of them is coming to rest
            excess[passing] = np.where(found == 0, 0.0, still_to_come + found / (1 + found))
            passing[passing] = found == 0
        penalties = _penalty(excess)
        penalties[growth > 0] = [*map(unstable_cost, growth[growth > 0])]
        return penalties

    def all_stable(self, batch: Law) -> bool:
        return not any(one.instability(batch).any() for one in (*self._gauges, *self._telling))

    def smooth_excesses(self, batch: Law) -> Array:
        """For a search by gradients, of loops that are all stable."""
        # In one order, so that a stored task runs again to the last digit.
        found = smooth_excesses(self._gauges, dict(sorted(self.task.limits.items())), batch)
        if not self._telling:
            return found
        over_errors = smooth_excesses(self._telling, {MS.name: self._loosest_ms}, batch)
        return np.hstack([found, over_errors])

    def first_missed(self, law: Law) -> dict[str, float]:
        """The limits of the first stage that a law fails, each with its figure at its worst.

        There are none for a law that is not stable throughout.
        """
        batch = law.as_batch
        if any(gauge.instability(batch)[0] for gauge in self._gauges):
            return {}
        for names in self._names:
            if missed := [name for name in names if self._check(name)(batch)[0] > 0]:
                return {name: self._worst_figure(REQUIREMENTS[name], batch) for name in missed}
        return {}

    def _worst_figure(self, requirement: Requirement, batch: Law) -> float:
        figures = [float(gauge.measure(requirement, batch)[0]) for gauge in self._gauges]
        return requirement.worst(figures)

    @cached_property
    def _reserve(self) -> float:
        return max(self.task.step_reserve, LEAST_RESERVE)

    @cached_property
    def _is_hopeless(self) -> bool:
        return bool(hopeless_step(with_larger_steps(self.plant, self._reserve), self.task))

    @cached_property
    def _large_steps(self) -> list[LargeStep]:
        return [
            LargeStep(plant, load, self._typical)
            for gauge in self._gauges
            for plant, load in experiments(with_larger_steps(gauge.plant, self._reserve))
        ]

    def for_running_away(self, batch: Law) -> Array:
        """For loops with no other penalty: one for those that do not come to rest."""
        if self.plant.linear:
            return np.zeros(len(batch))
        unrest = np.full(len(batch), float(self._is_hopeless))
        for step in self._large_steps:
            if (resting := unrest == 0).any():
                unrest[resting] = step.unrest(batch[resting])
        return _penalty(unrest)
