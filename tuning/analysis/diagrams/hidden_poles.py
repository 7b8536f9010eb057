"""How many of a closed loop's poles at the origin no input can excite.

Three controllers that integrate one error have two: their integrals never part. That follows from
the wiring alone, whatever the gains.
"""

from functools import lru_cache

import numpy as np

from gainsmith.plants.diagrams.hidden_modes import without_unexcited
from gainsmith.plants.model import Diagram


@lru_cache(maxsize=256)
def hidden_poles(diagram: Diagram, integrators: tuple[int, ...]) -> int:
    """Loop i integrates its error `integrators[i]` times."""
    count, width = len(diagram.delays), diagram.dynamics.shape[1]
    added = count + sum(integrators)
    unit = np.eye(width + added)
    lagged, integrals = unit[width : width + count], [*unit[width + count :]]
    delayed, rows = diagram.delayed @ unit[:width], [diagram.dynamics @ unit[:width]]
    # Near s = 0, a dead time is (1 − τs/2)/(1 + τs/2): twice a lag of τ/2, less the signal itself.
    rows.append((delayed - lagged) * 2 / diagram.delays[:, None])
    for error, times in zip(diagram.setpoints - diagram.measured, integrators, strict=True):
        integrand = error @ unit[:width]
        for _ in range(times):
            rows.append(integrand[None])
            integrand = integrals.pop(0)
    through = np.eye(count) + delayed[:, diagram.arrivals]
    delayed[:, diagram.arrivals] = 0.0
    expand = unit.copy()
    expand[diagram.arrivals] = np.linalg.lstsq(through, 2 * lagged - delayed, rcond=None)[0]
    motion = np.vstack(rows) @ expand
    a = np.hstack([motion[:, : diagram.order], motion[:, width:]])
    b = np.hstack([motion[:, diagram.controls], motion[:, diagram.excesses.stop : width]])
    return len(without_unexcited(a, b, np.zeros((0, len(a))), [0j])[-1])
