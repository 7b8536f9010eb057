"""The one description of a plant: state space with named inputs and outputs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from graphlib import TopologicalSorter
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Signal:
    name: str
    unit: str = ""

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


@dataclass(frozen=True)
class Actuator:
    """What stands between the control law and the plant."""

    u_min: float = -math.inf
    u_max: float = math.inf
    rate_limit: float = math.inf
    sample_time: float = 0.0
    operating_input: float = 0.0

    @property
    def limited(self) -> bool:
        return any(map(math.isfinite, (self.u_min, self.u_max, self.rate_limit)))

    @property
    def without_limits(self) -> "Actuator":
        return replace(self, u_min=-math.inf, u_max=math.inf, rate_limit=math.inf)

    @property
    def span(self) -> float:
        """The width of its range."""
        return self.u_max - self.u_min

    @property
    def travel(self) -> tuple[float, float]:
        """The limits as deviations from the operating point."""
        return self.u_min - self.operating_input, self.u_max - self.operating_input


def actuator_within(
    u_min: float,
    u_max: float,
    resting: float | None,
    rate_limit: float = math.inf,
    sample_time: float = 0.0,
) -> Actuator:
    """Checked, and by default at rest as near to 0 as it can be."""
    if u_min >= u_max:
        raise ValueError(f"u_min ({u_min:g}) must be below u_max ({u_max:g}); swap them")
    if resting is None:
        resting = min(max(0.0, u_min), u_max)
    if not u_min <= resting <= u_max:
        raise ValueError(f"operating_input ({resting:g}) must lie between u_min and u_max")
    return Actuator(u_min, u_max, rate_limit, sample_time, resting)


@dataclass(frozen=True, eq=False)
class Nonlinearity:
    """A term `drives * f(senses @ x)` of dx/dt. The plant's `a` holds it with f(v) = v."""

    kind: Literal["clip", "dead-band"]
    size: float
    senses: Array
    drives: Array


@dataclass(frozen=True)
class Evidence:
    """What a log showed of a fitted model, and how far to trust it.

    The errors are one standard error of each parameter of `fitted_expression`, and are infinite
    where the log does not bound it. A model that rings has a `damping_error`, and the error of 1/ω
    for its time constants. `noise` is the sensor's standard deviation, with its rounding, and
    `quantisation` is its step, or 0 if the log shows none. `fit` is in percent. `input_range` is
    the least and the greatest input in the log; older files do not have it.
    """

    fitted_expression: str
    fit: float
    gain_error: float
    time_constant_errors: tuple[float, ...]
    delay_error: float
    sample_interval: float
    noise: float
    quantisation: float = 0.0
    damping_error: float | None = None
    warnings: tuple[str, ...] = ()
    input_range: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Discrete:
    """A plant in z: x+ = phi x + gamma u and y = c x, every `period` seconds.

    `numerator` and `denominator` are the same system in falling powers of z. Whole samples of
    dead time are not in here, but in the plant's `delay`.
    """

    phi: Array
    gamma: Array
    c: Array
    period: float
    numerator: Array
    denominator: Array


@dataclass(frozen=True)
class Limiter:
    """A clip keeps its signal from `low` to `high`. A dead band passes only what lies beyond."""

    kind: Literal["clip", "dead-band"]
    low: float
    high: float


@dataclass(frozen=True)
class Loop:
    """A controller's place in a diagram. It has the gains of the loop `leader`, which may be
    itself, and its set point comes from the loops in `masters`. Loops count from 0."""

    drives: str
    measures: str
    setpoint: str = ""
    controller: str = ""
    actuator: Actuator = Actuator()
    leader: int = 0
    masters: tuple[int, ...] = ()


@dataclass(frozen=True)
class Experiment:
    """A step on one `column` of a diagram's rows. The output `follower` should follow it."""

    name: str
    is_load: bool
    size: float
    column: int
    follower: int | None = None


