"""The step that a log's own loop was asked to make, which is the likely one to tune for."""

import numpy as np

from gainsmith.plants.digits import significant
from gainsmith.plants.logs.record import Record


def own_step(record: Record, noise: float) -> float | None:
    """From the output at the start to the farthest set point, if that is clear of the noise."""
    if record.setpoint is None:
        return None
    y, targets = record.y[np.isfinite(record.y)], record.setpoint
    if record.firmware or np.abs(y).min() > 0.02 * np.ptp(y):
        targets = targets[targets != 0]  # it stands for "off"
    if not targets.size:
        return None
    steps = targets - np.median(y[:3])
    step = float(steps[np.abs(steps).argmax()])
    return significant(step, 3) if abs(step) > max(10 * noise, 0.05 * np.ptp(y)) else None
