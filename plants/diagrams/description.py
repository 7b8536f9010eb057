"""A diagram as the user gives it, in a file or a mapping, with its tables checked."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from gainsmith.plants.diagrams.grammar import FUNCTIONS, NAME, SYMBOLS
from gainsmith.plants.parameters import Parameter, checked, number

MAX_LOOPS = 12
_MAX_EQUATIONS = 300
_MAX_STEPS = 24  # set points and loads

_LOOP_LIMITS = {
    "u_min": Parameter(None, "lowest output of its controller", "limit"),
    "u_max": Parameter(None, "highest output of its controller", "limit"),
    "operating_input": Parameter(None, "its controller's output before a step", "finite"),
}
_OF_A_LOOP = {
    "drives": Parameter("", "the signal that its controller makes"),
    "measures": Parameter("", "the signal that it feeds back"),
    "setpoint": Parameter("", "the signal that it follows"),
    "controller": Parameter("", "its own law"),
    "same_gains_as": Parameter(None, "the number of an earlier loop"),
    **_LOOP_LIMITS,
}
_TABLES = ("equations", "parameters", "setpoints", "loads", "units")
_TOP_LEVEL = ("name", "scored", "shared_gains", "sample_time")
_LIMIT_OF_A_LOOP = re.compile(rf"({'|'.join(_LOOP_LIMITS)})([1-9][0-9]?)?")


@dataclass(frozen=True)
class Description:
    """A parameter is a number, or text such as "2*pi*T" or "1/(T*s+1)"."""

    equations: Mapping[str, str]
    loops: tuple[Mapping[str, Any], ...]
    parameters: Mapping[str, float | str]
    setpoints: Mapping[str, float]
    loads: Mapping[str, float]
    units: Mapping[str, str]
    scored: tuple[str, ...]
    shared_gains: bool
    sample_time: float
    name: str

    @property
    def driven(self) -> list[str]:
        return [loop["drives"] for loop in self.loops]

    @property
    def signals(self) -> list[str]:
        return [*self.equations, *self.driven, *self.setpoints, *self.loads]

    @property
    def recipe(self) -> dict[str, Any]:
        entries = {
            name: [*value] if isinstance(value, tuple) else value
            for name, value in vars(self).items()
        }
        return {name: value for name, value in entries.items() if value}


def _table(given: Mapping[str, Any], name: str) -> dict[str, Any]:
    table = given.get(name, {})
    if not isinstance(table, Mapping):
        raise ValueError(f"{name} must be a table, as in [{name}] with NAME = VALUE below it")
    for key, value in table.items():
        if key in ("scored", "shared_gains") and not isinstance(value, str):
            raise ValueError(f"{key} stands in [{name}]; move it above the first table")
    return dict(table)


def _texts(table: Mapping[str, Any], kind: str, example: str) -> dict[str, str]:
    for name, text in table.items():
        if not isinstance(text, str):
            raise ValueError(f"the {kind} of {name} must be text in quotes, such as {example}")
    return dict(table)


def _sizes(table: Mapping[str, Any]) -> dict[str, float]:
    return {name: number(f"the step of {name}", size) for name, size in table.items()}


def _parameter(name: str, value: object) -> float | str:
    return value if isinstance(value, str) else number(f"the parameter {name}", value)


def _loop(given: object, count: int) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise ValueError("each loop must be a table that starts with [[loops]]")
    for key in _TOP_LEVEL:
        if key in given:
            raise ValueError(f"{key} stands in loop {count}; move it above the first table")
    loop = checked(given, _OF_A_LOOP, f"loop {count}")
    for key in ("drives", "measures"):
        if not loop.get(key):
            raise ValueError(f'loop {count} lacks {key} = "NAME", {_OF_A_LOOP[key].meaning}')
    if "same_gains_as" in loop and loop["same_gains_as"] not in range(1, count):
        raise ValueError(f"same_gains_as of loop {count} must be the number of an earlier loop")
    return {key: value for key, value in loop.items() if value not in (float("inf"), -float("inf"))}


def _loops(given: object) -> tuple[dict[str, Any], ...]:
    if not isinstance(given, list | tuple) or not given:
        raise ValueError(
            "a diagram needs a loop: [[loops]] in double brackets, with drives and measures"
        )
    if len(given) > MAX_LOOPS:
        raise ValueError(f"the diagram has {len(given)} loops, past the limit of {MAX_LOOPS}")
    return tuple(_loop(loop, count) for count, loop in enumerate(given, 1))


def _scored(given: object) -> tuple[str, ...]:
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple) or not all(isinstance(one, str) for one in texts):
        raise ValueError('scored must be a list of text, such as ["r - level"]')
    if len(texts) > _MAX_EQUATIONS:
        raise ValueError(f"more than {_MAX_EQUATIONS} signals are scored; keep fewer")
    return tuple(" ".join(text.split()) for text in texts)


def named_values(recipe: Mapping[str, Any]) -> list[str]:
    return [
        name for table in ("parameters", "setpoints", "loads") for name in recipe.get(table, ())
    ]


def takes_setting(recipe: Mapping[str, Any], name: str) -> bool:
    if limit := _LIMIT_OF_A_LOOP.fullmatch(name):
        return int(limit[2] or 1) <= len(recipe["loops"])
    return name in (*named_values(recipe), *_TOP_LEVEL)


def _with_setting(described: Description, name: str, value: object) -> Description:
    if name in described.parameters:
        return replace(
            described, parameters={**described.parameters, name: _parameter(name, value)}
        )
    if name in described.setpoints:
        return replace(described, setpoints=_sizes({**described.setpoints, name: value}))
    if name in described.loads:
        return replace(described, loads=_sizes({**described.loads, name: value}))
    limit = _LIMIT_OF_A_LOOP.fullmatch(name)
    if limit and int(limit[2] or 1) <= len(described.loops):
        loops = [
            {**loop, limit[1]: value} if int(limit[2] or count) == count else loop
            for count, loop in enumerate(described.loops, 1)
        ]
        return replace(described, loops=_loops(loops))
    if isinstance(value, Mapping):
        tables = ", ".join(f"[{table}]" for table in _TABLES)
        raise ValueError(f"a diagram has no table [{name}]; use {tables} and [[loops]]")
    known = [*described.parameters, *described.setpoints, *described.loads, *_LOOP_LIMITS]
    raise ValueError(
        f"this diagram has no setting {name!r}; choose from {', '.join([*known, *_TOP_LEVEL])}"
    )


def _check_names(described: Description) -> None:
    definitions = [
        *((name, "a parameter") for name in described.parameters),
        *((name, "a set point") for name in described.setpoints),
        *((name, "a load") for name in described.loads),
        *((name, f"the output of loop {k}") for k, name in enumerate(described.driven, 1)),
        *((name, f'the equation {name} = "{text}"') for name, text in described.equations.items()),
    ]
    seen: dict[str, str] = {}
    for name, place in definitions:
        if not (isinstance(name, str) and re.fullmatch(NAME, name)):
            raise ValueError(f"{name!r} is no name; use letters, digits and _, a letter first")
        is_a_setting = name not in described.equations and name not in described.driven
        is_a_key = name in (*_TABLES, *_TOP_LEVEL, "loops", "format", "evidence")
        if name in (*FUNCTIONS, *SYMBOLS) or (is_a_setting and is_a_key):
            raise ValueError(f"{name} has a meaning of its own, so {place} needs another name")
        if name in seen:
            raise ValueError(f"{name} is defined twice, as {seen[name]} and as {place}; keep one")
        seen[name] = place
    for name in described.units:
        if name not in described.signals:
            raise ValueError(f"[units] names {name!r}, which is no signal of the diagram")


def _check_sizes(described: Description) -> None:
    if max(len(described.equations), len(described.parameters)) > _MAX_EQUATIONS:
        raise ValueError(
            f"the diagram is past the limit of {_MAX_EQUATIONS} equations or parameters"
        )
    if len(described.setpoints) + len(described.loads) > _MAX_STEPS:
        raise ValueError(f"the diagram is past the limit of {_MAX_STEPS} set points and loads")


def described_by(recipe: Mapping[str, Any]) -> Description:
    """Any key that is no part of a diagram is a setting, and changes what has that name."""
    if clash := next((key for key in ("plant", "preset", "expression") if key in recipe), None):
        raise ValueError(f"a model has either [equations] or a {clash}; keep one")
    shared_gains = recipe.get("shared_gains", False)
    if not isinstance(shared_gains, bool):
        raise ValueError(f"shared_gains must be true or false, not {shared_gains!r}")
    described = Description(
        equations=_texts(_table(recipe, "equations"), "equation", '"2/(5s+1)*u"'),
        loops=_loops(recipe.get("loops")),
        parameters={
            name: _parameter(name, value) for name, value in _table(recipe, "parameters").items()
        },
        setpoints=_sizes(_table(recipe, "setpoints")),
        loads=_sizes(_table(recipe, "loads")),
        units=_texts(_table(recipe, "units"), "unit", '"m"'),
        scored=_scored(recipe.get("scored", ())),
        shared_gains=shared_gains,
        sample_time=number("sample_time", recipe.get("sample_time", 0.0), "non-negative"),
        name=str(Parameter("", "").checked("name", recipe.get("name", "diagram"))),
    )
    _check_sizes(described)
    _check_names(described)
    settings = [name for name in recipe if name not in (*_TABLES, *_TOP_LEVEL, "loops")]
    for name in sorted(settings, key=lambda name: str(name)[-1:].isdigit()):  # a loop's own wins
        described = _with_setting(described, str(name), recipe[name])
    return described
