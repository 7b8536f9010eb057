"""Setting a target up for a plant, and keeping a search to the gains that it can hold."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gainsmith.controllers import pid
from gainsmith.controllers.controller import TERMS, Controller
from gainsmith.controllers.targets.catalogue import checked_options, kind_of
from gainsmith.controllers.targets.integral_range import INTEGRAL_RANGE
from gainsmith.controllers.targets.settings import options_among
from gainsmith.controllers.targets.target import Target, Wiring
from gainsmith.plants.build import from_recipe
from gainsmith.plants.build import plant as make_plant
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.diagrams.scales import loop_scales
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.analysis.target_plant import driven_by
from gainsmith.tuning.design.requirements import NOISE_GAIN
from gainsmith.tuning.design.task import Bounds, Request, Task

_SHORTEST_TI = 0.01  # radians at the plant's frequency
_JUST_UNDER = 1 - 1e-6


def _wiring_of(plant: Plant) -> Wiring:
    actuator = plant.actuator
    return Wiring(
        u_min=actuator.u_min,
        u_max=actuator.u_max,
        operating_input=actuator.operating_input,
        sample_time=actuator.sample_time,
        sign=shape(plant).sign,
    )


def options_for(
    kind: type[Target], given: object, settings: object, tuning: bool
) -> dict[str, Any]:
    """Those that are stated, and those that the user's own settings hold."""
    stated = checked_options(kind, given)
    own = options_among(kind, settings) if isinstance(settings, Mapping) else {}
    held = checked_options(kind, own)
    if tuning:  # the new settings are for the same product, but get the integral's range they need
        return {name: one for name, one in held.items() if name not in INTEGRAL_RANGE} | stated
    for name, field in kind.options().items():
        if len({one[field.attribute] for one in (stated, held) if field.attribute in one}) > 1:
            raise ValueError(f"the settings and --target-option disagree on {name}; keep one")
    return stated | held


def set_up(plant: Plant, request: Request, settings: object, tuning: bool) -> tuple[Plant, Target]:
    """The plant as the request's target drives it, and that target."""
    kind, options = kind_of(request.get("target")), request.get("target_options") or {}
    plant = from_recipe(plant.recipe)  # without what another target has done to it
    target = kind(_wiring_of(plant), **options_for(kind, options, settings, tuning))
    if target.period != plant.actuator.sample_time:
        plant = make_plant(plant, sample_time=target.period)
    return driven_by(plant, target), target


def as_now(target: Target, settings: Mapping[str, object]) -> Target:
    """With the options that the current settings hold."""
    kind = type(target)
    changed = replace(target, **checked_options(kind, options_among(kind, settings)))
    if (changed.period, changed.most_share) != (target.period, target.most_share):
        raise ValueError(
            "the current settings are judged at the period and the power of the new ones; for "
            "others, use evaluate"
        )
    return changed


def refuse_what_it_cannot_hold(controller: Controller, bounds: Bounds, per_area: bool) -> None:
    if not (target := controller.target):
        return
    if per_area or any(name not in controller.names for name in bounds):
        raise ValueError(f"{target.name} gets the same settings in both areas; leave the areas out")
    for name, pair in bounds.items():
        gain = controller.gain(name)
        if gain.bounds and not gain.bounds[0] <= pair[0] <= pair[1] <= gain.bounds[1]:
            raise ValueError(f"for {target.name}, the bounds of {name} must lie within 0:1")
        is_turned = gain.role in TERMS and min(target.wiring.sign * end for end in pair) < 0
        if is_turned and (target.needs_kp or not target.takes_negative_gains):
            side = "above" if target.wiring.sign > 0 else "below"
            raise ValueError(
                f"{target.name} cannot hold gains of both signs; keep the bounds of {name} at 0 "
                f"or {side}"
            )


class Holdable:
    """Moves one loop's gains, in place, to the nearest that its target can hold.

    It also holds kd to the noise limit where there is no filter to lengthen, since the loops that
    meet the limit would else be a sliver of the box.
    """

    def __init__(self, plant: Plant, task: Task, target: Target, loop: int) -> None:
        self._target, self._least_kp = target, task.least_kp
        self._shortest_ti, number = 0.0, task.controller.suffix(loop)
        if target.needs_kp and f"kp{number}" in task.worked_out:
            frequency = (
                loop_scales(plant.diagram)[loop] if plant.diagram else shape(plant)
            ).frequency
            self._shortest_ti = max(_SHORTEST_TI / frequency, target.resolution.get("Ti", 0.0))
        self._most_noise = math.inf
        if f"tf{number}" not in task.bounds:
            self._most_noise = _JUST_UNDER * task.limits.get(NOISE_GAIN.name, math.inf)
        low, high = task.bounds.get(f"kd{number}", (0.0, 0.0))
        self._least_kd = max(low, -high, 0.0)

    def _most_kd(self, kp: Array, ki: Array, tf: Array) -> Array:
        """From |kp| + |kd|/(tf + T/2) at the noise limit, and from the most Td/Ti."""
        target, room = self._target, np.maximum(self._most_noise - kp, 0.0)
        with np.errstate(all="ignore"):
            most = room * (tf + target.differencing_time / 2)
            if target.filter_ratio:  # then tf grows with kd, and kd/tf is at most kp/ratio
                most = most / np.maximum(1 - room * target.filter_ratio / kp, 0.0)
            most = np.where(np.isnan(most), np.inf, most)
            return np.fmin(most, target.most_td_over_ti * kp**2 / ki)

    def move(self, gains: Array) -> None:
        kp, ki, kd = (gains[..., term] for term in (pid.KP, pid.KI, pid.KD))
        if self._shortest_ti or self._least_kp:
            least = np.maximum(self._shortest_ti * np.abs(ki), self._least_kp)
            kp[:] = self._target.wiring.sign * np.maximum(np.abs(kp), least)
        most = np.maximum(self._most_kd(np.abs(kp), np.abs(ki), gains[..., pid.TF]), self._least_kd)
        kd[:] = np.clip(kd, -most, most)
