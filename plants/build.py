"""From anything that names a plant to a `Plant`, by way of a recipe that can be stored."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gainsmith.plants.diagrams.assembly import from_equations, with_its_diagram
from gainsmith.plants.diagrams.square import is_square, square_recipe
from gainsmith.plants.discrete import check_period, realise_in_z, storable
from gainsmith.plants.evidence import evidence_from, evidence_recipe, noting_changes
from gainsmith.plants.expression import parse
from gainsmith.plants.foreign import from_foreign
from gainsmith.plants.model import Plant, actuator_within
from gainsmith.plants.model_file import read_recipe
from gainsmith.plants.parameters import Parameter, checked, number, with_defaults
from gainsmith.plants.presets import PRESETS
from gainsmith.plants.transfer import Transfer, describe, realise

COMMON = {
    "delay": Parameter(0.0, "dead time at the plant's input, s", "non-negative"),
    "u_min": Parameter(-math.inf, "lowest input that the actuator gives", "limit"),
    "u_max": Parameter(math.inf, "highest input that the actuator gives", "limit"),
    "rate_limit": Parameter(math.inf, "fastest change of the input, a second", "positive limit"),
    "sample_time": Parameter(0.0, "the controller's period, s (0: continuous)", "non-negative"),
    "sensor_noise": Parameter(
        0.0, "standard deviation of the measurement (0: not stated)", "non-negative"
    ),
    "operating_input": Parameter(None, "the input before a step (default 0)", "finite"),
    "setpoint_step": Parameter(1.0, "size of the set-point step", "non-zero"),
    "load_step": Parameter(None, "size of the load step (default 1)", "non-zero"),
    "name": Parameter("", "what tables and figures call the plant"),
    "input_unit": Parameter("", "unit of the input"),
    "output_unit": Parameter("", "unit of the output"),
}
_ERROR_OF_A_FIT = 0.15  # of the actuator's range
_VARIABLE = Parameter("s", "what the coefficients are powers of", choices=("s", "z"))


class UnknownPlant(ValueError):
    """A word that names no preset and no file."""


def plant(source: Any, /, **settings: Any) -> Plant:
    """Make a plant, with any of its settings changed.

    `source` is a preset's name, an expression in s or z, the path of a model file, a system of
    python-control or scipy, (num, den), (A, B, C, D), a block diagram as a mapping with "equations"
    and "loops", the result of `identify`, or another plant.
    `gainsmith list PRESET` names the settings. `evidence=None` drops a fitted model's warnings and
    standard errors.

    >>> plant("avr", ka=20)
    Plant('avr')
    """
    if isinstance(source, Plant) and not settings:
        return source
    recipe = _recipe(source)
    if recipe.get("sample_time") and "sample_time" in settings and _is_in_z(recipe):
        check_period(_sample_time(recipe), _sample_time(settings))
    return from_recipe({**recipe, **settings})


def _is_in_z(recipe: Mapping[str, Any]) -> bool:
    if "expression" in recipe and "equations" not in recipe:
        return parse(str(recipe["expression"])).variable == "z"
    return recipe.get("variable") == "z"


def _sample_time(settings: Mapping[str, Any]) -> float:
    return number("sample_time", settings["sample_time"], "non-negative")


def _entries(transfer: Transfer) -> dict[str, Any]:
    """What a recipe holds of a transfer function, its dead time aside."""
    entries: dict[str, Any] = {"numerator": transfer.numerator, "denominator": transfer.denominator}
    if transfer.variable == "z":
        entries["variable"] = "z"
    if transfer.period:
        entries["sample_time"] = transfer.period
    if transfer.notes:
        entries["notes"] = [*transfer.notes]
    return entries


def _recipe(source: Any) -> Mapping[str, Any]:
    if hasattr(source, "recipe"):
        return source.recipe
    if isinstance(source, Mapping) and source.keys() & {"equations", "loops"}:
        return {"equations": {}} | {key: one for key, one in source.items() if key != "format"}
    if is_square(source):
        return square_recipe(source)
    if transfer := from_foreign(source):
        return _entries(transfer)
    if not isinstance(source, str | os.PathLike):
        raise ValueError(
            f"a {type(source).__name__} is not a plant; give a preset's name, an expression, "
            "a model file, a system of python-control or scipy, (num, den) or (A, B, C, D)"
        )
    text = str(source).strip()
    if isinstance(source, str) and text.lower() in PRESETS:
        return {"preset": text.lower()}
    # os.path.isfile, unlike Path's, takes a long expression for what it is: no file.
    is_file = os.path.isfile(text)  # noqa: PTH113
    if is_file or not isinstance(source, str) or re.search(r"\.[A-Za-z]{3,4}$", text):
        return read_recipe(Path(text).expanduser())
    if re.fullmatch(r"[A-Za-z][\w-]+", text):
        raise UnknownPlant(
            f"unknown plant {text!r}; give {', '.join(PRESETS)}, an expression or a model file"
        )
    return {"expression": text}


def from_recipe(recipe: Mapping[str, Any]) -> Plant:
    if "equations" in recipe:
        return from_equations(recipe)
    given = dict(recipe)
    evidence = evidence_from(given.pop("evidence", None))
    kinds = [key for key in ("preset", "expression", "numerator") if key in given]
    if len(kinds) != 1 or ("numerator" in given) != ("denominator" in given):
        raise ValueError(
            "a model needs exactly one of: preset, expression, or numerator with denominator"
        )
    if "preset" in given:
        if evidence:
            raise ValueError("a preset was not fitted to a log; delete the [evidence] table")
        name = given.pop("preset")
        if not isinstance(name, str) or name not in PRESETS:
            raise ValueError(f"unknown preset {name!r}; choose from {', '.join(PRESETS)}")
        preset = PRESETS[name]
        given = checked(given, {**preset.parameters, **COMMON}, name)
        base = preset.build(with_defaults(given, preset.parameters))
        given = {"preset": name, **given}
    else:
        base, given = _from_coefficients(_parsed(given) if "expression" in given else given)
        name = base.name
        if evidence and base.discrete:
            raise ValueError("identify fits plants in s, not in z; delete the [evidence] table")
    # An absent limit is left out, since JSON cannot hold infinity.
    stored = {key: value for key, value in given.items() if value not in (math.inf, -math.inf)}
    if evidence:
        stored["evidence"] = evidence_recipe(evidence)
    values = with_defaults(given, COMMON)
    if evidence:
        values["operating_input"] = _fitted_operating_input(values)
    built = _equip(replace(base, name=name, recipe=stored), values)
    if built.delay and built.loops > 1:
        return with_its_diagram(built)
    return replace(built, evidence=noting_changes(evidence, built)) if evidence else built


def _fitted_operating_input(values: Mapping[str, Any]) -> float | None:
    """A fit only estimates it, and can place it a little past a limit at which it really lay."""
    low, high, resting = values["u_min"], values["u_max"], values["operating_input"]
    if resting is None:
        return None
    within = min(max(resting, low), high)
    return within if abs(within - resting) <= _ERROR_OF_A_FIT * (high - low) else resting


def _parsed(recipe: Mapping[str, Any]) -> dict[str, Any]:
    """With coefficients in place of the expression."""
    given = dict(recipe)
    transfer = parse(str(given.pop("expression")))
    if given.get("variable", transfer.variable) != transfer.variable:
        raise ValueError(f"the expression is in {transfer.variable}; leave variable out")
    if transfer.period and "sample_time" in given:
        check_period(transfer.period, _sample_time(given))
    given.setdefault("delay", transfer.delay)
    return given | _entries(transfer)


def _from_coefficients(recipe: Mapping[str, Any]) -> tuple[Plant, dict[str, Any]]:
    """The bare plant, and the recipe as it is stored."""
    given = dict(recipe)
    numerator, denominator = given.pop("numerator"), given.pop("denominator")
    variable, notes = (
        _VARIABLE.checked("variable", given.pop("variable", "s")),
        given.pop("notes", []),
    )
    if not isinstance(notes, list) or not all(isinstance(note, str) for note in notes):
        raise ValueError(f"notes must be a list of text, not {notes!r}")
    given = checked(given, COMMON, "this plant")
    delay = given.get("delay", 0.0)
    if variable == "z":
        top, bottom = storable(numerator, "numerator"), storable(denominator, "denominator")
        base = realise_in_z(top, bottom, given.get("sample_time", 0.0), delay)
        given |= {"numerator": top, "denominator": bottom, "variable": "z"}
    else:
        base = realise(numerator, denominator)
        given |= {"numerator": _floats(numerator), "denominator": _floats(denominator)}
    if notes:
        given["notes"] = notes
    name = describe(_floats(numerator), _floats(denominator), delay, variable=str(variable))
    return replace(base, name=name, notes=(*notes, *base.notes)), given


def _floats(values: Any) -> list[float]:
    return [*map(float, values)] if hasattr(values, "__len__") else [float(values)]


def _equip(base: Plant, values: Mapping[str, Any]) -> Plant:
    """Add what every plant can have: a dead time, an actuator, step sizes and labels."""
    actuator = actuator_within(
        values["u_min"],
        values["u_max"],
        values["operating_input"],
        values["rate_limit"],
        values["sample_time"],
    )
    load = values["load_step"]
    if load is None:
        # Toward the side where the actuator has room, and small enough to be rejected.
        down, up = map(abs, actuator.travel)
        load = 1.0 if base.regulator else min(1.0, max(down, up) / 2) * (-1 if up > down else 1)

    def labelled(signals: Any, unit: str) -> Any:
        return tuple(replace(signal, unit=unit or signal.unit) for signal in signals)

    return replace(
        base,
        delay=base.delay if base.discrete else values["delay"],
        actuator=actuator,
        sensor_noise=values["sensor_noise"],
        setpoint_step=values["setpoint_step"],
        load_step=load,
        name=values["name"] or base.name,
        inputs=labelled(base.inputs, values["input_unit"]),
        outputs=labelled(base.outputs, values["output_unit"]),
    )
