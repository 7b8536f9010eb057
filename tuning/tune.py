"""The calls that users make: `problem`, `tune`, `evaluate` and `rerun`."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Unpack

import numpy as np

from gainsmith.optimizers.algorithms import Algorithm, configured, name_of
from gainsmith.optimizers.algorithms.auto import auto_from
from gainsmith.optimizers.driver import Found, check_run, minimize
from gainsmith.plants.build import plant as make_plant
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.costs import COSTS
from gainsmith.tuning.design import picking
from gainsmith.tuning.design.advice import loop as advice
from gainsmith.tuning.design.advice.limits import about_the_limits
from gainsmith.tuning.design.advice.refusal import refusal
from gainsmith.tuning.design.advice.targets import what_was_given_up
from gainsmith.tuning.design.bounds.box import with_start
from gainsmith.tuning.design.controller_choice import with_target
from gainsmith.tuning.design.diagrams import pilot, targets
from gainsmith.tuning.design.given_gains import current_task, evaluation_task
from gainsmith.tuning.design.gradients import confirmed, is_smooth
from gainsmith.tuning.design.problem import Problem, Trail
from gainsmith.tuning.design.request import tuning_task
from gainsmith.tuning.design.requirements import MS, NOISE_GAIN
from gainsmith.tuning.design.rounded_settings import with_rounded_settings
from gainsmith.tuning.design.task import CostFunction, Request, Task
from gainsmith.tuning.results.result import Result, assess

Progress = Callable[[int, int, float], None]
_WELL_BEHIND = 1.5


class _Search(NamedTuple):
    optimizer: str | Algorithm
    options: Mapping[str, object]
    budget: int
    seed: int


class TuningError(RuntimeError):
    """No gains are stable, or none meet the constraints. `result` holds the nearest miss."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


def problem(plant: object, **request: Unpack[Request]) -> Problem:
    """The cost of gains on `plant` as a plain callable with `bounds`. See `tune` for keywords."""
    model, products = with_target(make_plant(plant), request)
    return Problem(model, tuning_task(model, request, products))


def tune(
    plant: object,
    *,
    optimizer: str | Algorithm = "auto",
    options: Mapping[str, object] | None = None,
    budget: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    current: Mapping[str, object] | None = None,
    **request: Unpack[Request],
) -> Result:
    """Find the best gains for anything that `gainsmith.plant` takes.

    A preset gets its paper's problem. Any other plant, and a preset with `robust=True`, gets the
    least load IAE under Ms ≤ 1.6, Mt ≤ 1.4, 5 % overshoot and a limit on noise, with the bounds and
    the horizon worked out. Those default limits give way where they cannot be met.

    controller: a name such as "pi", "2dof-pid" or "fopid", or a formula in s. `derivative_filter`
        fixes tf, and `controller_options` set how a fractional power is approximated.
    target: a product such as "klipper" or "simple-pid", with any `target_options`. The tuning is
        then of that product's own law, and the result's `settings` are in its names and units.
    cost: a name, with its `cost_options`, or a function of a `Response`.
    bounds: such as {"kp": (0, 5)}. `per_area` gives each LFC area its own gains. In a diagram,
        "kp2" is the kp of loop 2, and "kp" that of every loop.
    response_time: for a gentler loop, whose crossover is at most 2 / response_time.
    max_overshoot, max_cold_overshoot (percent), max_settling_time, max_rise_time, max_ms, max_mt,
        min_phase_margin (degrees), min_gain_margin, max_noise_gain, max_control_noise: limits that
        never give way. Infinity lifts a default one.
    uncertainty: such as {"gain": 0.2, "delay": 0.2}; the limits hold over all of it.
    current: the gains in use now, to be judged on the same task as the result's `current`.
        With a target, they are its settings.
    optimizer, options, budget, seed: as `minimize` takes them. With neither an optimizer nor a
        budget, a PID's load IAE is minimised along its gradient, in about 50 evaluations.
    progress: hears the evaluations so far, the budget and the best cost.

    Ctrl-C returns the best so far, with `interrupted` set. Raises `TuningError` if nothing in the
    box is stable or the constraints cannot be met.
    """
    configured(optimizer, options or {})
    check_run(1 if budget is None else budget, seed)
    model, products = with_target(make_plant(plant), request, current)
    task = tuning_task(model, request, products)
    if budget is None and _is_auto(optimizer):
        task = pilot.with_start(model, task) if model.diagram else with_start(model, task)
        task = replace(task, follows_gradients=is_smooth(model, task))
    budget = task.default_budget if budget is None else int(budget)
    in_use = None
    if current is not None:
        as_now = current_task(model, current, task)
        in_use = assess(model, as_now, as_now.fixed)
    search = _Search(optimizer, options or {}, budget, int(seed))
    return _tuned(model, task, search, progress, in_use)


def _is_auto(optimizer: str | Algorithm) -> bool:
    return isinstance(optimizer, str) and name_of(optimizer) == "auto"


