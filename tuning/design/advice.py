"""Plain warnings about a loop, and what to do about each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gainsmith.controllers.pid import Gains, split_name
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.analysis.margins import Margins, margins
from gainsmith.tuning.analysis.metrics import LoadMetrics, StepMetrics, response_metrics
from gainsmith.tuning.analysis.polynomials import polynomials
from gainsmith.tuning.analysis.runaway import LEAST_RESERVE, is_on_the_edge
from gainsmith.tuning.analysis.shape import loop_frequency, shape
from gainsmith.tuning.design.coordinates import gain_array
from gainsmith.tuning.design.requirements import is_stable_over_errors
from gainsmith.tuning.design.task import Task
from gainsmith.tuning.kernels.stability import crossovers

FRAGILE_MS = 2.0
# How many of its own response times a loop may take to recover. The rules give an integrating
# plant up to five.
_LINGERING, _LINGERING_IF_INTEGRATING = 4.5, 10.0
_ADDED_OVERSHOOT = 15.0  # percentage points


def about_the_plant(plant: Plant) -> Iterator[str]:
    yield from plant.notes
    yield from of_the_fit(plant)


def of_the_fit(plant: Plant) -> Iterator[str]:
    for warning in plant.evidence.warnings if plant.evidence else ():
        yield f"From the model's fit: {warning}"


def running_away(clauses: Sequence[str]) -> str:
    return (
        f"The loop {', and '.join(clauses)}. It is stable only for steps too small to reach the "
        "limits, and its margins hold only for those."
    )


def near_running_away(plant: Plant, task: Task, gains: Array) -> Iterator[str]:
    if not task.bounds and is_on_the_edge(plant, gains):  # a tuning has this as a constraint
        yield (
            f"The loop is on the very edge: after steps {100 * LEAST_RESERVE:g} % larger, it would "
            "run away or cycle. Tune with these limits."
        )


def fragility(found: Margins, max_ms: float | None = None) -> Iterator[str]:
    """`max_ms` is the limit that the gains were already tuned under."""
    if found.ms is not None and found.ms <= FRAGILE_MS * 1.001:
        return
    ms = "infinite" if found.ms is None else f"{found.ms:.3g}"
    phase = "" if found.phase is None else f", phase margin {found.phase:.3g}°"
    remedy = " Tune with --max-ms 1.6 or --robust."
    if max_ms:
        remedy = " Tune with a lower --max-ms." if max_ms > FRAGILE_MS else ""
    yield (
        f"The loop is fragile (Ms {ms}, above {FRAGILE_MS:g}{phase}): a small error in the "
        f"model can make it ring or go unstable.{remedy}"
    )


def within_errors(plant: Plant, task: Task, gains: Array) -> Iterator[str]:
    if not task.over_errors and not is_stable_over_errors(plant, gains):
        yield (
            "The loop is unstable on some plants within two standard errors of the fitted model, "
            "so it may be unstable on the real one. Tune with --robust, or record a better log."
        )


def at_the_logs_pace(plant: Plant, gains: Array, ms: float | None) -> Iterator[str]:
    """A log's rows often come at the controller's own period, which the model does not state."""
    if plant.evidence is None or plant.actuator.sample_time or ms is None:
        return
    period = plant.evidence.sample_interval
    sampled = replace(plant, actuator=replace(plant.actuator, sample_time=period))
    sampled_ms = margins(sampled, gains).ms or math.inf
    if sampled_ms > max(FRAGILE_MS, 1.25 * ms):
        fate = "unstable" if sampled_ms == math.inf else f"fragile (Ms {sampled_ms:.3g})"
        yield (
            f"The log's rows are {period:.3g} s apart. A controller with that period would make "
            f"this loop {fate}; if yours has it, tune with --set sample_time={period:.3g}."
        )


def _is_negligible(plant: Plant, task: Task, named: Mapping[str, float], name: str) -> bool:
    """Whether a gain does next to nothing at the loop's own frequency."""
    gains = gain_array(named, task.controller, plant.loops)
    gain, loop = split_name(name)
    law, frequency = Gains(*np.abs(gains[loop or 0]).tolist()), loop_frequency(plant, gains)
    terms = {"kp": law.kp, "ki": law.ki / frequency, "kd": law.kd * frequency}
    if gain in terms:
        return terms[gain] <= 1e-3 * max(terms.values())
    return abs(named[name]) * (frequency if gain == "tf" else 1.0) <= 1e-3


def on_bounds(plant: Plant, task: Task, named: Mapping[str, float]) -> Iterator[str]:
    for name, (low, high) in task.bounds.items():
        ours = name in task.worked_out
        if low == high or (ours and name.startswith("tf")):
            continue
        for side, bound in (("lower", low), ("upper", high)):
            # In a box of our own making, zero says that the term does not help, and the noise
            # limit is a constraint that the result shows.
            if ours and abs(bound) in (0, task.max_noise_gain):
                continue
            if not bound and split_name(name)[0] in ("ki", "tf"):  # nothing lies beyond it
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
        for name in task.worked_out
        if split_name(name)[0] in ("kp", "kd") and named[name] * shape(plant).sign < 0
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


