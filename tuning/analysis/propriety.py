"""Refusing a controller whose loop is improper, or too near to that to be simulated."""

import math

import numpy as np

from gainsmith.controllers.controller import Controller, Role
from gainsmith.controllers.oustaloup import Oustaloup
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.law import MAX_EXPONENT, Law
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.relative_degree import most_excess, relative_degrees
from gainsmith.tuning.kernels.laws import cancellation

_MOST_CANCELLATION = 1e8  # which leaves digits to spare also where 1 + L is small


def passes_slope(plant: Plant) -> bool:
    """Whether the input reaches a measurement or its slope at once."""
    return bool(relative_degrees(plant)[list(plant.measured)].min() <= 1)


def most_cancellation(controller: Controller) -> float:
    """The PID is spared the check, for speed: its one filter cancels far less."""
    if controller.is_pid:
        return math.inf
    # A wider band has faster poles by design, and a result is checked against such a one.
    return _MOST_CANCELLATION * 10 ** (
        max(controller.oustaloup.decades - Oustaloup().decades, 0) / 2
    )


def _refuse_unless_any_keeps_digits(plant: Plant, batch: Law) -> None:
    is_stepped = plant.actuator.sample_time or not plant.linear  # and so never divided out
    if is_stepped or batch.controller.is_pid:
        return
    scale, most = polynomials(plant).scale, most_cancellation(batch.controller)
    if not any(cancellation(laws, scale) <= most for laws in batch.polynomials):
        band = ", or lower the band's high end" if batch.controller.is_fractional else ""
        raise ValueError(
            "the controller's gain rises too far at high frequency to be simulated accurately; "
            f"lengthen its shortest lag or make it 0{band}"
        )


def refuse_unless_any_is_defined(batch: Law) -> Law:
    """Return those that are."""
    defined = batch[np.flatnonzero(batch.is_defined.all(1))]
    if not len(defined):
        raise ValueError(
            "the controller is undefined with these gains: it divides by zero, overflows, or has "
            f"a power of s past {MAX_EXPONENT}"
        )
    return defined


def refuse_unless_any_closes(plant: Plant, batch: Law) -> None:
    defined = refuse_unless_any_is_defined(batch)
    excess, most = int(defined.excess.max(1).min()), most_excess(plant, batch.controller)
    if excess <= most or (plant.actuator.sample_time and plant.loops == 1):
        _refuse_unless_any_keeps_digits(plant, defined)
        return
    remedy = "add a lag to its formula, such as /(0.01s+1)"
    if name := batch.controller.with_role(Role.FILTER):
        remedy = f"give its derivative a filter time {name}, as with --filter"
    elif not batch.controller.is_typed:
        remedy = "give it a lag above 0"
    zeros = "1 zero" if excess == 1 else f"{excess} zeros"
    raise ValueError(
        f"the loop is improper: {batch.controller.name} has {zeros} more than it has poles, and "
        f"this plant rolls off fast enough for {most} at most; {remedy}"
    )