def _run(costs: Problem, search: _Search, progress: Progress | None) -> tuple[Found, Array]:
    """What the optimizer found, and the best point that passes the final check."""
    report = (lambda spent, best: progress(spent, search.budget, best)) if progress else None
    found = confirmed(costs, report) if costs.task.follows_gradients else None
    if found and (
        found.stopped == "interrupted"
        or picking.passes(costs.plant, costs.task, costs.gains(found.x))
    ):
        return found, found.x
    trail, method, options = Trail(costs), search.optimizer, search.options
    if _is_auto(method) and costs.task.start:
        method, options = partial(auto_from, start=costs.task.free_start), {}
    found = minimize(
        trail,
        method=method,
        options=options,
        budget=search.budget,
        seed=search.seed,
        progress=report,
    )
    if np.isnan(found.fun):
        raise TuningError("the cost function gave NaN for every gain that was tried")
    return found, picking.checked_point(costs, found.x, trail.points)


def _beside_the_pilot(costs: Problem, result: Result, evaluations: int) -> Result:
    """A short or a weak search may end well behind the gains that its bounds were drawn round."""
    task = costs.task
    if callable(task.cost) or (task.stated_limits and not result.feasible):
        return result
    piloted = completed(costs, task.start_point)
    remedy = "Give it a larger --budget, or use the default optimizer and budget."
    if piloted.feasible and not result.feasible:
        words = f"The optimizer found no gains within the limits in {evaluations} evaluations, "
        words += "so these are those of the pilot search that drew the bounds."
        return replace(piloted, warnings=(f"{words} {remedy}", *piloted.warnings))
    if piloted.feasible and result.cost > _WELL_BEHIND * piloted.cost:
        words = (
            f"The optimizer ended at a cost of {result.cost:.3g}; {piloted.cost:.3g} can be had."
        )
        return replace(result, warnings=(f"{words} {remedy}", *result.warnings))
    return result


def _tuned(
    plant: Plant, task: Task, search: _Search, progress: Progress | None, current: Result | None
) -> Result:
    costs = Problem(plant, task)
    found, point = _run(costs, search, progress)
    interrupted = found.stopped == "interrupted"
    thorough = _is_auto(search.optimizer) and search.budget >= task.default_budget
    # A search that may have missed something is no reason to give up on Ms or on the noise gain.
    firm = () if thorough and not interrupted else (MS.name, NOISE_GAIN.name)
    result = completed(costs, point, [name for name in task.default_limits if name not in firm])
    if task.default_limits and task.start and not (thorough or interrupted):
        result = _beside_the_pilot(costs, result, found.nfev)
    warnings = [*result.warnings, *advice.on_bounds(plant, task, result.gains)]
    warnings += advice.opposite_signs(plant, task, result.gains)
    if result.feasible:
        warnings += about_the_limits(plant, task, result.law)
    if result.feasible and not interrupted:
        warnings += what_was_given_up(plant, task, result.law, result.cost, found.fun)
    if interrupted:
        spent = f"{found.nfev} of {search.budget} evaluations"
        warnings.insert(0, f"Interrupted after {spent}; this is the best so far.")
    result = replace(
        result,
        warnings=tuple(warnings),
        optimizer=name_of(search.optimizer),
        options=dict(search.options),
        budget=search.budget,
        seed=search.seed,
        evaluations=found.nfev,
        interrupted=interrupted,
        history=found.history,
        current=current,
    )
    if result.feasible or interrupted:
        return result
    raise TuningError(refusal(plant, task, result.gains, found.nfev, thorough), result)


def completed(costs: Problem, x: Array, excused: Collection[str] = ()) -> Result:
    """The result for a search's best point, with its weight picked and its settings rounded."""
    plant, task = costs.plant, costs.task
    named = picking.tidied(plant, task, costs.gains(x))
    rounded = targets.with_rounded_settings if plant.diagram else with_rounded_settings
    named = rounded(plant, task, picking.with_setpoint_weight(plant, task, named))
    return assess(plant, task, named, excused)


def evaluate(
    plant: object,
    gains: Mapping[str, object],
    *,
    controller: str | None = None,
    cost: str | CostFunction | None = None,
    cost_options: Mapping[str, float] | None = None,
    horizon: float | None = None,
    controller_options: Mapping[str, float] | None = None,
    target: str | None = None,
    target_options: Mapping[str, object] | None = None,
) -> Result:
    """Judge given gains, such as {"kp": 1.2, "ki": 0.9}. Their names imply the controller.

    With a `target`, they are that product's settings, in its own names and units.
    """
    if not isinstance(gains, Mapping):
        raise ValueError('gains go by name, as in {"kp": 1.2, "ki": 0.9}')
    request = Request(
        controller=controller,
        cost=cost,
        cost_options=cost_options,
        horizon=horizon,
        controller_options=controller_options,
        target=target,
        target_options=target_options,
    )
    model, products = with_target(make_plant(plant), request, gains, tuning=False)
    task = evaluation_task(model, gains, request, products)
    return assess(model, task, task.fixed)


def rerun(result: Result, progress: Progress | None = None) -> Result:
    """Run a result's job again, from what the result holds."""
    task = result.task
    if isinstance(task.cost, str) and task.cost not in COSTS:
        raise ValueError(f"the cost {task.cost!r} is not stored in a file; pass it to tune again")
    if result.optimizer is None:
        return assess(result.plant, task, result.gains)
    budget, seed = check_run(result.budget, result.seed)
    search = _Search(result.optimizer, result.options, budget, seed)
    return _tuned(result.plant, task, search, progress, result.current)
