"""A diagram's closed loop as a python-control system."""

from typing import TYPE_CHECKING

import numpy as np

from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.diagrams.channels import Layout
from gainsmith.tuning.analysis.diagrams.transfer import diagram_of
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.systems import PADE_ORDER, balanced, state_space
from gainsmith.tuning.kernels.diagrams.closing import close_diagram

if TYPE_CHECKING:
    from control import StateSpace


def closed_diagram(plant: Plant, law: Law) -> "StateSpace":
    """From each experiment's step, at its own size, to each output."""
    import control

    diagram, steps = diagram_of(plant), plant.experiments
    sizes = [one.size * (plant.load_step if one.is_load else plant.setpoint_step) for one in steps]
    layout = Layout(diagram, [(one.column, size) for one, size in zip(steps, sizes, strict=True)])
    shown = plant.scored if not plant.has_equations else range(len(plant.outputs))
    watched = layout(np.vstack([diagram.outputs[list(shown)], diagram.delayed]))
    matrix, rows, states, _ = close_diagram(law.polynomials, layout.for_closing(watched))
    count, first_step = len(diagram.delays), len(matrix) - len(steps)
    first_arrival = first_step - len(diagram.limiters) - 2 * count
    inputs = [*range(first_step, len(matrix)), *range(first_arrival, first_arrival + count)]
    system = balanced(
        matrix[:states, :states], matrix[:states, inputs], rows[:, :states], rows[:, inputs]
    )
    if count:
        pades = (control.pade(delay, PADE_ORDER) for delay in diagram.delays.tolist())
        lines = control.append(
            *(state_space(np.array(top), np.array(bottom)) for top, bottom in pades)
        )
        system = system.lft(lines, nu=count, ny=count)
    # python-control keeps the point for the names of its subsystems.
    names = [plant.outputs[k].name.replace(".", "_") for k in shown]
    return control.ss(system, inputs=[one.name for one in steps], outputs=names)
