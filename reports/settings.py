"""A result's settings for its target: the text to paste, and what goes with it."""

import math
from collections.abc import Iterable, Iterator, Mapping

from gainsmith.controllers.targets.integral_range import INTEGRAL_RANGE
from gainsmith.controllers.targets.target import Target, digits
from gainsmith.tuning.results.deploy import settings_text
from gainsmith.tuning.results.period import harmless_period
from gainsmith.tuning.results.result import Result


def _pace(result: Result, target: Target) -> str:
    if target.period:
        return f"It runs every {target.period:g} s."
    period = harmless_period(result.plant, result.law) if result.stable else None
    holds = f", which holds up to a period of {period:g} s" if period else ""
    return f"It is taken to act continuously{holds}; give yours with --set sample_time=SECONDS."


def _missing_derivative(result: Result, target: Target) -> Iterator[str]:
    task = result.task
    if "kd" in task.worked_out and not any(task.bounds["kd"]) and not target.filter_ratio:
        smoother = "a longer sample_time"
        if target.for_more_derivative:
            smoother = f"--target-option {target.for_more_derivative}"
        hint = "" if target.chooses_its_period else f"; {smoother} may allow one"
        yield f"There is no derivative, since here it would bring noise and little else{hint}."
    elif result.optimizer and not (target.period or target.filter_ratio or target.is_adjustable):
        yield "Its derivative has no filter, so one is tuned only for a known sample_time."


def remarks(result: Result, target: Target) -> Iterator[str]:
    yield _pace(result, target)
    if len(result.loops) > 1:
        yield "Each loop is a controller of its own, so in code give each its own names."
    own = (result.task.controller.of_loop(k).target for k in range(result.plant.loops))
    of_loops = [[*one.remarks()] for one in own if one]
    for remark in dict.fromkeys(remark for each in of_loops for remark in each):
        numbers = [str(number) for number, each in enumerate(of_loops, 1) if remark in each]
        yield remark if len(numbers) == len(of_loops) else f"Loop {', '.join(numbers)}: {remark}"
    if any(math.isinf(result.plant.actuator_of(k).span) for k in range(result.plant.loops)):
        yield (
            "The figures hold only while the actuator is not at a limit; give its range with "
            "--set u_min=LOW,u_max=HIGH."
        )
    yield from _missing_derivative(result, target)


def settings_lines(result: Result, target: Target) -> list[str]:
    """The text is not indented, since that would change the meaning of some."""
    listed = [f"- {remark}" for remark in remarks(result, target)]
    return ["", *settings_text(result).splitlines(), "", *listed]


def _listed(named: Mapping[str, object]) -> str:
    return ",".join(f"{name}={digits(value)}" for name, value in named.items())


def options_as_typed(target: Target) -> str:
    """For a new tuning, which gets the integral's range that it needs."""
    unusual = target.unusual_options
    return _listed({name: one for name, one in unusual.items() if name not in INTEGRAL_RANGE})


def with_loop_numbers(result: Result, names: Iterable[str]) -> set[str]:
    """Each name as it is, and with the number of each of a diagram's loops."""
    numbers = ["", *map(str, range(1, len(result.loops) + 1))]
    return {name + number for name in names for number in numbers}


def as_typed(result: Result, target: Target) -> str:
    """As `--current` reads them, beside `options_as_typed`."""
    settings = result.settings or {}
    of_the_integral = (name for name in INTEGRAL_RANGE if name in target.chosen)
    typed = with_loop_numbers(result, [*target.gain_names, *of_the_integral])
    return _listed({name: one for name, one in settings.items() if name in typed})
