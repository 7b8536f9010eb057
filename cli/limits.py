"""An option for each requirement, on any command that tunes."""

import functools
import inspect
import logging
from collections.abc import Callable
from typing import Annotated, cast

from gainsmith.cli import options as opt
from gainsmith.tuning.design.requirements import GAIN_MARGIN, Requirement, keywords

Limits = dict[str, float]
_Command = Callable[..., None]
_SPELLINGS = {"%": ("%",), "s": ("sec", "s"), "°": ("°", "degrees", "deg")}
_LIKELY_DECIBELS, _LIKELY_A_SHARE = 4.0, 0.5
_log = logging.getLogger("gainsmith")


def _say_how_it_is_read(requirement: Requirement, typed: str, number: float) -> None:
    """For a bare number that may well have been meant in another unit."""
    stated = f"{requirement.option} {typed}"
    if requirement is GAIN_MARGIN and number >= _LIKELY_DECIBELS:
        _log.info("%s is read as a factor; for decibels, write %sdB.", stated, typed)
    elif requirement.unit.strip() == "%" and 0 < number < _LIKELY_A_SHARE:
        _log.info("%s is read as %s %%; for %g %%, write that.", stated, typed, 100 * number)


def _limit(requirement: Requirement, typed: str) -> float:
    """A number, with or without its unit."""
    units = ("db",) if requirement is GAIN_MARGIN else _SPELLINGS.get(requirement.unit.strip(), ())
    text = typed.strip().lower()
    unit = next((one for one in units if text.endswith(one)), "")
    try:
        number = float(text.removesuffix(unit))
        limit = 10 ** (number / 20) if unit == "db" else number
    except (ValueError, OverflowError):
        raise ValueError(f"{requirement.option} needs a number, not {typed!r}") from None
    if not unit:
        _say_how_it_is_read(requirement, typed, number)
    return limit


def with_limit_options(command: _Command) -> _Command:
    """Put the options in place of the command's keyword-only parameter `limits`.

    That parameter then gets the limits that the user gave, under the keywords that `tune` takes.
    """
    signature = inspect.signature(command)
    parameters = [*signature.parameters.values()]
    place = [*signature.parameters].index("limits")
    parameters[place : place + 1] = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[str | None, opt.limit(requirement)],
        )
        for name, requirement in keywords().items()
    ]

    @functools.wraps(command)
    def with_options(**arguments: object) -> None:
        given = {name: cast(str | None, arguments.pop(name)) for name in keywords()}
        limits = {
            name: _limit(keywords()[name], typed)
            for name, typed in given.items()
            if typed is not None
        }
        command(**arguments, limits=limits)

    # Typer reads both of these.
    vars(with_options)["__signature__"] = signature.replace(parameters=parameters)
    with_options.__annotations__ = {one.name: one.annotation for one in parameters}
    return with_options
