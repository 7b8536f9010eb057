"""Klipper: the Stats lines of klippy.log, and the heattest.txt that PID_CALIBRATE writes."""

import re

import numpy as np

from gainsmith.plants.logs.layouts.long_form import on_common_times
from gainsmith.plants.logs.lines import columns_from, printer_heater
from gainsmith.plants.logs.log import Heater, Log, Timing, without_readings
from gainsmith.plants.logs.sheet import Sheet

_PWM_RANGE = (0.0, 1.0)
_NUMBER = r"-?\d+(?:\.\d+)?"
_STATS = re.compile(rf"(?:^|[\s:])Stats ({_NUMBER}): ")
_HEATER = re.compile(rf"(?<!\S)(\S+): target=({_NUMBER}) temp=({_NUMBER}) pwm=(\d\.\d{{3}})")
_SENSOR = re.compile(rf"(?<!\S)(\S+): temp=({_NUMBER})")
_HEAT_TEST_LINE = re.compile(rf"\s*(pwm: +)?({_NUMBER}) +({_NUMBER})\s*")


def read_stats(sheet: Sheet) -> Log | None:
    """Stats 100.0: gcodein=0 ... extruder: target=200 temp=22.0 pwm=1.000"""
    is_klippers = "gcodein=" in sheet.text or "Start printer at " in sheet.text
    if not (is_klippers or "Stats " in sheet.text):
        return None
    readings: list[dict[str, str]] = []
    unread = []
    for line in sheet.lines:
        stats = _STATS.search(line)
        if not stats or not (heaters := _HEATER.findall(line)):
            unread.append((len(readings), line))
            continue
        reading = {"time (s)": stats[1]}
        for name, target, temperature, pwm in heaters:
            reading[f"{name}.temp (°C)"] = temperature
            reading[f"{name}.target (°C)"] = target
            reading[f"{name}.pwm"] = pwm
        for name, temperature in _SENSOR.findall(line):
            reading[f"{name}.temp (°C)"] = temperature
        readings.append(reading)
    if not readings:
        if is_klippers:
            raise ValueError("it is a Klipper log, but it has no Stats lines that report a heater")
        return None
    columns = columns_from(readings)
    named = {column.name: column for column in columns}
    found = [
        printer_heater(
            named[f"{name}.pwm"],
            named[f"{name}.temp"],
            named[f"{name}.target"],
            _PWM_RANGE,
            "klipper",
        )
        for name in (one.removesuffix(".pwm") for one in named if one.endswith(".pwm"))
    ]
    return Log(columns, without_readings(unread, len(readings)), found, timing=Timing.BETWEEN_ROWS)


def read_heat_test(sheet: Sheet) -> Log | None:
    """A line "pwm: time level" for each change of the heater, then "time temperature" lines."""
    first_lines = map(_HEAT_TEST_LINE.fullmatch, sheet.lines[:20])
    if not any(match and match[1] for match in first_lines):
        return None
    levels: list[tuple[float, float]] = []
    temperatures: list[tuple[float, float]] = []
    unread = []
    for line in sheet.lines:
        if match := _HEAT_TEST_LINE.fullmatch(line):
            (levels if match[1] else temperatures).append((float(match[2]), float(match[3])))
        else:
            unread.append((len(temperatures), line))
    if not temperatures:
        raise ValueError("it is Klipper's heattest.txt, but it has no temperatures")
    if temperatures[0][0] < levels[0][0]:
        levels.insert(0, (temperatures[0][0], 0.0))  # the test begins with the heater off
    signals = {"pwm": np.array(levels), "temp (°C)": np.array(temperatures)}
    columns, repeats = on_common_times("time (s)", signals)
    heater = Heater(columns[1], columns[2], limits=_PWM_RANGE, firmware="klipper")
    left_out = [*without_readings(unread, len(temperatures)), repeats]
    return Log(columns, left_out, [heater], timing=Timing.ON_THE_ROWS, is_sparse=True)
