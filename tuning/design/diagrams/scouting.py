"""A task as a diagram's pilot search sees it: smooth measures, over the logarithms of the gains."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gainsmith.controllers.controller import TERMS, TIMES, Role
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.diagrams.scales import LoopScale, loop_scales
from gainsmith.tuning.analysis.diagrams.transfer import diagram_of
from gainsmith.tuning.analysis.frequency_model import frequency_model
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.uncertainty import variants
from gainsmith.tuning.design.bounds.gain_scales import defaults_of, power_of
from gainsmith.tuning.design.coordinates import Coordinates
from gainsmith.tuning.design.descent import Measure, descend
from gainsmith.tuning.design.penalties import (
    FAR,
    DiagramGauge,
    FineDiagramGauge,
    figures_in_parts,
    smooth_excesses,
)
from gainsmith.tuning.design.problem import cost_scorer
from gainsmith.tuning.design.requirements import REQUIREMENTS
from gainsmith.tuning.design.task import Task

Limits = Mapping[str, float]
Named = Mapping[str, float]
Objective = Callable[[Law], Array]

# Below this share of its size a gain is taken as it is, and above by its logarithm.
_KNEES = {Role.PROPORTIONAL: 0.04, Role.INTEGRAL: 1e-4, Role.DERIVATIVE: 0.04}
_WEAKEST = 1e-3
_KNEE_OF_A_TIME, _KNEE_OF_A_BOUND = 0.003, 1e-3
_SHARPNESS, _CLEAR = 40.0, -0.01


def loop_of(task: Task, name: str) -> int:
    return task.controller.split(name)[1] or 0


def scale_of(plant: Plant, task: Task, name: str) -> LoopScale:
    return loop_scales(diagram_of(plant))[loop_of(task, name)]


def unit(plant: Plant, task: Task, name: str) -> float:
    """A size for a gain that scales as its loop's plant does, with the sign that it needs."""
    scale, gain = scale_of(plant, task, name), task.controller.gain(name)
    if gain.role in TERMS:
        return (
            scale.sign
            * scale.gain
            / scale.frequency ** power_of(gain, defaults_of(task.controller))
        )
    return 1 / scale.frequency if gain.role in TIMES else 1.0


def size_beside(plant: Plant, task: Task, name: str, named: Named) -> float:
    """At which a term would be as strong as its loop's strongest, up to its unit."""
    terms = (
        one
        for one in task.bounds
        if task.role_of(one) in TERMS and loop_of(task, one) == loop_of(task, name)
    )
    strongest = max(abs(named[one] / unit(plant, task, one)) for one in terms)
    return abs(unit(plant, task, name)) * min(max(strongest, _WEAKEST), 1.0)


def _knee(plant: Plant, task: Task, name: str, start: Named) -> float:
    role = task.role_of(name)
    if role is Role.UNKNOWN:
        return _KNEE_OF_A_BOUND * (max(map(abs, task.bounds[name])) or 1.0)
    if role in TERMS:
        return _KNEES[role] * size_beside(plant, task, name, start)
    return _KNEE_OF_A_TIME * unit(plant, task, name) if role in TIMES else 0.3


class Scout:
    """With grids that suit loops near the gains that it starts from."""

    def __init__(self, plant: Plant, task: Task, start: Named, fine: bool = False) -> None:
        self._plant, self._task = plant, task.for_scouting()
        self._coordinates = Coordinates(plant, replace(task, limits={}))
        self._knees = np.array([_knee(plant, task, name, start) for name in task.bounds])
        self._ends = np.array([*task.bounds.values()])
        self.box = np.arcsinh(self._ends / self._knees[:, None])
        self.at = self.point_of(start)
        kind = FineDiagramGauge if fine else DiagramGauge
        self._gauges = [kind(one, task, self.law) for one in variants(plant, task.uncertainty)]

    def point_of(self, named: Named) -> Array:
        gains = np.clip([named[name] for name in self._task.bounds], *self._ends.T)
        return np.arcsinh(gains / self._knees)

    def _gains(self, points: Array) -> Array:
        return np.clip(self._knees * np.sinh(points), *self._ends.T)

    def laws(self, points: Array) -> Law:
        return self._coordinates.laws(self._gains(points))

    @property
    def law(self) -> Law:
        return self.laws(self.at)[0]

    @property
    def named(self) -> dict[str, float]:
        return self._coordinates.named(self._gains(self.at))

    def growth(self, batch: Law) -> Array:
        return np.max([frequency_model(one.plant).growth_rates(batch) for one in self._gauges], 0)

    def excesses(self, limits: Limits, batch: Law) -> Array:
        return smooth_excesses(self._gauges, limits, batch)

    def figure(self, name: str) -> float:
        (parts,) = figures_in_parts(self._gauges, [name], self.law.as_batch)
        return REQUIREMENTS[name].worst(parts.ravel())

    def meets(self, limits: Limits) -> bool:
        return bool(self.excesses(limits, self.law.as_batch).max() <= 0)

    def _measure(self, objective: Objective, limits: Limits) -> Measure:
        width = self.excesses(limits, self.law.as_batch).shape[1]

        def measure(points: Array) -> tuple[Array, Array]:
            batch = self.laws(points)
            stable = self.growth(batch) == 0
            values, excesses = np.full(len(batch), np.nan), np.full((len(batch), width), FAR)
            if stable.any():
                with np.errstate(all="ignore"):
                    values[stable] = objective(batch[stable])
                excesses[stable] = self.excesses(limits, batch[stable])
            return values, excesses

        return measure

    def minimise(
        self, objective: Objective, limits: Limits, rounds: int, held: Sequence[Role] = ()
    ) -> None:
        box = self.box.copy()
        for index, name in enumerate(self._task.bounds):
            if self._task.role_of(name) in held:
                box[index] = self.at[index]
        self.at = descend(self._measure(objective, limits), self.at, box, rounds)

    def _miss(self, limits: Limits, batch: Law) -> Array:
        """A smooth stand-in for the largest excess, and never below it."""
        excesses = self.excesses(limits, batch)
        worst = excesses.max(1)
        return worst + np.log(np.exp(_SHARPNESS * (excesses - worst[:, None])).sum(1)) / _SHARPNESS

    def seek(self, wanted: Limits, kept: Limits) -> bool:
        """Move toward the `wanted` limits within the `kept` ones, and say if it got there."""
        if not self.meets(wanted):
            measure = self._measure(partial(self._miss, wanted), kept)
            self.at = descend(measure, self.at, self.box, rounds=15, good_enough=_CLEAR)
        return self.meets(wanted)

    def weakness(self, batch: Law) -> Array:
        """Falls as the controllers' gain at low frequency rises, and with it a load's IAE."""
        scales = enumerate(loop_scales(diagram_of(self._plant)))
        gains = [batch.of_loop(k).response(np.array([one.frequency / 1e7])) for k, one in scales]
        return -np.log(np.abs(gains) + 1e-300).mean(0).ravel()

    def log_cost(self) -> Objective:
        costs = cost_scorer(self._plant, self._task)
        return lambda batch: np.log(costs(batch) + 1e-300)
