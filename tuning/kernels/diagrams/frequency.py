"""A diagram at one frequency, with its dead times exact: its plant, and its loops closed.

Frequencies are in units of the diagram's `scale`. With a sample time they are those of Tustin's
variable, as in `kernels.stability`.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gainsmith.controllers.expansion import DENOMINATOR, FEEDBACK, SETPOINT
from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.compile import inlined, vector_helper, vector_kernel
from gainsmith.tuning.kernels.diagrams.elimination import (
    back_substitute,
    eliminate,
    has_gain_below,
    reciprocal,
)
from gainsmith.tuning.kernels.laws import ROWS, degree, in_scale, times_root
from gainsmith.tuning.kernels.stability import phase_lag

Complex = NDArray[np.complex128]

# A table's entry is [kind, row, loop]. Its rows are the measurements and the set points, as each
# control moves them; and last, in the first column, the plant's own characteristic function.
EXACT, RATIONAL, BOUND = range(3)
REFERENCE = ROWS


class CutPlant(NamedTuple):
    """`rows` gives [dx/dt, what is delayed, measurements, set points] from [x, arrivals, u].

    Π(s + corners) is a stable polynomial of much the size of det(sI − A). A law with more zeros
    than poles gets lags of `vanishing_lag`, as any real one has. `shift` is the real part of s.
    """

    rows: Array
    loops: int
    delays: Array
    period: float
    scale: float
    corners: Array
    slowest: float
    vanishing_lag: float
    shift: float


@vector_helper
def _without_dead_times(plant: CutPlant, s: complex) -> tuple[Complex, complex]:
    """The transfer matrix of the cut plant, and det(sI − A) over its reference."""
    rows, order = plant.rows, len(plant.corners)
    work = np.zeros((order, rows.shape[1]), np.complex128)
    for i in range(order):
        for j in range(rows.shape[1]):
            work[i, j] = -rows[i, j] if j < order else rows[i, j]
        work[i, i] += s
    sign, logarithm = eliminate(work, work.shape[1], order >= 0), 0j
    for i in range(order):
        logarithm += cmath.log(work[i, i] * reciprocal(s + plant.corners[i]))
    back_substitute(work)
    gains = np.zeros((len(rows) - order, rows.shape[1] - order), np.complex128)
    for i in range(len(gains)):
        for j in range(gains.shape[1]):
            gains[i, j] = rows[order + i, order + j]
        for k in range(order):
            for j in range(gains.shape[1] if rows[order + i, k] != 0.0 else 0):
                gains[i, j] += rows[order + i, k] * work[k, order + j]
    return gains, sign * cmath.exp(logarithm)


@vector_kernel
def tabulate(frequencies: Array, out: Complex, plant: CutPlant) -> None:
    """The plant as it is, EXACT; with nothing coming out of its dead times, RATIONAL; and a BOUND
    on the difference, whatever their phases. The last row of that is the difference's phase."""
    count, loops = len(plant.delays), plant.loops
    closed = np.zeros((count, count + loops), np.complex128)
    sizes = np.zeros((count, count + loops), np.complex128)
    for node in range(len(frequencies)):
        entry, frequency = out[node], frequencies[node]
        gains, own = _without_dead_times(plant, complex(plant.shift, frequency))
        for i in range(count):
            lag = phase_lag(frequency, plant.delays[i], plant.period)
            late = cmath.exp(complex(-plant.shift * plant.delays[i], -lag))
            for j in range(count + loops):
                closed[i, j] = late * gains[i, j] * (-1.0 if j < count else 1.0)
                sizes[i, j] = abs(closed[i, j])
            closed[i, i] += 1.0
        is_bounded = has_gain_below(sizes, 1.0)
        entry[RATIONAL, -1, 0], phase = own, 0.0
        own *= eliminate(closed, count + loops, not is_bounded)
        for i in range(count):
            own, phase = own * closed[i, i], phase + cmath.phase(closed[i, i])
        entry[EXACT, -1, 0], entry[BOUND, -1, 0] = own, phase if is_bounded else math.nan
        back_substitute(closed)
        back_substitute(sizes)
        for i in range(2 * loops):
            for j in range(loops):
                delayed, bound = 0j, 0.0
                for k in range(count):
                    delayed += gains[count + i, k] * closed[k, count + j]
                    bound += abs(gains[count + i, k]) * sizes[k, count + j].real
                entry[RATIONAL, i, j] = gains[count + i, count + j]
                entry[EXACT, i, j], entry[BOUND, i, j] = entry[RATIONAL, i, j] + delayed, bound


