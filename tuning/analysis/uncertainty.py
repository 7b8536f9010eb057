"""The plants that a stated uncertainty allows."""

import itertools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gainsmith.plants.build import from_recipe
from gainsmith.plants.discrete import check_uncertain, varied_in_z
from gainsmith.plants.model import Plant
from gainsmith.plants.parameters import number
from gainsmith.plants.presets import PRESETS

MAX_UNCERTAIN = 4
_OF_ANY_PLANT = ("gain", "delay", "lag")


def _nominal_parameters(plant: Plant) -> dict[str, float]:
    known = PRESETS[plant.recipe["preset"]].parameters if "preset" in plant.recipe else {}
    values = {name: plant.recipe.get(name, known[name].default) for name in known}
    return {name: value for name, value in values.items() if isinstance(value, float)}


def checked_uncertainty(plant: Plant, shares: Mapping[str, float]) -> dict[str, float]:
    known = [*_OF_ANY_PLANT, *_nominal_parameters(plant)]
    if len(shares) > MAX_UNCERTAIN:
        raise ValueError(f"at most {MAX_UNCERTAIN} things can be uncertain at once; drop some")
    for name, share in shares.items():
        if name not in known:
            raise ValueError(f"{name!r} cannot be uncertain; choose from {', '.join(known)}")
        check_uncertain(plant, name)
        if not number(f"the uncertainty of {name}", share, "non-negative") < 1:
            raise ValueError(f"the uncertainty of {name} must be below 1; write 20 % as 0.2 or 20%")
    if shares.get("delay") and not plant.delay:
        raise ValueError("the delay is given as uncertain, but the plant has none; leave it out")
    return {name: float(share) for name, share in shares.items() if share}


def _varied(plant: Plant, factors: Mapping[str, float]) -> Plant:
    nominal = _nominal_parameters(plant)
    if changed := {name: nominal[name] * factors[name] for name in factors if name in nominal}:
        plant = from_recipe({**plant.recipe, **changed})
    gain, delay, lag = (factors.get(name, 1.0) for name in _OF_ANY_PLANT)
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
    if not shares:
        return [plant]
    levels = 5 if len(shares) <= 2 else 3
    offsets = np.linspace(-1, 1, 2 * levels - 1 if fine else levels)
    return [
        _varied(
            plant,
            {name: 1 + shares[name] * offset for name, offset in zip(shares, point, strict=True)},
        )
        for point in itertools.product(offsets, repeat=len(shares))
    ]
