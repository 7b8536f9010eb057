"""The costs, by name. Each is a kind of compiled score, and its settings."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from gainsmith.plants.model import Plant
from gainsmith.plants.parameters import Parameter, checked, with_defaults
from gainsmith.tuning.analysis.simulation import needs_stepping
from gainsmith.tuning.kernels.scoring import (
    ABSOLUTE,
    DEMERIT,
    GAING,
    RISE_SETTLE,
    SETTLING_SHARE,
    SQUARED,
    Scoring,
)

_REGULATOR_BAND = 0.002
Options = Mapping[str, float]


def settling_band(plant: Plant) -> float:
    """A share of a target of zero has no width, so a regulator's band is in its own units."""
    return _REGULATOR_BAND if plant.regulator else SETTLING_SHARE * abs(plant.setpoint_step)


def peak_slack(plant: Plant) -> float:
    """How far the simulation may misjudge a peak, as a share of the settling band."""
    return 5e-3 if needs_stepping(plant) else 2e-5


@dataclass(frozen=True)
class Cost:
    meaning: str
    settings: Callable[[Plant, Options], Scoring]
    options: Mapping[str, Parameter] = field(default_factory=dict)
    after_load: bool = False
    needs_setpoint: bool = False
    smooth: bool = False  # a plain integral, whose least a search finds sooner

    def scoring(self, plant: Plant, options: Options) -> tuple[tuple[int, ...], Scoring]:
        """The outputs to score, and how."""
        scoring = self.settings(plant, with_defaults(options, self.options))
        return plant.peaked if scoring.kind == DEMERIT else plant.scored, scoring


def _figure_of_demerit(plant: Plant, options: Options) -> Scoring:
    band = options["band"] or settling_band(plant)
    return Scoring(DEMERIT, peak_weight=options["weight"], band=band, slack=peak_slack(plant))


def _iae_rise_settle(plant: Plant, options: Options) -> Scoring:
    return Scoring(
        RISE_SETTLE,
        integral_weight=options["iae"],
        rise_weight=options["rise"],
        settling_weight=options["settle"],
        band=settling_band(plant),
        slack=peak_slack(plant),
    )


def _gaing(plant: Plant, options: Options) -> Scoring:
    of_times = math.exp(-options["b"])
    return Scoring(
        GAING,
        peak_weight=1 - of_times,
        settling_weight=of_times,
        band=settling_band(plant),
        slack=peak_slack(plant),
    )


def _load_iae(plant: Plant, _: Options) -> Scoring:
    """Charging the last error again keeps a search from hiding a slow tail beyond the horizon."""
    return Scoring(ABSOLUTE, tail=1.0, integral_weight=1 / abs(plant.load_step))


COSTS = {
    "itae": Cost("∫ t|e| dt", lambda *_: Scoring(ABSOLUTE, timed=1.0), smooth=True),
    "itse": Cost("∫ t e² dt", lambda *_: Scoring(SQUARED, timed=1.0), smooth=True),
    "iae": Cost("∫ |e| dt", lambda *_: Scoring(ABSOLUTE), smooth=True),
    "ise": Cost("∫ e² dt", lambda *_: Scoring(SQUARED), smooth=True),
    "fd": Cost(
        "(weight·overshoot)² + (weight·undershoot)² + settling time²",
        _figure_of_demerit,
        {
            "weight": Parameter(10.0, "of the peaks against the time", "non-negative"),
            "band": Parameter(None, "half-width of the settling band"),
        },
    ),
    "iae-rise-settle": Cost(
        "0.30 IAE + 0.25 rise time + 0.45 settling time",
        _iae_rise_settle,
        {
            name: Parameter(weight, "weight", "non-negative")
            for name, weight in (("iae", 0.30), ("rise", 0.25), ("settle", 0.45))
        },
        needs_setpoint=True,
    ),
    "gaing": Cost(
        "(1 - e^-b)(overshoot + final error) + e^-b (settling time - rise time)",
        _gaing,
        {"b": Parameter(1.0, "larger weighs the errors more against the times", "non-negative")},
        needs_setpoint=True,
    ),
    "load-iae": Cost("∫ |e| dt after a unit load step", _load_iae, after_load=True),
}


def checked_cost(name: object, options: Mapping[str, object], plant: Plant) -> dict[str, float]:
    """Refuse a cost that does not exist or does not apply, and return its checked options."""
    if not isinstance(name, str) or name not in COSTS:
        raise ValueError(f"unknown cost {name!r}; choose from {', '.join(COSTS)}")
    if COSTS[name].needs_setpoint and not plant.has_a_step_to_follow:
        raise ValueError(f"{name} needs a set-point step and {plant.name} has none; try itae or fd")
    if name == "fd" and not (plant.regulator or plant.has_a_step_to_follow):
        raise ValueError("fd needs a signal that follows a set point; score one such as r - y")
    if options and not COSTS[name].options:
        raise ValueError(f"the cost {name} takes no options; leave them out")
    return checked(options, COSTS[name].options, f"the cost {name}")