@vector_helper
def with_references(laws: Array, plant: CutPlant) -> Array:
    """Each law made proper, with one more row: a stable polynomial of its denominator's size."""
    scaled = in_scale(laws, plant.scale)
    parts = np.zeros((len(laws), ROWS + 1, laws.shape[2]))
    for loop in range(len(laws)):
        for row in range(ROWS):
            for k in range(laws.shape[2]):
                parts[loop, row, k] = scaled[loop, row, k]
        below, reference = parts[loop, DENOMINATOR], parts[loop, REFERENCE]
        for _ in range(degree(parts[loop, FEEDBACK]) - degree(below)):
            times_root(below, plant.vanishing_lag, 1.0)
        reference[0] = below[degree(below)]
        for k in range(degree(below)):  # the ratios of coefficients are about the roots' sizes
            corner = abs(below[k] / below[k + 1])
            times_root(reference, 1.0, max(corner, plant.slowest) if 0 < corner < math.inf else 1.0)
    return parts


@inlined
def laws_at(parts: Array, s: complex, out: Complex) -> None:
    """[loop, row], over the reference. Above 1, Horner's rule runs in 1/s, against overflow."""
    inverted = s.real + s.imag > 1.0
    x = reciprocal(s) if inverted else s
    for loop in range(len(parts)):
        top = parts.shape[2] - 1
        while top > 0 and parts[loop, REFERENCE, top] == 0.0:
            top -= 1
        below = feedback = setpoint = reference = 0j
        for step in range(top + 1):
            k = step if inverted else top - step
            below = below * x + parts[loop, DENOMINATOR, k]
            feedback = feedback * x + parts[loop, FEEDBACK, k]
            setpoint = setpoint * x + parts[loop, SETPOINT, k]
            reference = reference * x + parts[loop, REFERENCE, k]
        unit = reciprocal(reference)
        out[loop, DENOMINATOR], out[loop, FEEDBACK] = below * unit, feedback * unit
        out[loop, SETPOINT] = setpoint * unit


@inlined
def loop_matrix(laws: Complex, table: Complex, node: int, kind: int, out: Complex) -> None:
    """M, where M·u = 0 closes all loops: denominator·u + feedback·y − setpoint·r."""
    loops = len(laws)
    for i in range(loops):
        for j in range(loops):
            out[i, j] = laws[i, FEEDBACK] * table[node, kind, i, j]
            out[i, j] -= laws[i, SETPOINT] * table[node, kind, loops + i, j]
        out[i, i] += laws[i, DENOMINATOR]


@vector_kernel
def sensitivities(
    laws: Array, out: Complex, plant: CutPlant, frequencies: Array, table: Complex
) -> None:
    """S at each control with the other loops closed, as [candidate, loop, frequency]."""
    loops = plant.loops
    values = np.zeros((loops, ROWS), np.complex128)
    work = np.zeros((loops, 2 * loops), np.complex128)
    for candidate in range(len(laws)):
        parts = with_references(laws[candidate], plant)
        for node in range(len(frequencies)):
            laws_at(parts, complex(0.0, frequencies[node]), values)
            loop_matrix(values, table, node, EXACT + 0 * node, work)
            for i in range(loops):
                for j in range(loops):
                    work[i, loops + j] = values[i, DENOMINATOR] if i == j else 0.0
            eliminate(work, 2 * loops, loops > 0)
            back_substitute(work)
            for i in range(loops):
                out[candidate, i, node] = work[i, loops + i]
