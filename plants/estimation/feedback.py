"""Telling from a record whether a controller was driving the input."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gainsmith.plants.estimation.regression import weights_of
from gainsmith.plants.estimation.sensor import noise_of
from gainsmith.plants.logs.record import Record
from gainsmith.plants.model import Array

_MEMORY = 4
_MOST_ROWS = 20_000


@dataclass(frozen=True)
class Feedback:
    """The set point's column shows whether it moved, or else a kick of the input does.

    `plant_sign` is the sign of gain that the controller is set up for, or 0 if that is unclear.
    A controller that `follows_the_rows` answers nothing but the readings that were logged.
    """

    set_point_moves: bool
    plant_sign: float
    starts_up: bool = False
    follows_the_rows: bool = False

    @property
    def excited(self) -> bool:
        """Whether anything but noise and disturbances moved the loop."""
        return self.set_point_moves or self.starts_up


def _trimmed_fit(terms: Array, target: Array) -> tuple[Array, Array]:
    """Weights and errors of a fit that passes over kicks of the set point, and saturation."""
    size = np.abs(target)
    kept = size <= np.quantile(size, 0.8)
    for _ in range(3):
        weights = weights_of(terms[:, kept], target[kept])
        error = np.abs(target - weights @ terms)
        kept = error <= np.quantile(error, 0.8)
    return weights, error


def _recent_moves(values: Array) -> Array:
    """For each row, the change into it, the changes before that, and the level that they led to."""
    scaled = (values - np.nanmedian(values)) / (np.sqrt(np.nanmean(np.diff(values) ** 2)) or 1.0)
    moves = sliding_window_view(np.diff(scaled), _MEMORY + 1)[:, ::-1].T
    return np.vstack([moves, scaled[_MEMORY:-1]])


def _control_law(record: Record) -> Feedback | None:
    """Granger's test: the output foretells the input's next move, where its own past does not."""
    u, y = record.u[:_MOST_ROWS], record.y[:_MOST_ROWS]
    if len(u) < 50 or len(np.unique(u)) < 5:
        return None
    inputs, outputs = _recent_moves(u), _recent_moves(y)
    usable = np.isfinite(outputs).all(0) & (inputs[0] != 0)
    rows = int(usable.sum())
    if rows < max(40, 0.1 * len(u)):
        return None
    moves, outputs = inputs[0, usable], outputs[:, usable]
    own_past = np.vstack([inputs[1:, usable], np.ones(rows)])
    _, alone = _trimmed_fit(own_past, moves)
    weights, informed = _trimmed_fit(np.vstack([outputs, own_past]), moves)
    typical = float(np.median(alone))
    by_chance = 2 / math.sqrt(rows)
    # A ramp or a sum of sines foretells itself, and a controller that answers noise does not.
    is_planned = typical < 0.1 * np.median(np.abs(moves))
    if is_planned or np.median(informed) > (0.75 - by_chance) * typical:
        return None
    # Some loggers write the input before the controller has seen the row's output.
    first = weights[0] if abs(weights[0]) > 0.3 * abs(weights[1]) else weights[1]
    return Feedback(
        set_point_moves=bool(informed.max() > 8 * typical),
        plant_sign=-float(np.sign(first)),
        follows_the_rows=bool(np.median(informed) < 0.02 * typical),
    )


def _starts_up(record: Record) -> bool:
    """Whether the output starts far from where the loop then holds it."""
    y = record.y[np.isfinite(record.y)]
    distance = abs(float(y[0] - np.median(y)))
    return bool(distance > 0.65 * np.ptp(y) and distance > 20 * noise_of(y))


def feedback_in(record: Record) -> Feedback | None:
    """None for a log in open loop, even if it has a set point's column."""
    law = _control_law(record)
    if record.setpoint is not None:
        if law is None and np.count_nonzero(np.diff(record.u)) < 10:
            return None
        law = replace(law or Feedback(False, 0.0), set_point_moves=bool(np.ptp(record.setpoint)))
    return law and replace(law, starts_up=_starts_up(record))
