"""Gaussian elimination in place, real or complex. At these sizes LAPACK's call costs more."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from gainsmith.tuning.kernels.compile import inlined, vector_helper

Number = TypeVar("Number", np.float64, np.complex128)


@inlined
def reciprocal(value: complex) -> complex:
    """Numba's own complex division raises at zero."""
    return value.conjugate() * (1.0 / (value.real * value.real + value.imag * value.imag))


@inlined
def magnitude(value: complex) -> float:
    """Quicker than abs, which guards against overflow."""
    return math.sqrt(value.real * value.real + value.imag * value.imag)


@vector_helper
def eliminate(matrix: NDArray[Number], columns: int, pivoting: bool) -> float:
    """Leave the pivots on the diagonal, and return the sign of the rows' permutation.

    Zeros are skipped, since a diagram's matrices are mostly zeros.
    """
    size, sign = len(matrix), 1.0
    for k in range(size):
        best, largest = k, 0.0
        for i in range(k, size if pivoting else k):
            height = abs(matrix[i, k].real) + abs(matrix[i, k].imag)
            if height > largest:
                best, largest = i, height
        if best != k:
            sign = -sign
            for j in range(k, columns):
                matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        inverse = reciprocal(matrix[k, k])
        for i in range(k + 1, size):
            if matrix[i, k] != 0.0:
                factor = matrix[i, k] * inverse
                for j in range(k + 1, columns):
                    matrix[i, j] -= factor * matrix[k, j]
    return sign


@vector_helper
def back_substitute(matrix: NDArray[Number]) -> None:
    """After `eliminate`: the columns right of the square part become the solutions."""
    size, columns = matrix.shape
    for k in range(size - 1, -1, -1):
        inverse = reciprocal(matrix[k, k])
        for j in range(size, columns):
            matrix[k, j] *= inverse
        for i in range(k):
            factor = matrix[i, k]
            if factor != 0.0:
                for j in range(size, columns):
                    matrix[i, j] -= factor * matrix[k, j]


@vector_helper
def has_gain_below(loop: NDArray[Number], limit: float) -> bool:
    """Whether the spectral radius of a square part with no negative entry is below `limit`.

    That is so if limit·I less it has positive pivots. It is left as `eliminate` leaves that.
    """
    for i in range(len(loop)):
        for j in range(len(loop)):
            loop[i, j] = (limit if i == j else 0.0) - loop[i, j]
    eliminate(loop, loop.shape[1], bool(0 * len(loop)))
    positive = 0
    for i in range(len(loop)):
        positive += loop[i, i].real > 0.0
    return positive == len(loop)
