"""Holding gains to a task's limits in the worst case, in the search and in the final check."""

import math
from dataclasses import dataclass

import numpy as np

from gainsmith.controllers.pid import Gains
from gainsmith.plants.evidence import plausible_plants
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.margins import margins
from gainsmith.tuning.analysis.metrics import final_values, response_metrics, settling_horizon
from gainsmith.tuning.analysis.polynomials import NO_GRID, LoopPolynomials, polynomials
from gainsmith.tuning.analysis.runaway import (
    LEAST_RESERVE,
    LargeStep,
    experiments,
    is_on_the_edge,
    out_of_reach,
    runaways,
    with_larger_steps,
)
from gainsmith.tuning.analysis.shape import step_count
from gainsmith.tuning.analysis.simulation import simulation
from gainsmith.tuning.analysis.uncertainty import variants
from gainsmith.tuning.design.task import Task
from gainsmith.tuning.kernels.scoring import CEILING, PEAK, unstable_cost

# Stability alone would leave a search on its very edge at the worst of a model's errors.
MS_OVER_ERRORS = 5.0
_TELLING_PLANTS = 4
_NO_OVERSHOOT = 0.005  # percent; a simulation cannot tell less from none


def noise_gains(batch: Array) -> Array:
    """The gain from the measurement to the control at high frequency, in the worst loop."""
    kp, _, kd, tf = np.moveaxis(batch[..., :4], -1, 0)
    with np.errstate(all="ignore"):
        return np.abs(kp + np.where(kd == 0, 0.0, kd / tf)).max(-1)


@dataclass(frozen=True, eq=False)
class _SensitivityLimit:
    """Stability and, if `max_ms` is finite, a limit on Ms, for one plant."""

    model: LoopPolynomials
    grid: Array
    max_ms: float

    @classmethod
    def on(cls, plant: Plant, max_ms: float | None, typical: Array) -> "_SensitivityLimit":
        model = polynomials(plant)
        return cls(model, model.grid(typical) if max_ms else NO_GRID, max_ms or math.inf)

    def growth_and_excess(self, batch: Array) -> tuple[Array, Array]:
        growth, ms = self.model.robustness(batch, self.grid)
        # Ms is infinite at the edge of stability; its inverse leads there and beyond smoothly.
        excess = np.maximum(1 - self.max_ms / np.maximum(ms, 1e-300), 0.0)
        return growth, np.where(growth > 0, 3 + np.log1p(growth), excess)


class Overshoot:
    """Percent of the final value after the set-point step, as a result reports it."""

    def __init__(self, plant: Plant, task: Task, typical: Array) -> None:
        horizon, steps = task.horizon, task.steps
        if "horizon" not in task.worked_out:  # a stated one may end before the overshoot peaks
            horizon *= 4
            if polynomials(plant).is_stable(typical):
                needed, settled = settling_horizon(plant, typical, False, 0.02)
                horizon = max(horizon, 2 * needed if settled else 0.0)
            steps = max(4 * steps, step_count(plant, typical, horizon))
        self._plant, self._run = plant, simulation(plant, False, horizon, steps)
        self._scorer = self._run.scorer(plant.scored[:1], PEAK, np.zeros(1))
        self._end_with_integral = self._end(np.array([Gains(ki=1.0)]))

    def _end(self, gains: Array) -> float:
        """The final value, in the direction of the step."""
        plant = self._plant
        return final_values(plant, gains, False)[plant.scored[0]] * np.sign(plant.setpoint_step)

    def __call__(self, batch: Array) -> Array:
        ends = np.array([self._end_with_integral if one[0, 1] else self._end(one) for one in batch])
        with np.errstate(all="ignore"):
            shares = 100 * (self._run.costs(batch, self._scorer) / ends - 1)
        return np.where(ends > 0, np.maximum(shares, 0.0), np.inf)


def _telling_errors(plant: Plant, typical: Array) -> list[Plant]:
    """The few plausible plants that suit such gains least. The final check takes them all."""
    nominal = margins(plant, typical).ms or math.inf
    threshold = min(1.25 * nominal, MS_OVER_ERRORS / 2)
    excess = {
        one: _SensitivityLimit.on(one, threshold, typical).growth_and_excess(typical[None])[1][0]
        for one in plausible_plants(plant)
    }
    worst_first = sorted(excess, key=lambda one: -excess[one])
    return [one for one in worst_first[:_TELLING_PLANTS] if excess[one] > 0]


def hopeless_step(plant: Plant, task: Task) -> str | None:
    """A step that no tuning can hold. Dropping the integral is no way out, unless the user did."""
    if not task.bounds or task.holds_at_zero("ki") or plant.linear:
        return None
    return next(filter(None, map(out_of_reach, variants(plant, task.uncertainty))), None)


def _penalty(excess: Array) -> Array:
    return np.where(excess > 0, CEILING * (2 + 100 * np.log1p(excess)), 0.0)


