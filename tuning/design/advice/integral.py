"""The warning that a loop leaves an offset, or removes it too slowly."""

import math
from collections.abc import Iterator

import numpy as np

from gainsmith.controllers.controller import Role
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.law import Law, law_of
from gainsmith.tuning.analysis.metrics import LoadMetrics, StepMetrics
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.design.advice.loop import with_a_weight
from gainsmith.tuning.design.requirements import MS, OVERSHOOT, RESPONSE_TIME
from gainsmith.tuning.design.task import Task

# How many of its own response times a loop may take to recover. The rules give an integrating
# plant up to five.
_LINGERING, _LINGERING_IF_INTEGRATING = 4.5, 10.0
_FAR_SLOWER = 2.0
_OFFSET = "the offset from a load, a draught or an error in the model"


def _response_time(plant: Plant, law: Law) -> float:
    """How long the plant, or the loop without its integral, takes to respond."""
    form, controller = shape(plant), law.controller
    kept = [gain.role is not Role.INTEGRAL for gain in controller.gains]
    slowest = (
        polynomials(plant).crossovers(law_of(controller, law.gains * kept)).min(initial=math.inf)
    )
    # An inverse response lags as a dead time of twice its time constant does.
    inverse = 2 * (1 / np.abs(form.zeros[form.zeros.real > 0])).sum()
    return max(form.time_constants.sum() + form.delay + inverse, 1 / slowest, 1 / form.frequency)


def _recovery_time(plant: Plant, law: Law) -> float:
    """The time constant with which the integral removes an offset.

    At low frequency, a load sees integral/s + stiffness + inertia·s.
    """
    form = shape(plant)
    integral = np.abs(law.gain_with(Role.INTEGRAL))
    stiffness = np.abs(law.gain_with(Role.PROPORTIONAL))
    inertia = np.abs(law.gain_with(Role.DERIVATIVE))
    if form.integrators == 0:
        stiffness += 1 / abs(form.gain)
    elif form.integrators == 1:
        inertia += 1 / abs(form.gain)
    return float(np.maximum(stiffness / integral, np.sqrt(inertia / integral)).max())


def _for_more_integral(plant: Plant, task: Task, name: str) -> str:
    if not task.bounds:
        return f"Raise {name}."
    if task.after_load and RESPONSE_TIME.name in task.stated_limits:
        return f"A shorter {RESPONSE_TIME.option} allows more."
    if task.after_load and OVERSHOOT.name in task.stated_limits:
        remedy = with_a_weight(task.controller)
        weight = f", or use {remedy}" if remedy else ""
        return f"The limit on overshoot holds {name} down: relax it{weight}."
    if task.after_load and task.limits and name in task.worked_out:
        return "The limits hold it down, unless the search was too short to find more."
    if task.after_load or plant.regulator:
        return f"Raise the lower bound of {name}."
    robust = "" if MS.name in task.limits else " --robust"
    return (
        f"This cost does not weigh a load: raise the lower bound of {name}, or tune with "
        f"--cost load-iae{robust}."
    )


def _patience(plant: Plant, task: Task, law: Law, step: StepMetrics) -> float:
    """The longest recovery time that is still ordinary for this loop."""
    own = _response_time(plant, law)
    patience = _LINGERING * own
    if shape(plant).integrators:  # its rise time owes nothing to ki, and shows what limits allow
        patience = _LINGERING_IF_INTEGRATING * max(own, step.rise_time or 0.0)
    if task.bounds and task.after_load and OVERSHOOT.name not in task.stated_limits:
        # This cost has made ki as large as the constraints allow, as far as its horizon shows.
        return max(patience, task.horizon)
    return patience


def _what_hides_it(plant: Plant, law: Law, load: LoadMetrics) -> str:
    words, weight = "", law.controller.setpoint_weight
    if weight and law.named[weight][0] != 1:
        words += f" The weight {weight} can hide this in a set-point step."
    if load.peak and shape(plant).integrators > 1:
        words += f" A unit load moves the output by {load.peak:.3g}."
    return words


def weak_integral(
    plant: Plant, task: Task, law: Law, step: StepMetrics, load: LoadMetrics
) -> Iterator[str]:
    if shape(plant).integrators < 0:  # the plant itself forgets a load
        return
    name, hidden = law.controller.with_role(Role.INTEGRAL), _what_hides_it(plant, law, load)
    weakest = np.abs(law.gain_with(Role.INTEGRAL)).min()
    if not name:
        if not law.integrates.all():
            yield f"This controller has no integral action: {_OFFSET} never goes.{hidden}"
    elif task.forgoes_integral:
        yield f"With {name} held at 0, {_OFFSET} never goes.{hidden}"
    elif not weakest:
        remedy = f" {_for_more_integral(plant, task, name)}" if task.bounds else ""
        yield f"There is no integral action ({name} = 0): {_OFFSET} never goes.{hidden}{remedy}"
    elif law.controller.is_fractional:
        if not law.integrates.all():
            yield (
                f"The integral's order is below 1, so {_OFFSET} fades only as a power of time, "
                "and the approximation leaves a part of it for good."
            )
    elif (recovery := _recovery_time(plant, law)) > (usual := _patience(plant, task, law, step)):
        amount = "next to no" if recovery > _FAR_SLOWER * usual else "little"
        yield (
            f"There is {amount} integral action ({name} = {weakest:.3g}): {_OFFSET} lingers for "
            f"about {4 * recovery:.3g} s.{hidden} {_for_more_integral(plant, task, name)}"
        )
