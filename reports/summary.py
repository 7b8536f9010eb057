"""A result in plain words: its gains, and what the loop does with them."""

import math

from gainsmith.plants.digits import significant
from gainsmith.plants.model import Plant
from gainsmith.reports import diagram_summary
from gainsmith.reports.gains import parallel_form, standard_form
from gainsmith.reports.settings import settings_lines
from gainsmith.reports.wording import amount, following, settling
from gainsmith.tuning.analysis.cold_start import SHARES, stalled_start
from gainsmith.tuning.analysis.margins import upper_gain_margin
from gainsmith.tuning.design.advice.loop import FRAGILE_MS, about_the_plant
from gainsmith.tuning.design.advice.wording import (
    joined,
)
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.results.rounding import is_on_an_edge

_ROBUST_MS = 1.7


def noise_share(result: Result) -> float | None:
    """The control noise in percent of the actuator's range."""
    span = result.plant.actuator.span
    if result.control_noise is None or math.isinf(span):
        return None
    return 100 * result.control_noise / span


def _heading(result: Result) -> str:
    controller = result.task.controller
    numbers = "settings" if controller.target else "gains"
    law = controller.target.title if controller.target else controller.name
    subject = f"{law} on {result.plant.name}"
    if not result.optimizer:
        return f"Given {numbers} of {subject}:"
    if not result.feasible:
        lack = "does not meet the constraints" if result.stable else "is not stable"
        return f"The nearest miss of {subject}, which {lack}:"
    if result.interrupted:
        return f"Best {numbers} so far of {subject}:"
    return f"Tuned {numbers} of {subject}:"


def _gain_lines(result: Result) -> list[str]:
    if target := result.task.controller.target:
        return settings_lines(result, target)
    lines = [f"  {parallel_form(result)}"]
    if result.plant.has_equations and result.plant.loops > 1:
        lines = [*diagram_summary.gain_lines(result)]
    elif standard := standard_form(result):
        lines = [f"  parallel form   {parallel_form(result)}", f"  standard form   {standard}"]
    if is_on_an_edge(result):
        lines.append("  These lie on an edge: with fewer digits, the figures below change.")
    return lines


def _after_the_load_step(result: Result) -> str:
    signal = result.plant.outputs[result.plant.peaked[0]]
    metrics = result.signals.get(signal.name)
    if not metrics or metrics.peak is None:
        return f"the loop {settling(result.step.settling_time)}"
    words = f"{signal.name} peaks at {amount(metrics.peak, signal.unit)}"
    if metrics.final_value:
        words += f" and ends at {amount(metrics.final_value, signal.unit)}"
    if result.step.settling_time == 0:
        return f"{words}, within the settling band"
    return f"{words}, and the loop {settling(result.step.settling_time)}"


def _behaviour(result: Result) -> str:
    """As a clause."""
    if not result.stable:
        if result.margins.ms is None:
            return "the loop is UNSTABLE"
        return "the loop is UNSTABLE at its limits: it comes to rest only after smaller steps"
    if result.plant.has_equations:
        iae = "" if result.load.iae is None else f", with a load IAE of {amount(result.load.iae)}"
        return f"the loop is stable{iae}"
    if result.plant.regulator:
        return _after_the_load_step(result)
    return f"the output {following(result.step, result.plant.setpoint_step)}"


def _the_step(plant: Plant) -> str:
    if plant.regulator:
        return "the load step"
    if plant.linear:  # its size changes nothing
        return "a set-point step"
    return f"a set-point step of {amount(plant.setpoint_step, plant.outputs[plant.scored[0]].unit)}"


def _from_cold(result: Result) -> str:
    """As a clause; empty where cold starts are not judged."""
    if result.cold_overshoot is not None:
        shown = round(result.cold_overshoot, 1)
        return f"overshoots by up to {amount(shown, '%')}" if shown else "has no overshoot"
    if result.target and result.stable and (start := stalled_start(result.plant, result.law)):
        return f"NEVER SETTLES after a step of {amount(start.setpoint_step)}"
    return ""


def _robustness(result: Result, ms: float) -> str:
    margins, causes = result.margins, []
    if margins.gain is not None:
        factors = amount(margins.gain)
        if margins.gain < 1 and result.plant.loops == 1 and not result.plant.diagram:
            upper = upper_gain_margin(result.plant, result.law)
            factors += f" or {amount(upper)}" if upper else ""
        causes.append(f"at {factors} times the gain")
    if margins.delay is not None:
        causes.append(f"with {amount(margins.delay, 's') if margins.delay else 'any'} more delay")
    shown = significant(ms, 3)
    if shown > FRAGILE_MS:
        quality = "fragile"
    elif margins.delay == 0:
        quality = "robust only on paper"
    else:
        quality = "robust" if shown <= _ROBUST_MS else "fairly robust"
    is_of_several = result.plant.has_equations and result.plant.loops > 1
    subject = "The weakest loop" if is_of_several else "The loop"
    verdict = f"{subject} is {quality} (Ms {amount(ms)})"
    if not causes:
        return f"{verdict}."
    where = ""
    if result.plant.loops > 1:
        where = " in a single loop" if result.plant.has_equations else " in the worse area"
    return f"{verdict}: it turns unstable {joined(causes, 'or')}{where}."


def _noise(result: Result, noise: float) -> str:
    size, share = amount(noise, result.plant.inputs[0].unit), noise_share(result)
    words = f"Sensor noise moves the actuator by {size}"
    if share is None:
        return f"{words} (rms)."
    if amount(share, "%") == size:
        return f"{words} of its range (rms)."
    return f"{words} (rms), which is {amount(share, '%')} of its range."


def lead_lines(result: Result) -> list[str]:
    """The gains, then how fast and how robust the loop is."""
    # A doubt about how the plant was read puts all that follows in doubt.
    lines = [*(f"Note: {note}" for note in result.plant.notes), _heading(result)]
    return [*lines, *_gain_lines(result), "", *behaviour_lines(result)]


def behaviour_lines(result: Result) -> list[str]:
    cause = f"After {_the_step(result.plant)}" if result.stable else "With these gains"
    if result.stable and result.plant.has_equations:
        lines = [*diagram_summary.experiment_lines(result)]
    else:
        lines = [f"{cause}, {_behaviour(result)}."]
    if from_cold := _from_cold(result):
        needs = f"{100 * SHARES[0]:g} to {100 * SHARES[-1]:g} % of the actuator"
        lines.append(f"From cold, to set points that need {needs}, it {from_cold}.")
    if result.stable and result.margins.ms:
        lines.append(_robustness(result, result.margins.ms))
    if result.control_noise is not None:
        lines.append(_noise(result, result.control_noise))
    if current := result.current:
        ms = f" (Ms {amount(current.margins.ms)})" if current.stable and current.margins.ms else ""
        words = f"With the current gains, {_behaviour(current)}{ms}."
        if from_cold := _from_cold(current):
            words += f" From cold it {from_cold}."
        lines.append(words)
    return lines


def all_warnings(result: Result) -> list[str]:
    """The result's own, then those of the current gains. The plant's are said once."""
    if not result.current:
        return [*result.warnings]
    of_the_plant = {*about_the_plant(result.plant)}
    theirs = [one for one in result.current.warnings if one not in of_the_plant]
    return [*result.warnings, *(f"Of the current gains: {one}" for one in theirs)]