class Requirements:
    """A task's limits, for loops with about the `typical` gains.

    With `simulate` off, only those that the frequency response decides.
    """

    def __init__(self, plant: Plant, task: Task, typical: Array, simulate: bool = True) -> None:
        self._task = task
        plants = variants(plant, task.uncertainty)
        self._nominal = _SensitivityLimit.on(plant, task.max_ms, typical)
        self._others = [
            _SensitivityLimit.on(one, task.max_ms, typical) for one in plants if one is not plant
        ]
        if task.over_errors:
            loosest = max(MS_OVER_ERRORS, task.max_ms or 0.0)
            telling = _telling_errors(plant, typical)
            self._others += [_SensitivityLimit.on(one, loosest, typical) for one in telling]
        self._overshoots: list[Overshoot] = []
        if simulate and task.max_overshoot is not None:
            self._overshoots = [Overshoot(one, task, typical) for one in plants]
        self._large_steps: list[LargeStep] = []
        self._hopeless = False
        if simulate and not plant.linear:
            reserve = max(task.step_reserve, LEAST_RESERVE)
            self._hopeless = bool(hopeless_step(with_larger_steps(plant, reserve), task))
            self._large_steps = [
                LargeStep(with_larger_steps(one, reserve), load, typical)
                for one in plants
                for load in experiments(plant)
            ]

    def penalties(self, batch: Array) -> Array:
        """0 where the stated limits are met. Else a cost above any such loop's, sloping to them."""
        growth, excess = self._nominal.growth_and_excess(batch)
        stable = growth == 0
        for limit in self._others:
            excess[stable] = np.maximum(excess[stable], limit.growth_and_excess(batch[stable])[1])
        if self._task.max_noise_gain:
            limit_over_gain = self._task.max_noise_gain / (noise_gains(batch) + 1e-300)
            excess += np.maximum(1 - limit_over_gain * (1 + 1e-12), 0)
        # A check is spent only on loops that pass all before it; the others count its worst, 1.
        if self._overshoots:
            passing = excess == 0
            excess[~passing] += 1
            excess[passing] = self._excess_overshoot(batch[passing])
        if self._large_steps:
            excess[excess > 0] += 1
        penalties = _penalty(excess)
        penalties[~stable] = [*map(unstable_cost, growth[~stable])]
        return penalties

    def runaway_penalties(self, batch: Array) -> Array:
        """For loops with no other penalty: the same for those that do not come to rest."""
        unrest = np.full(len(batch), float(self._hopeless))
        for step in self._large_steps:
            if (resting := unrest == 0).any():
                unrest[resting] = step.unrest(batch[resting])
        return _penalty(unrest)

    def _excess_overshoot(self, batch: Array) -> Array:
        assert self._task.max_overshoot is not None
        worst = np.max([overshoot(batch) for overshoot in self._overshoots], axis=0)
        return 1 - 100 / (100 + np.maximum(worst - allowed(self._task.max_overshoot), 0))


def allowed(max_overshoot: float) -> float:
    """A hair under the limit, so that the result's finer simulation seldom disagrees."""
    return max(max_overshoot - 0.01, 0.9 * max_overshoot, 1e-7)


def is_stable_over_errors(plant: Plant, gains: Array) -> bool:
    return all(polynomials(one).is_stable(gains) for one in plausible_plants(plant))


def shortfalls(plant: Plant, task: Task, gains: Array) -> list[str]:
    """The limits that these gains miss, checked afresh and more finely than in the search."""
    where = " in the worst case" if task.uncertainty else ""
    grid, fine_grid = (variants(plant, task.uncertainty, fine) for fine in (False, True))
    if not all(polynomials(one).is_stable(gains) for one in fine_grid):
        return [f"the loop is unstable{where}"]
    if step := hopeless_step(plant, task):
        return [f"the actuator cannot hold {step}{where}"]
    if runaway := next((clause for one in grid for clause in runaways(one, gains)), None):
        return [f"the loop {runaway}{where}"]
    found = []
    if task.bounds and is_on_the_edge(plant, gains):
        found.append(f"the loop would not rest after steps {100 * LEAST_RESERVE:g} % larger")
    if task.over_errors and not is_stable_over_errors(plant, gains):
        found.append("the loop is unstable within two standard errors of the model")
    if task.max_ms:
        ms = max(margins(one, gains).ms or math.inf for one in fine_grid)
        if ms > task.max_ms * 1.001:
            found.append(f"Ms is {ms:.4g}{where}, above {task.max_ms:g}")
    if task.max_overshoot is not None:
        shares = [response_metrics(one, gains, False).overshoot for one in grid]
        worst = max(math.inf if share is None else share for share in shares)
        if worst == math.inf:
            found.append(f"the output does not follow the set point{where}, so it has no overshoot")
        elif worst > max(task.max_overshoot, _NO_OVERSHOOT):
            found.append(f"the overshoot is {worst:.4g} %{where}, above {task.max_overshoot:g} %")
    noise = noise_gains(gains)
    if task.max_noise_gain and noise > task.max_noise_gain * 1.001:
        found.append(f"the noise gain is {noise:.4g}, above {task.max_noise_gain:.4g}")
    return found
