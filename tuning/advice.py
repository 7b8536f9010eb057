"""Plain warnings about a loop."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from gainsmith.controllers.pid import Gains
from gainsmith.plants.model import Array, Plant
from gainsmith.tuning.kernels.stability import crossovers
from gainsmith.tuning.margins import Margins
from gainsmith.tuning.metrics import StepMetrics
from gainsmith.tuning.polynomials import polynomials
from gainsmith.tuning.scales import shape
from gainsmith.tuning.task import Task

FRAGILE_MS = 2.0


def fragility(margins: Margins) -> Iterator[str]:
    if margins.ms is None or margins.ms > FRAGILE_MS:
        ms = "infinite" if margins.ms is None else f"{margins.ms:.3g}"
        phase = "" if margins.phase is None else f", phase margin {margins.phase:.3g}°"
        yield (
            f"The loop is fragile (Ms {ms}, above {FRAGILE_MS:g}{phase}): a small error in the "
            "model can make it ring or go unstable. Tune with --max-ms 1.6 or --robust."
        )


def on_bounds(task: Task, named: Mapping[str, float]) -> Iterator[str]:
    for name, (low, high) in task.bounds.items():
        if low == high or (name in task.worked_out and name.startswith("tf")):
            continue
        for side, bound in (("lower", low), ("upper", high)):
            near = min(1e-3 * (high - low), 0.02 * abs(bound) or math.inf)
            # Zero in a box of our own making only says that the term does not help.
            if abs(named[name] - bound) <= near and (bound or name not in task.worked_out):
                yield (
                    f"{name} is on its {side} bound of {bound:.4g}, so the bound decides it, "
                    f"not the cost. Move it with --bound {name}=LOW:HIGH."
                )


def weak_integral(plant: Plant, gains: Array) -> Iterator[str]:
    """Compares how long the integral takes to remove an offset with the loop's own pace."""
    form, model = shape(plant), polynomials(plant)
    kp, ki = np.abs(gains[:, 0]), np.abs(gains[:, 1])
    proportional = np.array([Gains(kp=row[0]) for row in gains])
    slowest = crossovers(model.open_loop(proportional)).min(initial=math.inf) * model.scale
    own_pace = max(form.time_constants.sum() + form.delay, 1 / slowest, 1 / form.pace()[0])
    stiffness = kp + (0.0 if form.integrators else 1 / abs(form.gain))
    if ((ki == 0) | (stiffness > 4.5 * own_pace * ki)).any():
        fate = f"lingers for about {4 * (stiffness / ki).max():.3g} s" if ki.all() else "never goes"
        hidden = "" if gains[0, 4] == 1 else " The weight beta can hide this in a set-point step."
        yield (
            f"There is next to no integral action (ki = {ki.min():.3g}): the offset from a load, "
            f"a draught or an error in the model {fate}.{hidden} Raise the lower bound of ki, or "
            "tune with --robust."
        )


def unsettled(plant: Plant, task: Task, step: StepMetrics) -> Iterator[str]:
    target = 0.0 if plant.regulator else plant.setpoint_step
    if step.settling_time is None or step.settling_time > task.horizon:
        needs = "" if step.settling_time is None else f" (it needs {step.settling_time:.4g} s)"
        yield (
            f"The response has not settled within the horizon of {task.horizon:.4g} s{needs}, "
            "so the cost misses what comes after."
        )
    if target and step.final_value is not None and abs(step.final_value / target - 1) > 0.02:
        cause = " The actuator's limits may not allow it." if plant.actuator.limited else ""
        yield f"The output ends at {step.final_value:.4g}, not at the set point {target:g}.{cause}"
