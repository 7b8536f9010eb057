"""The calls that users make: `problem`, `tune`, `evaluate` and `rerun`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from gainsmith.optimizers.algorithms import Algorithm, configured, name_of
from gainsmith.optimizers.driver import check_run, minimize
from gainsmith.plants.build import plant as make_plant
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning import advice
from gainsmith.tuning.costs import COSTS
from gainsmith.tuning.defaults import default_budget, evaluation_task, tuning_task
from gainsmith.tuning.layout import gain_array
from gainsmith.tuning.problem import Problem, plain_cost
from gainsmith.tuning.requirements import Requirements, allowed, shortfalls
from gainsmith.tuning.result import Result, assess
from gainsmith.tuning.simulation import simulation
from gainsmith.tuning.task import CostFunction, Request, Task

_USUAL_OVERSHOOT = 5.0
Progress = Callable[[int, int, float], None]


class TuningError(RuntimeError):
    """No gains are stable, or none meet the constraints. `result` holds the nearest miss."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


def problem(plant: Any, **request: Unpack[Request]) -> Problem:
    """The cost of gains on `plant` as a plain callable with `bounds`. See `tune` for keywords."""
    model = make_plant(plant)
    return Problem(model, tuning_task(model, request))


def tune(
    plant: Any,
    *,
    optimizer: str | Algorithm = "auto",
    options: Mapping[str, Any] | None = None,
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
    budget = default_budget(task) if budget is None else int(budget)
    return _search(model, task, optimizer, options or {}, budget, int(seed), progress)


def _search(
    plant: Plant,
    task: Task,
    optimizer: str | Algorithm,
    options: Mapping[str, Any],
    budget: int,
    seed: int,
    progress: Progress | None,
) -> Result:
    costs = Problem(plant, task)
    report = (lambda spent, best: progress(spent, budget, best)) if progress else None
    found = minimize(
        costs, method=optimizer, options=options, budget=budget, seed=seed, progress=report
    )
    if np.isnan(found.fun):
        raise TuningError("the cost function gave NaN for every gain that was tried")
    result = completed(costs, found.x)
    interrupted = found.stopped == "interrupted"
    early = [f"Interrupted after {found.nfev} of {budget} evaluations; this is the best so far."]
    result = replace(
        result,
        warnings=(*early * interrupted, *result.warnings, *advice.on_bounds(task, result.gains)),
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
    if not result.stable:
        raise TuningError(
            f"no stable gains were found in {found.nfev} evaluations within the bounds; "
            "widen them, check their signs, or try another controller",
            result,
        )
    nearest = result.warnings[0].partition(": ")[2]
    raise TuningError(
        f"the constraints cannot be met: with the nearest gains found, {nearest} "
        "Relax them, or try another controller",
        result,
    )


def completed(costs: Problem, x: Array) -> Result:
    """The result for a search's best point, with its set-point weight picked."""
    named = _without_idle_derivative(costs.plant, costs._task, costs.gains(x))
    if costs._task.beta_range:
        named["beta"] = _setpoint_weight(costs.plant, costs._task, named)
    return assess(costs.plant, costs._task, named)


def _without_idle_derivative(plant: Plant, task: Task, named: dict[str, float]) -> dict[str, float]:
    """Where a PI is best, a search leaves any kd behind a filter so slow that it acts as kp."""
    if not ({"kp", "kd", "tf"} <= {*task.worked_out} and named["tf"] > task.horizon / 100):
        return named
    plain = {**named, "kp": named["kp"] + named["kd"] / named["tf"], "kd": 0.0, "tf": 0.0}
    before, after = (gain_array(one, task.controller, plant.loops) for one in (named, plain))
    no_worse = plain_cost(plant, task, after) <= plain_cost(plant, task, before) * (1 + 1e-4)
    return plain if no_worse and not shortfalls(plant, task, after) else named


def _setpoint_weight(plant: Plant, task: Task, named: Mapping[str, float]) -> float:
    """The beta with the least set-point IAE among those that keep the overshoot down."""
    assert task.beta_range is not None
    weights = np.linspace(*task.beta_range, 101).round(12)
    batch = np.array([gain_array({**named, "beta": beta}, task.controller, 1) for beta in weights])
    overshoots = Requirements(plant, task, batch[0]).overshoots(batch)
    limit = _USUAL_OVERSHOOT if task.max_overshoot is None else task.max_overshoot
    # Where no weight keeps to the limit, those that come nearest stand in.
    usable = overshoots <= max(allowed(limit), overshoots.min() + (task.max_overshoot is None))
    run = simulation(plant, False, task.horizon, task.steps)
    errors = run.costs(batch, run.scorer(*COSTS["iae"].scoring(plant, {})))
    return float(weights[usable][errors[usable].argmin()])


def evaluate(
    plant: Any,
    gains: Mapping[str, float],
    *,
    controller: str | None = None,
    cost: str | CostFunction | None = None,
    cost_options: Mapping[str, float] | None = None,
    horizon: float | None = None,
) -> Result:
    """Judge given gains, such as {"kp": 1.2, "ki": 0.9}. Their names imply the controller."""
    if not isinstance(gains, Mapping):
        raise ValueError('gains go by name, as in {"kp": 1.2, "ki": 0.9}')
    model = make_plant(plant)
    request = Request(controller=controller, cost=cost, cost_options=cost_options, horizon=horizon)
    task = evaluation_task(model, gains, request)
    return assess(model, task, task.fixed)


def rerun(result: Result, progress: Progress | None = None) -> Result:
    """Run a result's job again, from what the result holds."""
    task = result._task
    if isinstance(task.cost, str) and task.cost not in COSTS:
        raise ValueError(f"the cost {task.cost!r} is not stored in a file; pass it to tune again")
    if result.optimizer is None:
        return assess(result.plant, task, result.gains)
    budget, seed = check_run(result.budget, result.seed)
    return _search(result.plant, task, result.optimizer, result.options, budget, seed, progress)
