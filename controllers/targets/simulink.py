"""Simulink's block PID Controller (2DOF)."""

from collections.abc import Iterator
from dataclasses import dataclass

from gainsmith.controllers.floats import significant
from gainsmith.controllers.pid import Gains
from gainsmith.controllers.sampled import Scheme, Windup, coefficients
from gainsmith.controllers.targets.target import Numbers, Settings, Target, digits

_AS_SHIPPED = {"N": 100.0, "b": 1.0, "c": 1.0}


@dataclass(frozen=True)
class Simulink(Target):
    name = "simulink"
    title = "Simulink's PID Controller (2DOF)"
    checked_against = "manual; its sampled law is assumed"
    gain_names = ("P", "I", "D", *_AS_SHIPPED)
    needs_range = False
    takes_negative_gains = True
    is_adjustable = True

    def scheme(self, u_min: float, u_max: float) -> Scheme:
        """With any other integrator than forward Euler, back-calculation is an algebraic loop."""
        return Scheme(newest_share=0.0, windup=Windup.TRACK)

    def written(self, gains: Gains) -> dict[str, float]:
        if gains.kd and not gains.tf:
            raise ValueError(f"{self.name} needs a filter on its derivative; give --filter above 0")
        corner = 1 / gains.tf if gains.kd else _AS_SHIPPED["N"]
        values = (gains.kp, gains.ki, gains.kd, corner, gains.beta, gains.gamma)
        return dict(zip(self.gain_names, values, strict=True))

    def read(self, numbers: Numbers) -> Gains:
        given = {**_AS_SHIPPED, **numbers}
        kp, ki, kd, corner, beta, gamma = (given.get(name, 0.0) for name in self.gain_names)
        if not corner > 0:
            raise ValueError(f"N must be above 0, not {corner:g}")
        return Gains(kp, ki, kd, 1 / corner if kd else 0.0, beta, gamma)

    def _back_calculation(self, gains: Gains) -> float:
        dt = self.period or 1e-9
        law = coefficients(gains, self.scheme(0.0, 0.0), dt, 0.0, 0.0, 0.0)
        return significant(law.tracking / dt, 6)

    def companions(self, gains: Gains) -> dict[str, object]:
        settings: dict[str, object] = {"Controller": "PID", "Form": "Parallel"}
        settings["TimeDomain"] = "Discrete-time" if self.period else "Continuous-time"
        if self.period:
            settings["SampleTime"] = self.period
            settings["IntegratorMethod"] = "Forward Euler"
            settings["FilterMethod"] = "Backward Euler"
        if self.wiring.operating_input:
            settings["InitialConditionForIntegrator"] = self.wiring.operating_input
        settings["LimitOutput"] = "on" if self.wiring.is_limited else "off"
        if self.wiring.is_limited:
            settings["LowerSaturationLimit"] = self.wiring.u_min
            settings["UpperSaturationLimit"] = self.wiring.u_max
            settings["AntiWindupMode"] = "back-calculation"
            settings["Kb"] = self._back_calculation(gains)
        return settings

    def text(self, settings: Settings) -> str:
        pairs = [f"'{name}', '{digits(value)}'" for name, value in settings.items()]
        lines = [", ".join(pairs[first : first + 3]) for first in range(0, len(pairs), 3)]
        return "set_param(gcb, " + ", ...\n    ".join(lines) + ")"

    def remarks(self) -> Iterator[str]:
        yield "Select the block first. N is in rad/s."
