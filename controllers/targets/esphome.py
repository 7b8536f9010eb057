"""The PID climate component of ESPHome."""

from collections.abc import Iterator
from dataclasses import dataclass

from gainsmith.controllers.pid import Gains
from gainsmith.controllers.sampled import Scheme
from gainsmith.controllers.targets.integral_range import WithIntegralRange
from gainsmith.controllers.targets.options import Option, option
from gainsmith.controllers.targets.target import Settings, digits


@dataclass(frozen=True)
class Esphome(WithIntegralRange):
    """An output above 0 drives its heat_output, and one below 0 its cool_output."""

    name = "esphome"
    title = "ESPHome"
    checked_against = "running code"
    gain_names = ("kp", "ki", "kd")
    needs_period = True

    outputs: str | None = option(
        None, Option("one output, or one to heat and one to cool", choices=("one", "both"))
    )
    derivative_averaging_samples: int = option(
        1, Option("smooths the derivative", between=(0, 20), is_whole=True)
    )

    def missing(self) -> Iterator[tuple[str, str]]:
        yield from super().missing()
        low, high = self.wiring.u_min, self.wiring.u_max
        if self.outputs is None and low < 0 < high and not self._is_symmetric:
            yield (
                "to know whether it drives one output or both over this range",
                "--target-option outputs=one|both",
            )

    @property
    def _is_symmetric(self) -> bool:
        return self.wiring.u_min == -self.wiring.u_max

    @property
    def _has_both(self) -> bool:
        if self.outputs:
            return self.outputs == "both"
        return self._is_symmetric

    @property
    def input_at_zero(self) -> float:
        return self.wiring.u_min + (self.wiring.span / 2 if self._has_both else 0.0)

    @property
    def scale(self) -> float:
        return self.wiring.sign * (2 if self._has_both else 1) / self.wiring.span

    def scheme(self, u_min: float, u_max: float) -> Scheme:
        return super().scheme(u_min, u_max)._replace(averaged=self.derivative_averaging_samples)

    def companions(self, gains: Gains) -> dict[str, object]:
        low, high = self.integral_range(self.wiring.u_min, self.wiring.u_max)
        return {
            "min_integral": low,
            "max_integral": high,
            "derivative_averaging_samples": self.derivative_averaging_samples,
            "output_averaging_samples": 1,
        }

    def text(self, settings: Settings) -> str:
        lines = (f"  {name}: {digits(value)}" for name, value in settings.items())
        return "\n".join(["control_parameters:", *lines])

    def remarks(self) -> Iterator[str]:
        only = "heat_output" if self.wiring.sign > 0 else "cool_output"
        drives = "a heat_output and a cool_output" if self._has_both else f"a {only} alone"
        yield f"This goes in a climate of platform pid, with {drives} and no deadband_parameters."
        ends = (self.wiring.u_min, self.wiring.u_max)
        yield self.stands_for(*map(self.in_its_units, ends))
        yield f"Its sensor must publish every {self.period:g} s, after any filters."

    @property
    def for_more_derivative(self) -> str:
        return "derivative_averaging_samples=8" if self.derivative_averaging_samples < 8 else ""
