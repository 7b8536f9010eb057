"""From gains to a target's settings and back, with nothing converted in silence."""

import math
from collections.abc import Mapping

from gainsmith.controllers.floats import finite_gain, significant
from gainsmith.controllers.pid import Gains
from gainsmith.controllers.targets.catalogue import spelt
from gainsmith.controllers.targets.target import Numbers, Target, digits

_EXACT = 9  # digits, which leave out what the conversions themselves have rounded
_SIGNED = ("Kp", "Ki", "Kd", "P", "I", "D", "b", "c")  # where a target takes negative gains


def _refuse_negative(target: Target, numbers: Numbers) -> None:
    for name, value in numbers.items():
        if value < 0 and not (target.takes_negative_gains and name in _SIGNED):
            raise ValueError(
                f"{target.name} takes no negative {name}; its direction follows from the plant"
            )


def gain_settings(target: Target, gains: Gains) -> dict[str, float]:
    """Raises where the target cannot hold these gains."""
    if target.needs_kp and not gains.kp:
        raise ValueError(f"{target.name} needs a {target.gain_names[0]} other than 0")
    numbers = target.written(gains)
    _refuse_negative(target, numbers)
    return {name: significant(value, _EXACT) + 0.0 for name, value in numbers.items()}


def all_settings(target: Target, gains: Gains) -> dict[str, object]:
    return {**gain_settings(target, gains), **target.companions(gains)}


def options_among(kind: type[Target], given: Mapping[str, object]) -> dict[str, object]:
    """Those of a user's settings that are options. JSON holds an infinite one as null."""
    return {
        name: value
        for name, value in given.items()
        if spelt(name, kind.options()) and value not in (None, math.inf, -math.inf)
    }


def _is_the_same(given: object, own: object) -> bool:
    if isinstance(given, list | tuple) and isinstance(own, list):
        return len(given) == len(own) and all(map(_is_the_same, given, own))
    if given is None:
        return own in (None, math.inf, -math.inf)
    if isinstance(given, int | float) and isinstance(own, int | float):
        return math.isclose(given, own, rel_tol=1e-3)
    return str(given).lower() == str(own).lower()


def _numbers_among(target: Target, given: Mapping[str, object]) -> dict[str, float]:
    numbers: dict[str, float] = {}
    for typed, value in given.items():
        if not (name := spelt(typed, target.gain_names)):
            continue
        if name in numbers:
            raise ValueError(f"{name} is given twice; keep one")
        is_off = name == "Ti" and value in (None, math.inf, "off")
        numbers[name] = 0.0 if is_off else finite_gain(name, value)
    return numbers


def read_settings(target: Target, given: Mapping[str, object]) -> Gains:
    """A user's settings, in the target's own names and units.

    Any other setting that we print may come too, but must then be as the figures have it.
    """
    numbers = _numbers_among(target, given)
    own_names = f"{target.name} takes its own settings: {', '.join(target.gain_names)}"
    if not numbers:
        raise ValueError(own_names)
    _refuse_negative(target, numbers)
    gains = target.read(numbers)
    own = all_settings(target, gains)
    for typed, value in given.items():
        if spelt(typed, target.gain_names) or spelt(typed, target.options()):
            continue
        if not (name := spelt(typed, own)):
            raise ValueError(f"there is no setting {typed!r}; {own_names}")
        if not _is_the_same(value, own[name]):
            raise ValueError(
                f"{name} is given as {digits(value)}, but on this plant {target.name} can be "
                f"judged only with {digits(own[name])}"
            )
    return gains
