"""A diagram for steps that are longer than some of its dead times.

A loop that settles within one step would ring if its dead time were stepped. As states, it moves
exactly. Short steps follow the true dead time for as long as the two differ.
"""

from dataclasses import replace

import numpy as np

from gainsmith.plants.model import Array, Diagram

# Padé's approximant of exp(-s), from the lowest power. With a pole more than zeros, it closes no
# algebraic loop.
_TOP, _BOTTOM = np.array([840.0, -360.0, 60.0, -4.0]), np.array([840.0, 480.0, 120.0, 16.0])
_ORDER = len(_BOTTOM)


def with_delays_as_states(diagram: Diagram, shorter_than: float) -> tuple[Diagram, Array]:
    """And the matrix that turns a row of the given diagram into one of the new."""
    short = np.flatnonzero(diagram.delays < shorter_than)
    kept = np.flatnonzero(diagram.delays >= shorter_than)
    order, added, width = diagram.order, _ORDER * len(short), diagram.dynamics.shape[1]
    mapping = np.delete(np.eye(width), diagram.arrivals.start + short, axis=1)
    mapping = np.insert(mapping, [order] * added, 0.0, axis=1)
    states = order + np.arange(added).reshape(-1, _ORDER)
    mapping[diagram.arrivals.start + short[:, None], states] = _TOP / _TOP[0]
    dynamics = np.vstack([diagram.dynamics @ mapping, np.zeros((added, mapping.shape[1]))])
    for line, own in zip(short, states, strict=True):
        dynamics[own[:-1], own[1:]] = 1.0
        dynamics[own[-1], own] = -_BOTTOM
        dynamics[own[-1]] += _TOP[0] * diagram.delayed[line] @ mapping
        dynamics[own] /= diagram.delays[line]
    smoother = replace(
        diagram,
        dynamics=dynamics,
        measured=diagram.measured @ mapping,
        setpoints=diagram.setpoints @ mapping,
        delayed=diagram.delayed[kept] @ mapping,
        limited=diagram.limited @ mapping,
        outputs=diagram.outputs @ mapping,
        delays=diagram.delays[kept],
    )
    return smoother, mapping
