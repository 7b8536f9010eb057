"""The rig file. Each driver's shipped file gives its defaults, and the types that they take."""

import copy
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from gainsmith.hardware.setting_checks import checked_setting, typed_list
from gainsmith.hardware.text_dialect import UNLESS_GIVEN, Dialect
from gainsmith.plants.build import from_recipe
from gainsmith.plants.model import Plant
from gainsmith.plants.text import read_settings

FORMAT = 2
SHIPPED = Path(__file__).parent / "rigs"
SKETCH = Path(__file__).parent / "firmware" / "gainsmith_uno" / "gainsmith_uno.ino"
_TABLES = ("link", "outputs", "sensors", "safety", "sim")
_WITHOUT_A_BLOWER = {"blower": 0.0, "min_blower_rpm": 0.0}


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


class RigSettings:
    """Each setting of the file is an attribute."""

    def __init__(self, source: str | Path = "sim", /, **changes: Any) -> None:
        path = SHIPPED / f"{source}.toml" if source in shipped_names() else Path(source)
        if not path.exists():
            raise ValueError(
                f"no rig {str(source)!r}; give {', '.join(shipped_names())} or a rig file"
            )
        given = read_settings(path, FORMAT, _TABLES) | changes
        if given.get("driver") not in shipped_names():
            raise ValueError(f"{path} needs a driver: one of {', '.join(shipped_names())}")
        driver = given["driver"]
        values = read_settings(SHIPPED / f"{driver}.toml", FORMAT, _TABLES)
        if driver == "text":
            values |= copy.deepcopy(UNLESS_GIVEN)
        for name, value in given.items():
            if name in values:
                if name in changes:
                    value = typed_list(name, value, values[name])
                values[name] = checked_setting(name, value, values[name], driver)
            elif (name, value) not in _WITHOUT_A_BLOWER.items():  # so that `values` loads again
                raise ValueError(
                    f"the {driver} rig has no setting {name!r}; it has {', '.join(values)}"
                )
        self.values: Mapping[str, Any] = _WITHOUT_A_BLOWER | values
        self.dialect = Dialect(self.values) if driver == "text" else None
        self._check()

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)["values"][name]
        except KeyError:
            raise AttributeError(name) from None

    @property
    def sensor_count(self) -> int:
        if self.dialect:
            return self.dialect.sensor_count
        return len(self.values.get("channels", self.models))

    def of_sensor(self, name: str, index: int) -> Any:
        """From a list that has one value for all sensors, or one for each."""
        return self.values[name][index if len(self.values[name]) > 1 else 0]

    def celsius(self, raw: list[float]) -> tuple[float, ...]:
        return tuple(
            self.of_sensor("scale", k) * value + self.of_sensor("offset", k)
            for k, value in enumerate(raw)
        )

    @cached_property
    def sensor_models(self) -> list[Plant]:
        common = {"sample_time": self.sample_time, "name": f"{self.driver} rig"}
        return [
            from_recipe({"expression": self.of_sensor("models", k), **common})
            for k in range(self.sensor_count)
        ]

    @property
    def model(self) -> Plant:
        return self.sensor_models[self.sensor - 1]

    def _check(self) -> None:
        count = self.sensor_count
        if self.sensor > count:
            raise ValueError(f"there is no sensor {self.sensor}; this rig has {count}")
        for name in ("scale", "offset", "models"):
            if name in self.values and len(self.values[name]) not in (1, count):
                raise ValueError(f"{name} must list one value, or {count}: one for each channel")
        if not self.sensor_min < self.max_temperature < self.sensor_max:
            raise ValueError("max_temperature must lie between sensor_min and sensor_max")
        if not 0.001 <= self.sample_time <= 60 or self.values.get("retries", 0) > 10:
            raise ValueError("sample_time must be from 0.001 to 60 seconds, and retries at most 10")
        for model in self.sensor_models:
            top, bottom = model.recipe["numerator"], model.recipe["denominator"]
            if (
                not top[-1] * bottom[-1] > 0
                or not model.order
                or model.delay > 1e5 * self.sample_time
            ):
                raise ValueError("each of models must warm, with a lag, to a finite temperature")

    @property
    def model_gain(self) -> float:
        """Degrees for each unit of the heater, in the end."""
        return self.model.recipe["numerator"][-1] / self.model.recipe["denominator"][-1]

    @property
    def model_lag(self) -> float:
        """The sum of the model's time constants and its dead time."""
        bottom = self.model.recipe["denominator"]
        return abs(bottom[-2] / bottom[-1]) + self.model.delay
