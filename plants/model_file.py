"""The model file: a plant, its units, its limits and the evidence for it, in commented TOML."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from gainsmith.plants import evidence
from gainsmith.plants.text import flattened, read_toml

FORMAT = 2
_TABLES = ("plant", "units", "limits", "steps", "evidence")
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
{u_min}{u_max}# rate_limit = 10.0   # input units a second
{sample_time}
[steps]
# With limits, the size of a step matters.
# setpoint_step = 1.0
# load_step = 1.0

[evidence]
# What the log showed. tune repeats the warnings, and keeps its gains stable over two standard
# errors of each parameter. To tune without them, delete this whole table.
# The model as it was fitted, and its fit in percent. To change the model, edit [plant] only.
{fitted_expression}{fit}# One standard error of each parameter; inf where the log does not bound it.
{gain_error}{time_constant_errors}{damping_error}{delay_error}\
# The seconds between the log's rows.
{sample_interval}# The sensor's standard deviation, and its step (0 if the log shows none).
{noise}{quantisation}# The least and the greatest input in the log.
{input_range}{warnings}"""
_IF_ABSENT = {
    "u_min": "# u_min = 0.0\n",
    "u_max": "# u_max = 100.0\n",
    "sample_time": "# sample_time = 1.0\n",
    "damping_error": "",
    "input_range": "",
}


def read_recipe(path: Path) -> dict[str, Any]:
    document = read_toml(path, FORMAT)
    if document.keys() & {"equations", "loops"}:
        return {"name": path.stem, "equations": {}, **document}
    recipe = {"name": path.stem, **flattened(document, _TABLES, path)}
    if shown := {name: recipe.pop(name) for name in evidence.SETTINGS if name in recipe}:
        recipe["evidence"] = shown
    return recipe


def _storable(value: object) -> object:
    """TOML has infinity where JSON has null."""
    if isinstance(value, list):
        return [_storable(item) for item in value]
    return math.inf if value is None else value


def model_text(recipe: Mapping[str, Any]) -> str:
    """A model file for the recipe of a fitted model."""
    settings = {**recipe, **recipe["evidence"]}
    del settings["evidence"]
    lines = {key: tomli_w.dumps({key: _storable(value)}) for key, value in settings.items()}
    return _TEMPLATE.format(format=FORMAT, **(_IF_ABSENT | lines))
