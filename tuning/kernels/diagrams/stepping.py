"""Diagrams with dead times, limiters or sampled controllers, stepped in time.

Over a step the states move exactly. A dead time carries each step's mean and slope, which keep a
signal's area and its centre, so that even an impulse arrives on time. A limiter adds a constant
over the step, such that the mean of what comes out obeys it. The error goes as the step squared.

The vector z ends with: each arrival's value as the step starts, each one's change over the step,
the excesses, any held controls, and a constant for each experiment. These run side by side.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gainsmith.controllers.sampled import Scheme
from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.banks import Sampling, pid_bank, step_pids
from gainsmith.tuning.kernels.compile import inlined, vector_helper, vector_kernel
from gainsmith.tuning.kernels.diagrams.elimination import back_substitute, eliminate
from gainsmith.tuning.kernels.multiply import TILE, multiply

_TAYLOR_TERMS = 9
_SWEEPS = 3  # over limiters that act on one another
LOW, HIGH, IS_DEAD_BAND = range(3)
U_MIN, U_MAX, I_MIN, I_MAX = range(4)


class Channels(NamedTuple):
    """A dead time is its `whole_steps` and a part of one more. So what arrives comes from two
    steps: `shares` is [dead time, start or change, older mean and change then newer ones].

    `limits` is [limiter, LOW or HIGH or IS_DEAD_BAND].
    """

    whole_steps: NDArray[np.intp]
    shares: Array
    limits: Array
    held: int
    experiments: int
    step: float
    steps: int


class Pids(NamedTuple):
    """`sensed` has the measurements' rows and then the set points', for the loops in `order`.

    `ranges` is [loop, U_MIN to I_MAX], and stands in for those of the `sampling` and the `scheme`.
    """

    gains: Array
    sensed: Array
    order: NDArray[np.intp]
    ranges: Array
    sampling: Sampling
    scheme: Scheme
    steps_per_sample: int


@vector_kernel
def discretise(
    matrix: Array, rows: Array, step: float, fastest: float
) -> tuple[Array, Array, Array]:
    """Φ − I for one step; and of each row, its mean over the step and its best-fitting change."""
    size, count, halvings, short = len(matrix), len(rows), 0, step
    while short * fastest > 0.25 and halvings < 200:
        short, halvings = short / 2.0, halvings + 1
    # Stacked, so that one product moves all: Φ − I, ∫ rows·e^(Mt) dt, and ∫ t·rows·e^(Mt) dt.
    total, product = np.zeros((size + 2 * count, size)), np.zeros((size + 2 * count, size))
    term = np.zeros((size + count, size))
    for j in range(size):
        term[j, j] = 1.0
        for i in range(count):
            term[size + i, j] = rows[i, j]
    for power in range(_TAYLOR_TERMS):
        for i in range(count):
            for j in range(size):
                total[size + i, j] += term[size + i, j] * short / (power + 1)
                total[size + count + i, j] += term[size + i, j] * short * short / (power + 2)
        multiply(term, matrix, product)
        for i in range(size + count):
            for j in range(size):
                term[i, j] = product[i, j] * short / (power + 1)
                total[i, j] += term[i, j] if i < size else 0.0
    for _ in range(halvings):
        multiply(total, total[:size], product)
        for i in range(size + count, size + 2 * count):
            for j in range(size):
                product[i, j] += short * (total[i - count, j] + product[i - count, j])
        for i in range(size + 2 * count):
            for j in range(size):
                total[i, j] = 2.0 * total[i, j] + product[i, j]
        short *= 2.0
    means, changes = total[size : size + count], total[size + count :]
    for i in range(count):
        for j in range(size):
            means[i, j] /= step
            changes[i, j] = 12.0 * changes[i, j] / step**2 - 6.0 * means[i, j]
    return total[:size], means, changes


@inlined
def _first_arrival(size: int, channels: Channels) -> int:
    others = len(channels.limits) + channels.held + channels.experiments
    return size - others - 2 * len(channels.whole_steps)


@vector_kernel
def with_short_dead_times(rows: Array, means: Array, changes: Array, channels: Channels) -> Array:
    """What a dead time shorter than a step delivers depends on that very step. These rows take that
    in, so that z need hold only what comes from the step before."""
    size, count = rows.shape[1], len(channels.whole_steps)
    first, equations = _first_arrival(size, channels), np.zeros((2 * count, 2 * count + size))
    for i in range(2 * count):
        line, shares = i % count, channels.shares[i % count, i // count]
        equations[i, i] = equations[i, 2 * count + first + i] = 1.0
        for j in range(size if channels.whole_steps[line] == 0 else 0):
            part = shares[2] * means[line, j] + shares[3] * changes[line, j]
            if first <= j < first + 2 * count:
                equations[i, j - first] -= part
            else:
                equations[i, 2 * count + j] = part
    eliminate(equations, 2 * count + size, size > 0)
    back_substitute(equations)
    whole, out = np.zeros((size, size)), np.zeros(rows.shape)
    for i in range(size):
        whole[i, i] = 1.0
        for j in range(size if first <= i < first + 2 * count else 0):
            whole[i, j] = equations[i - first, 2 * count + j]
    multiply(rows, whole, out)
    return out


@vector_helper
def _limit(rows: Array, channels: Channels, vector: Array, means: Array) -> None:
    """Set each excess, by Gauss and Seidel's method. A limiter's signal may depend on its own."""
    limits = channels.limits
    first = len(vector) - channels.experiments - channels.held - len(limits)
    multiply(rows, vector, means)
    for lane in range(channels.experiments):
        for _ in range(_SWEEPS):
            is_settled = True
            for i in range(len(limits)):
                own, last = rows[i, first + i], vector[first + i, lane]
                free, passed = means[i, lane] - own * last, max(1.0 + own, 1e-6)
                if limits[i, IS_DEAD_BAND]:
                    excess = -min(max(free / passed, limits[i, LOW]), limits[i, HIGH])
                else:
                    excess = (min(max(free, limits[i, LOW]), limits[i, HIGH]) - free) / passed
                if excess != last:
                    vector[first + i, lane], is_settled = excess, False
                    for j in range(len(limits)):
                        means[j, lane] += rows[j, first + i] * (excess - last)
            if is_settled:
                break


@inlined
def _of_one_loop(pids: Pids, loop: int) -> tuple[Sampling, Scheme]:
    how, law, ranges = pids.sampling, pids.scheme, pids.ranges
    return (
        Sampling(how.period, how.lead, False, ranges[loop, U_MIN], ranges[loop, U_MAX], np.inf),
        Scheme(
            law.newest_share,
            law.windup,
            ranges[loop, I_MIN],
            ranges[loop, I_MAX],
            law.zone,
            law.is_late,
            law.averaged,
        ),
    )


@vector_helper
def _banks(pids: Pids, experiments: int) -> tuple[Array, Array]:
    """For each loop its constants, and for each experiment and loop its memory."""
    loops = len(pids.gains)
    constants, memory = np.zeros((0, 0, 0, 0)), np.zeros((0, 0, 0, 0))
    for loop in range(loops):
        how, scheme = _of_one_loop(pids, loop)
        own, start = pid_bank(pids.gains[loop : loop + 1].reshape((1, 1, -1)), how, scheme)
        if loop == 0:
            constants = np.zeros((loops, 1, own.shape[1], 1))
            memory = np.zeros((experiments * loops, 1, start.shape[1], 1))
        for k in range(own.shape[1]):
            constants[loop, 0, k, 0] = own[0, k, 0]
    return constants, memory


@vector_kernel
def step_through(
    motion: Array, limited: Array, states: int, channels: Channels, pids: Pids | None
) -> Array:
    """The watched signals as [experiment, signal, sample], with room for a sample at each end.

    `motion` gives the next states, the delayed signals' means and changes, and the watched means.
    """
    size, count, experiments = motion.shape[1], len(channels.whole_steps), channels.experiments
    lanes, first = (experiments + TILE - 1) // TILE * TILE, _first_arrival(size, channels)
    vector, moved = np.zeros((size, lanes)), np.zeros((len(motion), lanes))
    for lane in range(experiments):
        vector[size - experiments + lane, lane] = 1.0
    ring = 2
    for whole in channels.whole_steps:
        while ring < whole + 2:
            ring *= 2
    in_transit, at_limiters = (
        np.zeros((count, ring, 2, experiments)),
        np.zeros((len(limited), lanes)),
    )
    values = np.zeros((experiments, len(motion) - states - 2 * count, channels.steps + 2))
    if pids is not None:
        constants, memory = _banks(pids, experiments)
        readings, control = np.zeros((len(pids.sensed), lanes)), np.zeros((3, 1, 1))
    for k in range(channels.steps):
        for line in range(count):
            whole = channels.whole_steps[line]
            older, newer = (k - whole - 1) & (ring - 1), (k - whole) & (ring - 1)
            for part in range(2):
                of_mean, of_change = channels.shares[line, part, 0], channels.shares[line, part, 1]
                for lane in range(experiments):
                    arrival = of_mean * in_transit[line, older, 0, lane]
                    arrival += of_change * in_transit[line, older, 1, lane]
                    if whole:
                        arrival += channels.shares[line, part, 2] * in_transit[line, newer, 0, lane]
                        arrival += channels.shares[line, part, 3] * in_transit[line, newer, 1, lane]
                    vector[first + part * count + line, lane] = arrival
        if pids is not None and k % pids.steps_per_sample == 0:
            loops = len(pids.gains)
            if len(limited):
                _limit(limited, channels, vector, at_limiters)
            multiply(pids.sensed, vector, readings)
            for loop in pids.order:  # an inner loop takes its set point from this very sample
                how, scheme = _of_one_loop(pids, loop)
                multiply(pids.sensed[loops + loop : loops + loop + 1], vector, readings[loops:])
                for lane in range(experiments):
                    control[0, 0, 0] = readings[loop, lane]
                    step_pids(
                        constants[loop],
                        memory[lane * loops + loop],
                        how,
                        scheme,
                        np.inf,
                        readings[loops, lane],
                        control[0],
                        control[1],
                        control[2],
                        1,
                    )
                    vector[size - experiments - loops + loop, lane] = control[1, 0, 0]
                if len(limited):
                    _limit(limited, channels, vector, at_limiters)
        elif len(limited):
            _limit(limited, channels, vector, at_limiters)
        multiply(motion, vector, moved)
        for i in range(states):
            for lane in range(lanes):
                vector[i, lane] = moved[i, lane]
        for lane in range(experiments):
            for line in range(count):
                in_transit[line, k & (ring - 1), 0, lane] = moved[states + line, lane]
                in_transit[line, k & (ring - 1), 1, lane] = moved[states + count + line, lane]
            for signal in range(values.shape[1]):
                values[lane, signal, k + 1] = moved[states + 2 * count + signal, lane]
    return values
