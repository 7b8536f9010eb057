"""What the user asked for, and the same with every default worked out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict

from gainsmith.controllers.pid import split_name
from gainsmith.plants.parameters import number
from gainsmith.tuning.analysis.costs import COSTS
from gainsmith.tuning.analysis.simulation import Response
from gainsmith.tuning.results.storage import plain

CostFunction = Callable[[Response], float]


class Request(TypedDict, total=False):
    """The keywords of `problem` and `tune`. None stands for the default."""

    controller: str | None
    cost: str | CostFunction | None
    cost_options: Mapping[str, float] | None
    bounds: Mapping[str, tuple[float, float]] | None
    horizon: float | None
    derivative_filter: float | None
    per_area: bool | None
    robust: bool | None
    max_ms: float | None
    max_overshoot: float | None
    max_noise_gain: float | None
    uncertainty: Mapping[str, float] | None


@dataclass(frozen=True)
class Task:
    """A tuning problem less its plant. Results store it, so a rerun needs no defaults.

    Gains in `bounds` are searched, those in `fixed` are held, and `beta_range` is scanned after
    the search. `worked_out` names the bounds, and "horizon", that the user did not give, and
    `start` the gains that those bounds were drawn round. `over_errors` asks for stability over a
    fitted model's standard errors. With limits, a search wants the loop to come to rest after steps
    that are larger than the stated ones by the share `step_reserve`.
    """

    controller: str
    cost: str | CostFunction
    horizon: float
    steps: int
    cost_options: Mapping[str, Any] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    beta_range: tuple[float, float] | None = None
    max_ms: float | None = None
    max_overshoot: float | None = None
    max_noise_gain: float | None = None
    uncertainty: Mapping[str, float] = field(default_factory=dict)
    worked_out: tuple[str, ...] = ()
    start: Mapping[str, float] = field(default_factory=dict)
    over_errors: bool = False
    step_reserve: float = 0.0

    @property
    def constrained(self) -> bool:
        limits = (self.max_ms, self.max_overshoot, self.max_noise_gain)
        worst_case = bool(self.uncertainty) or self.over_errors
        return worst_case or any(limit is not None for limit in limits)

    @property
    def after_load(self) -> bool:
        """Whether the cost is taken after a load step."""
        return isinstance(self.cost, str) and self.cost in COSTS and COSTS[self.cost].after_load

    def holds_at_zero(self, gain: str) -> bool:
        """Whether the bounds leave this gain nothing but 0, in every loop."""
        own = [pair for name, pair in self.bounds.items() if split_name(name)[0] == gain]
        return bool(own) and all(pair == (0, 0) for pair in own)

    @property
    def cost_name(self) -> str:
        if isinstance(self.cost, str):
            return self.cost
        return "function:" + getattr(self.cost, "__name__", type(self.cost).__name__)

    def as_stated(self) -> "Task":
        """With all that was worked out blanked. Releases may differ there for the same request."""
        blank = replace(self, steps=0, start={}, step_reserve=0.0)
        if "horizon" in self.worked_out:
            blank = replace(blank, horizon=0.0)
        if self.beta_range:
            blank = replace(blank, fixed={**self.fixed, "beta": 0.0})
        stated = {name: pair for name, pair in self.bounds.items() if name not in self.worked_out}
        return replace(blank, bounds=stated)

    def to_dict(self) -> dict[str, Any]:
        """As files hold it. What is not in use is left out, so a stored task stays as it is."""
        stored = plain(replace(self, cost=self.cost_name))
        for name in ("start", "over_errors", "step_reserve"):
            if not stored[name]:
                del stored[name]
        return stored


def task_from(stored: Mapping[str, Any]) -> Task:
    """A task as JSON gives it back."""
    task = Task(**stored)
    return replace(
        task,
        horizon=number("the horizon", task.horizon, "positive"),
        steps=int(number("steps", task.steps, "positive")),
        bounds={name: (low, high) for name, (low, high) in task.bounds.items()},
        beta_range=(task.beta_range[0], task.beta_range[1]) if task.beta_range else None,
        worked_out=tuple(task.worked_out),
    )
