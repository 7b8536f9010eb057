"""Modes that no input excites or no signal shows, which only the way of writing has put there.

Three tie lines, each the integral of a difference, have one: a sum of their flows never changes.
"""

import numpy as np
from numpy.typing import NDArray

from gainsmith.plants.model import Array

_RANK_TOLERANCE = 1e-11


def poles(a: Array) -> NDArray[np.complex128]:
    """What only rounding keeps from the origin is put there.

    Each part that feeds back on itself is taken alone, so a fast lag elsewhere costs no digits.
    """
    from scipy.sparse.csgraph import connected_components

    count, parts = connected_components(a != 0, connection="strong")
    found = [np.zeros(0, complex)]
    for part in range(count):
        own = np.linalg.eigvals(a[np.ix_(parts == part, parts == part)]).astype(complex)
        rounding = 1e-14 * np.abs(own).max()
        own[np.abs(own) < rounding] = 0.0
        # Rounding splits a double integrator much further, but leaves the sum of its poles at 0.
        is_small = np.abs(own) < 1e7 * rounding
        if abs(own[is_small].sum()) < 10 * rounding:
            own[is_small] = 0.0
        found.append(own)
    return np.concatenate(found)


def _unexcited(a: Array, b: Array, pole: complex) -> NDArray[np.complex128] | None:
    """Weights l with l·a = pole·l and l·b = 0, if there are any (Hautus's test)."""
    pencil = np.hstack([a - pole * np.eye(len(a)), b])
    pencil[:, : len(a)][np.abs(pencil[:, : len(a)]) < 1e-13 * abs(pole)] = 0.0
    units = np.ones(len(a))
    for _ in range(8):  # so that the signals' units do not decide the rank
        columns = np.sqrt(np.abs(pencil).max(0, initial=0.0))
        rows = np.sqrt(np.abs(pencil).max(1, initial=0.0))
        rows[rows == 0] = columns[columns == 0] = 1.0
        pencil, units = pencil / rows[:, None] / columns, units * rows
    left, sizes, _ = np.linalg.svd(pencil, full_matrices=False)
    if not sizes.size or sizes[-1] > _RANK_TOLERANCE:
        return None
    weights = left[:, -1].conj()
    return np.where(np.abs(weights) > 1e-9, weights / units, 0.0)


def _without_states(a: Array, b: Array, c: Array, sums: Array) -> tuple[Array, Array, Array]:
    """Each of the `sums` of states stays 0, so one state in it follows from the others."""
    for k in range(len(sums)):
        weights, dropped = sums[k], int(np.abs(sums[k]).argmax())
        kept = np.delete(np.arange(len(a)), dropped)
        expand = np.eye(len(a))[:, kept]
        expand[dropped] = -weights[kept] / weights[dropped]
        a, b, c, sums = a[kept] @ expand, b[kept], c @ expand, sums @ expand
    return a, b, c


def without_unexcited(
    a: Array, b: Array, c: Array, suspects: list[complex]
) -> tuple[Array, Array, Array, list[complex]]:
    """Without any such mode at these poles; and the pole of each one that was dropped."""
    dropped = []
    for pole in suspects:
        while (weights := _unexcited(a, b, pole if pole.imag else pole.real)) is not None:
            sums = np.array([weights.real, weights.imag] if pole.imag else [weights.real])
            a, b, c = _without_states(a, b, c, sums)
            dropped.append(pole)
    return a, b, c, dropped


def without_hidden_modes(a: Array, b: Array, c: Array) -> tuple[Array, Array, Array, list[complex]]:
    """Those that die out are harmless, and stay."""
    own = poles(a)
    suspects = [0j, *own[(own.real > -1e-9 * np.abs(own)) & (own.imag >= 0)].tolist()]
    a, b, c, unexcited = without_unexcited(a, b, c, suspects)
    a, c, b, unseen = without_unexcited(a.T, c.T, b.T, suspects)
    return a.T, b.T, c.T, unexcited + unseen
