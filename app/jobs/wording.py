"""Messages name options of the command line. Where the page has a field for one, they name that."""

import re

_BY_COST = "“Bounds” under “By cost”"
_FIELDS = {
    "--set u_min=LOW,u_max=HIGH --set sample_time=SECONDS": "“Min input”, “Max input” and “Period”",
    "--set u_min=LOW,u_max=HIGH": "“Min input” and “Max input”",
    "--set sample_time=SECONDS": "“Period”",
    "--set sensor_noise=X": "“Sensor noise”",
    "tune --set setpoint_step=RISE": "“Set-point step”",
    "tune --set operating_input=0,setpoint_step=RISE": "“Set-point step” and “Input at rest” 0",
    "tune --set": "“Other settings”, as in",
    "--set": "“Other settings”, as in",
    "Tune with a lower --max-ms": "Under “Sliders”, move toward “More robust”",
    "Tune with --max-ms 1.6 or --robust": "Tune with “Sliders”",
    "--max-overshoot sets the balance": "The second slider sets the balance",
    "Move it with --max-noise-gain, or ask for a gentler loop with --response-time": (
        "The first slider moves it"
    ),
    "Relax them": "Move the sliders, or try another controller",
    "--target-option": "the target's option",
    "--controller": "“Controller”",
    "--max-noise-gain or --bound.": f"{_BY_COST}.",
    "--bound.": f"{_BY_COST}.",
    "--bound": f"{_BY_COST}, as in",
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
    "--start": "“From”",
    "--end": "“To”",
}
_OPTION = re.compile(rf"({'|'.join(map(re.escape, _FIELDS))})(?![\w-])")
_ANY_OPTION = re.compile(r"(?<!\S)--[a-z][a-z-]*")


def for_the_page(words: str) -> str:
    words = _OPTION.sub(lambda option: _FIELDS[option[1]], words)
    if others := dict.fromkeys(_ANY_OPTION.findall(words)):
        return f"{words.removesuffix('.')}. Only the command line has {' and '.join(others)}."
    return words


def about_the_code(words: str) -> str:
    """There, --dt is the code's period."""
    return for_the_page(words.replace("--dt", "time in “called every”"))


def with_units_attached(words: str) -> str:
    return re.sub(r"(?<=\d) (?=(?:s|%|°C|rad/s)(?!\w))", "\N{NO-BREAK SPACE}", words)


def sentence(error: str) -> str:
    """Only a plain first word gets a capital, since a name must stay as it is."""
    words = for_the_page(error)
    if re.match(
        r"(the|this|these|a|an|no|it|there|cannot|unknown|only|one|fewer|with|give) ", words
    ):
        words = words[0].upper() + words[1:]
    return words if words.endswith((".", "?")) else f"{words}."
