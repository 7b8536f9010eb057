"""An option for each requirement, on any command that tunes."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated

from gainsmith.cli import options as opt
from gainsmith.tuning.design.requirements import keywords

Limits = dict[str, float]
_Command = Callable[..., None]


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
            annotation=Annotated[float | None, opt.limit(requirement)],
        )
        for name, requirement in keywords().items()
    ]

    @functools.wraps(command)
    def with_options(**arguments: object) -> None:
        given = {name: arguments.pop(name) for name in keywords()}
        limits = {name: limit for name, limit in given.items() if limit is not None}
        command(**arguments, limits=limits)

    # Typer reads both of these.
    vars(with_options)["__signature__"] = signature.replace(parameters=parameters)
    with_options.__annotations__ = {one.name: one.annotation for one in parameters}
    return with_options
