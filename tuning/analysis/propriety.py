"""How many derivatives a controller may take of a plant's output before the loop is improper."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gainsmith.controllers.controller import Controller, Role
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.law import MAX_EXPONENT, Law


@lru_cache(maxsize=256)
def relative_degrees(plant: Plant) -> NDArray[np.intp]:
    """[output, input]: the first derivative of the output that the input reaches at once."""
    degrees = np.where(plant.d != 0, 0, plant.order + 1)
    reached = plant.b
    for count in range(1, plant.order + 1):
        degrees = np.minimum(degrees, np.where(plant.c @ reached != 0, count, degrees))
        reached = plant.a @ (reached / (np.abs(reached).max() or 1.0))
    return degrees


def passes_slope(plant: Plant) -> bool:
    """Whether the input reaches a measurement or its slope at once."""
    return bool(relative_degrees(plant)[list(plant.measured)].min() <= 1)


def most_excess(plant: Plant, controller: Controller) -> int:
    """The most zeros that a law may have beyond its poles."""
    degrees = relative_degrees(plant)
    if plant.loops == 1:
        most = degrees[[*plant.measured, *plant.scored]].min()
    else:  # no impulse in one control may reach another
        measured = degrees[list(plant.measured)]
        across = measured[~np.eye(plant.loops, dtype=bool)]
        most = min(measured.diagonal().min(), across.min() // 2)
    # Textbooks put an ideal PID on a plant with feedthrough, and that loop can still be solved.
    return max(int(most), 1) if controller.is_pid else int(most)


def refuse_unless_any_closes(plant: Plant, batch: Law) -> None:
    defined = batch[np.flatnonzero(batch.is_defined.all(1))]
    if not len(defined):
        raise ValueError(
            "the controller is undefined with these gains: it divides by zero, overflows, or has "
            f"a power of s past {MAX_EXPONENT}"
        )
    excess, most = int(defined.excess.max(1).min()), most_excess(plant, batch.controller)
    if excess <= most or (plant.actuator.sample_time and plant.loops == 1):
        return
    remedy = "add a lag to its formula, such as /(0.01s+1)"
    if name := batch.controller.with_role(Role.FILTER):
        remedy = f"give its derivative a filter time {name}, as with --filter"
    elif not batch.controller.is_typed:
        remedy = "give it a lag above 0"
    zeros = "1 zero" if excess == 1 else f"{excess} zeros"
    raise ValueError(
        f"the loop is improper: the controller has {zeros} more than it has poles, and this plant "
        f"rolls off fast enough for {most} at most; {remedy}"
    )
