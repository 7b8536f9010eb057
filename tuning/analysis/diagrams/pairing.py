"""Bristol's relative gains, which say how well a square plant's inputs and outputs are paired."""

from functools import lru_cache

import numpy as np

from gainsmith.plants.model import Array, Diagram
from gainsmith.tuning.analysis.diagrams.transfer import corners_of, open_loops, response_at

# Of the slowest corner, since an integrator has no gain at rest.
_NEAR_REST = np.array([1e-6, 1e-7])


@lru_cache(maxsize=64)
def relative_gains(diagram: Diagram) -> Array | None:
    """[measurement, control] at rest. None for a cascade, or where the gains have no inverse."""
    loops = diagram.loops
    if len(loops) < 2 or any(loop.masters for loop in loops):
        return None
    signals = {name for loop in loops for name in (loop.measures, loop.drives)}
    if len(signals) < 2 * len(loops):  # a shared sensor, or mid-ranging
        return None
    s = (_NEAR_REST * corners_of(diagram).slowest).astype(complex)
    columns = range(diagram.controls.start, diagram.controls.stop)
    gains = diagram.measured @ response_at(diagram, s, open_loops(diagram, s), columns).real
    try:
        near, nearer = gains * np.linalg.inv(gains).transpose(0, 2, 1)
    except np.linalg.LinAlgError:
        return None
    if not (np.allclose(near, nearer, rtol=1e-2, atol=1e-3) and np.abs(near).max() < 1e8):
        return None
    return (nearer + (nearer - near) / 9).round(9) + 0.0  # extrapolated to s = 0


def best_pairing(relative: Array) -> list[int] | None:
    """For each measurement the control whose relative gain is positive and nearest to 1."""
    from scipy.optimize import linear_sum_assignment

    distance = np.abs(np.log(np.maximum(relative, 1e-300)))
    rows, columns = linear_sum_assignment(distance)
    return columns.tolist() if (relative[rows, columns] > 0).all() else None
