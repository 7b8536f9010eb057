"""The one sampled controller: the simulator steps it, the rig runs it, `export` writes it out.

The integral is trapezoidal and the derivative a filtered backward difference. Against windup the
integral tracks the limited output with the time constant Ti. `coefficients` and `update` keep
to plain arithmetic on named tuples, so that the kernels can compile them as they are.
"""

import math
from typing import NamedTuple

from gainsmith.controllers.pid import Gains


class Coefficients(NamedTuple):
    kp: float
    beta: float
    gamma: float
    ki_dt: float
    d_decay: float
    d_gain: float
    tracking: float
    u_min: float
    u_max: float
    max_move: float


class State(NamedTuple):
    integral: float
    derivative: float
    d_error: float  # what the derivative last acted on
    output: float


def coefficients(
    gains: Gains, dt: float, u_min: float, u_max: float, rate_limit: float
) -> Coefficients:
    ki_dt = gains.ki * dt
    return Coefficients(
        kp=gains.kp,
        beta=gains.beta,
        gamma=gains.gamma,
        ki_dt=ki_dt,
        d_decay=gains.tf / (gains.tf + dt),
        d_gain=gains.kd / (gains.tf + dt),
        tracking=min(1.0, abs(ki_dt) / (abs(gains.kp) + abs(ki_dt) / 2)) if ki_dt != 0.0 else 0.0,
        u_min=u_min,
        u_max=u_max,
        max_move=rate_limit * dt,
    )


def update(law: Coefficients, last: State, setpoint: float, measured: float) -> State:
    d_error = law.gamma * setpoint - measured
    derivative = law.d_decay * last.derivative + law.d_gain * (d_error - last.d_error)
    increment = law.ki_dt * (setpoint - measured)
    proportional = law.kp * (law.beta * setpoint - measured)
    wanted = proportional + last.integral + 0.5 * increment + derivative
    output = min(max(wanted, last.output - law.max_move), last.output + law.max_move)
    output = min(max(output, law.u_min), law.u_max)
    integral = last.integral + increment + law.tracking * (output - wanted)
    return State(integral, derivative, d_error, output)


class SampledController:
    """A PID controller to call every `dt` seconds.

    Call `start_at_rest` first for the tuned response, or `start` to take over a running loop.
    Without either, it takes the plant to be at rest with everything zero.
    """

    def __init__(
        self,
        gains: Gains,
        dt: float,
        u_min: float = -math.inf,
        u_max: float = math.inf,
        rate_limit: float = math.inf,
    ) -> None:
        if not 0 < dt < math.inf:
            raise ValueError(f"the sample time must be a positive number of seconds, not {dt!r}")
        self.dt = dt
        self.settings = coefficients(gains, dt, u_min, u_max, rate_limit)
        self.idle_output = min(max(0.0, u_min), u_max)
        self.state = State(0.0, 0.0, 0.0, self.idle_output)

    def start_at_rest(self, measured: float, output: float) -> None:
        """Begin with the plant at rest under `output`, as the tuned response does.

        The set point of the first `step` then acts as a step from `measured`.
        """
        self.start(measured, measured, output)

    def start(self, setpoint: float, measured: float, output: float) -> None:
        """Take over from `output` without a bump and without a derivative kick.

        So only the integral acts on an error that is already there.
        """
        law = self.settings
        self.state = State(0.0, 0.0, 0.0, self.idle_output)
        if math.isfinite(setpoint + measured + output):
            output = min(max(output, law.u_min), law.u_max)
            integral = output - law.kp * (law.beta * setpoint - measured)
            integral -= 0.5 * law.ki_dt * (setpoint - measured)
            self.state = State(integral, 0.0, law.gamma * setpoint - measured, output)

    def step(self, setpoint: float, measured: float) -> float:
        """The next output. NaN or infinity gives the output nearest zero, and is forgotten."""
        following = update(self.settings, self.state, setpoint, measured)
        if not math.isfinite(sum(following)):
            following = self.state._replace(output=self.idle_output)
        self.state = following
        return following.output
