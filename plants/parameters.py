"""Named settings with defaults, and the checks on what users give for them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

Range = Literal["finite", "positive", "non-negative", "non-zero", "limit", "positive limit"]
_RANGES = {
    "finite": ("a finite number", math.isfinite),
    "positive": ("a positive number", lambda value: 0 < value < math.inf),
    "non-negative": ("zero or a positive number", lambda value: 0 <= value < math.inf),
    "non-zero": ("a finite number other than zero", lambda value: 0 < abs(value) < math.inf),
    "limit": ("a number", lambda value: not math.isnan(value)),
    "positive limit": ("a positive number", lambda value: value > 0),
}


def number(name: str, value: Any, allowed: Range = "finite") -> float:
    """`value` as a float, or an error that names the setting."""
    words, accepts = _RANGES[allowed]
    try:
        result = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not accepts(result):
        raise ValueError(f"{name} must be {words}, not {value!r}")
    return result


@dataclass(frozen=True)
class Parameter:
    """A default of None is worked out from other settings. A text default takes text."""

    default: float | str | None
    meaning: str
    allowed: Range = "positive"
    choices: tuple[str, ...] = ()

    def checked(self, name: str, value: Any) -> float | str:
        if not isinstance(self.default, str):
            return number(name, value, self.allowed)
        if not isinstance(value, str) or (self.choices and value not in self.choices):
            raise ValueError(f"{name} must be {' or '.join(self.choices) or 'text'}, not {value!r}")
        return value


def checked(given: Mapping[str, Any], known: Mapping[str, Parameter], owner: str) -> dict[str, Any]:
    for name in given:
        if name not in known:
            raise ValueError(f"{owner} has no setting {name!r}; choose from {', '.join(known)}")
    return {name: known[name].checked(name, value) for name, value in given.items()}


def with_defaults(given: Mapping[str, Any], known: Mapping[str, Parameter]) -> dict[str, Any]:
    return {name: given.get(name, parameter.default) for name, parameter in known.items()}
