"""The pilot search: on the task's own cost and constraints, over several decades of each gain."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gainsmith.controllers.pid import split_name
from gainsmith.optimizers.driver import minimize
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.metrics import settling_horizon
from gainsmith.tuning.analysis.shape import longest_horizon, loop_frequency, shape, step_count
from gainsmith.tuning.design.anchor import units
from gainsmith.tuning.design.coordinates import gain_array
from gainsmith.tuning.design.problem import Problem, Trail
from gainsmith.tuning.design.task import Task
from gainsmith.tuning.kernels.scoring import CEILING

PILOT_REACH = 30.0  # times the size of a gain at the anchor
# Below this share of its size, the pilot takes a gain as it is; above, by its logarithm.
KNEES = {"kp": 0.05, "ki": 0.01, "kd": 0.05, "tf": 0.3}
_EVALUATIONS_PER_GAIN = 600
_WORTHWHILE = 0.995  # an unusual sign must bring the cost below this share
_SMALLER_RESERVE = 0.05
_RINGING = 0.5  # damping ratio


@dataclass(frozen=True)
class Pilot:
    """The best gains of a pilot search, their cost, and the task that it ran."""

    gains: dict[str, float]
    cost: float
    task: Task

    @property
    def feasible(self) -> bool:
        return self.cost <= CEILING


def gain_sizes(plant: Plant, gains: Array) -> dict[str, float]:
    """The size at which each term matters in this loop, even one that it leaves out."""
    kp, ki, kd, tf = np.abs(gains[0, :4]).tolist()
    frequency = loop_frequency(plant, gains)
    gain = max(kp, ki / frequency, kd * frequency / math.hypot(1, tf * frequency))
    gain = gain or abs(units(plant)["kp"])
    return {
        "kp": max(kp, gain / 2),
        "ki": ki or gain * frequency / 10,
        "kd": max(kd, gain / frequency / 2),
        "tf": max(tf, 0.1 / frequency),
    }


def span(plant: Plant, task: Task, name: str, usual: float, opposite: float) -> tuple[float, float]:
    """Bounds that reach so far with the sign that the plant needs, and so far with the other."""
    gain = split_name(name)[0]
    if gain == "kp" and task.max_noise_gain:
        usual = min(usual, task.max_noise_gain)
    if units(plant)[gain] > 0:
        return -opposite + 0.0, usual
    return -usual, opposite


def _search(plant: Plant, task: Task, sizes: Mapping[str, float]) -> Pilot:
    # A user's own cost may be slow, and is promised no more calls than the budget.
    scouted = replace(task, cost="load-iae") if callable(task.cost) else task
    costs = Problem(plant, scouted)
    gains = [split_name(name)[0] for name in costs.names]
    knees = np.array([KNEES[gain] * sizes[gain] if gain in KNEES else 1.0 for gain in gains])
    low, high = np.transpose(costs.bounds)

    def point(stretched: Array) -> Array:
        return np.clip(knees * np.sinh(stretched), low, high)

    trail = Trail(costs)
    found = minimize(
        lambda stretched: trail(point(stretched)),
        np.arcsinh([low / knees, high / knees]).T,
        budget=_EVALUATIONS_PER_GAIN * len(gains),
        vectorized=True,
    )
    if found.stopped == "interrupted":
        raise KeyboardInterrupt
    return Pilot(costs.gains(point(found.x)), found.fun, task)


def _rings(plant: Plant) -> bool:
    poles = shape(plant).poles
    return bool((np.abs(poles.real) < _RINGING * np.abs(poles)).any())


def _with_either_sign(
    plant: Plant, task: Task, sizes: Mapping[str, float], turned: Collection[str]
) -> Task:
    """With the worked-out bounds drawn for these sizes, and the `turned` gains free in sign."""
    bounds = dict(task.bounds)
    for name in bounds.keys() & set(task.worked_out):
        gain = split_name(name)[0]
        reach = PILOT_REACH * sizes[gain]
        bounds[name] = span(plant, task, name, reach, reach if gain in turned else 0.0)
    return replace(task, bounds=bounds)


def _unusual_searches(plant: Plant, usual: Pilot, sizes: Mapping[str, float]) -> Iterator[Pilot]:
    """Where the plant or the usual search hints that other gains than the usual may do better."""
    task = usual.task
    free = {split_name(name)[0] for name in task.worked_out}
    kp = min(abs(value) for name, value in usual.gains.items() if name.startswith("kp"))
    if _rings(plant) and free & {"kp", "kd"}:  # a resonance may need the phase of the other sign
        yield _search(plant, _with_either_sign(plant, task, sizes, ("kp", "kd")), sizes)
    elif "kp" in free and kp < KNEES["kp"] * sizes["kp"]:
        yield _search(plant, _with_either_sign(plant, task, sizes, ("kp",)), sizes)
    # A plant that integrates follows a set point best with no ki at all, in a basin of its own.
    if shape(plant).integrators > 0 and not task.after_load and "ki" in task.bounds:
        least = min(task.bounds["ki"], key=abs)
        held = _search(plant, replace(task, bounds={**task.bounds, "ki": (least, least)}), sizes)
        yield replace(held, task=task)
    # A slow zero is best met by a lag, which a PID makes of a slow filter and, often, a turned kp.
    zeros = shape(plant).zeros
    lag = 1 / np.abs(zeros[zeros.real < 0]).min(initial=math.inf)
    if {"kp", "kd", "tf"} <= free and plant.loops == 1 and lag > 3 * sizes["tf"]:
        gain = max(sizes["kp"], sizes["ki"] * lag)
        slow = {**sizes, "kp": gain, "kd": gain * lag, "tf": lag}
        yield _search(plant, _with_either_sign(plant, task, slow, ("kp",)), slow)


def search_widely(plant: Plant, task: Task, sizes: Mapping[str, float]) -> Pilot:
    usual = _search(plant, task, sizes)
    best = min(_unusual_searches(plant, usual, sizes), key=lambda one: one.cost, default=usual)
    return best if best.feasible and best.cost < _WORTHWHILE * usual.cost else usual


def _time_needed(plant: Plant, pilot: Pilot) -> float:
    """How long the pilot's loop takes to settle in the experiments that the task judges."""
    task = pilot.task
    gains = gain_array(pilot.gains, task.controller, plant.loops)
    loads = {task.after_load, task.after_load and task.max_overshoot is None}
    found = {load: settling_horizon(plant, gains, load, 0.01) for load in loads}
    if task.after_load and not task.holds_at_zero("ki"):
        # Over too short a horizon, a load costs least if the integral never gets to work on it.
        _, recovers = found[True]
        if not (recovers and gains[0, 1]):
            return math.inf
    return max((horizon for horizon, settled in found.values() if settled), default=0.0)


def run_pilot(plant: Plant, task: Task, sizes: Mapping[str, float]) -> Pilot:
    pilot = search_widely(plant, task, sizes)
    while not pilot.feasible and task.step_reserve:  # it is our wish, and must not fail the job
        smaller = _SMALLER_RESERVE if task.step_reserve > _SMALLER_RESERVE else 0.0
        task = replace(task, step_reserve=smaller)
        pilot = search_widely(plant, task, sizes)
    # Limits and constraints can make a loop far slower than the anchor that set the horizon.
    for _ in range(2):
        if not (pilot.feasible and "horizon" in task.worked_out):
            break
        needed = _time_needed(plant, pilot)
        if needed <= 1.5 * pilot.task.horizon:
            break
        gains = gain_array(pilot.gains, task.controller, plant.loops)
        horizon = min(needed, 16 * pilot.task.horizon, longest_horizon(plant, gains))
        task = replace(
            task,
            horizon=horizon,
            steps=step_count(plant, gains, horizon),
            start={name: pilot.gains[name] for name in task.bounds},
        )
        pilot = search_widely(plant, task, sizes)
    return pilot
