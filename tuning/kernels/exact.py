"""Linear loops without dead time, exact at the samples whether stiff or not.

One matrix exponential Φ gives the rows C·Φ^j of a block of steps by doubling. The state then
leaps a block at a time, and all outputs come from one matrix product. A stiff loop starts on a
finer step, which doubles from stretch to stretch as its fast modes die out.
"""

from typing import NamedTuple

import numpy as np

from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.closing import close_loop
from gainsmith.tuning.kernels.compile import helper, kernel, vector_helper
from gainsmith.tuning.kernels.laws import cancellation, closes
from gainsmith.tuning.kernels.multiply import TILE, multiply
from gainsmith.tuning.kernels.scoring import CEILING, Scoring, score, unstable_cost
from gainsmith.tuning.kernels.stability import (
    DEN,
    FASTEST_GROWTH,
    NUM,
    open_loop,
    rational_growth,
    root_scale,
)

BLOCK = 32
STRETCHES = 16  # a count of steps is a multiple of BLOCK * STRETCHES
MAX_STEPS = 2**20
_GREGORY = (95 / 288, 317 / 240, 23 / 30, 793 / 720, 157 / 160)  # end weights of a sixth-order rule


class Experiment(NamedTuple):
    """A step on a plant. `minors` and `scale` are those of its `Characteristic`, `most_excess` is
    as in `closes`, and the three matrices are the rows of `close_loop`. A law with more than the
    `most_cancellation` gets the highest cost, so that no search can profit from rounding."""

    minors: Array
    scale: float
    most_excess: int
    most_cancellation: float
    dynamics: Array
    sensed: Array
    watched: Array
    setpoint: float
    horizon: float
    steps: int


@vector_helper
def _double(change: Array, spare: Array) -> None:
    """From Φ - I to Φ² - I. Leaving I out keeps the slow modes' digits."""
    multiply(change, change, spare)
    for i in range(len(change)):
        for j in range(len(change)):
            change[i, j] = 2.0 * change[i, j] + spare[i, j]


@vector_helper
def exponential_less_identity(matrix: Array, step: float, fastest: float) -> Array:
    """Taylor's series to the ninth power, on a step short enough for it, then doubled."""
    size, halvings = len(matrix), 0
    while step * fastest > 0.25 and halvings < 200:
        step, halvings = step / 2.0, halvings + 1
    first, second, third = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
    change, carried = np.empty((size, size)), np.zeros((size, size))
    for i in range(size):
        for j in range(size):
            first[i, j] = step * matrix[i, j]
    multiply(first, first, second)
    multiply(first, second, third)
    for k in (7.0, 4.0, 1.0):  # Horner's rule in the third power
        c1 = 1.0 / k
        c2 = c1 / (k + 1.0)
        c3 = c2 / (k + 2.0)
        for i in range(size):
            for j in range(size):
                change[i, j] = (
                    c1 * first[i, j] + c2 * second[i, j] + c3 * (third[i, j] + carried[i, j])
                )
        if k > 1.0:
            multiply(third, change, carried)
    for _ in range(halvings):
        _double(change, carried)
    return change


