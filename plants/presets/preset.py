"""What a preset consists of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from gainsmith.plants.model import Plant
from gainsmith.plants.parameters import Parameter


@dataclass(frozen=True)
class Preset:
    """A plant with adjustable parameters, and the tuning problem that its paper sets."""

    title: str
    parameters: Mapping[str, Parameter]
    build: Callable[[Mapping[str, Any]], Plant]
    controller: str
    cost: str
    horizon: float
    bounds: Mapping[str, tuple[float, float]]
