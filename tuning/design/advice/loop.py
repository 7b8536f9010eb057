"""Plain warnings about a loop, and what to do about each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gainsmith.controllers.controller import TERMS, TIMES, Controller, Role
from gainsmith.plants.evidence import inputs_out_of_range
from gainsmith.plants.model import Plant
from gainsmith.plants.sampling import with_period
from gainsmith.tuning.analysis.law import Law, named_law
from gainsmith.tuning.analysis.margins import Margins, margins
from gainsmith.tuning.analysis.metrics import StepMetrics, response_metrics, steady_inputs
from gainsmith.tuning.analysis.runaway import LEAST_RESERVE, is_on_the_edge
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.analysis.time_grid import loop_frequency
from gainsmith.tuning.design.advice.wording import (
    past_the_horizon,
)
from gainsmith.tuning.design.bounds.gain_scales import term_sizes
from gainsmith.tuning.design.requirements import MS, NOISE_GAIN, OVERSHOOT
from gainsmith.tuning.design.shortfalls import is_stable_over_errors
from gainsmith.tuning.design.task import Task

FRAGILE_MS = 2.0
_ADDED_OVERSHOOT = 15.0  # percentage points


def about_the_plant(plant: Plant) -> Iterator[str]:
    yield from plant.notes
    yield from of_the_fit(plant)


def of_the_fit(plant: Plant) -> Iterator[str]:
    for warning in plant.evidence.warnings if plant.evidence else ():
        yield f"From the model's fit: {warning}"
    if outside := inputs_out_of_range(plant):
        yield (
            f"The log's input reached {' and '.join(f'{end:g}' for end in outside)}, outside the "
            f"stated range of {plant.actuator.u_min:g} to {plant.actuator.u_max:g}. Give u_min and "
            "u_max in the log's own units, or settings that are scaled to that range will be wrong."
        )


def with_a_weight(controller: Controller) -> str:
    """The option that would take the set point out of its proportional term, if there is one."""
    target = controller.target
    if target and not target.is_adjustable:
        return f"--target-option {target.for_less_overshoot}" if target.for_less_overshoot else ""
    return f"--controller 2dof-{controller.name}" if controller.name in ("pi", "pid") else ""


def running_away(clauses: Sequence[str]) -> str:
    return (
        f"The loop {', and '.join(clauses)}. It is stable only for steps too small to reach the "
        "limits, and its margins hold only for those."
    )


def near_running_away(plant: Plant, task: Task, law: Law) -> Iterator[str]:
    if not task.bounds and is_on_the_edge(plant, law):  # a tuning has this as a constraint
        yield (
            f"The loop is on the very edge: after steps {100 * LEAST_RESERVE:g} % larger, it would "
            "run away or cycle. Tune with these limits."
        )


def limit_on_ms(task: Task) -> float | None:
    """A default one counts as it was before it gave way."""
    return task.default_limits.get(MS.name, task.limits.get(MS.name))


def fragility(
    found: Margins, max_ms: float | None = None, subject: str = "The loop"
) -> Iterator[str]:
    """`max_ms` is the limit that the gains were already tuned under."""
    if found.ms is not None and found.ms <= FRAGILE_MS * 1.001:
        return
    ms = "infinite" if found.ms is None else f"{found.ms:.3g}"
    phase = "" if found.phase is None else f", phase margin {found.phase:.3g}°"
    remedy = " Tune with --max-ms 1.6 or --robust."
    if max_ms:
        remedy = " Tune with a lower --max-ms." if max_ms > FRAGILE_MS else ""
    yield (
        f"{subject} is fragile (Ms {ms}, above {FRAGILE_MS:g}{phase}): a small error in the "
        f"model can make it ring or go unstable.{remedy}"
    )


def within_errors(plant: Plant, task: Task, law: Law) -> Iterator[str]:
    if not task.over_errors and not is_stable_over_errors(plant, law):
        yield (
            "The loop is unstable on some plants within two standard errors of the fitted model, "
            "so it may be unstable on the real one. Tune with --robust, or record a better log."
        )


def at_the_logs_pace(plant: Plant, law: Law, ms: float | None) -> Iterator[str]:
    """A log's rows often come at the controller's own period, which the model does not state."""
    if plant.evidence is None or plant.actuator.sample_time or ms is None:
        return
    period = plant.evidence.sample_interval
    sampled = with_period(plant, period)
    sampled_ms = margins(sampled, law).ms or math.inf
    if sampled_ms > max(FRAGILE_MS, 1.25 * ms):
        fate = "unstable" if sampled_ms == math.inf else f"fragile (Ms {sampled_ms:.3g})"
        yield (
            f"The log's rows are {period:.3g} s apart. A controller with that period would make "
            f"this loop {fate}; if yours has it, tune with --set sample_time={period:.3g}."
        )


def _is_negligible(plant: Plant, task: Task, named: Mapping[str, float], name: str) -> bool:
    """Whether a gain does next to nothing at the loop's own frequency."""
    controller, role = task.controller, task.role_of(name)
    law = named_law(controller, named, plant.loops)
    frequency, (gain, loop) = loop_frequency(plant, law), controller.split(name)
    if role in TERMS:
        own_loop = {one: float(values[loop or 0]) for one, values in law.named.items()}
        terms = term_sizes(controller, own_loop, frequency)
        return terms[gain] <= 1e-3 * max(terms.values())
    if role is Role.UNKNOWN:
        return abs(named[name]) <= 1e-6 * max(map(abs, task.bounds[name]))
    return abs(named[name]) * (frequency if role in TIMES else 1.0) <= 1e-3