@vector_helper
def _fill_stretch(
    change: Array, outputs: Array, state: Array, blocks: int, values: Array, at: int
) -> None:
    """Write `blocks` of samples and one more from index `at`, and advance `state` to that one."""
    size, signals = len(state), len(outputs)
    leap, spare = np.empty((size, size)), np.empty((size, size))
    rows, states = np.empty((BLOCK * signals, size)), np.empty((blocks + 1, size))
    for j in range(size):
        states[0, j] = state[j]
        for i in range(size):
            leap[i, j] = change[i, j]
        leap[j, j] += 1.0
        for i in range(signals):
            rows[i, j] = outputs[i, j]
    known = signals
    while known < len(rows):
        multiply(rows[:known], leap, rows[known : 2 * known])
        multiply(leap, leap, spare)
        leap, spare, known = spare, leap, 2 * known
    # The states double likewise, as rows, so the leap is transposed.
    for i in range(size):
        for j in range(size):
            spare[i, j] = leap[j, i]
    leap, spare, known = spare, leap, 1
    while known <= blocks:
        more = min(known, blocks + 1 - known)
        multiply(states[:more], leap, states[known : known + more])
        known += more
        if known < blocks:
            multiply(leap, leap, spare)
            leap, spare = spare, leap
        elif known == blocks:
            multiply(states[known // 2 : known // 2 + 1], leap, states[known:])
            known += 1
    columns = np.empty((size, BLOCK))
    for signal in range(signals):
        for k in range(BLOCK):
            for j in range(size):
                columns[j, k] = rows[k * signals + signal, j]
        end = at + blocks * BLOCK
        multiply(states[:blocks], columns, values[signal, at:end].reshape((blocks, BLOCK)))
        values[signal, end] = 0.0
        for j in range(size):
            values[signal, end] += outputs[signal, j] * states[blocks, j]
    for j in range(size):
        state[j] = states[blocks, j]


@vector_helper
def _fill_evenly(t: Array, weights: Array, start: float, step: float) -> None:
    for k in range(len(t)):
        t[k], weights[k] = start + step * np.int32(k), step


@helper
def sample(
    matrix: Array, outputs: Array, start: Array, horizon: float, steps: int, fastest: float
) -> tuple[Array, Array, Array]:
    step, levels, stretch = horizon / steps, 0, steps // STRETCHES
    # A loop that needs a finer start at all gets an ample one, since each level is cheap.
    while step * fastest > (0.125 if levels else 0.5) and levels < 64:
        step, levels = step / 2.0, levels + 1
    total = steps + levels * stretch + 1
    padded = total - 1 + TILE  # so that each row starts where a vector can
    grid, values = np.empty((3, padded)), np.empty((len(outputs), padded))
    state = grid[2, : len(start)]
    for j in range(len(start)):
        state[j] = start[j]
    change = exponential_less_identity(matrix, step, fastest)
    at, time, shared_weight = 0 * steps, 0.0, 0.0
    for level in range(levels + 1):
        count = total - 1 - at if level == levels else stretch if level else 2 * stretch
        _fill_stretch(change, outputs, state, count // BLOCK, values, at)
        t, weights = grid[0, at : at + count + 1], grid[1, at : at + count + 1]
        _fill_evenly(t, weights, time, step)
        for k in range(len(_GREGORY)):
            weights[k] = weights[-1 - k] = step * _GREGORY[k]
        weights[0] += shared_weight
        if level < levels:
            at, time, shared_weight, step = at + count, t[-1], weights[-1], 2.0 * step
            _double(change, np.empty(change.shape))
    return grid[0, :total], grid[1, :total], values


@vector_helper
def is_coarse(weights: Array, e: Array) -> bool:
    """Whether the signal rings with fewer than about 25 samples to a cycle."""
    middle, following, bend, size = e[1:], e[2:], 0.0, 0.0
    last = e[len(weights) - 1]
    for k in range(len(weights) - 2):
        bend += weights[k] * abs(e[k] - 2.0 * middle[k] + following[k])
        size += weights[k] * abs(e[k] - last)
    return bend > 0.06 * size + 1e-12 * abs(last) * weights[-2] * len(weights)


@kernel
def respond(laws: Array, loop: Array, step: Experiment) -> tuple[Array, Array, Array]:
    """Times, their weights in an integral, and the watched signals (with padding at the end)."""
    matrix, outputs, start, _ = close_loop(
        laws, step.scale, step.dynamics, step.sensed, step.watched, step.setpoint
    )
    closed = np.zeros((1, loop.shape[1]))[0]
    for k in range(len(closed)):
        closed[k] = loop[DEN, k] + loop[NUM, k]
    # Bounds on the poles, unlike a norm of the matrix, do not depend on the states' units.
    fastest = step.scale * max(root_scale(loop[DEN]), root_scale(closed))
    steps, finest = step.steps, min(64 * step.steps, MAX_STEPS // 4)
    while True:
        t, weights, values = sample(matrix, outputs, start, step.horizon, steps, fastest)
        if steps >= finest or not is_coarse(weights, values[0]):
            return t, weights, values
        steps *= 4


@kernel
def exact_costs(laws: Array, out: Array, step: Experiment, how: Scoring) -> None:
    first, checks_digits = 0 * len(laws), step.most_cancellation < np.inf
    for i in range(len(laws)):
        loop = open_loop(step.minors, step.scale, laws[i], first)
        growth = rational_growth(loop) if closes(laws[i], step.most_excess) else FASTEST_GROWTH
        if growth > 0.0:
            out[i] = unstable_cost(growth)
        elif checks_digits and cancellation(laws[i], step.scale) > step.most_cancellation:
            out[i] = CEILING
        else:
            t, weights, errors = respond(laws[i], loop, step)
            out[i] = score(t, weights, errors, step.setpoint, how)
