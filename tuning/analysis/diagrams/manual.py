"""A diagram with one loop in manual, which is also how it behaves with an actuator at a limit."""

from functools import lru_cache

from gainsmith.controllers import pid
from gainsmith.controllers.expansion import DENOMINATOR
from gainsmith.plants.model import Diagram
from gainsmith.tuning.analysis.diagrams.spectrum import spectrum
from gainsmith.tuning.analysis.law import Law, proportional


@lru_cache(maxsize=128)
def loops_to_spare(diagram: Diagram) -> list[int]:
    """Those that the others could do without: any of several that drive a stable plant."""
    is_stable = spectrum(diagram, 0.0).is_stable(proportional(0.0, len(diagram.loops)))
    return diagram.driving if len(diagram.driving) > 1 and is_stable else []


def in_manual(law: Law, loop: int) -> Law:
    gains, polynomials = law.gains.copy(), law.polynomials.copy()
    gains[..., loop, : pid.TF] = 0.0  # a sampled PID goes by its gains
    polynomials[..., loop, :, :] = 0.0
    polynomials[..., loop, DENOMINATOR, 0] = 1.0
    return Law(law.controller, gains, polynomials)
