"""An input that moves between two rows is logged late, which shortens the fitted dead time."""

import math
from dataclasses import dataclass

import numpy as np

from gainsmith.plants.estimation.forms import Dynamics
from gainsmith.plants.logs.clock import usual_step
from gainsmith.plants.logs.log import Timing
from gainsmith.plants.logs.record import Record

_LONGEST_WAIT = 5  # in usual steps; a longer one is a gap in the log


@dataclass(frozen=True)
class Lateness:
    """A move of the input may have been logged up to `most` seconds after it was made.

    Where the log is known to be late, any lateness up to that is as likely as any other. Its mean
    is the `allowance`, and its standard deviation the `error`. Elsewhere both are 0.
    """

    most: float
    is_known: bool

    @property
    def allowance(self) -> float:
        return self.most / 2 if self.is_known else 0.0

    @property
    def error(self) -> float:
        return self.most / math.sqrt(12) if self.is_known else 0.0

    def exceeds(self, share: float, plant: Dynamics) -> bool:
        """Of what limits a loop's speed: the dead time, and any lag but the slowest."""
        lags = plant.time_constants if plant.form.integrates else plant.time_constants[1:]
        return self.most > share * (plant.delay + sum(lags))


def lateness_of(record: Record) -> Lateness:
    """A host may ask for rows at more than one pace, so those round the moves count."""
    if record.timing is Timing.ON_THE_ROWS:
        return Lateness(0.0, is_known=False)
    usual, moves = usual_step(record.t), np.abs(np.diff(record.u))
    waits = np.minimum(np.diff(record.t), _LONGEST_WAIT * usual)
    most = float(np.average(waits, weights=moves)) if moves.any() else usual
    return Lateness(most, is_known=record.timing is Timing.BETWEEN_ROWS)