def on_bounds(plant: Plant, task: Task, named: Mapping[str, float]) -> Iterator[str]:
    for name, (low, high) in task.bounds.items():
        ours, role = name in task.worked_out, task.role_of(name)
        stem = task.controller.gain(name).name
        is_picked_later = task.beta_range and stem == task.controller.setpoint_weight
        if low == high or (ours and role is Role.FILTER) or is_picked_later:
            continue
        if ours and task.is_held_below_continuous(plant):
            continue
        if task.controller.target and (low, high) == task.controller.gain(name).bounds:
            continue  # the product takes nothing beyond
        for side, bound in (("lower", low), ("upper", high)):
            # In a box of our own making, the end nearer zero says that the term does not help,
            # and the noise limit is a constraint that the result shows.
            is_inner = not bound or (low * high > 0 and abs(bound) == min(abs(low), abs(high)))
            if ours and (is_inner or abs(bound) == task.limits.get(NOISE_GAIN.name)):
                continue
            if not bound and role in (Role.INTEGRAL, *TIMES):  # nothing lies beyond it
                continue
            gap = abs(named[name] - bound)
            if gap > 1e-3 * (high - low):
                continue
            # In a wide box, a gain can be that near to a bound and still be well clear of it.
            if gap <= 0.02 * abs(bound) or (not bound and _is_negligible(plant, task, named, name)):
                yield (
                    f"{name} is on its {side} bound of {bound:.4g}, so the bound decides it, "
                    f"not the cost. Move it with --bound {name}=LOW:HIGH."
                )


def opposite_signs(plant: Plant, task: Task, named: Mapping[str, float]) -> Iterator[str]:
    turned = [
        name
        for name in task.bounds
        if name in task.worked_out
        and not plant.diagram
        and task.role_of(name) in TERMS
        and named[name] * shape(plant).sign < 0
    ]
    if turned:
        one_sign = []
        for name in turned:
            low, high = task.bounds[name]
            pair = f"0:{high:.3g}" if shape(plant).sign > 0 else f"{low:.3g}:0"
            one_sign.append(f"{name}={pair}")
        yield (
            f"The cost is least with {' and '.join(turned)} of the opposite sign to ki, which not "
            f"every controller takes. To keep one sign, give --bound {','.join(one_sign)}."
        )


def overshoot_from_limits(plant: Plant, task: Task, law: Law, step: StepMetrics) -> Iterator[str]:
    overshoot = step.overshoot or 0.0
    if plant.linear or OVERSHOOT.name in task.limits or overshoot < _ADDED_OVERSHOOT:
        return
    small = replace(plant, actuator=plant.actuator.without_limits)
    without = response_metrics(small, law, False).overshoot or 0.0
    if overshoot > without + _ADDED_OVERSHOOT:
        yield (
            f"The actuator's limits raise the overshoot from {without:.3g} % to {overshoot:.3g} %, "
            "and a larger step may fare worse. Tune with --max-overshoot 5."
        )


def unsettled(plant: Plant, task: Task, law: Law, step: StepMetrics) -> Iterator[str]:
    target = 0.0 if plant.regulator else plant.setpoint_step
    end = step.final_value
    misses = bool(target) and end is not None and abs(end / target - 1) > 0.02
    # A response that ends elsewhere has no settling time, and a longer horizon would not help.
    if step.settling_time is None:
        if not misses:
            yield past_the_horizon(task.horizon, math.inf)
    elif step.settling_time > task.horizon:
        yield past_the_horizon(task.horizon, step.settling_time)
    if misses:
        at_a_limit = np.isin(steady_inputs(plant, law, load=False), plant.actuator.travel).any()
        cause = " The actuator's limits may not allow it." if at_a_limit else ""
        yield f"The output ends at {step.final_value:.4g}, not at the set point {target:g}.{cause}"
