"""What a user can tell us about their own controller."""

import math
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gainsmith.controllers.floats import float_or_nan

_Value = float | int | str


@dataclass(frozen=True)
class Option:
    """One of the `choices`, or else a number `between` two ends, of which the lower is left out.

    `called` is the product's own name for it, where that is not the field's.
    """

    meaning: str
    called: str = ""
    choices: tuple[_Value, ...] = ()
    between: tuple[float, float] = (0.0, math.inf)
    is_whole: bool = False
    pattern: str = ""  # for text that is not one of a few choices

    def checked(self, name: str, given: object) -> _Value:
        if self.pattern:
            if not (isinstance(given, str) and re.fullmatch(self.pattern, given, re.ASCII)):
                raise ValueError(f"{name} cannot be {given!r}; it is {self.meaning}")
            return given
        if self.choices:
            for choice in self.choices:
                if given == choice or str(given).lower() == str(choice).lower():
                    return choice
            raise ValueError(f"{name} must be {' or '.join(map(str, self.choices))}, not {given!r}")
        value = math.nan if isinstance(given, bool) else float_or_nan(given)
        low, high = self.between
        if not (low < value <= high and math.isfinite(value)) or (self.is_whole and value % 1):
            raise ValueError(f"{name} must be {self._allowed}, not {given!r}")
        return int(value) if self.is_whole else value

    @property
    def _allowed(self) -> str:
        low, high = self.between
        ends = []
        if math.isfinite(low):
            ends.append(f"above {low:g}")
        if math.isfinite(high):
            ends.append(f"at most {high:g}")
        kind = "a whole number" if self.is_whole else "a number"
        return f"{kind} {' and '.join(ends)}".rstrip()


ANY_SIGN = (-math.inf, math.inf)


def option(default: _Value | None, described: Option) -> Any:
    """A field of a target. None stands for a value that follows from the plant, or is needed."""
    return field(default=default, metadata={"option": described})


class OptionField(NamedTuple):
    attribute: str
    described: Option
    default: object
