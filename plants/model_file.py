"""The model file: a plant, its units and its limits, in commented TOML."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from gainsmith.plants.text import read_settings

FORMAT = 1
_TABLES = ("plant", "units", "limits", "steps")
_TEMPLATE = """\
# A gainsmith model. Times are in seconds. Tune it with: gainsmith tune THIS_FILE
format = {format}
{name}
[plant]
# A transfer function in s; exp(-Ls) is a dead time of L seconds.
{expression}
[units]
{input_unit}{output_unit}
[limits]
# The input at which the plant rests before a step.
{operating_input}# Take the # off whatever your actuator and controller have.
# u_min = 0.0
# u_max = 100.0
# rate_limit = 10.0   # input units a second
# sample_time = 1.0

[steps]
# With limits, the size of a step matters.
# setpoint_step = 1.0
# load_step = 1.0
"""


def read_recipe(path: Path) -> dict[str, Any]:
    return {"name": path.stem, **read_settings(path, FORMAT, _TABLES)}


def model_text(recipe: Mapping[str, Any]) -> str:
    """A model file for a recipe of name, expression, units and operating input."""
    lines = {key: tomli_w.dumps({key: value}) for key, value in recipe.items()}
    return _TEMPLATE.format(format=FORMAT, **lines)
