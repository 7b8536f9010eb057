"""Stability of a whole diagram, by the argument principle on its characteristic function.

F(s) has the closed loop's poles for its zeros, and only stable poles of its own. So how far its
phase turns along the axis counts the unstable poles. It is followed from the highest frequency
down, in strides that shrink wherever log F bends, so that no pole near the axis is stepped over.

At high frequency a dead time's phase turns without end. But while the loop through the dead times
has a gain below 1 whatever that phase, they add no turn, and F is followed without them.
"""

import cmath
import math

import numpy as np

from gainsmith.controllers.expansion import DENOMINATOR, FEEDBACK, SETPOINT
from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.compile import inlined, vector_helper, vector_kernel
from gainsmith.tuning.kernels.diagrams.elimination import (
    back_substitute,
    eliminate,
    has_gain_below,
    magnitude,
    reciprocal,
)
from gainsmith.tuning.kernels.diagrams.frequency import (
    BOUND,
    EXACT,
    RATIONAL,
    Complex,
    CutPlant,
    laws_at,
    loop_matrix,
    tabulate,
    with_references,
)
from gainsmith.tuning.kernels.laws import ROWS, degree
from gainsmith.tuning.kernels.stability import FASTEST_GROWTH, phase_lag

_USUAL_BEND, _MOST_BEND = 0.4, 0.8  # how far log F may leave a straight line in one stride
_LAG_PER_STRIDE, _RESOLVED_LAG = 1.5, 300.0  # radians of the longest dead time
_SMALL_GAIN = 0.8  # below 1, so that the gain cannot pass 1 between two frequencies
_ON_THE_AXIS = 1e-10  # a stride so short has met a pole
_AT_THE_ORIGIN = 1e-10  # of the slowest corner
_LONGEST_STRIDE, _MOST_STRIDES = 1.2, 50_000
_LEAST_GROWTH = 1e-12


@vector_helper
def _has_small_gain(laws: Complex, table: Complex, node: int, limit: float, work: Complex) -> bool:
    """Whether the gain round the dead times is below `limit`, whatever their phases."""
    loops = len(laws)
    matrix, gain = work[0], work[1]
    loop_matrix(laws, table, node, RATIONAL + 0 * node, matrix)
    for i in range(loops):
        for j in range(loops):
            matrix[i, loops + j], gain[i, j] = 1.0 if i == j else 0.0, 0.0
    eliminate(matrix, 2 * loops, loops > 0)
    back_substitute(matrix)
    for k in range(loops):
        of_y, of_r = magnitude(laws[k, FEEDBACK]), magnitude(laws[k, SETPOINT])
        for i in range(loops):
            size = magnitude(matrix[i, loops + k])
            for j in range(loops):
                bound = of_y * table[node, BOUND, k, j] + of_r * table[node, BOUND, loops + k, j]
                gain[i, j] += size * bound
    return has_gain_below(gain, limit) and not math.isnan(table[node, BOUND, -1, 0].real)


@vector_helper
def _added_phase(laws: Complex, table: Complex, node: int, work: Complex) -> float:
    """What the dead times add to the phase of F, where their gain is small.

    No pivot of M₀⁻¹·M can then leave the right half-plane, so their phases add with no doubt.
    """
    loops = len(laws)
    both, ratio = work[0], work[1]
    loop_matrix(laws, table, node, RATIONAL + 0 * node, both)
    loop_matrix(laws, table, node, EXACT + 0 * node, ratio)
    for i in range(loops):
        for j in range(loops):
            both[i, loops + j] = ratio[i, j]
    eliminate(both, 2 * loops, loops > 0)
    back_substitute(both)
    for i in range(loops):
        for j in range(loops):
            ratio[i, j] = both[i, loops + j]
    eliminate(ratio, loops, loops < 0)
    phase = table[node, BOUND, -1, 0].real
    for i in range(loops):
        phase += cmath.phase(ratio[i, i])
    return phase


@inlined
def _characteristic(laws: Complex, table: Complex, node: int, kind: int, work: Complex) -> complex:
    loop_matrix(laws, table, node, kind, work)
    value = table[node, kind, -1, 0] * eliminate(work, len(laws), len(laws) > 0)
    for i in range(len(laws)):
        value *= work[i, i]
    return value


@inlined
def _bend(ratio: complex, expected: complex) -> complex:
    """log(ratio) − expected, on the nearest branch."""
    size = 0.5 * math.log(ratio.real * ratio.real + ratio.imag * ratio.imag)
    angle = math.atan2(ratio.imag, ratio.real) - expected.imag
    return complex(size - expected.real, angle - 2.0 * math.pi * np.rint(angle / (2.0 * math.pi)))


