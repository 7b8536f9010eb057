"""Telling a test from the rest that surrounds it, which says nothing of the plant."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from gainsmith.plants.model import Array, Indices, Mask

_LEAST_MOVE = 0.01  # of the range, within one response time
# In response times, before and after those in which the output moves.
_BEFORE, _AFTER = 1, 5


def ranges_from(values: Array, firsts: Indices) -> Array:
    """From each of these rows to the next of them, both included."""
    following = values[np.append(firsts[1:], -1)]
    highest = np.maximum(np.maximum.reduceat(values, firsts), following)
    return highest - np.minimum(np.minimum.reduceat(values, firsts), following)


def responding_rows(t: Array, predicted: Array, response_time: float) -> Mask:
    """Those in and round the moves of a model's output."""
    reach, steps = float(np.ptp(predicted)), np.diff(t)
    if not reach:
        return np.ones(len(t), bool)
    usual = float(np.median(steps[steps > 0]))
    # An integrator, or a plant under a gradual input, moves for longer than its lags say.
    rise = reach / float((np.abs(np.diff(predicted)) / steps.clip(usual)).max())
    parts = ((t - t[0]) / max(response_time, rise)).astype(np.intp)
    firsts = np.flatnonzero(np.diff(parts, prepend=-1))
    moves = np.zeros(parts[-1] + 1, bool)
    moves[parts[firsts]] = ranges_from(predicted, firsts) > _LEAST_MOVE * reach
    if not moves.any():
        return np.ones(len(t), bool)
    near = maximum_filter1d(moves, _BEFORE + 1 + _AFTER, origin=(_AFTER - _BEFORE) // 2)
    return near[parts]