@dataclass(frozen=True, eq=False)
class Diagram:
    """A block diagram with its controllers, its dead times and its limiters cut out.

    Each matrix has rows over [x, u, w, excess, steps]. `dynamics` is dx/dt. Controller i makes u[i]
    of `setpoints[i]` and `measured[i]`. w[i] is `delayed[i]` as it was `delays[i]` ago. Limiter i
    acts on `limited[i]`, and its excess is what it adds to that, so it is 0 in the linear model.
    """

    dynamics: Array
    measured: Array
    setpoints: Array
    delayed: Array
    limited: Array
    outputs: Array
    delays: Array
    limiters: tuple[Limiter, ...]
    loops: tuple[Loop, ...]

    @property
    def order(self) -> int:
        return len(self.dynamics)

    @property
    def controls(self) -> slice:
        return slice(self.order, self.order + len(self.loops))

    @property
    def arrivals(self) -> slice:
        """The columns of w."""
        return slice(self.controls.stop, self.controls.stop + len(self.delays))

    @property
    def excesses(self) -> slice:
        return slice(self.arrivals.stop, self.arrivals.stop + len(self.limiters))

    @property
    def driving(self) -> list[int]:
        """The loops that drive the plant itself, and not another loop's set point."""
        masters = {master for loop in self.loops for master in loop.masters}
        return [index for index in range(len(self.loops)) if index not in masters]

    @property
    def outermost_first(self) -> list[int]:
        masters = {index: loop.masters for index, loop in enumerate(self.loops)}
        return [*TopologicalSorter(masters).static_order()]

    @property
    def has_limited_controls(self) -> bool:
        return any(loop.actuator.limited for loop in self.loops)


@dataclass(frozen=True, eq=False)
class Plant:
    """dx/dt = a x + b u(t - delay) and y = c x + d u(t - delay), about an operating point.

    Input i is driven by a controller that sees output `measured[i]`. Costs sum over the outputs
    in `scored`; figures of demerit use those in `peaked`. A plant with a `load` column is a
    regulator: it has no set point, and `load` is added to dx/dt. Any other takes its load at
    its input. One that was fitted to a log has `evidence`, and `notes` say how what the user
    typed was read. `sensor_noise` is the measurement's standard deviation, or 0 if not stated.

    A plant that was given in z is its `discrete` part. Its a, b, c, d and `order` are those of a
    stand-in, with the same gain at rest and integrators and much the same slow response.

    A block diagram is its `diagram`, and its `delay` is the longest dead time in that. Each of its
    `experiments` has a size of its own, which `setpoint_step` or `load_step` multiplies. Its
    figures draw the outputs in `shown`.

    Make one with `gainsmith.plant`.
    """

    a: Array
    b: Array
    c: Array
    d: Array
    inputs: tuple[Signal, ...] = (Signal("control"),)
    outputs: tuple[Signal, ...] = (Signal("output"),)
    measured: tuple[int, ...] = (0,)
    scored: tuple[int, ...] = (0,)
    peaked: tuple[int, ...] = (0,)
    load: Array | None = None
    nonlinearities: tuple[Nonlinearity, ...] = ()
    delay: float = 0.0
    actuator: Actuator = Actuator()
    setpoint_step: float = 1.0
    load_step: float = 1.0
    name: str = ""
    recipe: Mapping[str, Any] = field(default_factory=dict)
    evidence: Evidence | None = None
    notes: tuple[str, ...] = ()
    sensor_noise: float = 0.0
    discrete: Discrete | None = None
    diagram: Diagram | None = None
    experiments: tuple[Experiment, ...] = ()
    shown: tuple[int, ...] = ()

    @property
    def order(self) -> int:
        return len(self.a)

    @property
    def loops(self) -> int:
        return len(self.inputs)

    @property
    def regulator(self) -> bool:
        if self.diagram:
            return all(experiment.is_load for experiment in self.experiments)
        return self.load is not None

    @property
    def has_a_step_to_follow(self) -> bool:
        if self.diagram:
            return any(experiment.follower is not None for experiment in self.experiments)
        return not self.regulator

    @property
    def has_equations(self) -> bool:
        """Whether it is the user's own diagram, and not a preset that needs one."""
        return "equations" in self.recipe

    @property
    def linear(self) -> bool:
        if self.diagram:
            return not (self.diagram.limiters or self.diagram.has_limited_controls)
        return not (self.actuator.limited or self.nonlinearities)

    def actuator_of(self, loop: int) -> Actuator:
        return self.diagram.loops[loop].actuator if self.diagram else self.actuator

    def __repr__(self) -> str:
        return f"Plant({self.name!r})"
