"""Holding gains to a task's limits on Ms, overshoot and noise gain, in the worst case."""

import math

import numpy as np

from gainsmith.controllers.pid import Gains
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.kernels.scoring import CEILING, OVERSHOOT, unstable_cost
from gainsmith.tuning.margins import margins
from gainsmith.tuning.metrics import response_metrics
from gainsmith.tuning.polynomials import NO_GRID, polynomials
from gainsmith.tuning.simulation import simulation
from gainsmith.tuning.task import Task
from gainsmith.tuning.uncertainty import variants


def noise_gains(batch: Array) -> Array:
    kp, _, kd, tf = np.moveaxis(batch[..., :4], -1, 0)
    with np.errstate(all="ignore"):
        return np.abs(kp + np.where(kd == 0, 0.0, kd / tf)).max(-1)


class Requirements:
    def __init__(self, plant: Plant, task: Task, typical: Array, overshoot: bool = True) -> None:
        self._task, self._nominal = task, polynomials(plant)
        plants = variants(plant, task.uncertainty)
        models = [polynomials(one) for one in plants]
        self._models = [(one, one.grid(typical) if task.max_ms else NO_GRID) for one in models]
        # A stated horizon may end before the overshoot peaks.
        horizon = task.horizon * (1 if "horizon" in task.worked_out else 4)
        steps = round(task.steps * horizon / task.horizon)
        runs = [simulation(one, False, horizon, steps) for one in plants if overshoot]
        self._runs = [(run, run.scorer(plant.scored[:1], OVERSHOOT, np.zeros(1))) for run in runs]

    def overshoots(self, batch: Array) -> Array:
        return np.max([run.costs(batch, scorer) for run, scorer in self._runs], axis=0)

    def penalties(self, batch: Array) -> Array:
        """0 where all is met. Otherwise a cost above any such loop's, sloping toward them."""
        task, growth = self._task, self._nominal.robustness(batch)[0]
        stable = batch[growth == 0]
        excess = np.zeros(len(stable))
        for model, grid in self._models:
            rate, ms = model.robustness(stable, grid)
            # Ms is infinite at the edge of stability; its inverse leads there and beyond smoothly.
            short = 1 - (task.max_ms or math.inf) / np.maximum(ms, 1e-300)
            excess = np.maximum(excess, np.where(rate > 0, 3 + np.log1p(rate), short))
        if task.max_noise_gain:
            excess += np.maximum(
                1 - task.max_noise_gain * (1 + 1e-12) / (noise_gains(stable) + 1e-300), 0
            )
        if task.max_overshoot is not None and self._runs:
            over = np.full(len(stable), np.inf)
            over[excess == 0] = self.overshoots(stable[excess == 0]) - allowed(task.max_overshoot)
            excess += 1 - 100 / (100 + np.maximum(over, 0))
        out = np.array([*map(unstable_cost, growth)])
        out[growth == 0] = np.where(excess > 0, CEILING * (2 + 1000 * excess), 0.0)
        return out


def allowed(max_overshoot: float) -> float:
    """A hair under the limit, so that the result's finer simulation agrees."""
    return max(max_overshoot - 0.01, 0.9 * max_overshoot, 1e-7)


def shortfalls(plant: Plant, task: Task, gains: Array) -> list[str]:
    """The limits that these gains miss, checked afresh and more finely than in the search."""
    where = " in the worst case" if task.uncertainty else ""
    plants = variants(plant, task.uncertainty, fine=True)
    if not all(polynomials(one).is_stable(gains) for one in plants):
        return [f"the loop is unstable{where}"]
    found = []
    if task.max_ms:
        ms = max(margins(one, gains).ms or math.inf for one in plants)
        if ms > task.max_ms * 1.001:
            found.append(f"Ms is {ms:.4g}{where}, above {task.max_ms:g}")
    if task.max_overshoot is not None:
        shares = [
            response_metrics(one, gains, False).overshoot
            for one in variants(plant, task.uncertainty)
        ]
        over = max(share or 0.0 for share in shares)
        if over > task.max_overshoot + 0.05:
            found.append(f"the overshoot is {over:.3g} %{where}, above {task.max_overshoot:g} %")
    noise = max(Gains(*row).noise_gain for row in gains.tolist())
    if task.max_noise_gain and noise > task.max_noise_gain * 1.001:
        found.append(f"the noise gain is {noise:.4g}, above {task.max_noise_gain:.4g}")
    return found
