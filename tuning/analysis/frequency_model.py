"""Whichever of the two descriptions in the frequency domain a plant has."""

from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.diagrams.spectrum import Spectrum, spectrum
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.polynomials import LoopPolynomials, polynomials


def frequency_model(plant: Plant) -> LoopPolynomials | Spectrum:
    """Polynomials are quicker, but describe only one dead time, and two loops at most."""
    if plant.diagram:
        return spectrum(plant.diagram, plant.actuator.sample_time)
    return polynomials(plant)


def is_stable(plant: Plant, law: Law) -> bool:
    """By its poles, and so for steps too small to reach a limit."""
    return frequency_model(plant).is_stable(law)
