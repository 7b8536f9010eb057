"""How large each gain is on a given plant, from its role in the controller."""

import math
from collections.abc import Mapping

from gainsmith.controllers.controller import TERMS, TIMES, Controller, Gain, Role
from gainsmith.controllers.syntax import parse, value_of
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.figures import own_frequency
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.analysis.time_grid import loop_frequency
from gainsmith.tuning.design.requirements import NOISE_GAIN, RESPONSE_TIME
from gainsmith.tuning.design.task import Task

Sizes = Mapping[str, float]  # by a gain's name, without a loop's number

NOISE_FACTOR = 10.0
_SLOWEST_FILTER = 1.0  # radians at the crossover
_GENTLE_FILTER = 0.2  # radians at the plant's frequency


def default_noise_gain(plant: Plant, response_time: float | None = None) -> float:
    """Ten times the gain that a loop needs at the plant's frequency, or at a slower one."""
    form = shape(plant)
    frequencies = [form.frequency, own_frequency(plant)]
    if response_time:
        frequencies.append(2 / response_time)
    return NOISE_FACTOR * min(map(form.inverse_gain, frequencies))


def power_of(gain: Gain, named: Mapping[str, float]) -> float:
    """The power of s that a term's gain multiplies."""
    return float(value_of(parse(gain.power), named))


def defaults_of(controller: Controller) -> dict[str, float]:
    return {gain.name: gain.default for gain in controller.gains}


def first_loop(law: Law) -> dict[str, float]:
    return {name: float(values[0]) for name, values in law.named.items()}


def unit(plant: Plant, controller: Controller, name: str) -> float:
    """A size for a gain that scales as the plant does, with the sign that the plant needs."""
    form, gain = shape(plant), controller.gain(name)
    if gain.role in TIMES:
        return 1 / form.frequency
    if gain.role not in TERMS:
        return 1.0
    at_crossover = form.sign * form.inverse_gain(form.frequency)
    return at_crossover / form.frequency ** power_of(gain, defaults_of(controller))


def term_sizes(controller: Controller, named: Mapping[str, float], frequency: float) -> Sizes:
    """How much each term gives at this frequency, its filter aside."""
    return {
        gain.name: abs(named[gain.name]) * frequency ** power_of(gain, named)
        for gain in controller.gains
        if gain.role in TERMS
    }


def gain_sizes(plant: Plant, law: Law) -> Sizes:
    """The size at which each gain matters in this loop, even one that it leaves out."""
    controller, named, frequency = law.controller, first_loop(law), loop_frequency(plant, law)
    filtering = math.hypot(1, law.gain_with(Role.FILTER)[0] * frequency)
    filtered = [
        size / filtering if controller.gain(name).role is Role.DERIVATIVE else size
        for name, size in term_sizes(controller, named, frequency).items()
    ]
    strongest = max(filtered, default=0.0) or shape(plant).inverse_gain(shape(plant).frequency)

    def size(gain: Gain) -> float:
        own = abs(named[gain.name])
        as_strong = strongest / frequency ** power_of(gain, named)
        match gain.role:
            case Role.INTEGRAL:
                return own or as_strong / 10
            case Role.PROPORTIONAL | Role.DERIVATIVE:
                return max(own, as_strong / 2)
            case Role.FILTER | Role.TIME_CONSTANT:
                return max(own, 0.1 / frequency)
            case _:
                return own or 1.0

    return {gain.name: size(gain) for gain in controller.gains}


def longest_filter(plant: Plant, anchor: Law) -> float | None:
    """A slower filter makes a lag of the derivative, which then only stands in for a plain gain."""
    crossover = polynomials(plant).crossovers(anchor).max(initial=0.0)
    return _SLOWEST_FILTER / float(crossover) if crossover else None


def _filter_reach(plant: Plant, task: Task) -> float:
    if not task.controller.is_pid:
        return 1 / own_frequency(plant)
    gentle = _GENTLE_FILTER / own_frequency(plant) if task.limits_the_speed else math.inf
    return min(gentle, task.longest_filter or math.inf)


def reaching(
    plant: Plant, task: Task, name: str, usual: float, opposite: float = 0.0
) -> tuple[float, float]:
    """Bounds that reach so far with the sign that the plant needs, and so far with the other."""
    if task.controller.is_pid and task.role_of(name) is Role.PROPORTIONAL:
        usual = min(usual, task.limits.get(NOISE_GAIN.name, math.inf))
    if task.role_of(name) is Role.FILTER:
        usual = min(usual, _filter_reach(plant, task))
    has_no_lag = RESPONSE_TIME.name in task.default_limits and task.is_default(NOISE_GAIN.name)
    if task.role_of(name) is Role.INTEGRAL and has_no_lag:  # should that default have to give way
        usual = min(usual, task.limits[NOISE_GAIN.name] * own_frequency(plant))
    if unit(plant, task.controller, name) > 0:
        return -opposite + 0.0, usual
    return -usual, opposite
