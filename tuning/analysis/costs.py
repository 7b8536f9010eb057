"""The costs, by name. Each is a kind of compiled score and the terms that it is given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gainsmith.plants.model import Array, Plant
from gainsmith.plants.parameters import Parameter, checked, with_defaults
from gainsmith.tuning.analysis.simulation import needs_stepping
from gainsmith.tuning.kernels.scoring import ABSOLUTE, DEMERIT, RISE_SETTLE, SQUARED

SETTLING_SHARE = 0.02
REGULATOR_BAND = 0.002


def settling_band(plant: Plant) -> float:
    """A share of a target of zero has no width, so a regulator's band is in its own units."""
    return REGULATOR_BAND if plant.regulator else SETTLING_SHARE * abs(plant.setpoint_step)


def _slack(plant: Plant) -> float:
    """How far the simulation may misjudge a peak, as a share of the settling band."""
    return 5e-3 if needs_stepping(plant) else 2e-5


@dataclass(frozen=True)
class Cost:
    meaning: str
    kind: int
    terms: Callable[[Plant, Mapping[str, Any]], list[float]]
    options: Mapping[str, Parameter] = field(default_factory=dict)
    after_load: bool = False

    def scoring(
        self, plant: Plant, options: Mapping[str, Any]
    ) -> tuple[tuple[int, ...], int, Array]:
        """The outputs to score, and the kernel's kind and terms."""
        terms = self.terms(plant, with_defaults(options, self.options))
        outputs = plant.peaked if self.kind == DEMERIT else plant.scored
        return outputs, self.kind, np.array(terms, float)


# The terms of ABSOLUTE are: weighted by time, charge the last error for one more horizon, factor.
COSTS = {
    "itae": Cost("∫ t|e| dt", ABSOLUTE, lambda *_: [1, 0, 1]),
    "itse": Cost("∫ t e² dt", SQUARED, lambda *_: [1]),
    "iae": Cost("∫ |e| dt", ABSOLUTE, lambda *_: [0, 0, 1]),
    "ise": Cost("∫ e² dt", SQUARED, lambda *_: [0]),
    "fd": Cost(
        "(weight·overshoot)² + (weight·undershoot)² + settling time²",
        DEMERIT,
        lambda plant, given: [
            given["weight"],
            given["band"] or settling_band(plant),
            _slack(plant),
        ],
        {
            "weight": Parameter(10.0, "of the peaks against the time", "non-negative"),
            "band": Parameter(None, "half-width of the settling band"),
        },
    ),
    "iae-rise-settle": Cost(
        "0.30 IAE + 0.25 rise time + 0.45 settling time",
        RISE_SETTLE,
        lambda plant, given: [given["iae"], given["rise"], given["settle"], _slack(plant)],
        {
            name: Parameter(weight, "weight", "non-negative")
            for name, weight in (("iae", 0.30), ("rise", 0.25), ("settle", 0.45))
        },
    ),
    # The charge keeps a search from hiding a slow tail beyond the horizon.
    "load-iae": Cost(
        "∫ |e| dt after a unit load step",
        ABSOLUTE,
        lambda plant, _: [0, 1, 1 / abs(plant.load_step)],
        after_load=True,
    ),
}


def checked_cost(name: str, options: Mapping[str, Any], plant: Plant) -> dict[str, Any]:
    """Refuse a cost that does not exist or does not apply, and return its checked options."""
    if not isinstance(name, str) or name not in COSTS:
        raise ValueError(f"unknown cost {name!r}; choose from {', '.join(COSTS)}")
    if plant.regulator and COSTS[name].kind == RISE_SETTLE:
        raise ValueError(f"{name} needs a set-point step and {plant.name} has none; try itae or fd")
    if options and not COSTS[name].options:
        raise ValueError(f"the cost {name} takes no options; leave them out")
    return checked(options, COSTS[name].options, f"the cost {name}")
