"""Why a loop with unstable poles is so, in plain words."""

from dataclasses import replace

import numpy as np

from gainsmith.controllers.pid import Gains
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.margins import scaled, stabilising_factor
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.shape import shape


def _listed(poles: Array) -> str:
    """Slowest first, and a complex pair once."""
    kept = sorted(poles[poles.imag >= -1e-6 * np.abs(poles)], key=abs)
    return ", ".join(
        f"{pole.real:.3g}" + (f" ± {pole.imag:.3g}j" if pole.imag > 1e-6 * abs(pole) else "")
        for pole in kept
    )


def _drifting_control(plant: Plant, gains: Array) -> str | None:
    """A zero at s = 0 hides the controller's integrator from the output."""
    if shape(plant).integrators >= 0 or not gains[0, 1]:
        return None
    cause = "the plant's zero at s = 0 cancels the integral, so no steady input holds a set point"
    model = polynomials(plant)
    seen = model.open_loop(gains)[:, 1:].copy()
    if not replace(model, minors=seen).is_stable(np.array([Gains(kp=1.0)])):
        return f"its output does not settle, and its control drifts too, since {cause}"
    poles = ""
    if not (plant.delay or model.period) and (roots := np.roots(seen.sum(0)[::-1])).size:
        poles = f" (its poles are at {_listed(roots * model.scale)})"
    return f"the output settles{poles}, but the control drifts without limit, since {cause}"


def explanation(plant: Plant, gains: Array) -> str:
    if drift := _drifting_control(plant, gains):
        return f"The loop is unstable: {drift}."
    verdict = "The loop is unstable: its output grows without limit, or never comes to rest."
    if polynomials(plant).is_stable(scaled(gains, -1.0)):
        return f"{verdict} The gains have the wrong sign for this plant."
    if factor := stabilising_factor(plant, gains):
        side = "below" if factor < 1 else "above"
        return f"{verdict} It turns stable with the gains {side} {factor:.3g} times these."
    return verdict