def _response_time(plant: Plant, gains: Array) -> float:
    """How long the plant, or the loop without its integral, takes to respond."""
    form, model = shape(plant), polynomials(plant)
    without_integral = gains * [1, 0, 1, 1, 1, 1]
    slowest = crossovers(model.open_loop(without_integral)).min(initial=math.inf) * model.scale
    # An inverse response lags as a dead time of twice its time constant does.
    inverse = 2 * (1 / np.abs(form.zeros[form.zeros.real > 0])).sum()
    return max(form.time_constants.sum() + form.delay + inverse, 1 / slowest, 1 / form.pace()[0])


def _recovery_time(plant: Plant, gains: Array) -> float:
    """The time constant with which the integral removes an offset.

    At low frequency, a load sees ki/s + stiffness + inertia·s.
    """
    form = shape(plant)
    kp, ki, kd = np.abs(gains[:, :3]).T
    stiffness = kp + (1 / abs(form.gain) if form.integrators == 0 else 0.0)
    inertia = kd + (1 / abs(form.gain) if form.integrators == 1 else 0.0)
    return float(np.maximum(stiffness / ki, np.sqrt(inertia / ki)).max())


def _for_more_integral(plant: Plant, task: Task) -> str:
    if not task.bounds:
        return "Raise ki."
    if task.after_load and task.max_overshoot is not None:
        weight = "" if task.controller.startswith("2dof") else f", or use 2dof-{task.controller}"
        return f"The limit on overshoot holds ki down: relax it{weight}."
    if task.after_load or plant.regulator:
        return "Raise the lower bound of ki."
    robust = "" if task.max_ms else " --robust"
    return (
        "This cost does not weigh a load: raise the lower bound of ki, or tune with "
        f"--cost load-iae{robust}."
    )


def _patience(plant: Plant, task: Task, gains: Array, step: StepMetrics) -> float:
    """The longest recovery time that is still ordinary for this loop."""
    own = _response_time(plant, gains)
    patience = _LINGERING * own
    if shape(plant).integrators:  # its rise time owes nothing to ki, and shows what limits allow
        patience = _LINGERING_IF_INTEGRATING * max(own, step.rise_time or 0.0)
    if task.bounds and task.after_load and task.max_overshoot is None:
        # This cost has made ki as large as the constraints allow, as far as its horizon shows.
        return max(patience, task.horizon)
    return patience


def weak_integral(
    plant: Plant, task: Task, gains: Array, step: StepMetrics, load: LoadMetrics
) -> Iterator[str]:
    if shape(plant).integrators < 0:  # the plant itself forgets a load
        return
    offset = "the offset from a load, a draught or an error in the model"
    hidden = "" if gains[0, 4] == 1 else " The weight beta can hide this in a set-point step."
    if load.peak and shape(plant).integrators > 1:
        hidden += f" A unit load moves the output by {load.peak:.3g}."
    ki = np.abs(gains[:, 1]).min()
    if task.holds_at_zero("ki"):
        yield f"With ki held at 0, {offset} never goes.{hidden}"
    elif not ki:
        remedy = f" {_for_more_integral(plant, task)}" if task.bounds else ""
        yield f"There is no integral action (ki = 0): {offset} never goes.{hidden}{remedy}"
    elif (recovery := _recovery_time(plant, gains)) > _patience(plant, task, gains, step):
        yield (
            f"There is next to no integral action (ki = {ki:.3g}): {offset} lingers for about "
            f"{4 * recovery:.3g} s.{hidden} {_for_more_integral(plant, task)}"
        )


def overshoot_from_limits(
    plant: Plant, task: Task, gains: Array, step: StepMetrics
) -> Iterator[str]:
    overshoot = step.overshoot or 0.0
    if plant.linear or task.max_overshoot is not None or overshoot < _ADDED_OVERSHOOT:
        return
    small = replace(plant, actuator=plant.actuator.without_limits)
    without = response_metrics(small, gains, load=False).overshoot or 0.0
    if overshoot > without + _ADDED_OVERSHOOT:
        yield (
            f"The actuator's limits raise the overshoot from {without:.3g} % to {overshoot:.3g} %, "
            "and a larger step may fare worse. Tune with --max-overshoot 5."
        )


def unsettled(plant: Plant, task: Task, step: StepMetrics) -> Iterator[str]:
    target = 0.0 if plant.regulator else plant.setpoint_step
    end = step.final_value
    misses = bool(target) and end is not None and abs(end / target - 1) > 0.02
    # A response that ends elsewhere has no settling time, and a longer horizon would not help.
    late = step.settling_time > task.horizon if step.settling_time is not None else not misses
    if late:
        needs = "" if step.settling_time is None else f" (it needs {step.settling_time:.4g} s)"
        yield (
            f"The response has not settled within the horizon of {task.horizon:.4g} s{needs}, "
            "so the cost misses what comes after."
        )
    if misses:
        cause = " The actuator's limits may not allow it." if plant.actuator.limited else ""
        yield f"The output ends at {step.final_value:.4g}, not at the set point {target:g}.{cause}"
