"""Options that several commands share, and reading their values."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.models import OptionInfo

from gainsmith.tuning.design.requirements import Requirement

_METAVARS = {"s": "SECONDS", "%": "PERCENT", "°": "DEGREES", "": "X"}


def text(flag: str, metavar: str, meaning: str) -> OptionInfo:
    return Option(flag, metavar=metavar, help=meaning, show_default=False)


def switch(flag: str, meaning: str) -> OptionInfo:
    return Option(flag, help=meaning)


def limit(requirement: Requirement) -> OptionInfo:
    unit = requirement.unit.strip()
    return text(requirement.option, _METAVARS.get(unit, unit.upper()), requirement.meaning)


Plant = Annotated[
    str,
    Argument(
        metavar="PLANT",
        help="Give a preset (avr, lfc or hfe), a model file or block diagram (.toml), or a "
        'transfer function in s or z within quotes, such as "2*exp(-3s)/(10s+1)" or "tf(2,[10 '
        '1])".',
    ),
]
SavedResult = Annotated[
    Path,
    Argument(metavar="RESULT", help="Give the folder that --out made, or the result.json in it."),
]
Settings = Annotated[
    list[str] | None,
    text(
        "--set",
        "NAME=VALUE",
        "Change a setting of the plant, as in ka=20 or u_min=0,u_max=255. `gainsmith list "
        "avr` names those of avr and those of any plant.",
    ),
]
Controller = Annotated[
    str | None,
    text(
        "--controller",
        "NAME",
        "Choose the control law, such as pi, pid, 2dof-pid or fopid, or type a formula such "
        'as "k*(s+z)/(s+p)". `gainsmith list controllers` names them.',
    ),
]
ControllerOptions = Annotated[
    list[str] | None,
    text(
        "--controller-option",
        "NAME=VALUE",
        "Set how a fractional power is approximated, as in order=5,low=1e-3,high=1e3.",
    ),
]
Target = Annotated[
    str | None,
    text(
        "--for",
        "NAME",
        "Name the controller that you already have, such as klipper, arduino-pid or siemens, "
        "to use its own law, names and units. `gainsmith list targets` names them.",
    ),
]
TargetOptions = Annotated[
    list[str] | None,
    text(
        "--target-option",
        "NAME=VALUE",
        "Set an option of the controller named by --for, as in heater=heater_bed or span=200. "
        "`gainsmith list NAME` names them.",
    ),
]
Cost = Annotated[
    str | None,
    text(
        "--cost",
        "NAME",
        "Choose the cost: itae, itse, iae, ise, fd, gaing, iae-rise-settle or load-iae. "
        "`gainsmith list costs` explains them.",
    ),
]
CostOptions = Annotated[
    list[str] | None,
    text(
        "--cost-option",
        "NAME=VALUE",
        "Set an option of the cost, as in weight=10,band=0.002 for fd.",
    ),
]
Horizon = Annotated[float | None, text("--horizon", "SECONDS", "Simulate for this long.")]
Bounds = Annotated[
    list[str] | None,
    text("--bound", "GAIN=LOW:HIGH", "Search for a gain only in this range, as in kp=0:5,ki=0:1."),
]
Robust = Annotated[
    bool,
    switch(
        "--robust",
        "Tune a preset as if it were your own plant, for the least load IAE under the default "
        "limits.",
    ),
]
Uncertainty = Annotated[
    list[str] | None,
    text(
        "--uncertainty",
        "NAME=SHARE",
        "Meet the limits even if the plant is off by this much, as in gain=20%,delay=20%.",
    ),
]
Filter = Annotated[
    float | None,
    text(
        "--filter",
        "SECONDS",
        "Fix the time of the derivative's filter; 0 gives an ideal derivative.",
    ),
]
PerArea = Annotated[bool, switch("--per-area", "Give each LFC area, or each loop, its own gains.")]
Budget = Annotated[
    int | None, text("--budget", "N", "Let each search evaluate the cost this many times.")
]
Seed = Annotated[
    int, text("--seed", "N", "Seed the search; the same seed gives the same result (default 0).")
]
OptimizerOptions = Annotated[
    list[str] | None,
    text(
        "--option",
        "NAME=VALUE",
        "Set an option of the optimizer, as in population=30. `gainsmith list NAME` names them.",
    ),
]
Json = Annotated[bool, switch("--json", "Print one JSON object and nothing else.")]
Out = Annotated[
    Path | None, text("--out", "DIR", "Save the result and its figures in this folder.")
]
Force = Annotated[bool, switch("--force", "Overwrite the files that are already at --out.")]


def pairs(items: Iterable[str] | None, separator: str, example: str) -> dict[str, str]:
    """NAME=VALUE items, whether repeated or joined by commas."""
    found: dict[str, str] = {}
    for item in items or ():
        for part in re.split(rf"[,;]\s*(?=[^,;]*{separator})", item.strip().rstrip(",")):
            name, _, value = (side.strip() for side in part.partition(separator))
            if not name or not value:
                raise ValueError(f"cannot read {part!r}; write it like {example}")
            if name in found:
                raise ValueError(f"{name} is given twice; keep one")
            found[name] = value
    return found


def as_number(word: str, what: str) -> float:
    try:
        value = float(word.replace("−", "-").replace("∞", "inf"))
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise ValueError(f"{what} must be a number, with a decimal point if any, not {word!r}")
    return value


def guessed(word: str) -> float | str:
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(word.lower(), word)


def values(items: Iterable[str] | None) -> dict[str, Any]:
    """Numbers, truths or words, to be checked by whatever takes them."""
    named = pairs(items, "=", "name=value")
    return {
        name: word if name in ("name", "port") else guessed(word) for name, word in named.items()
    }


def gains(word: str) -> dict[str, float]:
    """As results print them and people paste them, such as `Kp = 2  Ti = 10 s  Td = 0.5 s`."""
    word = re.sub(r"\s*\(s\)\s*=", "=", word)
    word = re.sub(r"(?<=[^\s,;=])\s+(?=[^\W\d]\w*\s*=)", ",", word)
    named = pairs([word.strip().rstrip(";")], "=", "kp=1.2,ki=0.9 or Kp=1.2,Ti=4")
    return {
        name: as_number(value.removesuffix("s") if name[0] in "Tt" else value, name)
        for name, value in named.items()
    }


def bounds(items: Iterable[str] | None) -> dict[str, tuple[float, float]] | None:
    found = {}
    for name, word in pairs(items, "=", "kp=0:5").items():
        if word.count(":") != 1:
            raise ValueError(f"cannot read the bound {name}={word}; write it like {name}=0:5")
        low, high = (as_number(side, f"a bound of {name}") for side in word.split(":"))
        found[name] = (low, high)
    return found or None


def shares(items: Iterable[str] | None) -> dict[str, float]:
    """20% or 0.2."""
    return {
        name: as_number(word.strip("±% "), name) / (100 if word.endswith("%") else 1)
        for name, word in pairs(items, "=", "gain=20%,delay=20%").items()
    }


def timeline(items: Iterable[str] | None, example: str) -> dict[float, float]:
    """SECONDS:VALUE items."""
    return {
        as_number(time, "a time"): as_number(value, "a value")
        for time, value in pairs(items, ":", example).items()
    }
