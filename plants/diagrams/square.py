"""A square system of python-control as equations, with input i paired to output i."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gainsmith.plants.diagrams.description import MAX_LOOPS
from gainsmith.plants.diagrams.grammar import FUNCTIONS, NAME, SYMBOLS
from gainsmith.plants.diagrams.realisation import MAX_ORDER
from gainsmith.plants.transfer import describe

_ALL_DIGITS = 17


def is_square(source: object) -> bool:
    count = getattr(source, "ninputs", 0)
    is_linear = hasattr(source, "num") or hasattr(source, "A")
    return is_linear and count > 1 and count == getattr(source, "noutputs", 0)


def _numbered(letter: str, count: int) -> list[str]:
    return [f"{letter}{k}" for k in range(1, count + 1)]


def _names(system: Any) -> tuple[list[str], list[str]]:
    """Its own, unless they cannot stand in an equation or clash with ours."""
    own = [*system.input_labels, *system.output_labels]
    usable = len({*own}) == len(own) and all(
        re.fullmatch(NAME, name) and not re.fullmatch(r"[rx]\d+", name) for name in own
    )
    if usable and {*own}.isdisjoint([*FUNCTIONS, *SYMBOLS]):
        return system.input_labels, system.output_labels
    return _numbered("u", system.ninputs), _numbered("y", system.ninputs)


def _weighted(weights: Iterable[float], names: Sequence[str]) -> str:
    terms = [f"{float(one)!r}*{name}" for one, name in zip(weights, names, strict=True) if one]
    return " + ".join(terms) or "0"


def _of_state_space(system: Any, inputs: list[str], outputs: list[str]) -> dict[str, str]:
    if system.nstates > MAX_ORDER:
        raise ValueError(f"the system's order is {system.nstates}, past the limit of {MAX_ORDER}")
    rows = np.block([[system.C, system.D], [system.A, system.B]])
    if not np.isfinite(rows).all():
        raise ValueError("the system's matrices hold NaN or infinity; give finite numbers")
    states = _numbered("x", system.nstates)
    sums = [_weighted(row, states + inputs) for row in rows]
    integrals = [f"({one})/s" for one in sums[len(outputs) :]]
    return dict(zip(outputs + states, sums[: len(outputs)] + integrals, strict=True))


def _of_transfer_functions(system: Any, inputs: list[str], outputs: list[str]) -> dict[str, str]:
    return {
        output: " + ".join(
            f"{describe(top, bottom, 0.0, _ALL_DIGITS)}*{name}"
            for top, bottom, name in zip(tops, bottoms, inputs, strict=True)
            if np.any(top)
        )
        or "0"
        for output, tops, bottoms in zip(outputs, system.num, system.den, strict=True)
    }


def square_recipe(system: Any) -> dict[str, Any]:
    if system.isdtime(strict=True):
        raise ValueError(
            "a system with several inputs must be in s, not in z; give its sample_time"
        )
    if system.ninputs > MAX_LOOPS:
        raise ValueError(f"the system has {system.ninputs} inputs, past the limit of {MAX_LOOPS}")
    inputs, outputs = _names(system)
    written = _of_state_space if hasattr(system, "A") else _of_transfer_functions
    setpoints = _numbered("r", len(inputs))
    return {
        "name": f"{len(inputs)} by {len(inputs)} system",
        "equations": written(system, inputs, outputs),
        "setpoints": dict.fromkeys(setpoints, 1.0),
        "loops": [
            {"drives": drives, "measures": measures, "setpoint": setpoint}
            for drives, measures, setpoint in zip(inputs, outputs, setpoints, strict=True)
        ],
    }
