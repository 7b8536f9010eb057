"""The plants that a stated uncertainty allows."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gainsmith.plants.build import from_recipe
from gainsmith.plants.discrete import check_uncertain, varied_in_z
from gainsmith.plants.model import Diagram, Plant
from gainsmith.plants.parameters import number
from gainsmith.plants.presets import PRESETS

_MAX_UNCERTAIN = 4
_OF_ANY_PLANT = ("gain", "delay", "lag")


def _nominal_parameters(plant: Plant) -> dict[str, float]:
    if plant.has_equations:
        given = plant.recipe.get("parameters", {})
        return {name: value for name, value in given.items() if isinstance(value, float)}
    known = PRESETS[plant.recipe["preset"]].parameters if "preset" in plant.recipe else {}
    values = {name: plant.recipe.get(name, known[name].default) for name in known}
    return {name: value for name, value in values.items() if isinstance(value, float)}


def checked_uncertainty(plant: Plant, shares: Mapping[str, float]) -> dict[str, float]:
    known = [*dict.fromkeys([*_OF_ANY_PLANT, *_nominal_parameters(plant)])]
    if len(shares) > _MAX_UNCERTAIN:
        raise ValueError(f"at most {_MAX_UNCERTAIN} things can be uncertain at once; drop some")
    for name, share in shares.items():
        if name not in known:
            raise ValueError(f"{name!r} cannot be uncertain; choose from {', '.join(known)}")
        check_uncertain(plant, name)
        if not number(f"the uncertainty of {name}", share, "non-negative") < 1:
            raise ValueError(f"the uncertainty of {name} must be below 1; write 20 % as 0.2 or 20%")
    if shares.get("delay") and not (plant.delay or "delay" in _nominal_parameters(plant)):
        raise ValueError("the delay is given as uncertain, but the plant has none; leave it out")
    return {name: float(share) for name, share in shares.items() if share}


def _varied_diagram(diagram: Diagram, gain: float, delay: float, lag: float) -> Diagram:
    """The gain is that of each control which drives the plant."""
    columns = np.ones(diagram.dynamics.shape[1])
    columns[[diagram.order + loop for loop in diagram.driving]] = gain
    return replace(
        diagram,
        dynamics=diagram.dynamics * columns / lag,
        measured=diagram.measured * columns,
        setpoints=diagram.setpoints * columns,
        delayed=diagram.delayed * columns,
        limited=diagram.limited * columns,
        outputs=diagram.outputs * columns,
        delays=diagram.delays * delay,
    )


def _varied(plant: Plant, factors: Mapping[str, float]) -> Plant:
    nominal = _nominal_parameters(plant)
    if changed := {name: nominal[name] * factors[name] for name in factors if name in nominal}:
        plant = from_recipe({**plant.recipe, **changed})
    gain, delay, lag = (
        1.0 if name in nominal else factors.get(name, 1.0) for name in _OF_ANY_PLANT
    )
    if plant.diagram:
        diagram = _varied_diagram(plant.diagram, gain, delay, lag)
        return replace(plant, diagram=diagram, delay=plant.delay * delay)
    if plant.discrete:
        return varied_in_z(plant, gain, delay)
    return replace(
        plant,
        a=plant.a / lag,
        b=plant.b * gain / lag,
        d=plant.d * gain,
        delay=plant.delay * delay,
        nonlinearities=tuple(
            replace(part, drives=part.drives / lag) for part in plant.nonlinearities
        ),
    )


def variants(plant: Plant, shares: Mapping[str, float], fine: bool = False) -> list[Plant]:
    """A grid over the uncertainty. The `fine` one also looks between the search's points."""
    return [*_grid(plant, tuple(shares.items()), fine)] if shares else [plant]


@lru_cache(maxsize=8)
def _grid(plant: Plant, named_shares: tuple[tuple[str, float], ...], fine: bool) -> list[Plant]:
    """The same objects each time, so that what is known of each can be cached by it."""
    shares = dict(named_shares)
    levels = 5 if len(shares) <= 2 else 3
    offsets = np.linspace(-1, 1, 2 * levels - 1 if fine else levels)
    return [
        _varied(
            plant,
            {name: 1 + shares[name] * offset for name, offset in zip(shares, point, strict=True)},
        )
        for point in itertools.product(offsets, repeat=len(shares))
    ]
