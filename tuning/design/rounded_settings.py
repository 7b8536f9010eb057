"""Gains that a target's settings give exactly, once those are rounded as a person types them."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from gainsmith.controllers.controller import Controller
from gainsmith.controllers.pid import Gains
from gainsmith.controllers.targets.settings import gain_settings
from gainsmith.controllers.targets.target import Target
from gainsmith.plants.digits import significant
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.law import law_of, named_law
from gainsmith.tuning.design.picking import ever_sparser, passes
from gainsmith.tuning.design.problem import Problem
from gainsmith.tuning.design.task import Task

_DIGITS, _NEARLY = 4, 0.99
# The optimum lies on its limits, so rounding may have to start from a little less of the gains.
BACKING_OFF = (1.0, 0.9995, 0.998, 0.99, 0.97, 0.94, 0.9, 0.8, 0.7, 0.55, 0.4, 0.25, 0.1)


def named_gains(controller: Controller, gains: Gains) -> dict[str, float]:
    """All that say what the law is, also those that the target does not let anyone change."""
    (values,) = law_of(controller, np.array([gains])).gains.tolist()
    named = dict(zip(controller.names, values, strict=True))
    unused = {"kp", "ki", "kd"} - {*controller.tuned}
    if "kd" in unused:
        unused |= {"tf", "gamma"}
    return {name: value for name, value in named.items() if name not in unused}


def _either_way(target: Target, name: str, value: float) -> tuple[float, ...]:
    """The nearest that can be typed, and then the one on the other side."""
    if not value or math.isinf(value):
        return (value,)
    place = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - _DIGITS)
    place = target.resolution.get(name, place)
    counts = sorted(
        {math.floor(value / place), math.ceil(value / place)},
        key=lambda count: abs(count * place - value),
    )
    if name != "Td":  # which alone may be rounded away
        counts = [count or 1 for count in counts]
    return tuple(significant(count * place, 12) for count in counts)


def _roundings(target: Target, gains: Gains) -> Iterator[Gains]:
    """With each of the three terms' settings rounded up or down, the nearest first."""
    choices = [_either_way(target, *one) for one in gain_settings(target, gains).items()]
    for values in itertools.product(*choices[:3], *(either[:1] for either in choices[3:])):
        yield target.read(dict(zip(target.gain_names, values, strict=True)))


def _gains_of(controller: Controller, named: Mapping[str, float]) -> Gains:
    return Gains(*named_law(controller, named).gains[0].tolist())


def nearest_settings(controller: Controller, named: Mapping[str, float]) -> dict[str, float] | None:
    """Of a rule's gains, with the target's own filter; or None if it cannot hold them."""
    assert controller.target
    own = {name: value for name, value in named.items() if name in controller.adjustable}
    with contextlib.suppress(ValueError):
        rounded = next(_roundings(controller.target, _gains_of(controller, own)))
        return named_gains(controller, rounded)
    return None


def _candidates(target: Target, task: Task, exact: Gains) -> list[Gains]:
    def is_within_bounds(gains: Gains) -> bool:
        return abs(gains.kp) >= _NEARLY * task.least_kp and all(
            low - 1e-3 * abs(low) <= getattr(gains, name) <= high + 1e-3 * abs(high)
            for name, (low, high) in task.bounds.items()
            if name not in task.worked_out
        )

    found = []
    for share in BACKING_OFF:
        less_integral = exact._replace(ki=share * exact.ki)
        less_of_all = less_integral._replace(kp=share * exact.kp, kd=share * exact.kd)
        found += [*_roundings(target, less_integral), *_roundings(target, less_of_all)]
    return [*filter(is_within_bounds, dict.fromkeys(found))] or found[:1]


def with_rounded_settings(plant: Plant, task: Task, named: dict[str, float]) -> dict[str, float]:
    """The cheapest rounding that meets the limits, or the nearest miss."""
    controller = task.controller
    if not controller.target:
        return named
    candidates = _candidates(controller.target, task, _gains_of(controller, named))
    each_loop = np.repeat(np.array(candidates)[:, None], plant.loops, 1)
    costs = Problem(plant, task.for_scouting()).of_laws(law_of(controller, each_loop))
    ranked = costs.argsort(kind="stable")
    choices = [named_gains(controller, candidates[ranked[k]]) for k in ever_sparser(len(ranked))]
    return next((one for one in choices if passes(plant, task, one)), choices[0])
