"""What to tell the user about the limits of a tuning: which gave way, and which decide it."""

import math
from collections.abc import Iterator

import numpy as np

from gainsmith.controllers.controller import Role
from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.diagrams.metrics import all_experiments
from gainsmith.tuning.analysis.figures import sensor_noise
from gainsmith.tuning.analysis.law import Law
from gainsmith.tuning.analysis.margins import margins
from gainsmith.tuning.analysis.metrics import response_metrics
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.design.advice.loop import with_a_weight
from gainsmith.tuning.design.advice.wording import (
    described_limits,
)
from gainsmith.tuning.design.default_limits import NOISE_SHARE, must_overshoot
from gainsmith.tuning.design.requirements import (
    CONTROL_NOISE,
    GAIN_MARGIN,
    MS,
    MT,
    NOISE_GAIN,
    OVERSHOOT,
    PHASE_MARGIN,
    REQUIREMENTS,
    RESPONSE_TIME,
    RISE_TIME,
    SETTLING_TIME,
    Requirement,
)
from gainsmith.tuning.design.shortfalls import reached
from gainsmith.tuning.design.task import Task

_LARGE_OVERSHOOT = 10.0
_BINDING = 0.02  # a figure this near to its limit is held by it
_FAR_FASTER = 20.0  # than the crossover: a lag there costs the loop no phase to speak of


def _gave_way(plant: Plant, task: Task, law: Law) -> Iterator[str]:
    stated = described_limits(task.stated_limits)
    if task.has_stated_bounds:
        stated.append("your bounds")
    where = f"together with {' and '.join(stated)}" if stated else "on this plant"
    for name, usual in task.default_limits.items():
        requirement = REQUIREMENTS[name]
        figure = reached(plant, task, law, requirement)
        if not requirement.is_met(figure, usual):
            outcome = f" It is {requirement.amount(figure)}." if math.isfinite(figure) else ""
            yield (
                f"The default limit {requirement.describe(usual)} gave way, since no useful "
                f"gains were found that meet it {where}.{outcome}"
            )


def _binds(plant: Plant, task: Task, law: Law, requirement: Requirement) -> bool:
    if requirement.name not in task.limits:
        return False
    figure = reached(plant, task, law, requirement)
    return math.isclose(figure, task.limits[requirement.name], rel_tol=_BINDING)


def _model_allows_any_speed(plant: Plant, law: Law) -> bool:
    """Whether the controller can undo all of the lag that the model has near the crossover."""
    form, far = shape(plant), _FAR_FASTER * (margins(plant, law).crossover or math.inf)
    poles, zeros = (roots[np.abs(roots) < far] for roots in (form.poles, form.zeros))
    if form.delay * far > 1 or (zeros.real > 0).any():
        return False
    has_derivative = bool(law.gain_with(Role.DERIVATIVE).any())
    return form.integrators + len(poles) - len(zeros) <= 1 + has_derivative


def _what_decides_the_speed(plant: Plant, task: Task, law: Law) -> Iterator[str]:
    if _binds(plant, task, law, RESPONSE_TIME):
        if task.is_default(RESPONSE_TIME.name):
            yield (
                "The model has no lag at high frequency, so it would allow any speed. The "
                f"crossover is kept below {2 / task.limits[RESPONSE_TIME.name]:.3g} rad/s; add the "
                "real plant's fastest lag to the model, or choose the speed with --response-time."
            )
        return
    noise = next(
        (one for one in (CONTROL_NOISE, NOISE_GAIN) if _binds(plant, task, law, one)), None
    )
    times_bind = any(_binds(plant, task, law, one) for one in (RISE_TIME, SETTLING_TIME))
    if not noise or times_bind or plant.loops > 1:
        return
    margins_bind = any(_binds(plant, task, law, one) for one in (MS, MT, PHASE_MARGIN, GAIN_MARGIN))
    has_margin_to_spare = MS.name in task.limits and not margins_bind
    if has_margin_to_spare or (plant.linear and _model_allows_any_speed(plant, law)):
        yield (
            f"The noise limit alone decides the speed ({noise.describe(task.limits[noise.name])}); "
            f"the model would allow a faster loop. Move it with {noise.option}, or ask for a "
            f"gentler loop with {RESPONSE_TIME.option}."
        )


def _overshoot(plant: Plant, law: Law) -> float:
    if plant.diagram:
        return max(one.step.overshoot or 0.0 for one in all_experiments(plant, law).values())
    return response_metrics(plant, law, False).overshoot or 0.0


def large_overshoot(plant: Plant, task: Task, law: Law) -> Iterator[str]:
    is_limited = OVERSHOOT.name in {*task.limits, *task.default_limits}
    if plant.regulator or MS.name not in task.limits or is_limited:
        return
    overshoot = _overshoot(plant, law)
    if overshoot > _LARGE_OVERSHOOT:
        remedy = with_a_weight(task.controller)
        if must_overshoot(plant, task.controller):
            yield (
                f"The overshoot is {overshoot:.3g} %, since this plant must overshoot with no "
                f"set-point weight. Ramp the set point{f', or give {remedy}' if remedy else ''}."
            )
            return
        weight = f", best with {remedy}" if remedy else ""
        yield (
            f"The overshoot is {overshoot:.3g} %, which a limit on Ms does not prevent. "
            f"Add {OVERSHOOT.option} 5{weight}."
        )


def _no_noise_limit(task: Task, law: Law) -> Iterator[str]:
    """A typed formula gets no filter of ours, and so escapes a limit that a named one has."""
    is_unlimited = task.default_limits and NOISE_GAIN.name not in task.limits
    if task.controller.is_typed and is_unlimited and (law.excess > 0).any():
        yield (
            "The formula has more zeros than poles, so it amplifies noise without bound, and no "
            "limit on noise was applied. Give its derivative a lag, such as /(tf*s+1)."
        )


def _noisy_actuator(plant: Plant, task: Task, law: Law) -> Iterator[str]:
    span = plant.actuator.span
    if CONTROL_NOISE.name in {*task.limits, *task.default_limits} or not sensor_noise(plant):
        return
    share = reached(plant, task, law, CONTROL_NOISE) / span
    if share > 2 * NOISE_SHARE:
        amount = f"by {100 * share:.3g} % of its range" if share < math.inf else "without bound"
        yield (
            f"Sensor noise moves the actuator {amount}, since nothing limits that here. "
            f"Add {CONTROL_NOISE.option} {NOISE_SHARE * span:.3g}."
        )


def about_the_limits(plant: Plant, task: Task, law: Law) -> Iterator[str]:
    """For a tuned loop that meets all that was stated."""
    yield from _gave_way(plant, task, law)
    if plant.diagram:
        return
    yield from _no_noise_limit(task, law)
    yield from _noisy_actuator(plant, task, law)
    yield from large_overshoot(plant, task, law)
    yield from _what_decides_the_speed(plant, task, law)
