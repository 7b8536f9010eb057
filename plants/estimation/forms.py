"""The forms of model that are fitted, as sums of lags, and their responses to a step."""

import math
from dataclasses import dataclass

import numpy as np

from gainsmith.plants.model import Array

# The weight w and the lag τ of w/(τs + 1). A complex one stands for its real part.
_Mode = tuple[complex, complex]


def second_order_lags(tau: float, damping: float) -> tuple[float, float]:
    """The time constants of τ²s² + 2ζτs + 1, slowest first; τ = 1/ω for both if it rings."""
    ratio = damping + math.sqrt(damping**2 - 1) if damping > 1 else 1.0
    return tau * ratio, tau / ratio


def _second_order_modes(tau: float, damping: float) -> list[_Mode]:
    """The partial fractions of 1/(τ²s² + 2ζτs + 1)."""
    if damping < 1 - 1e-9:
        lag = tau * complex(damping, math.sqrt(1 - damping**2))
        return [(lag / (1j * lag.imag), lag)]
    slow, fast = second_order_lags(tau, max(damping, 1 + 1e-9))
    return [(slow / (slow - fast), slow), (fast / (fast - slow), fast)]


def decay(elapsed: Array, lag: complex) -> Array:
    """exp(-t/τ), kept clear of underflow, which is many times slower."""
    return np.exp(np.minimum(elapsed, 50 / (1 / lag).real) * (-1 / lag))


@dataclass(frozen=True)
class Form:
    """A model of unit gain. Its shape is a time constant, then a damping ratio, or less."""

    kind: str
    shape_size: int

    @property
    def integrates(self) -> bool:
        return self.kind == "integrating"

    @property
    def order(self) -> int:
        return self.shape_size + self.integrates


FIRST_ORDER = Form("first-order", 1)
FORMS = (
    FIRST_ORDER,
    Form("second-order", 2),
    Form("integrating", 0),
    Form("integrating", 1),
)


@dataclass(frozen=True)
class Dynamics:
    """A form with its numbers: all of a model but its gain."""

    form: Form
    shape: tuple[float, ...]
    delay: float

    @property
    def time_constants(self) -> tuple[float, ...]:
        return second_order_lags(*self.shape) if len(self.shape) == 2 else self.shape

    @property
    def response_time(self) -> float:
        """The dead time and the lags; for a model that rings, the time that its swings fade in."""
        if self.rings:
            tau, damping = self.shape
            return self.delay + max(2 * tau, tau / damping)
        return self.delay + sum(self.time_constants)

    @property
    def damping(self) -> float | None:
        return self.shape[1] if len(self.shape) == 2 else None

    @property
    def rings(self) -> bool:
        return self.damping is not None and self.damping < 1

    @property
    def modes(self) -> list[_Mode]:
        """With 1/s if the form integrates, these add up to the model."""
        if len(self.shape) == 2:
            return _second_order_modes(*self.shape)
        return [(-tau if self.form.integrates else 1.0, tau) for tau in self.shape]

    def step_response(self, t: Array) -> Array:
        """To a unit step at time 0, without the dead time."""
        elapsed = np.maximum(t, 0.0)
        response = elapsed if self.form.integrates else 0.0
        for weight, lag in self.modes:
            response = response + (weight.real - (weight * decay(elapsed, lag)).real)
        return np.asarray(response)

    def impulse_response(self, t: Array) -> Array:
        """To a unit impulse at time 0, without the dead time, for t ≥ 0."""
        response = np.full(t.shape, float(self.form.integrates))
        for weight, lag in self.modes:
            response += (weight / lag * decay(t, lag)).real
        return response

    def recast(self, form: Form, shortest: float, longest: float) -> "Dynamics":
        """A like response in another form. A lag that comes or goes is traded for dead time."""
        lags = (longest, *self.time_constants) if self.form.integrates else self.time_constants
        slow, late = max(lags[0], shortest), self.delay + sum(lags[1:])
        if form.order == 1:
            return Dynamics(form, () if form.integrates else (slow,), late)
        fast = max(lags[1] if len(lags) > 1 else late / 2, shortest)
        tau = math.sqrt(slow * fast)
        shape = (fast,) if form.integrates else (tau, (slow + fast) / (2 * tau))
        return Dynamics(form, shape, max(late - fast, 0.0))

    def expression(self, gain: float, digits: int = 6) -> str:
        factors = [f"({tau:.{digits}g}s+1)" for tau in self.time_constants]
        if self.rings:
            tau, damping = self.shape
            factors = [f"({tau**2:.{digits}g}s^2+{2 * damping * tau:.{digits}g}s+1)"]
        if self.form.integrates:
            factors.insert(0, "s")
        bottom = factors[0] if len(factors) == 1 else f"({''.join(factors)})"
        dead_time = f"*exp(-{self.delay:.{digits}g}s)" if self.delay else ""
        return f"{gain:.{digits}g}{dead_time}/{bottom}"
