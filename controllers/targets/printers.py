"""What the firmware of 3D printers has in common."""

import math
from dataclasses import dataclass

from gainsmith.controllers.targets.target import Target

_USUAL_RANGES = (1.0, 100.0, 255.0)


@dataclass(frozen=True)
class PrinterFirmware(Target):
    """It can only heat, and runs at the pace of its temperature readings."""

    chooses_its_period = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.wiring.sign < 0:
            raise ValueError(
                f"{self.name} can only heat, but this plant's output falls as its input rises; "
                "check the model's sign"
            )
        if self.most_share < 1 and any(
            math.isclose(self.wiring.span, self.most_share * full) for full in _USUAL_RANGES
        ):
            raise ValueError(
                f"u_max is the input at full power, of which {self.name} gives only a part here; "
                f"give --set u_max={self.wiring.u_min + self.wiring.span / self.most_share:.4g}"
            )

    @property
    def scale(self) -> float:
        return 255 / self.wiring.span
