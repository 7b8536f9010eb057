"""The rig's log: plain CSV, with each row handed to the system as it is taken."""

import contextlib
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gainsmith.hardware.rig import Reading, RigFault
from gainsmith.hardware.settings import RigSettings
from gainsmith.plants.logs.files import read_columns
from gainsmith.plants.model import Array
from gainsmith.plants.text import check_format

_FORMAT = 2


class Sample(NamedTuple):
    """NaN stands for what the test does not have, or for a temperature that nobody read."""

    time: float
    setpoint: float
    heater: float
    temperature: float
    predicted: float
    predicted_heater: float


@dataclass(frozen=True, eq=False)
class Recording:
    """Rows of `Sample`."""

    name: str
    rows: Array
    heater_unit: str

    def column(self, name: str) -> Array:
        return np.ascontiguousarray(self.rows[:, Sample._fields.index(name)])

    @property
    def iae(self) -> float | None:
        errors = np.abs(self.column("setpoint") - self.column("temperature"))
        known = np.isfinite(errors)
        if known.sum() < 2:
            return None
        return float(errors[known][:-1] @ np.diff(self.column("time")[known]))


def _heater_unit(settings: RigSettings) -> str:
    return "".join(letter for letter in settings.heater_unit if letter.isalnum() or letter == "%")


def headings(settings: RigSettings) -> dict[str, str]:
    """For each field of a `Sample`."""
    unit = _heater_unit(settings)
    units = ("s", "degC", unit, "degC", "degC", unit)
    return {name: f"{name} ({one})" for name, one in zip(Sample._fields, units, strict=True)}


def constants(settings: RigSettings) -> dict[str, float]:
    """On every row, so that a log that is cut or passed through a spreadsheet keeps them."""
    unit = _heater_unit(settings)
    return {
        f"heater_min ({unit})": 0,
        f"heater_max ({unit})": settings.heater_max,
        "period (s)": settings.sample_time,
        "log_format": _FORMAT,
    }


class LogWriter:
    def __init__(self, path: Path, settings: RigSettings, overwrite: bool) -> None:
        self._path, self._size, self._has_rows = path, 0, False
        names = [*headings(settings).values()]
        names += [f"sensor{k + 1} (degC)" for k in range(settings.sensor_count)]
        names += ["blower (V)", "blower_speed (rpm)", "late"]
        numbers = ["%.4f"] * (len(names) - 1)
        self._row = ",".join([*numbers, "%d", *map(repr, constants(settings).values())])
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("wb" if overwrite else "xb", buffering=0)
        except OSError as error:
            raise RigFault(f"cannot write the log {path}: {error.strerror}") from None
        try:
            self._write(",".join([*names, *constants(settings)]))
        except RigFault:
            self.close()
            raise

    def _write(self, row: str) -> None:
        line = f"{row}\n".encode()
        try:
            written = 0
            while written < len(line):
                written += self._file.write(line[written:])
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(self._size)  # leave no half row
            raise RigFault(
                f"cannot write the log {self._path}: {error.strerror}; check that the disk has room"
            ) from None
        self._size += len(line)

    def add(self, sample: Sample, reading: Reading, blower: float, late: bool) -> None:
        speed = math.nan if reading.blower_rpm is None else reading.blower_rpm
        row = self._row % (*sample, *reading.temperatures, blower, speed, late)
        self._write(row.replace("nan", "").replace("-inf", "").replace("inf", ""))
        self._has_rows = True

    def close(self) -> None:
        with contextlib.suppress(OSError), self._file:
            os.fsync(self._file.fileno())
        if not self._has_rows:  # it would only stand in the way of the next run
            with contextlib.suppress(OSError):
                self._path.unlink()


def read_log(path: Path, name: str) -> Recording:
    columns = {column.name.lower(): column for column in read_columns(path)}
    if not {"time", "heater", "temperature", "log_format"} <= columns.keys():
        raise ValueError(f"{path} is not a rig log or a saved result; for other logs, use identify")
    check_format({"format": int(np.nanmax(columns["log_format"].values))}, _FORMAT, path)
    blank = np.full(len(columns["time"].values), np.nan)
    rows = np.column_stack(
        [columns[one].values if one in columns else blank for one in Sample._fields]
    )
    return Recording(name, rows[np.isfinite(rows[:, 0])], columns["heater"].unit)
