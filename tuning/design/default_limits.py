"""The limits of a task: those that the user stated, and the defaults of a robust tuning."""

import math
from collections.abc import Mapping
from dataclasses import replace

from gainsmith.controllers.controller import Controller, Role
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.cold_start import cold_starts, states_its_cold_start
from gainsmith.tuning.analysis.diagrams.scales import loop_scales
from gainsmith.tuning.analysis.diagrams.transfer import poles_of
from gainsmith.tuning.analysis.figures import own_frequency, sensor_noise
from gainsmith.tuning.analysis.relative_degree import relative_degrees
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.design.bounds.gain_scales import NOISE_FACTOR, default_noise_gain
from gainsmith.tuning.design.requirements import (
    COLD_OVERSHOOT,
    CONTROL_NOISE,
    MS,
    MT,
    NOISE_GAIN,
    OVERSHOOT,
    RELATIVE_NOISE_GAIN,
    REQUIREMENTS,
    RESPONSE_TIME,
    keywords,
)
from gainsmith.tuning.design.task import Bounds, Task

_DEFAULT_MS = 1.6
_DEFAULT_MT = 1.4
DEFAULT_OVERSHOOT = 5.0
# Of the worst of several starts. A clamped integral winds up whatever the gains, and on a lab
# heater 5 % would take nearly twice the integral time that this does.
_DEFAULT_COLD_OVERSHOOT = 8.0
NOISE_SHARE = 0.02  # of the actuator's range
_JUST_UNDER = 1 - 2 * CONTROL_NOISE.margin

Stated = Mapping[str, float | None]  # None lifts a default


def _weight_is_free(plant: Plant, task: Task, bounds: Bounds) -> bool:
    low, high = bounds.get(task.controller.setpoint_weight, (0.0, 1.0))
    return bool(task.controller.setpoint_weight) and low < high and not plant.regulator


def _has_no_lag_to_stop_it(plant: Plant) -> bool:
    """Such a model passes every frequency, so no margin bounds the integral gain."""
    passes_at_once = relative_degrees(plant)[plant.measured[0], 0] == 0
    has_inverse_response = (shape(plant).zeros.real > 0).any()
    return bool(passes_at_once and not (plant.delay or plant.discrete or has_inverse_response))


def must_overshoot(plant: Plant, controller: Controller) -> bool:
    """With no weight, a plant that is unstable or integrates twice does, or loses its integral."""
    if diagram := plant.diagram:
        integrators, poles = max(one.integrators for one in loop_scales(diagram)), poles_of(diagram)
    else:
        integrators, poles = shape(plant).integrators, shape(plant).poles
    target = controller.target
    has_no_weight = target and not target.is_adjustable and target.fixed_gains.beta == 1
    return bool(has_no_weight and (integrators > 1 or (poles.real > 0).any()))


def _overshoots_of_a_target(plant: Plant, stated: Stated) -> dict[str, float]:
    """Most have no weight to take the overshoot out afterwards, and their integrals wind up."""
    limit = stated.get(OVERSHOOT.name, DEFAULT_OVERSHOOT)
    if plant.regulator or limit is None:
        return {}
    if cold_starts(plant) and not states_its_cold_start(plant):
        from_cold = limit if OVERSHOOT.name in stated else _DEFAULT_COLD_OVERSHOOT
        return {OVERSHOOT.name: limit, COLD_OVERSHOOT.name: from_cold}
    return {OVERSHOOT.name: limit}


def _defaults(plant: Plant, task: Task, stated: Stated, bounds: Bounds) -> dict[str, float]:
    """In order, from the last to give way to the first."""
    limits = {}
    if _has_no_lag_to_stop_it(plant):  # it says nothing of the real plant past its last corner
        limits[RESPONSE_TIME.name] = 2 / own_frequency(plant)
    limits[MS.name] = _DEFAULT_MS
    if task.fixed.get(task.controller.with_role(Role.FILTER) or "") != 0:
        limits[NOISE_GAIN.name] = default_noise_gain(plant, stated.get(RESPONSE_TIME.name))
    # A user who states Ms has chosen the trade-off, so only what they also state is added to it.
    chose_trade_off = MS.name in stated
    noise = plant.sensor_noise if chose_trade_off else sensor_noise(plant)
    if noise and math.isfinite(plant.actuator.span):
        limits[CONTROL_NOISE.name] = NOISE_SHARE * plant.actuator.span
    most_noise = stated.get(CONTROL_NOISE.name, limits.get(CONTROL_NOISE.name))
    if noise and most_noise and NOISE_GAIN.name in limits:
        # Sampling smooths a derivative, which would else be a reason for more of it.
        limits[NOISE_GAIN.name] = min(limits[NOISE_GAIN.name], _JUST_UNDER * most_noise / noise)
    if not chose_trade_off:
        limits[MT.name] = _DEFAULT_MT
        if _weight_is_free(plant, task, bounds):
            limits[OVERSHOOT.name] = DEFAULT_OVERSHOOT
    if task.controller.target and not must_overshoot(plant, task.controller):
        limits |= _overshoots_of_a_target(plant, stated)
    return {name: limit for name, limit in limits.items() if name not in stated}


def _of_a_diagram(plant: Plant, task: Task, stated: Stated, bounds: Bounds) -> dict[str, float]:
    controller, limits = task.controller, {MS.name: _DEFAULT_MS}
    has_no_filter = 0 in task.fixed.values()
    if NOISE_GAIN.name not in stated and not has_no_filter:
        limits[RELATIVE_NOISE_GAIN.name] = NOISE_FACTOR
    if MS.name not in stated:
        limits[MT.name] = _DEFAULT_MT
    has_weights = MS.name not in stated and _weight_is_free(plant, task, bounds)
    is_for_a_target = controller.target and not must_overshoot(plant, controller)
    if plant.has_a_step_to_follow and (has_weights or is_for_a_target):
        limits[OVERSHOOT.name] = DEFAULT_OVERSHOOT
    return {name: limit for name, limit in limits.items() if name not in stated}


def with_limits(
    plant: Plant, task: Task, request: Mapping[str, object], bounds: Bounds, robust: bool
) -> Task:
    stated = {
        name: requirement.checked(request[name])
        for name, requirement in keywords().items()
        if request.get(name) is not None
    }
    kept = {name: limit for name, limit in stated.items() if limit is not None}
    for name in kept:
        if REQUIREMENTS[name].of_the_step and not plant.has_a_step_to_follow:
            raise ValueError(
                f"{plant.name} has no set point, and so no {REQUIREMENTS[name].label} to limit; "
                "use the cost fd instead"
            )
    if unfit := plant.has_equations and kept.keys() & {COLD_OVERSHOOT.name, CONTROL_NOISE.name}:
        raise ValueError(f"a diagram takes no {min(unfit)}; use max_overshoot or max_noise_gain")
    if COLD_OVERSHOOT.name in kept and not cold_starts(plant):
        raise ValueError(
            f"{COLD_OVERSHOOT.name} needs a plant that comes to rest by itself, and its actuator's "
            "range from --set u_min=LOW,u_max=HIGH"
        )
    if CONTROL_NOISE.name in kept and not sensor_noise(plant):
        raise ValueError(
            f"{CONTROL_NOISE.name} needs the sensor's noise; give --set sensor_noise=X"
        )
    defaults_for = _of_a_diagram if plant.diagram else _defaults
    defaults = defaults_for(plant, task, stated, bounds) if robust else {}
    return replace(task, limits={**kept, **defaults}, default_limits=defaults)
