"""How many digits gains need, so that typing them in gives the same loop.

Four are enough for most. But terms can nearly cancel, and a search often ends where a peak just
touches the settling band, so that a hair more of gain would add a whole swing to the settling time.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache

from gainsmith.controllers.catalogue import read_gains
from gainsmith.controllers.controller import Role
from gainsmith.plants.digits import significant
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.law import Law, named_law
from gainsmith.tuning.analysis.margins import margins
from gainsmith.tuning.analysis.metrics import loop_metrics, response_metrics
from gainsmith.tuning.design.problem import plain_cost
from gainsmith.tuning.results.result import Result

_FEWEST, _MOST_TYPED, _MOST = 4, 6, 12
_MOST_NEIGHBOURS = 16
_SAME, _SAME_TIME = 1e-3, 1e-2


def _to_digits(named: Mapping[str, float], digits: int) -> dict[str, float]:
    return {name: significant(value, digits) for name, value in named.items()}


def _neighbours(named: Mapping[str, float], digits: int) -> Iterator[dict[str, float]]:
    """With each value rounded up or down, the nearest first. One may lie on an edge's safe side."""

    def either_way(value: float) -> tuple[float, ...]:
        nearest = significant(value, digits)
        if nearest == value:
            return (nearest,)
        last_place = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits)
        return nearest, significant(nearest + math.copysign(last_place, value - nearest), digits)

    choices = itertools.product(*map(either_way, named.values()))
    for values in itertools.islice(choices, 1 if digits == _FEWEST else _MOST_NEIGHBOURS):
        yield dict(zip(named, values, strict=True))


def _agree(pair: Iterable[float | None], share: float) -> bool:
    one, other = pair
    if one is None or other is None:
        return one is other
    return math.isclose(one, other, rel_tol=share)


def _settling_time(plant: Plant, law: Law) -> float | None:
    if plant.diagram:  # too slow to follow for each rounding
        return None
    step = loop_metrics(plant, law)[0] if plant.regulator else response_metrics(plant, law, False)
    return step.settling_time


def _is_the_same_loop(result: Result, typed: Mapping[str, float]) -> bool:
    plant, task = result.plant, result.task
    law = named_law(task.controller, read_gains(task.controller, typed), plant.loops)
    if not _agree((margins(plant, one).ms for one in (law, result.law)), _SAME):
        return False
    if not result.stable:
        return True
    costs = (plain_cost(plant, task, one) for one in (law, result.law))
    times = (_settling_time(plant, one) for one in (law, result.law))
    return _agree(costs, _SAME) and _agree(times, _SAME_TIME)


def _rounded(result: Result, named: Mapping[str, float]) -> dict[str, float]:
    as_typed = _to_digits(named, _MOST_TYPED)
    if as_typed == named or result.target:  # whose settings are typed, and not these
        return as_typed
    for digits in range(_FEWEST, _MOST):
        for rounded in _neighbours(named, digits):
            if _is_the_same_loop(result, rounded):
                return rounded
    return _to_digits(named, _MOST)


@lru_cache(maxsize=64)
def rounded_gains(result: Result) -> Mapping[str, float]:
    return _rounded(result, result.gains)


def is_on_an_edge(result: Result) -> bool:
    """Whether the gains need more digits than anyone would type."""
    rounded = rounded_gains(result)
    return _to_digits(rounded, _MOST_TYPED) != rounded


@lru_cache(maxsize=64)
def rounded_standard_form(result: Result) -> Mapping[str, float]:
    """Kp, Ti and Td, then any filter and weights. It is empty unless there is a PID with a kp."""
    controller = result.task.controller
    if not (controller.is_pid and result.law.named["kp"].all()):
        return {}
    others = {
        name: value
        for name, value in result.gains.items()
        if controller.gain(name).role in (Role.FILTER, Role.SETPOINT_WEIGHT)
    }
    return _rounded(result, {**result.standard_form, **others})
