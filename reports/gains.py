"""A result's gains as text that `--gains` reads back."""

from collections.abc import Mapping

from gainsmith.controllers.controller import TIMES, Controller
from gainsmith.controllers.pid import STANDARD_FORM
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.results.rounding import rounded_gains, rounded_standard_form

ALL_DIGITS = 12  # for values that are rounded already


def is_a_time(controller: Controller, name: str) -> bool:
    if name.startswith("Kp") and controller.is_pid:
        return False
    is_standard = controller.is_pid and name[:2].lower() in STANDARD_FORM
    return is_standard or controller.gain(name).role in TIMES


def listed(named: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={value + 0.0:.{ALL_DIGITS}g}" for name, value in named.items())


def parallel_form(result: Result) -> str:
    return listed(rounded_gains(result))


def standard_form(result: Result) -> str:
    """Empty for a controller that has none."""
    return listed(rounded_standard_form(result))
