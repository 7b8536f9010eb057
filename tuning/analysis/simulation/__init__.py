"""Running one experiment, a set-point step or a load step, on a plant."""

from functools import lru_cache

from gainsmith.controllers.controller import Controller
from gainsmith.controllers.expansion import SETPOINT
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.simulation.base import Simulation
from gainsmith.tuning.analysis.simulation.delayed import DelayedSimulation, derivative_gains
from gainsmith.tuning.analysis.simulation.diagram import DiagramSimulation
from gainsmith.tuning.analysis.simulation.exact import ExactSimulation
from gainsmith.tuning.analysis.simulation.stepped import SteppedSimulation


def needs_stepping(plant: Plant) -> bool:
    return bool(plant.delay or plant.actuator.sample_time or not plant.linear)


@lru_cache(maxsize=8)
def simulation(
    plant: Plant, controller: Controller, load: bool, horizon: float, steps: int
) -> Simulation:
    if plant.diagram:
        return DiagramSimulation(plant, controller, load, horizon, steps)
    if not needs_stepping(plant):
        return ExactSimulation(plant, controller, load, horizon, steps)
    if controller.is_pid or plant.actuator.sample_time or not plant.linear:
        return SteppedSimulation(plant, controller, load, horizon, steps)
    return DelayedSimulation(plant, controller, load, horizon, steps)


def derivative_impulse(plant: Plant, law: Law) -> float:
    """The area of the impulse in the control when an ideal derivative meets the set-point step."""
    if plant.regulator or plant.diagram or plant.actuator.sample_time or plant.actuator.limited:
        return 0.0
    if plant.delay:
        return float(derivative_gains(law, SETPOINT)[:1].sum()) * plant.setpoint_step
    return ExactSimulation(plant, law.controller, False, 1.0, 1).impulse(law)
