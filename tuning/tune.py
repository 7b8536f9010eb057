"""The calls that users make: `problem`, `tune`, `evaluate` and `rerun`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np

from gainsmith.optimizers.algorithms import Algorithm, configured, name_of
from gainsmith.optimizers.algorithms.auto import auto_from
from gainsmith.optimizers.driver import check_run, minimize
from gainsmith.plants.build import plant as make_plant
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.costs import COSTS
from gainsmith.tuning.design import advice, picking
from gainsmith.tuning.design.box import with_start
from gainsmith.tuning.design.problem import Problem, Trail
from gainsmith.tuning.design.refusal import refusal
from gainsmith.tuning.design.request import default_budget, evaluation_task, tuning_task
from gainsmith.tuning.design.task import CostFunction, Request, Task
from gainsmith.tuning.results.result import Result, assess

Progress = Callable[[int, int, float], None]


class TuningError(RuntimeError):
    """No gains are stable, or none meet the constraints. `result` holds the nearest miss."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


def problem(plant: object, **request: Unpack[Request]) -> Problem:
    """The cost of gains on `plant` as a plain callable with `bounds`. See `tune` for keywords."""
    model = make_plant(plant)
    return Problem(model, tuning_task(model, request))


def tune(
    plant: object,
    *,
    optimizer: str | Algorithm = "auto",
    options: Mapping[str, object] | None = None,
    budget: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    **request: Unpack[Request],
) -> Result:
    """Find the best gains for anything that `gainsmith.plant` takes.

    A preset gets its paper's problem. Any other plant, and a preset with `robust=True`, gets the
    least load IAE under Ms ≤ 1.6 and a limit on noise gain, with bounds and horizon worked out.

    controller: "pi", "pid", "2dof-pi" or "2dof-pid"; `derivative_filter` fixes tf.
    cost: a name, with its `cost_options`, or a function of a `Response`.
    bounds: such as {"kp": (0, 5)}. `per_area` gives each LFC area its own gains.
    max_ms, max_overshoot (percent), max_noise_gain: constraints; infinity lifts one.
    uncertainty: such as {"gain": 0.2, "delay": 0.2}; the constraints hold over all of it.
    optimizer, options, budget, seed: as `minimize` takes them.
    progress: hears the evaluations so far, the budget and the best cost.

    Ctrl-C returns the best so far, with `interrupted` set. Raises `TuningError` if nothing in the
    box is stable or the constraints cannot be met.
    """
    configured(optimizer, options or {})
    check_run(1 if budget is None else budget, seed)
    model = make_plant(plant)
    task = tuning_task(model, request)
    if budget is None and _is_auto(optimizer):
        task = with_start(model, task)
    budget = default_budget(task) if budget is None else int(budget)
    return _search(model, task, optimizer, options or {}, budget, int(seed), progress)


def _is_auto(optimizer: str | Algorithm) -> bool:
    return isinstance(optimizer, str) and name_of(optimizer) == "auto"


def _search(
    plant: Plant,
    task: Task,
    optimizer: str | Algorithm,
    options: Mapping[str, object],
    budget: int,
    seed: int,
    progress: Progress | None,
) -> Result:
    costs = Problem(plant, task)
    trail = Trail(costs)
    method, settings = optimizer, options
    if _is_auto(optimizer) and task.start:
        method, settings = partial(auto_from, start=_free_start(task)), {}
    report = (lambda spent, best: progress(spent, budget, best)) if progress else None
    found = minimize(
        trail, method=method, options=settings, budget=budget, seed=seed, progress=report
    )
    if np.isnan(found.fun):
        raise TuningError("the cost function gave NaN for every gain that was tried")
    result = completed(costs, picking.checked_point(costs, found.x, trail.points))
    warnings = [
        *result.warnings,
        *advice.on_bounds(plant, task, result.gains),
        *advice.opposite_signs(plant, task, result.gains),
    ]
    interrupted = found.stopped == "interrupted"
    if interrupted:
        spent = f"{found.nfev} of {budget} evaluations"
        warnings.insert(0, f"Interrupted after {spent}; this is the best so far.")
    result = replace(
        result,
        warnings=tuple(warnings),
        optimizer=name_of(optimizer),
        options=dict(options),
        budget=budget,
        seed=seed,
        evaluations=found.nfev,
        interrupted=interrupted,
        history=found.history,
    )
    if result.feasible or interrupted:
        return result
    thorough = _is_auto(optimizer) and budget >= default_budget(task)
    raise TuningError(refusal(plant, task, result.gains, found.nfev, thorough), result)


def _free_start(task: Task) -> Array:
    """The pilot's gains, less those that equal bounds hold, as an algorithm sees a point."""
    return np.array([task.start[name] for name, (low, high) in task.bounds.items() if low < high])


def completed(costs: Problem, x: Array) -> Result:
    """The result for a search's best point, with its set-point weight picked."""
    plant, task = costs.plant, costs.task
    named = picking.without_idle_derivative(plant, task, costs.gains(x))
    return assess(plant, task, picking.with_setpoint_weight(plant, task, named))


def evaluate(
    plant: object,
    gains: Mapping[str, float],
    *,
    controller: str | None = None,
    cost: str | CostFunction | None = None,
    cost_options: Mapping[str, float] | None = None,
    horizon: float | None = None,
    controller_options: Mapping[str, float] | None = None,
) -> Result:
    """Judge given gains, such as {"kp": 1.2, "ki": 0.9}. Their names imply the controller."""
    if not isinstance(gains, Mapping):
        raise ValueError('gains go by name, as in {"kp": 1.2, "ki": 0.9}')
    model = make_plant(plant)
    request = Request(
        controller=controller,
        cost=cost,
        cost_options=cost_options,
        horizon=horizon,
        controller_options=controller_options,
    )
    task = evaluation_task(model, gains, request)
    return assess(model, task, task.fixed)


def rerun(result: Result, progress: Progress | None = None) -> Result:
    """Run a result's job again, from what the result holds."""
    task = result.task
    if isinstance(task.cost, str) and task.cost not in COSTS:
        raise ValueError(f"the cost {task.cost!r} is not stored in a file; pass it to tune again")
    if result.optimizer is None:
        return assess(result.plant, task, result.gains)
    budget, seed = check_run(result.budget, result.seed)
    return _search(result.plant, task, result.optimizer, result.options, budget, seed, progress)
