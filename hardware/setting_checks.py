"""What each setting of a rig file may be. Its default gives its type."""

import tomllib

from gainsmith.hardware.text_dialect import LINE_ENDS
from gainsmith.plants.parameters import Range, number

_ANY_SIGN = {"offset", "ambient", "sensor_min", "warmest_room"}
_MAY_BE_ZERO = {
    "min_blower_rpm",
    "noise",
    "resolution",
    "seed",
    "retries",
    "channels",
    "heater_register",
    "blower_register",
    "heater_channel",
    "blower_channel",
    "input_address",
    "output_address",
    "boot_seconds",
    "command_gap",
    "read_back_tolerance",
}
_BLOWER_IS_OPTIONAL = {"text", "dcon"}
_CHOICES = {
    "parity": ("N", "E", "O"),
    "stop_bits": (1, 2),
    "write_function": (6, 16),
    "read_function": (3, 4),
    "heater": (1, 2),
    "output_module": (7021, 7022, 7024),
    "line_end": tuple(LINE_ENDS),
}


def _range_of(name: str, driver: str) -> Range:
    if name in _ANY_SIGN:
        return "finite"
    if name in _MAY_BE_ZERO or (name == "blower" and driver in _BLOWER_IS_OPTIONAL):
        return "non-negative"
    return "positive"


def checked_setting(name: str, value: object, default: object, driver: str) -> object:
    if isinstance(default, list):
        values = value if isinstance(value, list) else [value]
        # A list that is empty by default is one of text, and may stay empty.
        fewest, kind = (1, default[0]) if default else (0, "")
        if not fewest <= len(values) <= 16:
            raise ValueError(f"{name} must list from {fewest} to 16 values")
        return [checked_setting(name, one, kind, driver) for one in values]
    if isinstance(default, str):
        if not isinstance(value, str):
            raise ValueError(f"{name} must be text in quotes, not {value!r}")
    elif isinstance(default, bool):
        if not isinstance(value, bool):
            raise ValueError(f"{name} must be true or false, without quotes, not {value!r}")
    else:
        value = number(name, value, _range_of(name, driver))
        if isinstance(default, int):
            if value % 1:
                raise ValueError(f"{name} must be a whole number, not {value:g}")
            value = int(value)
    choices = _CHOICES.get(name.removeprefix("sensor_"))  # a second port's are alike
    if choices and value not in choices:
        raise ValueError(f"{name} must be one of {choices}, not {value!r}")
    return value


def typed_list(name: str, value: object, default: object) -> object:
    """A command line gives a list as text: `[0, 2]`, `0,2` or `["A0", "A1"]`."""
    if not isinstance(default, list) or not isinstance(value, str):
        return value
    bracketed = value.startswith("[") and value.endswith("]")
    of_text = not default or isinstance(default[0], str)
    if of_text and not bracketed:
        return value
    try:
        return tomllib.loads(f"list = {value if bracketed else f'[{value}]'}")["list"]
    except tomllib.TOMLDecodeError:
        example = '["A", "B"], with the quotes' if of_text else "[0, 1]"
        raise ValueError(f"{name} must be a list such as {example}, not {value}") from None
