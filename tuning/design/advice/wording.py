"""The phrases that several warnings and summaries share."""

import math
from collections.abc import Mapping, Sequence

from gainsmith.tuning.design.requirements import REQUIREMENTS
from gainsmith.tuning.design.task import Bounds


def joined(clauses: Sequence[str], last: str = "and") -> str:
    """As in "a, b and c"."""
    if len(clauses) < 2:
        return "".join(clauses)
    return f"{', '.join(clauses[:-1])} {last} {clauses[-1]}"


def described_limits(limits: Mapping[str, float]) -> list[str]:
    return [REQUIREMENTS[name].describe(limit) for name, limit in limits.items()]


def described_bounds(bounds: Bounds) -> str:
    return ", ".join(f"{name} {low:.4g}:{high:.4g}" for name, (low, high) in bounds.items())


def past_the_horizon(horizon: float, settling_time: float) -> str:
    """The settling time is infinite where it is not known."""
    needs = f" (it needs {settling_time:.4g} s)" if math.isfinite(settling_time) else ""
    return (
        f"The response has not settled within the horizon of {horizon:.4g} s{needs}, "
        "so the cost misses what comes after."
    )
