"""Messages name options of the command line. Where the page has a field for one, they name that."""

import re

_FIELDS = {
    "--set u_min=LOW,u_max=HIGH --set sample_time=SECONDS": "“Min input”, “Max input” and “Period”",
    "--set u_min=LOW,u_max=HIGH": "“Min input” and “Max input”",
    "--set sample_time=SECONDS": "“Period”",
    "--set sensor_noise=X": "“Sensor noise”",
    "--target-option": "the target's option",
    "--controller": "“Controller”",
    "--bound": "“Bounds” under “By cost”, as in",
    "--budget": "“Budget”",
    "--dt": "“Row interval”",
    "--time": "“Time”",
    "--input": "“Input”",
    "--output": "“Output”",
    "--setpoint": "“Set point”",
    "--disturbance": "“Disturbance”",
    "--time-unit": "“Time unit”",
    "--input-before": "“Input before”",
    "--model": "“Model”",
}
_OPTION = re.compile(rf"({'|'.join(map(re.escape, _FIELDS))})(?![\w-])")


def for_the_page(words: str) -> str:
    return _OPTION.sub(lambda option: _FIELDS[option[1]], words)


def sentence(error: str) -> str:
    """Only a plain first word gets a capital, since a name must stay as it is."""
    words = for_the_page(error)
    if re.match(
        r"(the|this|these|a|an|no|it|there|cannot|unknown|only|one|fewer|with|give) ", words
    ):
        words = words[0].upper() + words[1:]
    return words if words.endswith((".", "?")) else f"{words}."
