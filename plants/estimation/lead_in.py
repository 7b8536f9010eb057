"""The rows before the input first moves, which tell how the log starts."""

import math
from dataclasses import dataclass

import numpy as np

from gainsmith.plants.estimation.sensor import noise_of
from gainsmith.plants.logs.record import Record
from gainsmith.plants.model import Array

_FEWEST_ROWS = 4


@dataclass(frozen=True)
class LeadIn:
    """`level` is the input in these rows, and `slope` the output's change a second.

    `shows_move` tells a deliberate move of the input from the sag of a measured one, and
    `ends_in_move` adds that enough rows came first to judge the output by. An input that `may_sag`
    could have been switched on at the first row, and only have crept since.
    """

    duration: float
    level: float
    level_error: float
    slope: float
    slope_error: float
    shows_move: bool
    ends_in_move: bool
    may_sag: bool

    @property
    def output_moves(self) -> bool:
        return abs(self.slope) > 3.5 * self.slope_error

    @property
    def at_rest(self) -> bool:
        return self.ends_in_move and not self.output_moves


def slope_of(t: Array, y: Array, noise: float) -> tuple[float, float]:
    """The least-squares slope, and its standard error."""
    seen = np.isfinite(y)
    if seen.sum() < 2 or not np.ptp(t[seen]):
        return 0.0, math.inf
    t, y = t[seen] - t[seen].mean(), y[seen] - y[seen].mean()
    slope = float(t @ y / (t @ t))
    return slope, max(noise, float((y - slope * t).std())) / float(np.linalg.norm(t))


def _first_move(values: Array, least_share: float = 0.02) -> int:
    """The first row that is clear of the level at the start, and of its noise."""
    reach, noise = float(np.ptp(values)), noise_of(values)
    moved = np.abs(values - values[0]) > min(max(6 * noise, least_share * reach), 0.5 * reach)
    return int(moved.argmax()) if moved.any() else len(values) - 1


def _is_step(t: Array, u: Array, row: int) -> bool:
    reach, noise, level = float(np.ptp(u)), noise_of(u), abs(float(u[0]))
    jump = abs(float(np.median(u[row : row + 3]) - np.median(u[max(row - 3, 0) : row])))
    if jump <= max(0.25 * reach, 4 * noise):
        return False
    if level < 0.1 * reach:
        return True
    if row < _FEWEST_ROWS:
        # An inrush falls sharply from the first rows too, but it does not hold still after that.
        return jump > max(0.05 * level, 10 * noise, 10 * float(np.ptp(u[row : row + 4])))
    # The flicker of a measured input is sharp too, but it is small beside the level.
    return jump > 0.05 * level or (jump > 0.8 * reach and float(t[row] / t[-1]) > 0.02)


def lead_in_of(record: Record, output_noise: float, set_point_moves: bool) -> LeadIn:
    t, u, rows = record.t, record.u, _first_move(record.u)
    reach, noise = float(np.ptp(u)), noise_of(u)
    # The later of these rows may already hold the start of a gradual move.
    resting = u[: max(_first_move(u, least_share=1e-9) - 1, 1)]
    level = float(u[0] + np.mean(resting - u[0]))
    stands_out, is_step = reach > 8 * noise, _is_step(t, u, rows)
    # A gradual move is no sag if it starts from nothing, or from a level that held exactly.
    held_exactly = not np.ptp(u[: rows // 2 + 1]) and reach > 0.15 * abs(level)
    is_deliberate = is_step or set_point_moves or abs(level) < 0.1 * reach or held_exactly
    ends_in_move = rows >= _FEWEST_ROWS and is_deliberate and stands_out
    falls = abs(float(np.median(u))) < abs(u[0]) and bool((u * u[0] > 0).all())
    quiet = rows if record.disturbance is None else min(rows, _first_move(record.disturbance))
    slope, slope_error = slope_of(t[: quiet + 1], record.y[: quiet + 1], output_noise)
    # A creep far smaller than the response is rest, however clean the sensor.
    creep = 0.002 * float(np.nanmax(record.y) - np.nanmin(record.y)) / float(t[-1])
    return LeadIn(
        duration=float(t[rows]) if stands_out else 0.0,
        level=level,
        level_error=float(np.std(resting - u[0])) / math.sqrt(len(resting)),
        slope=slope,
        slope_error=max(slope_error, creep),
        ends_in_move=ends_in_move,
        shows_move=ends_in_move or is_step,
        may_sag=not (is_step or ends_in_move) and (falls or reach < 0.15 * abs(level)),
    )
