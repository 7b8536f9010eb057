"""Finding the rows at which a sensor failed to read."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from gainsmith.plants.estimation.sensor import noise_of, quantisation_of
from gainsmith.plants.model import Array, Mask

# What common sensors and loggers write for no reading: a DS18B20 gives -127, and 85 after a reset.
_FAULT_CODES = (-127.0, 85.0, 0.0, -196.6, 185.0, -99.0, -999.0, -9999.0, 999.0, 9999.0)
_LONGEST_SPIKE = 3


def _least_jump(y: Array) -> float:
    """What neither noise nor rounding can do from one row to the next."""
    sound = y[~np.isin(y, _FAULT_CODES)]
    if len(sound) < 3:
        sound = y
    low, high = np.quantile(sound, [0.05, 0.95])
    return max(7 * noise_of(sound), 2.5 * quantisation_of(sound), 0.03 * float(high - low))


def _stuck_runs(y: Array, only_codes: bool) -> Mask:
    """Runs of one value, which the reading jumps to and then jumps back from."""
    starts = np.flatnonzero(np.diff(y, prepend=np.nan) != 0)
    values, lengths = y[starts], np.diff(starts, append=len(y))
    if len(values) < 3 or (only_codes and not np.isin(values, _FAULT_CODES).any()):
        return np.zeros(len(y), bool)
    jump = _least_jump(y)
    # A run at either end of the log has one neighbour, which stands for both.
    padded = np.pad(values, 2, mode="reflect")
    before, after = values - padded[1:-3], values - padded[3:-1]
    stuck = (np.minimum(np.abs(before), np.abs(after)) > jump) & (before * after > 0)
    # At an end, a fast response is a jump too, but it goes on moving.
    for end, inward in ((0, 1), (-1, -1)):
        onward = np.abs(np.diff(values[::inward][1:5]))
        stuck[end] &= abs(before[end]) > 4 * np.median(onward)
    # Many plants do rest at exactly 0 until the input moves.
    stuck[0] &= lengths[0] <= _LONGEST_SPIKE or (only_codes and values[0] != 0)
    if only_codes:
        stuck &= np.isin(values, _FAULT_CODES)
    else:
        # A short run within the log may be a true peak; `_spikes` judges those.
        stuck[1:-1] &= lengths[1:-1] > _LONGEST_SPIKE
        others = values if stuck.all() else values[~stuck]
        stuck &= (values < others.min() - jump) | (values > others.max() + jump)
    return np.repeat(stuck, lengths)


def _spikes(y: Array) -> Mask:
    """Hampel's test: far from the median of the neighbours, for how much those vary."""
    window = 2 * _LONGEST_SPIKE + 1
    away = np.abs(y - median_filter(y, window, mode="mirror"))
    steps = np.abs(np.diff(y))
    pace = median_filter(np.append(steps, steps[-1]), 2 * window + 1, mode="mirror")
    # The peak of a zigzag is far from the median too, but no jump leads to it and from it.
    nearby = sliding_window_view(np.pad(steps, _LONGEST_SPIKE), _LONGEST_SPIKE).max(1)
    into, out_of = nearby[: len(y)], nearby[_LONGEST_SPIKE:]
    spikes = np.minimum.reduce([away, into, out_of]) > np.maximum(_least_jump(y), 4 * pace)
    # The mirror makes a peak of a fast move at an end; `_stuck_runs` judges the ends.
    spikes[[0, -1]] = False
    return spikes


def suspected_dropouts(y: Array) -> Mask:
    """Judged by the output alone, so a fast plant's true moves may be among them."""
    kept = np.flatnonzero(np.isfinite(y))
    # Twice, since one fault code may stand beside another.
    for only_codes in (True, True, False):
        kept = kept[~_stuck_runs(y[kept], only_codes)]
    if len(kept) > 2 * _LONGEST_SPIKE:
        kept = kept[~_spikes(y[kept])]
    suspected = np.isfinite(y)
    suspected[kept] = False
    return suspected


def confirmed_dropouts(suspected: Mask, y: Array, predicted: Array) -> Mask:
    """Those that a model of the other rows does not account for."""
    sound = np.isfinite(y) & ~suspected
    rows, error = np.arange(len(y)), y - predicted
    stride = np.abs(y - np.interp(rows, rows[sound], y[sound]))
    # Measured from the neighbours' error, so that a poor model excuses nothing.
    surprise = np.abs(error - np.interp(rows, rows[sound], error[sound]))
    return suspected & (surprise > 0.5 * stride)
