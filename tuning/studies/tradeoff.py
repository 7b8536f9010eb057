"""What robustness costs: the least load IAE that a result's controller reaches at each Ms."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, cast

from gainsmith.controllers.controller import Role
from gainsmith.plants.presets import preset_of
from gainsmith.tuning.analysis.figures import Figures
from gainsmith.tuning.design.bounds.gain_scales import default_noise_gain
from gainsmith.tuning.design.requirements import (
    CONTROL_NOISE,
    MS,
    NOISE_GAIN,
    REQUIREMENTS,
    RESPONSE_TIME,
)
from gainsmith.tuning.design.task import ROBUST_COST, Bounds, Request, Task
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.tune import TuningError, tune

_USUAL_MS = (1.2, 1.3, 1.4, 1.6, 1.8, 2.0, 2.5)
_HIGHER_MS = (3.0, 4.0, 6.0, 10.0, 20.0)  # for a fragile design, or a plant that allows no other
_FEWEST_POINTS = 4
_ALIKE = 0.02  # two limits on Ms this near need only one tuning
_EVALUATIONS_PER_GAIN = 250  # to polish what the pilot search has found


class _Point(NamedTuple):
    """The best tuning that was found with Ms at most `max_ms`."""

    max_ms: float
    load_iae: float
    gains: Mapping[str, float]


@dataclass(frozen=True)
class Tradeoff:
    """`points` go by rising Ms, and no gains were found for the limit `out_of_reach` below them.

    They all keep to `limits` and `bounds`, and to any filter time in `fixed`.
    """

    points: tuple[_Point, ...]
    out_of_reach: float | None
    limits: Mapping[str, float]
    bounds: Bounds
    fixed: Mapping[str, float]
    over_errors: bool

    def admits(self, design: Result) -> bool:
        """Whether a stable design keeps to the same limits. If not, it may lie below the curve."""
        figures = Figures.of(design.plant, design.law)
        return all(
            REQUIREMENTS[name].is_met(float(REQUIREMENTS[name].measure(figures)[0]), limit)
            for name, limit in self.limits.items()
        )


def _refuse_if_meaningless(result: Result) -> None:
    task, law = result.task, result.law
    if result.loops and len({loop.controller for loop in result.loops}) > 1:
        raise ValueError("the trade-off needs the same kind of controller in every loop")
    if task.controller.is_typed:
        lacks_integral = not law.integrates.any()
    else:
        given_none = not task.bounds and not law.gain_with(Role.INTEGRAL).any()
        lacks_integral = task.forgoes_integral or given_none
    if lacks_integral:
        raise ValueError(
            "this controller has no integral action, so its load IAE is infinite at any Ms and "
            "there is no trade-off to draw; tune a controller such as pi or pid"
        )
    if task.controller.is_typed and not task.bounds:
        raise ValueError(
            "the trade-off tunes the controller, and a typed one needs bounds for that; "
            "plot a result of tune with --bound, not one of evaluate"
        )


def _held_bounds(result: Result) -> dict[str, tuple[float, float]]:
    """The user's own. A paper's box belongs to its cost, and would hide the robust loops."""
    task, controller = result.task, result.task.controller
    if controller.is_typed:
        return dict(task.bounds)
    preset = preset_of(result.plant)
    of_the_paper = [*preset.bounds.values()] if preset else []
    held = {
        name: pair
        for name, pair in task.bounds.items()
        if name not in task.worked_out
        and pair not in (*of_the_paper, controller.gain(name).bounds)
        and task.role_of(name) is not Role.SETPOINT_WEIGHT
    }
    # An integral of an order below 1 leaves an offset, and so has no finite IAE.
    integral = controller.gain(controller.with_role(Role.INTEGRAL) or "")
    for order in integral.exponents:
        _, highest = held.get(order) or controller.gain(order).bounds or (1.0, 1.0)
        lowest, _ = held.get(order, (1.0, 1.0))
        held[order] = (max(lowest, 1.0), max(highest, 1.0))
    return held


def _held_filter(result: Result) -> dict[str, float]:
    """One that the user fixed, or none at all where the design's derivative is ideal."""
    task = result.task
    name = task.controller.with_role(Role.FILTER)
    if not name or task.searched(Role.FILTER) or (result.target and not task.bounds):
        return {}
    if task.bounds and (own := name + task.controller.suffix(0)) in task.fixed:
        return {name: task.fixed[own]}
    return {name: 0.0} if (result.law.excess > 0).any() else {}


