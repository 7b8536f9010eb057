"""Whole default tunings of plants such as users bring, warm."""

from functools import partial
from pathlib import Path

from timing import in_steps

import gainsmith

HEADINGS = ("Plant", "Time", "Steps")
EXAMPLES = Path(__file__).parent.parent / "examples"
HEATER = "2.5*exp(-4s)/((120s+1)(8s+1))"


def tune(source, settings, request):
    """The plant is built anew each time, so that nothing is known of it."""
    gainsmith.tune(gainsmith.plant(source, **settings), **request)


def rows():
    for name, source, settings, request in (
        ("`1/(s+1)^4`", "1/(s+1)^4", {}, {}),
        ("`2*exp(-3s)/(10s+1)`", "2*exp(-3s)/(10s+1)", {}, {}),
        (f"`{HEATER}`", HEATER, {}, {}),
        ("`exp(-s)/(s(2s+1))`", "exp(-s)/(s(2s+1))", {}, {}),
        (
            "The model of examples/made-up-heater.csv, with its errors",
            gainsmith.identify(EXAMPLES / "made-up-heater.csv"),
            {},
            {},
        ),
        ("examples/oven.toml, with limits and a period", EXAMPLES / "oven.toml", {}, {}),
        (
            "`2*exp(-30s)/(600s+1)` with `sample_time=0.01`",
            "2*exp(-30s)/(600s+1)",
            {"sample_time": 0.01},
            {},
        ),
        (f"`{HEATER}` for Klipper", HEATER, {"u_min": 0, "u_max": 100}, {"target": "klipper"}),
        ("`exp(-s)/(s^2+0.4s+1)`, which rings", "exp(-s)/(s^2+0.4s+1)", {}, {}),
        ('`2*exp(-3s)/(10s+1)` with `cost="itae"`', "2*exp(-3s)/(10s+1)", {}, {"cost": "itae"}),
    ):
        yield in_steps(name, partial(tune, source, settings, request))
