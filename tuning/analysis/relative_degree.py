"""How many derivatives a controller may take of a plant's output before the loop is improper."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gainsmith.controllers.controller import Controller
from gainsmith.plants.model import Plant


@lru_cache(maxsize=256)
def relative_degrees(plant: Plant) -> NDArray[np.intp]:
    """[output, input]: the first derivative of the output that the input reaches at once."""
    degrees = np.where(plant.d != 0, 0, plant.order + 1)
    reached = plant.b
    for count in range(1, plant.order + 1):
        degrees = np.minimum(degrees, np.where(plant.c @ reached != 0, count, degrees))
        reached = plant.a @ (reached / (np.abs(reached).max() or 1.0))
    return degrees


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
