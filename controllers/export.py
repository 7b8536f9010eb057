"""The sampled controller as source code with no dependencies."""

import math
import re
from importlib import resources
from string import Template

from gainsmith.controllers.pid import Gains
from gainsmith.controllers.sampled import COEFFICIENT_NAMES, SampledController

SUFFIXES = {"c": "c", "python": "py", "st": "st"}
_NO_LIMIT = 1e300  # structured text has no infinity, and C has none without math.h


def _literal(value: float) -> str:
    """Exact, and with the point and capital E that all three languages accept."""
    mantissa, _, exponent = repr(float(max(-_NO_LIMIT, min(value, _NO_LIMIT)))).partition("e")
    return mantissa + ("" if "." in mantissa else ".0") + (f"E{int(exponent)}" if exponent else "")


def source_code(
    gains: Gains, controller: SampledController, language: str, name: str, title: str
) -> str:
    if language not in SUFFIXES:
        raise ValueError(f"unknown language {language!r}; choose from {', '.join(SUFFIXES)}")
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9]){0,30}", name):
        raise ValueError(f"the name {name!r} is no identifier; use letters, digits and _")
    if not all(map(math.isfinite, controller.settings[:7])):
        raise ValueError("a coefficient overflows at this sample time; choose a longer one")
    values = dict(zip(COEFFICIENT_NAMES, controller.settings, strict=True))
    values |= {"dt": controller.dt, "idle": controller.idle_output}
    template = resources.files("gainsmith.controllers") / f"templates/{language}.txt"
    return Template(template.read_text("utf-8")).substitute(
        {key: _literal(value) for key, value in values.items()},
        name=name,
        Name=name.title().replace("_", ""),
        # Nothing that could end or continue a comment, in any of the three.
        title=re.sub(r"[^A-Za-z0-9 _.,:+^/()=-]+", " ", title)[:60],
        gains=", ".join(f"{key} = {value:.6g}" for key, value in gains._asdict().items()),
    )