def _held_limits(result: Result) -> dict[str, float]:
    """A design with no limit on noise gets the default one, or its own noise gain if higher."""
    plant, names = result.plant, (NOISE_GAIN.name, CONTROL_NOISE.name, RESPONSE_TIME.name)
    limits = {name: limit for name, limit in result.task.limits.items() if name in names}
    if NOISE_GAIN.name not in limits and not plant.diagram:  # whose default is each loop's own
        own = float(Figures.of(plant, result.law).noise_gain[0])
        limits[NOISE_GAIN.name] = max(own, default_noise_gain(plant, None))
    return {CONTROL_NOISE.name: math.inf, **limits}


def _request(result: Result, bounds: Bounds, fixed: Mapping[str, float]) -> Request:
    controller = result.task.controller
    request = Request(
        controller=controller.name,
        controller_options=controller.oustaloup._asdict() if controller.is_fractional else None,
        cost=ROBUST_COST,
        robust=True,
        bounds=bounds,
        derivative_filter=next(iter(fixed.values()), None),
        per_area=any(name not in controller.names for name in result.gains)
        and not any(map(controller.suffix, range(result.plant.loops))),
    )
    if controller.target:  # whose default limits on overshoot would else hold, whatever Ms
        request["target"], request["target_options"] = result.target, controller.target.chosen
        request["max_overshoot"] = math.inf
    return cast(Request, {**request, **_held_limits(result)})


def _limits_on_ms(own: float | None) -> list[float]:
    """From the highest down. The design's own is one of them, to show what else it gives up."""
    if own is None or not 1 + _ALIKE < own < _HIGHER_MS[-1]:
        return sorted(_USUAL_MS, reverse=True)
    others = [*_USUAL_MS, *(limit for limit in _HIGHER_MS if limit < own)]
    return sorted([own, *(one for one in others if abs(one / own - 1) > _ALIKE)], reverse=True)


def _tuned(result: Result, request: Request, max_ms: float) -> Result | None:
    count = len(result.task.controller.adjustable) * (2 if request.get("per_area") else 1)
    # Only a typed controller's search may have no pilot before it.
    budget = (
        None
        if result.task.controller.is_typed or result.plant.diagram
        else _EVALUATIONS_PER_GAIN * count
    )
    with_ms = cast(Request, {**request, MS.name: max_ms})
    try:
        found = tune(result.plant, budget=budget, **with_ms)
    except TuningError:
        return None
    if found.interrupted:
        raise KeyboardInterrupt
    return found


def _best_under(max_ms: float, tunings: list[Result]) -> _Point | None:
    """Gains that meet a lower limit on Ms meet this one too, so the curve can only fall."""
    within = [
        _Point(max_ms, one.load.iae, one.gains)
        for one in tunings
        if one.load.iae is not None and MS.is_met(one.margins.ms or math.inf, max_ms)
    ]
    return min(within, key=lambda point: point.load_iae, default=None)


def _is_a_rival(result: Result, task: Task) -> bool:
    """Whether the design itself keeps to all that the tunings do."""
    is_tuned_alike = result.optimizer and result.task.after_load and result.feasible
    others = task.without_limits(MS.name).limits
    return bool(is_tuned_alike and others.items() <= result.task.limits.items())


def tradeoff(result: Result) -> Tradeoff:
    """Tune the result's controller for the least load IAE, at each of several limits on Ms.

    Its limits on noise and speed, its filter and the user's bounds hold. All other limits and any
    uncertainty are left out, so the design lies on the curve or above it.
    """
    _refuse_if_meaningless(result)
    bounds, fixed = _held_bounds(result), _held_filter(result)
    request = _request(result, bounds, fixed)
    tunings: dict[float, Result] = {}
    out_of_reach = None
    usual = _limits_on_ms(result.margins.ms)
    for limit in usual:
        if found := _tuned(result, request, limit):
            tunings[limit] = found
        elif limit < (result.margins.ms or math.inf):
            out_of_reach = limit
            break
    for limit in _HIGHER_MS:
        is_needed = len(tunings) < _FEWEST_POINTS and limit > usual[0]
        if is_needed and (found := _tuned(result, request, limit)):
            tunings[limit] = found
    candidates = [*tunings.values()]
    if candidates and _is_a_rival(result, candidates[0].task):
        candidates.append(result)
    points = [point for limit in sorted(tunings) if (point := _best_under(limit, candidates))]
    if not points:
        raise ValueError(
            f"no gains of {result.task.controller.name} were found with a finite load IAE and an "
            f"Ms up to {_HIGHER_MS[-1]:g}, so there is no trade-off to draw"
        )
    task = candidates[0].task
    limits = task.without_limits(MS.name).limits
    return Tradeoff(tuple(points), out_of_reach, limits, bounds, fixed, task.over_errors)
