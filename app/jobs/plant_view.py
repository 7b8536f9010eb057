"""What the page says of a plant before it is tuned."""

import math
from dataclasses import asdict

from gainsmith.app.jobs.designs import as_typed_design
from gainsmith.app.jobs.sources import Source, as_it_comes, saved_result
from gainsmith.app.protocol import Message
from gainsmith.tuning.analysis.figures import sensor_noise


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
        "expression": plant.evidence.fitted_expression if source.is_log and plant.evidence else "",
        "notes": plant.notes,
        "is_preset": "preset" in plant.recipe,
        "units": {"input": plant.inputs[0].unit, "output": plant.outputs[plant.scored[0]].unit},
        "settings": {name: f"{value:.6g}" for name, value in own.items() if math.isfinite(value)},
        "saved": as_typed_design(saved_result(source)) if source.is_saved_result else None,
    }
