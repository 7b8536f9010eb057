"""A plant as a target drives it."""

import math
from dataclasses import replace

from gainsmith.controllers.targets.target import Target
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.shape import shape

_SMALL_LOAD = 0.02  # of the actuator's range


def driven_by(plant: Plant, target: Target | None) -> Plant:
    """Under the target's own limit on its output, and with default steps that suit it.

    The recipe stays as the user gave it, so this is done anew to a plant that is built from one.
    """
    if not target or plant.diagram:
        return plant
    actuator, wiring = plant.actuator, target.wiring
    if target.most_share < 1:
        ceiling = min(actuator.u_max, wiring.u_min + target.most_share * wiring.span)
        if actuator.operating_input > ceiling:
            raise ValueError(
                f"{target.name} gives no more than {ceiling:g}, which is below the operating_input"
            )
        plant = replace(plant, actuator=replace(actuator, u_max=ceiling))
    if plant.regulator:
        return plant
    down, up = plant.actuator.travel
    can_rise = up > 0 if shape(plant).sign > 0 else down < 0
    if "setpoint_step" not in plant.recipe and not can_rise:  # a cooler that is off
        plant = replace(plant, setpoint_step=-plant.setpoint_step)
    if "load_step" not in plant.recipe and math.isfinite(target.zone):
        # A load of 1 may be the whole range, and would then be judged in on-off control.
        small = min(abs(plant.load_step), _SMALL_LOAD * plant.actuator.span)
        plant = replace(plant, load_step=math.copysign(small, plant.load_step))
    return plant
