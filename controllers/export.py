"""The sampled controller as source code with no dependencies."""

import math
import re
import textwrap
from collections.abc import Sequence
from importlib import resources

from gainsmith.controllers.pid import Gains
from gainsmith.controllers.sampled import OUR_SCHEME, SampledController, Scheme, Windup

SETTINGS = "settings"
SUFFIXES = {"c": "c", "python": "py", "st": "st", SETTINGS: "txt"}
_GAINS = ("kp", "ki_dt", "d_gain")
_LIMITS = ("u_min", "u_max", "max_move")
# Single precision: all that a double has on an AVR, and how matiec reads an LREAL's literal.
_SMALLEST, _LARGEST = 1.2e-38, 3.4e38
_NEGLIGIBLE = 1e-16  # beside a larger term, even in double precision


def _literal(value: float) -> str:
    """Exact, and with the point and capital E that all three languages accept."""
    if math.isinf(value):  # only Python is given one
        return f'float("{value}")'
    mantissa, _, exponent = repr(float(value)).partition("e")
    return mantissa + ("" if "." in mantissa else ".0") + (f"E{int(exponent)}" if exponent else "")


def _comment(text: str) -> str:
    """Nothing that could end or continue a comment, in any of the three."""
    return re.sub(r"[^A-Za-z0-9 _.,:;%'<>+^/()=-]+", " ", text)


def _for_single_precision(constants: dict[str, float]) -> dict[str, float]:
    """Without the limits that are not set, and with 0 for what is too small to matter."""
    kept = {name: value for name, value in constants.items() if math.isfinite(value)}
    strongest = max(abs(kept[name]) for name in _GAINS)
    for name, value in kept.items():
        matters = name == "max_move" or (name in _GAINS and abs(value) > _NEGLIGIBLE * strongest)
        if abs(value) > _LARGEST or (abs(value) < _SMALLEST and matters):
            raise ValueError(
                f"{name} is {value:.3g}, which a 32-bit processor cannot hold; "
                "give the plant in other units, and leave out a limit that does not apply"
            )
    return {name: value if abs(value) >= _SMALLEST else 0.0 for name, value in kept.items()}


def _constants_of(scheme: Scheme) -> dict[str, float]:
    """Those that it uses."""
    limits = {name: getattr(scheme, name) for name in ("i_min", "i_max", "zone")}
    return {name: limit for name, limit in limits.items() if math.isfinite(limit)}


def source_code(
    gains: Gains,
    controller: SampledController,
    language: str,
    name: str,
    title: str,
    warnings: Sequence[str] = (),
    of_several: bool = False,
) -> str:
    """If it is one `of_several` in a file, no name in it may be another's."""
    import jinja2

    if language not in SUFFIXES:
        raise ValueError(f"unknown language {language!r}; choose from {', '.join(SUFFIXES)}")
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9]){0,30}", name):
        raise ValueError(f"the name {name!r} is no identifier; use letters, digits and _")
    constants = controller.settings._asdict()
    if not all(math.isfinite(value) for key, value in constants.items() if key not in _LIMITS):
        raise ValueError("a coefficient overflows at this sample time; choose a longer one")
    limited = any(math.isfinite(constants[key]) for key in _LIMITS)
    scheme = controller.scheme
    tracks = limited and scheme.windup < Windup.CLAMP
    constants |= {"idle": controller.idle_output, **_constants_of(scheme)}
    if language != "python":
        if not tracks:
            del constants["tracking"]
        constants = _for_single_precision(constants)
    template = jinja2.Template(
        (resources.files("gainsmith.controllers") / f"templates/{language}.txt").read_text("utf-8"),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    code = template.render(
        constants={key: _literal(value) for key, value in constants.items()},
        tracks=tracks,
        is_ours=scheme == OUR_SCHEME,
        scheme=scheme,
        windup=scheme.windup.name,
        dt=_literal(controller.dt),
        name=name,
        Name=name.title().replace("_", ""),
        title=_comment(title)[:60],
        gains=", ".join(f"{key} = {value:.6g}" for key, value in gains._asdict().items()),
        warnings=[
            textwrap.wrap(f"WARNING: {_comment(warning)}", 92, break_on_hyphens=False)
            for warning in warnings
        ],
    )
    if of_several and language == "python":  # the others keep their constants apart already
        names = "|".join(key.upper() for key in ("dt", *constants))
        return re.sub(rf"\b({names})\b", rf"{name.upper()}_\1", code)
    return code
