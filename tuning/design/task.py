"""What the user asked for, and the same with every default worked out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict

import numpy as np

from gainsmith.controllers.catalogue import carried_out_by, controller_from
from gainsmith.controllers.controller import Controller, Role
from gainsmith.controllers.several import LoopControllers
from gainsmith.controllers.targets.catalogue import from_stored, stored_form
from gainsmith.plants.model import Array, Plant
from gainsmith.plants.parameters import number
from gainsmith.tuning.analysis.costs import COSTS
from gainsmith.tuning.analysis.response import Response
from gainsmith.tuning.design.requirements import (
    MS,
    NOISE_GAIN,
    OVERSHOOT,
    REQUIREMENTS,
    RESPONSE_TIME,
)

CostFunction = Callable[[Response], float]
Bounds = Mapping[str, tuple[float, float]]
HORIZON = "horizon"
ROBUST_COST = "load-iae"
_ALWAYS_STORED = (MS.name, OVERSHOOT.name, NOISE_GAIN.name)


class Request(TypedDict, total=False):
    """The keywords of `problem` and `tune`, for type checkers. None stands for the default."""

    controller: str | None
    controller_options: Mapping[str, float] | None
    target: str | None
    target_options: Mapping[str, object] | None
    cost: str | CostFunction | None
    cost_options: Mapping[str, float] | None
    bounds: Bounds | None
    horizon: float | None
    derivative_filter: float | None
    per_area: bool | None
    robust: bool | None
    uncertainty: Mapping[str, float] | None
    max_ms: float | None
    max_overshoot: float | None
    max_cold_overshoot: float | None
    max_noise_gain: float | None
    max_mt: float | None
    min_phase_margin: float | None
    min_gain_margin: float | None
    max_rise_time: float | None
    max_settling_time: float | None
    response_time: float | None
    max_control_noise: float | None


@dataclass(frozen=True)
class Task:
    """A tuning problem less its plant. Results store it, so a rerun needs no defaults.

    Gains in `bounds` are searched, those in `fixed` are held, and `beta_range` is scanned after
    the search. `worked_out` names the bounds, and the HORIZON, that the user did not give, and
    `start` the gains that those bounds were drawn round. A PID's filter may pass a worked-out bound
    to meet the noise limit, but not the `longest_filter`.

    `limits` go by the names of their requirements, and hold over the `uncertainty`. Those that the
    user did not state are in `default_limits` too, as they were before any gave way. `over_errors`
    asks for stability over a fitted model's standard errors. With an actuator's limits, a search
    wants the loop to come to rest after steps that are larger by the share `step_reserve`. A
    target that is on-off far from its set point is sure to get there with the `least_kp`. A
    search that `follows_gradients` stops when it has converged, mostly far short of its budget.
    """

    controller: Controller
    cost: str | CostFunction
    horizon: float
    steps: int
    cost_options: Mapping[str, float] = field(default_factory=dict)
    bounds: Bounds = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    beta_range: tuple[float, float] | None = None
    limits: Mapping[str, float] = field(default_factory=dict)
    uncertainty: Mapping[str, float] = field(default_factory=dict)
    worked_out: tuple[str, ...] = ()
    start: Mapping[str, float] = field(default_factory=dict)
    over_errors: bool = False
    step_reserve: float = 0.0
    default_limits: Mapping[str, float] = field(default_factory=dict)
    longest_filter: float | None = None
    least_kp: float = 0.0
    follows_gradients: bool = False

    @property
    def constrained(self) -> bool:
        return bool(self.limits or self.uncertainty or self.over_errors)

    @property
    def after_load(self) -> bool:
        """Whether the cost is taken after a load step."""
        return isinstance(self.cost, str) and self.cost in COSTS and COSTS[self.cost].after_load

    @property
    def limits_the_step(self) -> bool:
        return any(REQUIREMENTS[name].of_the_step for name in self.limits)

    def is_default(self, name: str) -> bool:
        """Whether this limit holds, though the user did not state it."""
        return name in self.limits and name in self.default_limits

    @property
    def stated_limits(self) -> dict[str, float]:
        return {name: limit for name, limit in self.limits.items() if not self.is_default(name)}

    @property
    def limits_the_speed(self) -> bool:
        return RESPONSE_TIME.name in self.limits

    @property
    def open_gains(self) -> list[str]:
        """Those whose bounds are worked out."""
        return [name for name in self.bounds if name in self.worked_out]

    @property
    def has_stated_bounds(self) -> bool:
        """On any gain but a pure number, which has the same bounds on every plant."""
        stated = self.bounds.keys() - {*self.worked_out}
        return any(not self.controller.gain(name).bounds for name in stated)

    def is_held_below_continuous(self, plant: Plant) -> bool:
        """Whether the gains may be no larger than without the plant's sample time."""
        is_sampled = bool(plant.actuator.sample_time and not plant.discrete)
        is_exempt = self.controller.is_fractional or self.controller.target
        return is_sampled and not plant.diagram and MS.name in self.default_limits and not is_exempt

    def without_limits(self, *names: str) -> "Task":
        kept = {name: limit for name, limit in self.limits.items() if name not in names}
        return replace(self, limits=kept)

    @property
    def default_budget(self) -> int:
        """A constraint, a cost with jumps, or the narrow valley between beta and ki needs more."""
        is_smooth = isinstance(self.cost, str) and self.cost in COSTS and COSTS[self.cost].smooth
        is_hard = self.constrained or self.controller.setpoint_weight in self.bounds
        dropped = [name for name in self.open_gains if not any(self.bounds[name])]
        count = len(self.bounds) - len(dropped)
        if isinstance(self.controller, LoopControllers) and self.default_limits:
            # Its pilot has followed the gradients, and among many gains no search adds to that.
            return min(300 * count, 20_000 // count)
        return (1000 if is_smooth and not is_hard else 1500) * count

    @property
    def start_point(self) -> Array:
        return np.array([self.start[name] for name in self.bounds])

    @property
    def free_start(self) -> Array:
        """The start as an algorithm sees a point: without the gains that equal bounds hold."""
        return np.array(
            [self.start[name] for name, (low, high) in self.bounds.items() if low < high]
        )

    def for_scouting(self) -> "Task":
        """A user's own cost may be slow, and is promised no more calls than the budget."""
        return replace(self, cost=ROBUST_COST) if callable(self.cost) else self

    def for_controller(self, other: Controller) -> "Task":
        """To judge another controller's gains on the same cost and limits."""
        return replace(self, controller=other, bounds={}, fixed={}, beta_range=None, start={})

    def role_of(self, name: str) -> Role:
        return self.controller.gain(name).role

    def searched(self, role: Role) -> list[str]:
        return [name for name in self.bounds if self.role_of(name) is role]

    @property
    def forgoes_integral(self) -> bool:
        """Whether the choice of controller, or the bounds, leave no integral action to tune."""
        if not self.controller.with_role(Role.INTEGRAL):
            return True
        own = [self.bounds[name] for name in self.searched(Role.INTEGRAL)]
        return bool(own) and all(pair == (0, 0) for pair in own)

    @property
    def cost_name(self) -> str:
        if isinstance(self.cost, str):
            return self.cost
        return "function:" + getattr(self.cost, "__name__", type(self.cost).__name__)

    def _as_stated(self) -> "Task":
        """With all that was worked out blanked."""
        fixed = {**self.fixed}
        if self.beta_range:
            fixed[self.controller.setpoint_weight + self.controller.suffix(0)] = 0.0
        return replace(
            self,
            horizon=0.0 if HORIZON in self.worked_out else self.horizon,
            steps=0,
            bounds={name: one for name, one in self.bounds.items() if name not in self.worked_out},
            fixed=fixed,
            limits=self.stated_limits,
            default_limits={},
            start={},
            step_reserve=0.0,
            longest_filter=None,
            least_kp=0.0,
            follows_gradients=False,
        )

    def has_the_request_of(self, stored: "Task") -> bool:
        """Releases may work out different tasks for the same request."""
        if not stored.default_limits:  # the first ones did not say which limits were defaults
            likely = {
                name: limit
                for name, limit in self.default_limits.items()
                if name == NOISE_GAIN.name or stored.limits.get(name) == limit
            }
            stored = replace(stored, default_limits=likely)
        return self._as_stated() == stored._as_stated()

    def to_dict(self) -> dict[str, object]:
        """As files hold it. What is not in use is left out, so a stored task stays as it is."""
        optional = {
            "start": {**self.start},
            "over_errors": self.over_errors,
            "step_reserve": self.step_reserve,
            "default_limits": {**self.default_limits},
            "longest_filter": self.longest_filter,
            "least_kp": self.least_kp,
            "follows_gradients": self.follows_gradients,
        }
        return {
            **_stored_controller(self.controller),
            "cost": self.cost_name,
            "horizon": self.horizon,
            "steps": self.steps,
            "cost_options": {**self.cost_options},
            "bounds": {name: [*pair] for name, pair in self.bounds.items()},
            "fixed": {**self.fixed},
            "beta_range": self.beta_range and [*self.beta_range],
            **dict.fromkeys(_ALWAYS_STORED),
            **self.limits,
            "uncertainty": {**self.uncertainty},
            "worked_out": [*self.worked_out],
            **{name: value for name, value in optional.items() if value},
        }


def _stored_controller(controller: Controller) -> dict[str, object]:
    stored: dict[str, object] = {"controller": controller.name}
    if isinstance(controller, LoopControllers):
        loops = zip(controller.each, controller.leaders, strict=True)
        stored["loops"] = [{**_stored_controller(one), "gains_of": k + 1} for one, k in loops]
        return stored
    if controller.is_fractional:
        stored["controller_options"] = controller.oustaloup._asdict()
    if controller.target:
        stored["target"] = stored_form(controller.target)
    return stored


def _taken_controller(stored: dict[str, Any]) -> Controller:
    """Its entries are taken out of `stored`."""
    name = stored.pop("controller")
    if loops := stored.pop("loops", None):
        each = [_taken_controller(dict(loop)) for loop in loops]
        return LoopControllers.of(each, [loop["gains_of"] - 1 for loop in loops])
    controller = controller_from(name)
    if target := stored.pop("target", None):
        controller = carried_out_by(from_stored(target), controller)
    oustaloup = controller.oustaloup.with_options(stored.pop("controller_options", {}))
    return replace(controller, oustaloup=oustaloup)


def task_from(stored: Mapping[str, Any]) -> Task:
    """A task as JSON gives it back."""
    rest = dict(stored)
    controller = _taken_controller(rest)
    limits = {name: rest.pop(name, None) for name in REQUIREMENTS}
    task = Task(controller, **rest)
    return replace(
        task,
        horizon=number("the horizon", task.horizon, "positive"),
        steps=int(number("steps", task.steps, "positive")),
        bounds={name: (low, high) for name, (low, high) in task.bounds.items()},
        beta_range=(task.beta_range[0], task.beta_range[1]) if task.beta_range else None,
        limits={name: number(name, limit) for name, limit in limits.items() if limit is not None},
        worked_out=tuple(task.worked_out),
    )
