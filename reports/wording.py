"""The phrases that summaries are made of."""

from gainsmith.plants.digits import significant
from gainsmith.reports.tables import worded
from gainsmith.tuning.analysis.metrics import StepMetrics
from gainsmith.tuning.design.advice.wording import (
    joined,
)

_NOTABLE_SHARE = 0.005  # of a step


def amount(value: float, unit: str = "") -> str:
    return f"{worded(significant(value, 3))} {unit}".rstrip()


def settling(seconds: float | None) -> str:
    if seconds is None:
        return "has not settled when the simulation ends"
    return f"settles in {amount(seconds, 's')}"


def following(step: StepMetrics, size: float) -> str:
    """What an output does after a set-point step of this size."""
    if step.overshoot is None or step.final_value is None:
        return "does not follow the set point"
    clauses = [] if step.rise_time is None else [f"rises in {amount(step.rise_time, 's')}"]
    overshoot = round(step.overshoot, 1)
    clauses.append(f"overshoots by {amount(overshoot, '%')}" if overshoot else "has no overshoot")
    words = joined([*clauses, settling(step.settling_time)])
    share = step.final_value / size
    if abs(share - 1) > _NOTABLE_SHARE:
        words += f", but ends at {amount(100 * share, '%')} of the step"
    return words