@inlined
def _verdict(turned: float, hidden: int, steepest: float) -> float:
    """Each unstable pole turns the phase by π on the way down, and each at the origin by π/2."""
    poles = abs(np.rint(2.0 * turned / math.pi) - hidden) / 2.0
    return poles / max(steepest, 1e-6)


@vector_helper
def _growth(parts: Array, plant: CutPlant, nodes: Array, table: Complex, hidden: int) -> float:
    """0 if stable. Else about the real part of the poles nearest the axis, times their count.

    That alone would not fall with gains that are far too high. So it also grows with the lag of
    the dead time at the frequency where the loop gain becomes small.

    `nodes` are the logarithms of the table's frequencies, falling. So is `place`, and `slope` is
    that of log F as `place` falls.
    """
    loops, longest = plant.loops, 0.0
    for delay in plant.delays:
        longest = max(longest, delay)
    most_turned = math.pi * (len(plant.corners) + loops * parts.shape[2] + 20)
    laws = np.zeros((loops, ROWS), np.complex128)
    work = np.zeros((2, loops, 2 * loops), np.complex128)
    off_the_table, between = np.zeros((1, 3, 2 * loops + 1, loops), np.complex128), np.zeros(1)
    kind, node, matrix = RATIONAL + 0 * loops, 0 * loops, work[0]
    place, value, slope = nodes[0], 0j, 0j
    excess = 1.0
    turned = steepest = stride = 0.0  # a stride of 0 starts afresh where it stands
    for count in range(_MOST_STRIDES):
        at, entry = place - stride, node
        while entry + 1 < len(nodes) and nodes[entry + 1] >= at:
            entry += 1
        if nodes[entry] == at or nodes[entry] < place - 0.4 * stride:
            at, source, row = nodes[entry], table, entry
        else:
            between[0], source, row = math.exp(at), off_the_table, 0 * entry
            tabulate(between, off_the_table, plant)
        frequency, taken = math.exp(at), place - at
        laws_at(parts, complex(plant.shift, frequency), laws)
        if kind == RATIONAL and longest > 0.0:
            is_resolved = phase_lag(frequency, longest, plant.period) < _RESOLVED_LAG
            if not _has_small_gain(laws, source, row, _SMALL_GAIN if is_resolved else 1.0, work):
                if count == 0 and plant.period == 0.0:  # it has unstable poles without end
                    return FASTEST_GROWTH
                if taken > 0.3:
                    stride = taken / 2.0
                else:
                    kind, slope, stride = EXACT + 0 * loops, 0j, 0.0
                    excess += phase_lag(frequency, longest, plant.period) ** 2
                continue
        following = _characteristic(laws, source, row, kind, matrix)
        if stride == 0.0:
            stride = _LONGEST_STRIDE
            if kind == EXACT and value != 0.0:
                turned += _added_phase(laws, source, row, work)
        else:
            bend = _bend(following * reciprocal(value), slope * taken)
            if not magnitude(bend) <= _MOST_BEND:
                stride = taken / 3.0
                if stride < _ON_THE_AXIS:
                    return max(frequency * _ON_THE_AXIS, _LEAST_GROWTH)
                continue
            slope += bend * (1.0 / taken)
            turned += slope.imag * taken
            steepest = max(steepest, slope.imag / frequency)
            stride = taken * min(3.0, math.sqrt(_USUAL_BEND / magnitude(bend)))
        stride = min(stride, _LONGEST_STRIDE)
        if kind == EXACT:
            turning = frequency * longest / (1.0 + (frequency * plant.period / 2.0) ** 2)
            stride = min(stride, _LAG_PER_STRIDE / min(turning, _RESOLVED_LAG))
        place, node, value = at, entry, following
        # Below all other poles, F goes as s to the power of the count of those at the origin.
        is_low = taken > 0.0 and frequency < 0.1 * plant.slowest
        if (is_low and magnitude(slope + hidden) < 0.05) or turned > most_turned:
            return excess * _verdict(turned, hidden, steepest)
        if frequency < _AT_THE_ORIGIN * plant.slowest:
            return _LEAST_GROWTH + _verdict(turned, int(np.rint(-slope.real)), steepest)
    return FASTEST_GROWTH


@vector_kernel
def growth_rates(
    laws: Array, out: Array, plant: CutPlant, nodes: Array, table: Complex, hidden: int
) -> None:
    """So many `hidden` poles at the origin do not count, since no input can excite them."""
    for candidate in range(len(laws)):
        defined = 0
        for loop in range(plant.loops):
            defined += degree(laws[candidate, loop, DENOMINATOR]) >= 0
        out[candidate] = FASTEST_GROWTH
        if defined == plant.loops:
            parts = with_references(laws[candidate], plant)
            out[candidate] = min(_growth(parts, plant, nodes, table, hidden), FASTEST_GROWTH)
