"""Why a loop with unstable poles is so, in plain words."""

from dataclasses import replace

import numpy as np

from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.law import Complex, Law, proportional
from gainsmith.tuning.analysis.margins import stabilising_factor
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.shape import shape


def _listed(poles: Complex) -> str:
    """Slowest first, and a complex pair once."""
    kept = sorted(poles[poles.imag >= -1e-6 * np.abs(poles)], key=abs)
    return ", ".join(
        f"{pole.real:.3g}" + (f" ± {pole.imag:.3g}j" if pole.imag > 1e-6 * abs(pole) else "")
        for pole in kept
    )


def _drifting_control(plant: Plant, law: Law) -> str | None:
    """A zero at s = 0 hides the controller's integrator from the output."""
    if shape(plant).integrators >= 0 or not law.integrates[0]:
        return None
    cause = "the plant's zero at s = 0 cancels the integral, so no steady input holds a set point"
    model = polynomials(plant)
    seen = model.open_loop(law)[:, 1:].copy()
    if not replace(model, minors=seen).is_stable(proportional(1.0)):
        return f"its output does not settle, and its control drifts too, since {cause}"
    poles = ""
    if not (plant.delay or model.period) and (roots := np.roots(seen.sum(0)[::-1])).size:
        poles = f" (its poles are at {_listed(roots * model.scale)})"
    return f"the output settles{poles}, but the control drifts without limit, since {cause}"


def explanation(plant: Plant, law: Law) -> str:
    if drift := _drifting_control(plant, law):
        return f"The loop is unstable: {drift}."
    verdict = "The loop is unstable: its output grows without limit, or never comes to rest."
    if polynomials(plant).is_stable(law, factor=-1.0):
        return f"{verdict} The gains have the wrong sign for this plant."
    if factor := stabilising_factor(plant, law):
        side = "below" if factor < 1 else "above"
        if not law.controller.is_pid:
            return f"{verdict} It turns stable with the loop gain {side} {factor:.3g} times this."
        return f"{verdict} It turns stable with the gains {side} {factor:.3g} times these."
    return verdict
