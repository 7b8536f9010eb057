"""The one description of a plant: state space with named inputs and outputs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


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
    `quantisation` is its step, or 0 if the log shows none. `fit` is in percent.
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

    @property
    def order(self) -> int:
        return len(self.a)

    @property
    def loops(self) -> int:
        return len(self.inputs)

    @property
    def regulator(self) -> bool:
        return self.load is not None

    @property
    def linear(self) -> bool:
        return not (self.actuator.limited or self.nonlinearities)

    def __repr__(self) -> str:
        return f"Plant({self.name!r})"
