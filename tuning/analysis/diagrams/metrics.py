"""What each of a diagram's experiments shows, once it has been followed until it has settled."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from gainsmith.plants.model import Array, Experiment, Plant
from gainsmith.tuning.analysis.costs import settling_band
from gainsmith.tuning.analysis.diagrams import time_grid
from gainsmith.tuning.analysis.diagrams.transfer import areas, diagram_of, final_values, reaches
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.margins import finite_or_none
from gainsmith.tuning.analysis.metrics import (
    LoadMetrics,
    SignalMetrics,
    StepMetrics,
    regulator_step,
    signed_peak,
    step_metrics,
)
from gainsmith.tuning.analysis.simulation.diagram import DiagramSimulation, experiments_of
from gainsmith.tuning.kernels import scoring
from gainsmith.tuning.kernels.scoring import SETTLING_SHARE, Scoring

_FEW_OUTPUTS = 32
_ROUNDING = 1e-7  # of a signal's peak
_FRACTIONAL_TAIL = 0.02


@dataclass(frozen=True)
class ExperimentMetrics:
    """A step of `size`. `step` is of the `follower` of a set point. `iae` is of each scored signal,
    and None where that never dies out."""

    kind: Literal["setpoint", "load"]
    size: float
    follower: str | None = None
    step: StepMetrics = StepMetrics()  # noqa: RUF009
    iae: Mapping[str, float | None] = field(default_factory=dict)
    signals: Mapping[str, SignalMetrics] = field(default_factory=dict)


def _judged(plant: Plant) -> list[int]:
    followers = [one.follower for one in plant.experiments if one.follower is not None]
    return [*dict.fromkeys([*plant.scored, *plant.peaked, *followers])]


def _ends(plant: Plant, law: Law, load: bool, outputs: Sequence[int], ran: list[Array]) -> Array:
    """[experiment, output]. With limits, only the simulation knows."""
    if not plant.linear:
        return np.array([values[:, -1] for values in ran])
    steps = experiments_of(plant, load)
    ends = final_values(diagram_of(plant), law, [one.column for one in steps])[list(outputs)]
    return (ends * [one.size for one in steps]).T


@lru_cache(maxsize=64)
def settling_horizon(plant: Plant, law: Law, load: bool, tolerance: float) -> tuple[float, bool]:
    """A horizon whose last third stays within `tolerance` of the end, if one can be reached."""
    if law.controller.is_fractional:  # its tail dies out only as a power of time
        tolerance = max(tolerance, _FRACTIONAL_TAIL)
    horizon, outputs = (
        8 / time_grid.loop_frequencies(plant, law)[0] + 3 * plant.delay,
        _judged(plant),
    )
    longest = min(time_grid.longest_horizon(plant, law), 1e9 * horizon)
    diagram, steps = diagram_of(plant), experiments_of(plant, load)
    knows_its_areas = plant.linear and not (
        plant.actuator.sample_time or law.controller.is_fractional
    )
    while True:
        horizon = min(horizon, longest)
        count = time_grid.step_count(plant, law, horizon)
        ran = DiagramSimulation(plant, law.controller, load, horizon, count).signals(law, outputs)
        ends = _ends(plant, law, load, outputs, [values for _, _, values in ran])
        misses = [values - end[:, None] for (_, _, values), end in zip(ran, ends, strict=True)]
        settled, is_finite = True, all(np.isfinite(one).all() for one in misses)
        for step, (t, weights, _), miss in zip(steps, ran, misses, strict=True):
            moved = reaches(diagram, law, [step.column])[outputs, 0] | (not plant.linear)
            sizes = np.maximum(np.abs(miss).max(1), 1e-3 * np.abs(miss).max())
            is_still = np.abs(miss[:, t > horizon * 2 / 3]).max(1) <= tolerance * sizes
            if knows_its_areas:  # a faint tail may still be so long that it holds much of the IAE
                area = step.size * areas(diagram, law, [step.column], 1e4 * horizon)[outputs, 0]
                totals = np.abs(miss) @ weights
                is_still &= np.abs(area - miss @ weights) <= (5 * tolerance + 1e-3) * np.maximum(
                    totals, 1e-3 * totals.max()
                )
            settled &= bool(is_still[moved].all())
        if settled or horizon >= longest or not is_finite:
            return horizon, settled
        horizon *= 1.6


def _of_one(
    plant: Plant,
    experiment: Experiment,
    t: Array,
    weights: Array,
    rows: Mapping[int, Array],
    ends: Mapping[int, float],
    settled: bool,
) -> ExperimentMetrics:
    bare = unrun(plant, experiment)
    if not all(np.isfinite(rows[k]).all() and math.isfinite(ends[k]) for k in rows):
        return bare
    peaks = {k: signed_peak(t, row) for k, row in rows.items()}
    signals, iae = {}, {}
    for k, row in rows.items():
        end = (
            ends[k]
            if abs(ends[k]) > abs(peaks[k]) * (_ROUNDING if plant.linear else 1e-4) and peaks[k]
            else 0.0
        )
        band = (
            SETTLING_SHARE * np.abs(row - end).max()
            if plant.has_equations
            else settling_band(plant)
        )
        settling = finite_or_none(scoring.settling_time(t, row - end, band, 0.0))
        signals[plant.outputs[k].name] = SignalMetrics(float(end), float(peaks[k]), settling)
        if k in plant.scored:
            area = scoring.score(t, weights, row[None], 0.0, Scoring(scoring.ABSOLUTE))
            iae[plant.outputs[k].name] = area if settled and not end else None
    found = replace(bare, iae=iae, signals=signals)
    if experiment.follower is None:
        return found
    end = ends[experiment.follower]
    on_target = math.isclose(end, experiment.size, rel_tol=2e-5 if plant.linear else 2e-4)
    step = step_metrics(t, rows[experiment.follower], experiment.size if on_target else end)
    return replace(found, step=step)


def unrun(plant: Plant, experiment: Experiment) -> ExperimentMetrics:
    follower = None if experiment.follower is None else plant.outputs[experiment.follower].name
    return ExperimentMetrics(
        "load" if experiment.is_load else "setpoint", experiment.size, follower
    )


@lru_cache(maxsize=64)
def experiment_metrics(plant: Plant, law: Law, load: bool) -> dict[str, ExperimentMetrics]:
    """Of a stable diagram's load experiments, or of its set-point ones."""
    horizon, settled = settling_horizon(plant, law, load, 1e-4)
    outputs = [*range(len(plant.outputs))]
    if len(outputs) > _FEW_OUTPUTS:
        outputs = [*dict.fromkeys([*_judged(plant), *plant.measured])]
    run = DiagramSimulation(
        plant, law.controller, load, horizon, 4 * time_grid.step_count(plant, law, horizon)
    )
    ran = run.signals(law, outputs)
    ends = _ends(plant, law, load, outputs, [values for _, _, values in ran]).tolist()
    if plant.linear:  # where paths cancel, the simulation leaves only its own error
        moved = reaches(diagram_of(plant), law, [one.column for one in run.experiments])[outputs].T
        for (_, _, values), is_moved in zip(ran, moved, strict=True):
            values[~is_moved] = 0.0
    return {
        one.name: _of_one(
            plant,
            one,
            t,
            weights,
            dict(zip(outputs, values, strict=True)),
            dict(zip(outputs, end, strict=True)),
            settled,
        )
        for one, (t, weights, values), end in zip(run.experiments, ran, ends, strict=True)
    }


