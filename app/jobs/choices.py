"""What the page's lists offer, from the catalogues that the command line has too."""

from gainsmith.app.protocol import Message
from gainsmith.cli.examples import examples
from gainsmith.controllers.catalogue import CONTROLLERS
from gainsmith.controllers.targets.catalogue import TARGETS
from gainsmith.controllers.targets.target import Target, digits
from gainsmith.optimizers.algorithms import ALGORITHMS
from gainsmith.plants.identify import MODELS
from gainsmith.plants.logs.clock import TIME_UNITS
from gainsmith.plants.presets import PRESETS
from gainsmith.reports.style import FORMATS
from gainsmith.tuning.analysis.costs import COSTS


def _target(kind: type[Target]) -> Message:
    options = [
        {
            "name": name,
            "meaning": described.meaning,
            "choices": [*map(str, described.choices)],
            "default": "" if default is None else digits(default),
        }
        for name, (_, described, default) in kind.options().items()
    ]
    return {"title": kind.title, "settings": kind.gain_names, "options": options}


def choices() -> Message:
    return {
        "presets": {name: one.title for name, one in PRESETS.items()},
        "examples": [*examples()],
        "controllers": [*CONTROLLERS],
        "targets": {name: _target(kind) for name, kind in TARGETS.items()},
        "costs": {name: one.meaning for name, one in COSTS.items()},
        "optimizers": [*ALGORITHMS],
        "models": MODELS,
        "time_units": [*TIME_UNITS],
        "formats": FORMATS,
    }
