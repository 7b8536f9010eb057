"""What the page says of a plant before it is tuned."""

import math
from dataclasses import asdict

from gainsmith.app.jobs.designs import as_typed_design
from gainsmith.app.jobs.sources import Source, as_it_comes, fit_of, saved_result
from gainsmith.app.protocol import Message
from gainsmith.controllers.targets.catalogue import TARGETS
from gainsmith.plants.model import Plant
from gainsmith.plants.transfer import describe
from gainsmith.tuning.analysis.figures import sensor_noise


def _expression(source: Source, plant: Plant) -> str:
    """Of a file, whose name does not show it."""
    if source.is_log and plant.evidence:
        return plant.evidence.fitted_expression
    if not source.path or plant.discrete or "numerator" not in plant.recipe:
        return ""
    return describe(plant.recipe["numerator"], plant.recipe["denominator"], plant.delay)


def _target_options(source: Source) -> dict[str, dict[str, str]]:
    """A bed's log must not give settings that are headed as the hot end's."""
    column = fit_of(source).estimate.record.columns["input"] if source.is_log else None
    return {name: kind.options_for_column(column.name) for name, kind in TARGETS.items() if column}


def plant_view(source: Source) -> Message:
    """Without the page's settings, so that an empty field can show what it stands for."""
    plant = as_it_comes(source)
    own = asdict(plant.actuator) | {
        "setpoint_step": plant.setpoint_step,
        "load_step": plant.load_step,
        "sensor_noise": sensor_noise(plant),
    }
    return {
        "name": plant.name,
        "expression": _expression(source, plant),
        "target_options": _target_options(source),
        "notes": plant.notes,
        "is_preset": "preset" in plant.recipe,
        "units": {"input": plant.inputs[0].unit, "output": plant.outputs[plant.scored[0]].unit},
        "settings": {name: f"{value:.6g}" for name, value in own.items() if math.isfinite(value)},
        "saved": as_typed_design(saved_result(source)) if source.is_saved_result else None,
    }