def all_experiments(plant: Plant, law: Law) -> dict[str, ExperimentMetrics]:
    return experiment_metrics(plant, law, plant.regulator) | experiment_metrics(plant, law, True)


def _worst(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return max(known) if known and len(known) == len(values) else None


def worst_metrics(
    plant: Plant, law: Law
) -> tuple[StepMetrics, LoadMetrics, dict[str, SignalMetrics]]:
    """The worst of the set-point steps, the sum of the loads, and a regulator's first load."""
    found = [*all_experiments(plant, law).values()]
    loads = [one for one in found if one.kind == "load"]
    each, size = [area for one in loads for area in one.iae.values()], abs(plant.load_step)
    peaks = [abs(one.signals[name].peak or 0.0) / size for one in loads for name in one.iae]
    total = None if None in each or not each else sum(filter(None, each)) / size
    load = LoadMetrics(total, _worst(peaks))
    if plant.regulator:
        steps = [regulator_step(plant, dict(one.signals)) for one in loads]
    else:
        steps = [one.step for one in found if one.follower] or [StepMetrics()]
    worst = StepMetrics(*map(_worst, zip(*(vars(one).values() for one in steps), strict=True)))
    step = replace(worst, final_value=steps[0].final_value)
    return step, load, dict(loads[0].signals) if plant.regulator else {}
