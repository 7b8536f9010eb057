"""The PIDController of WPILib, the library of FIRST's robots."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from gainsmith.controllers.pid import Gains
from gainsmith.controllers.targets.integral_range import WithIntegralRange
from gainsmith.controllers.targets.options import Option, option
from gainsmith.controllers.targets.target import Settings, digits

_PYTHON = """\
from wpimath.controller import PIDController

pid = PIDController({kp}, {ki}, {kd}, period={period})
pid.setIntegratorRange({min_integral}, {max_integral})

def control(measurement, setpoint):  # call it every {period} s
    return {output}"""
_JAVA = """\
PIDController pid = new PIDController({kp}, {ki}, {kd}, {period});
pid.setIntegratorRange({min_integral}, {max_integral});

// Every {period} s:
double output = {output};"""


@dataclass(frozen=True)
class Wpilib(WithIntegralRange):
    """It zeroes negative gains and does not limit its output, so the caller does both jobs."""

    name = "wpilib"
    title = "WPILib's PIDController"
    checked_against = "running code"
    gain_names = ("kp", "ki", "kd")
    usual_period = 0.02
    needs_range = False

    language: str = option("python", Option("of the code to paste", choices=("python", "java")))

    @property
    def fixed_gains(self) -> Gains:
        return Gains()

    @property
    def scale(self) -> float:
        return self.wiring.sign

    def companions(self, gains: Gains) -> dict[str, object]:
        low, high = self.integral_range(self.wiring.u_min, self.wiring.u_max)
        return {
            "period": self.period,
            "min_integral": low,
            "max_integral": high,
            "inverted": self.wiring.sign < 0,
            "output_min": self.wiring.u_min,
            "output_max": self.wiring.u_max,
        }

    def _literal(self, value: object) -> str:
        if value not in (math.inf, -math.inf):
            return digits(value)
        infinity = 'float("inf")' if self.language == "python" else "Double.POSITIVE_INFINITY"
        return infinity if value == math.inf else f"-{infinity}"

    def text(self, settings: Settings) -> str:
        words = {name: self._literal(value) for name, value in settings.items()}
        output = f"{'-' if settings['inverted'] else ''}pid.calculate(measurement, setpoint)"
        module = "" if self.language == "python" else "Math."
        if math.isfinite(self.wiring.u_min):
            output = f"{module}max({output}, {words['output_min']})"
        if math.isfinite(self.wiring.u_max):
            output = f"{module}min({output}, {words['output_max']})"
        return (_PYTHON if self.language == "python" else _JAVA).format(**words, output=output)

    def remarks(self) -> Iterator[str]:
        if not self.has_a_stated_range:
            yield "Keep the call of setIntegratorRange: without it, the integral stops at ±1."
